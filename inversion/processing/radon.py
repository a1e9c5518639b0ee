"""Linear and parabolic Radon transforms, and the filters built on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.processing.fourier import Fourier
from inversion.processing.skeleton import Skeleton
from inversion.processing.stacking import gather_components
from inversion.processing.step import (
    GatherStep,
    Piecewise,
    Setting,
    Span,
    Stage,
    component_rows,
    gather_bounds,
    quotient,
    with_headers,
)
from simulator.errors import InputError, warn
from simulator.gathers import Gather, first_rows
from simulator.grid import Axis
from simulator.runtime import require_memory
from simulator.signal.tapers import ramp
from simulator.spec import Positive
from simulator.traces import Traces

_FEWEST = 3  # traces in a gather, below which all moveouts fit alike
_NEGLIGIBLE = 1e-5  # share of a gather's energy that may lie above the frequencies solved for
_LEAST_WEIGHT = 0.01  # of the mean: an event that one pass has missed can still come back
_RINGING = 0.2  # of a gather's RMS, that a fit may leave far beyond the ends of the traces


@dataclass(frozen=True, eq=False)
class RadonTransform:
    """A gather as a sum of events: row j of a panel arrives ``lags[i, j]`` (s) late on trace i.

    Panels are spectra at ``fourier.frequencies``, so that events may start outside the traces.
    """

    lags: np.ndarray
    fourier: Fourier

    def _matrices(self, count: int) -> Iterator[tuple[int, np.ndarray]]:
        advance = np.exp(-2j * np.pi * self.fourier.frequencies[1] * self.lags)
        matrix = np.ones_like(advance)
        for index in range(count):
            yield index, matrix
            matrix = matrix * advance

    def model(self, panel: np.ndarray) -> np.ndarray:
        """The traces that a panel stands for."""
        spectra = np.zeros((len(self.lags), panel.shape[1]), complex)
        for index, matrix in self._matrices(panel.nonzero()[1].max(initial=-1) + 1):
            spectra[:, index] = matrix @ panel[:, index]
        return self.fourier.inverse(spectra)

    def fit(self, samples: np.ndarray, damping: float, iterations: int) -> np.ndarray:
        """The panel m that models ``samples`` d by damped least squares, frequency by frequency.

        m = W Aᴴ (A W Aᴴ + ε I)⁻¹ d, where A = exp(-2πi f lags), and ε is ``damping`` times the
        number of events. W is at first I, and then each event's energy in the last pass, over all
        frequencies. That focuses the events, and keeps their aliases out.
        """
        spectra = self.fourier.forward(samples.astype(float))
        energy = np.cumsum((np.abs(spectra) ** 2).sum(axis=0))
        count = int(np.searchsorted(energy, (1 - _NEGLIGIBLE) * energy[-1])) + 1
        traces, events = self.lags.shape
        panel, weights = np.zeros((events, spectra.shape[1]), complex), np.ones(events)
        ridge = damping * events * np.eye(min(traces, events))
        for _ in range(iterations):
            for index, matrix in self._matrices(count):
                adjoint, values = weights[:, None] * matrix.conj().T, spectra[:, index]
                if traces <= events:
                    panel[:, index] = adjoint @ np.linalg.solve(matrix @ adjoint + ridge, values)
                else:
                    panel[:, index] = np.linalg.solve(adjoint @ matrix + ridge, adjoint @ values)
            found = (np.abs(panel) ** 2).sum(axis=1)
            weights = quotient(found, found.mean()) + _LEAST_WEIGHT
        return panel


class _RadonStep(GatherStep):
    moveouts: Axis
    """The events to fit, each named by its delay (s) at `reference_offset`."""
    reference_offset: Positive | None = None
    """Offset (m) at which moveouts are measured. By default, the largest of the line."""
    damping: Positive = 0.01
    """Larger values fit less of the noise, and less of the signal."""
    iterations: Annotated[int, Field(ge=1, le=20)] = 3
    """1 is plain least squares, which is linear. Each further pass focuses the panel."""

    def _transforms(self, line: Skeleton, power: int) -> "_Transforms":
        farthest = float(np.abs(line.offsets()).max())
        reference, ends = (
            self.reference_offset or farthest,
            (self.moveouts.start, self.moveouts.stop),
        )
        reach = max(map(abs, ends)) * (farthest / reference) ** power
        if reach > 4 * line.samples * line.dt:
            raise InputError(
                f"moveouts reach {reach:g} s at {farthest:g} m, far beyond traces of "
                f"{line.samples * line.dt:g} s; they are in seconds"
            )
        fourier = Fourier.of(line, int(2 * reach / line.dt) + 16)
        largest = int(np.diff(line.bounds(self.gather)).max())
        needed = 16 * self.moveouts.size * (fourier.size + 5 * largest)
        require_memory(needed, f"{self.moveouts.size:,} moveouts", "lengthen moveouts.step")
        return _Transforms(self, fourier, reference, power, line.signing())


@dataclass(frozen=True)
class _Transforms:
    step: _RadonStep
    fourier: Fourier
    reference: float
    power: int
    offsets: Callable[[Traces], np.ndarray]

    def fit(self, gather: Traces) -> tuple[RadonTransform, np.ndarray]:
        """The transform for a gather's offsets, and the panel that fits its live traces."""
        shapes = (self.offsets(gather) / self.reference) ** self.power
        lags, live = np.outer(shapes, self.step.moveouts.values), gather.samples.any(axis=1)
        panel = RadonTransform(lags[live], self.fourier).fit(
            gather.samples[live], self.step.damping, self.step.iterations
        )
        power, step = (np.abs(panel) ** 2).sum(axis=0), self.step.moveouts.step
        if 2 * power[self.fourier.frequencies * step * np.ptp(shapes) > 1].sum() > power.sum():
            warn(
                f"{self.step.step}: moveouts {step:g} s apart are too coarse for most of the "
                "energy; shorten moveouts.step"
            )
        return RadonTransform(lags, self.fourier), panel

    def events(self, gather: Traces, span: tuple[float, float]) -> np.ndarray:
        """The part of a gather whose moveouts lie in ``span``. Mutes stay."""
        transform, panel = self.fit(gather)
        panel[~_within(self.step.moveouts, span)] = 0
        # Where moveouts alias, a lightly damped fit outlasts any padding and wraps around.
        fourier = self.fourier
        whole = replace(transform, fourier=replace(fourier, samples=fourier.size)).model(panel)
        beyond = np.array_split(whole[:, fourier.samples :], 3, axis=1)[1]
        if np.mean(beyond**2) > _RINGING**2 * np.mean(gather.samples.astype(float) ** 2):
            warn(
                f"{self.step.step}: in some gathers the traces cannot tell the moveouts apart, and "
                "the result rings; shorten moveouts.step, or raise damping"
            )
        return whole[:, : fourier.samples] * (gather.samples != 0)


def _within(moveouts: Axis, span: tuple[float, float]) -> np.ndarray:
    return (moveouts.values >= span[0] - 1e-9) & (moveouts.values <= span[1] + 1e-9)


def _require_division(name: str, moveouts: Axis, span: tuple[float, float]) -> None:
    if len(set(_within(moveouts, span))) < 2:
        raise InputError(
            f"{name} must take some of the moveouts, which run from {moveouts.start:g} to "
            f"{moveouts.stop:g} s, and leave others"
        )


class Radon(_RadonStep):
    """Split gathers into straight or parabolic events, and keep or reject some of them.

    With neither `keep` nor `reject`, each gather becomes its panel (the tau-p transform, for
    straight events): one trace for each moveout, which the header `moveout` holds.
    """

    step: Literal["radon"] = "radon"
    curve: Literal["linear", "parabolic"] = "linear"
    """How the delay grows with the signed offset."""
    keep: Span | None = None
    """Rebuild the gather from the moveouts (s) in this range alone."""
    reject: Span | None = None
    """Subtract the moveouts (s) in this range."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        transforms = self._transforms(line, 1 if self.curve == "linear" else 2)
        keep, reject = self.keep, self.reject
        if keep and reject:
            raise InputError("give keep or reject, not both")
        if keep:
            _require_division("keep", self.moveouts, keep)
            return self.across(line, lambda gather: transforms.events(gather, keep), _FEWEST)
        if reject:
            _require_division("reject", self.moveouts, reject)
            return self.across(line, lambda g: g.samples - transforms.events(g, reject), _FEWEST)
        return self._panels(line, transforms)

    def _panels(self, line: Skeleton, transforms: _Transforms) -> Stage:
        bounds, moveouts = gather_bounds(line, self.gather), self.moveouts.values

        def panel_of(part: Traces) -> Traces:
            samples = transforms.fourier.inverse(transforms.fit(part)[1])
            panel = replace(part[np.zeros(len(moveouts), int)], samples=samples)
            return with_headers(panel, moveout=moveouts, offset=np.zeros(len(panel)))

        def apply(gather: Traces) -> Traces:
            return Traces.join(panel_of(gather[rows]) for rows in component_rows(gather.components))

        firsts = first_rows(gather_components(line, bounds))
        output = line[np.repeat(firsts, len(moveouts))]
        columns = {"moveout": np.tile(moveouts, len(firsts)), "offset": np.zeros(len(output))}
        return Piecewise(output.with_headers(columns), apply, bounds)


class Demultiple(_RadonStep):
    """Subtract multiples from CMP gathers after NMO: the parabolas that still curve down."""

    step: Literal["demultiple"] = "demultiple"
    cut: float
    """Moveout (s) from which an event counts as a multiple."""
    start: float | None = None
    """Time (s) above which there are no multiples, and nothing is subtracted."""
    gather: Gather | None = "cmp"
    """The traces that are treated together."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        span = self.cut, np.inf
        _require_division(f"cut = {self.cut:g}", self.moveouts, span)
        transforms = self._transforms(line, 2)
        below = (
            1.0 if self.start is None else ramp(line.times, self.start, self.start + 10 * line.dt)
        )
        return self.across(line, lambda g: g.samples - below * transforms.events(g, span), _FEWEST)
