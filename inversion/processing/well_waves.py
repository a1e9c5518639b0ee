"""The traveltime curves of the waves that cross a well without meeting a body."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulator.earth import EarthModel, LayeredModel, UniformModel
from simulator.rays.events import Catalogue, End, EventName
from simulator.traveltimes.strata import Strata
from simulator.traveltimes.tracing import trace

Kind = Literal["P", "S", "reflection", "tube", "diffraction"]

_MOST_LAYERS = 8  # beyond this, as in a log, curves come from the first breaks
_ROUTES: tuple[EventName, ...] = ("direct", "primaries", "converted")
_MODEL_ERRORS = np.array([0, -3, 3, -6, 6, -9, 9, -12, 12]) / 100
_VP_OVER_VS = (1.4, 3.0)
_FASTEST = 0.5  # the least apparent slowness that is sought, as a share of the P wave's
_SOUGHT = 1  # waves each way in a run of levels, beside those of rays; one more without them
_RUN = 4.0  # wavelengths in a run of levels, where there are no layers to go by


@dataclass(frozen=True, eq=False)
class WaveCurve:
    """One wave, and any that follow it at a fixed delay, over a run of levels."""

    kind: Kind
    levels: slice
    trials: np.ndarray
    """Times (s) [trial, level] that it may have; the likeliest first."""
    sought: bool = False
    """Whether nothing predicts it, so that its times lack a common delay, and it is fitted last."""
    angles: np.ndarray | None = None
    """At which a diffraction reaches each level (radians; 0 is square to the well)."""


@dataclass(frozen=True, eq=False)
class WellShot:
    """One source, and the levels of one well from the top down."""

    source: np.ndarray
    levels: np.ndarray
    first_breaks: np.ndarray
    period: float
    """Of the direct wave (s)."""
    dt: float
    delay: float

    @property
    def along(self) -> np.ndarray:
        """Distance (m) down the well from its first level."""
        return np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.levels, axis=0), axis=1))]

    @property
    def wavelength(self) -> float:
        """Of the direct wave (m), at its average velocity."""
        distances = np.linalg.norm(self.levels - self.source, axis=1)
        return float(np.median(distances / np.maximum(self.first_breaks, 1e-6))) * self.period

    def body_waves(self, model: EarthModel | None) -> list[WaveCurve]:
        """Downgoing P and S, and reflections: by rays in a few layers, and from the picks."""
        strata = _few_layers(model)
        if strata:
            runs = strata.locate(self.levels, upper=True)
        else:
            count = max(1, round(self.along[-1] / (_RUN * self.wavelength)))
            runs = np.arange(len(self.levels)) * count // len(self.levels)
        ends, curves = [0, *(np.flatnonzero(np.diff(runs)) + 1).tolist(), len(runs)], []
        for levels in map(slice, ends, ends[1:]):
            curves.append(WaveCurve("P", levels, self.first_breaks[None, levels]))
            if strata:
                curves += self._traced(strata, levels, int(runs[levels.start]))
            if np.ptp(self.along[levels]) > self.wavelength:
                curves += self._sought(levels) * (_SOUGHT if strata else _SOUGHT + 1)
        return curves

    def tube_waves(self, velocities: tuple[float, float]) -> list[WaveCurve]:
        """Down the well and up it, at any velocity (m/s) between the two."""
        trials = self._stretched(self.along, 1 / velocities[1], 1 / velocities[0])
        return [WaveCurve("tube", slice(None), sign * trials, sought=True) for sign in (1, -1)]

    def _stretched(self, curve: np.ndarray, least: float, most: float) -> np.ndarray:
        """Multiples of a curve, so close that they part by a quarter period over the well."""
        count = int(4 * (most - least) * np.ptp(curve) / self.period) + 2
        return np.outer(np.linspace(least, most, count), curve)

    def _traced(self, strata: Strata, levels: slice, layer: int) -> Iterator[WaveCurve]:
        """Those that differ in shape, of the waves that turn or convert once."""
        catalogue = Catalogue(strata, _ROUTES, ("P", "S"), 1, 0.0, np.inf)
        start = End(int(strata.locate(self.source[None], upper=True)[0]), False)
        known = [self.first_breaks[levels]]
        for event in catalogue.between(start, End(layer, False)):
            rays = trace(strata, event.route, self.source, self.levels[levels])
            if event.is_direct or not len(rays):
                continue
            order = np.argsort(rays.receivers, kind="stable")
            times = np.interp(range(len(known[0])), rays.receivers[order], rays.times[order])
            if min(np.ptp(times - other) for other in known) > self.period / 8:
                known.append(times)
                reflects = any(turn.kind == "reflection" for turn in event.route.turns)
                kind: Kind = "reflection" if reflects else "S"
                yield WaveCurve(kind, levels, times + np.outer(_MODEL_ERRORS, times - times.min()))

    def _sought(self, levels: slice) -> list[WaveCurve]:
        """A wave down and a wave up, such as multiples and head waves, at any apparent velocity.

        The trials are straight, or bent like the first breaks.
        """
        along, times = self.along[levels], self.first_breaks[levels]
        slowness = self.period / self.wavelength
        straight = self._stretched(along, _FASTEST * slowness, _VP_OVER_VS[1] * slowness)
        smooth = np.polynomial.Polynomial.fit(along, times, min(3, len(along) - 1))(along)
        bent = self._stretched(smooth, *_VP_OVER_VS)
        return [
            WaveCurve("S", levels, np.vstack([straight, bent]), sought=True),
            WaveCurve("reflection", levels, -straight, sought=True),
        ]


def _few_layers(model: EarthModel | None) -> Strata | None:
    if not isinstance(model, UniformModel | LayeredModel):
        return None
    strata = Strata(model)
    traceable = strata.is_flat or not strata.thomsen.any()
    return strata if traceable and strata.count <= _MOST_LAYERS else None
