"""The `[inversion]` table, and the climb from low frequencies to high."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from inversion.imaging.background import AnyVelocity, MigrationVelocity
from inversion.imaging.fit import require_fit, stations_of
from inversion.imaging.origin import informed
from inversion.imaging.placement import SectionKeys
from inversion.waveform.descent import Evaluate, descend, remembered
from inversion.waveform.misfit import Misfit, MisfitSettings
from simulator import Axis, Grid, History, Image, InputError, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.errors import warn
from simulator.files.seismic import seismic
from simulator.runtime import note, progress, require_memory
from simulator.section import model_under
from simulator.signatures import Source, Wavelet
from simulator.spec import Count, Positive

_CORNERS = (0.35, 0.55, 0.85, 1.3)  # times the wavelet's dominant frequency
_BYTES_PER_NODE = 500  # mostly the optimiser's history
_WORST_START = 0.9  # misfit; records of zeros have 1


@dataclass(frozen=True)
class Band:
    """What the fit of one band did."""

    frequency: float
    """The corner of its low-pass filter (Hz)."""
    spacing: float
    """Of its finite differences (m)."""
    misfits: list[float]
    """At its start, and after each iteration."""


@dataclass(frozen=True, eq=False)
class Inverted:
    """The velocities before and after, and how well they explain the records in the last band."""

    start: Image
    velocity: Image
    bands: list[Band]
    misfit_start: float
    misfit: float
    gathers: dict[str, Traces]
    """One shot as observed, and as modelled before and after."""

    def truth(self, model: EarthModel) -> Image:
        """The velocities of ``model`` on the same nodes."""
        points = np.stack(np.meshgrid(*self.start.axes.values(), indexing="ij"), axis=-1)
        return replace(self.start, values=model_under(self.start, model).sample(points).vp)

    def errors(self, model: EarthModel) -> tuple[float, float]:
        """RMS differences (m/s) from ``model`` over the whole grid, before and after."""
        truth = self.truth(model).values
        before, after = (
            np.sqrt(np.mean((v.values - truth) ** 2)) for v in (self.start, self.velocity)
        )
        return float(before), float(after)


class WaveformInversion(SectionKeys, MisfitSettings):
    """2-D acoustic full-waveform inversion for the P velocity: the `[inversion]` table."""

    NODES: ClassVar = {4: 6.5, 8: 4.0}  # a fit feels errors of phase that an image does not

    order: Literal[4, 8] = 8
    """Order of accuracy in space of the finite differences; topography needs 4."""
    x: Axis | None = None
    """Nodes (m) of the velocities along the line; by default those of a gridded start."""
    z: Axis | None = None
    """Their depths (m)."""
    start: AnyVelocity | None = None
    """The velocities to start from, with the keys of `image.velocity`. By default `[model]`,
    smoothed over the shortest dominant wavelength."""
    frequencies: Annotated[tuple[Positive, ...], Field(min_length=1)] | None = None
    """Corners (Hz) of the low-pass bands that are fitted in turn; by default four, from 0.35 to 1.3
    times the wavelet's dominant frequency."""
    iterations: Count = 10
    """The most in each band."""
    vmin: Positive | None = None
    """Least velocity allowed (m/s); by default 0.8 times the start's least."""
    vmax: Positive | None = None
    """Greatest velocity allowed (m/s), which sets the time step; by default 1.25 times the
    start's."""
    fixed_above: float | None = None
    """Depth (m) above which the velocities stay as they start, such as that of the sea floor."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low >= high for low, high in pairwise(self.frequencies or ())):
            raise InputError(f"frequencies must rise, not {list(self.frequencies or ())}")
        if self.vmin and self.vmax and self.vmin >= self.vmax:
            raise InputError(f"vmin ({self.vmin:g} m/s) must lie below vmax ({self.vmax:g} m/s)")
        return self

    def grid(self, model: EarthModel | None, stations: np.ndarray) -> Grid:
        """The nodes to solve for, under ``stations`` [n, 3] (m) on the section's axes."""
        axes, north = {"x": self.x, "z": self.z}, self.plane(stations)
        span = np.array([stations[:, 0].min(), stations[:, 0].max()])
        if not (self.x and self.z):
            model = (self.start or MigrationVelocity()).given(model, self.line, span)
        if own := model and model._node_grid:
            axes = {"x": self.x or own.x, "z": self.z or own.z}
        for name, axis in axes.items():
            if axis is None or axis.size < 2:
                raise InputError(
                    f"inversion.{name} needs two nodes or more, as in "
                    "{ start = 0.0, stop = 1000.0, step = 20.0 }"
                )
        grid = Grid(y=Axis(start=north, stop=north, step=1.0), **axes)
        require_memory(_BYTES_PER_NODE * grid.size, grid.describe(), "use longer steps in x and z")
        return grid

    def starting(
        self, model: EarthModel | None, grid: Grid, stations: np.ndarray, wavelet: Wavelet
    ) -> tuple[EarthModel, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The model to start from, its velocities [x, z] on ``grid``, and their bounds."""
        rule = self.start or MigrationVelocity()
        if model is None and not (rule.picks or rule.file or rule.model):
            raise InputError("this needs a [model] table, or inversion.start")
        if model and not self.start:
            rule = rule.replace(smooth=model.speeds().vp_min / wavelet.dominant_frequency)
        start = rule.of(model, grid, stations, self.line).without_bodies()
        vp = start.background(grid.points()).vp.reshape(grid.shape[::2]).astype(float)
        low, high = self.vmin or 0.8 * vp.min(), self.vmax or 1.25 * vp.max()
        free = grid.z.values >= (-np.inf if self.fixed_above is None else self.fixed_above)
        if not free.any():
            raise InputError(
                f"inversion.fixed_above = {self.fixed_above:g} m leaves nothing to solve for: the "
                f"grid ends at {grid.z.stop:g} m"
            )
        least, most = vp[:, free].min(), vp[:, free].max()
        if least < low - 0.5 or most > high + 0.5:
            raise InputError(
                f"the start has velocities of {least:.0f} to {most:.0f} m/s, beyond the bounds of "
                f"{low:.0f} to {high:.0f} m/s; widen inversion.vmin and vmax"
            )
        bounds = np.where(free, low, vp), np.where(free, high, vp)
        return start, vp.clip(*bounds), bounds

    def corners(self, wavelet: Wavelet, times: np.ndarray) -> tuple[float, ...]:
        """The bands' frequencies (Hz), for records with samples at ``times`` (s)."""
        dt, length = times[1] - times[0], np.ptp(times)
        corners = self.frequencies or tuple(wavelet.dominant_frequency * each for each in _CORNERS)
        if (highest := min(1.6 * corners[-1], wavelet.highest_frequency)) > 0.5 / dt:
            raise InputError(
                f"the last band reaches {highest:.3g} Hz, but records sampled every {dt:g} s end "
                f"at {0.5 / dt:.3g} Hz; keep inversion.frequencies below {0.5 / 1.6 / dt:.3g} Hz"
            )
        if corners[0] * length < 1:
            raise InputError(
                f"records {length:g} s long hold less than a period of the first band's "
                f"{corners[0]:.3g} Hz; keep inversion.frequencies above {1 / length:.3g} Hz"
            )
        return corners

    def invert(
        self,
        records: TraceSource,
        model: EarthModel | None,
        source: Source,
        *,
        work: Path | None = None,
        fallback: History | None = None,
    ) -> Inverted:
        """Fit ``records`` band by band, going on from what the folder ``work`` holds.

        ``fallback`` stands in for what neither the keys nor the records' history say.
        """
        options, records, assumed = informed(self, seismic(records), fallback)
        placed, records, turned = options.in_section(records, source)
        found = placed._invert(records, model, turned or source, work)
        return replace(found, velocity=replace(found.velocity, assumed=assumed))

    def _invert(
        self, records: TraceSource, model: EarthModel | None, source: Source, work: Path | None
    ) -> Inverted:
        stations = stations_of(records)
        grid = self.grid(model, stations)
        earth, start, bounds = self.starting(model, grid, stations, source.wavelet)
        require_fit(records, earth, source)
        corners = self.corners(source.wavelet, records.times)
        _require_near(stations, grid, start.min() / corners[-1])
        vp, bands = start, []
        for number, corner in enumerate(corners, 1):
            misfit = Misfit(self, records, earth, source, grid, corner, bounds[1].max())
            evaluate: Evaluate = misfit.evaluate
            if work:
                if (folder := work / f"band-{number}").exists():
                    note(f"Resuming band {number}")
                evaluate = remembered(evaluate, folder)
            with progress(f"Band {number} of {len(corners)}", self.iterations) as done:
                vp, misfits = descend(
                    evaluate, vp, misfit.scale(start), bounds, self.iterations, done
                )
            note(
                f"Below {corner:.3g} Hz the misfit fell from {misfits[0]:.3g} to {misfits[-1]:.3g}"
            )
            if number == 1 and misfits[0] > _WORST_START:
                warn(
                    f"the start explains little of the records (misfit {misfits[0]:.3g}), so the "
                    "result may be false; check the wavelet, inversion.free_surface, line_source "
                    "and scale_shots, or begin at a lower frequency"
                )
            bands.append(Band(corner, misfit.domain.grid.x.step, misfits))
        before, after = (
            replace(Image.on_grid(grid, v.astype(np.float32), "vp", "m/s"), line=self.line)
            for v in (start, vp)
        )
        gathers = zip(("Observed", "Start", "Result"), misfit.gathers(start, vp), strict=True)
        return Inverted(before, after, bands, misfit(start), misfits[-1], dict(gathers))


def _require_near(stations: np.ndarray, grid: Grid, wavelength: float) -> None:
    low, high = stations.min(axis=0), stations.max(axis=0)
    for name, axis, least, most in zip("xz", (grid.x, grid.z), low[::2], high[::2], strict=True):
        slack = max(wavelength, (axis.stop - axis.start) / 4)
        if least < axis.start - slack or most > axis.stop + slack:
            raise InputError(
                f"the stations lie from {name} = {least:.10g} to {most:.10g} m, outside the model: "
                f"inversion.{name} covers {axis.start:.10g} to {axis.stop:.10g} m"
            )
