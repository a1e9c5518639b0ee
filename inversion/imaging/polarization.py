"""Diffraction polarisation migration (DPM): sum the motion that points the way it should."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
import scipy
from pydantic import model_validator

from inversion.imaging.legs import Legs
from inversion.imaging.method import Migration
from inversion.imaging.scattered import Batch, ScatteredMethod, ScatteredMigration
from inversion.imaging.summation import GateSums, Paths, PhaseIndex, find_cosines, layout_of, locate
from simulator import Image, InputError, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.errors import warn
from simulator.runtime import kernel
from simulator.runtime.lanes import LANES, exceeds, load, root, store
from simulator.signatures import Source
from simulator.spec import NonNegative, Positive

_ALIGNMENTS = ("projection", "cosine", "narrow-cosine", "narrow-projection")
_APERTURE = 0.95  # of the cosine's ninth power: 6.1 degrees


class Polarization(ScatteredMethod):
    """The mean, along each voxel's diffraction times, of how well the motion u lines up with
    that of a wave from the voxel. b is the angle between the two. It needs x, z and, in 3-D, y."""

    method: Literal["polarization"] = "polarization"
    alignment: Literal["projection", "cosine", "narrow-cosine", "narrow-projection"] = "projection"
    """`projection` is |u| cos b, and `cosine` is cos^9 b. The narrow ones are 0 unless
    |cos^9 b| > 0.95, and there cos^9 b, or the projection times |cos^9 b|."""
    measure: Literal["stack", "semblance"] = "stack"
    """`semblance` joins coherency to polarisation: the stack's energy over that of all the
    motion, for the projections."""
    gate: NonNegative = 0.02
    """Gate length (s); about one period of the wavelet. At 0 one sample is read, and a pulse that
    a body's size or near field has delayed then peaks at the wrong bearing."""
    polarity: Literal["pattern", "ray"] = "pattern"
    """`pattern` undoes the reversals of the scatterer's radiation, fitted at each voxel."""
    agc: Positive | None = None
    """Window (s) of an automatic gain, the same on all components so that directions stay."""
    floor: NonNegative = 0.1
    """Motion below this share of the records' RMS counts as having no direction."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.measure == "semblance" and "projection" not in self.alignment:
            raise InputError(f"semblance needs a projection, not alignment = {self.alignment!r}")
        return self

    def prepare(self, records: TraceSource, model: EarthModel, source: Source | None) -> Migration:
        return _PolarizationMigration(self, records, model)


class _PolarizationMigration(ScatteredMigration):
    method: Polarization

    def __init__(self, method: Polarization, records: TraceSource, model: EarthModel) -> None:
        super().__init__(method, records, model)
        self.axes = [name for name in "xyz" if name in self.survey.counts]
        if (axes := records.history.axes) not in ("map", "azimuth"):
            warn(f"polarisation needs x, y and z on the map's axes, but they lie on {axes} axes")
        if len(self.axes) < 2:
            held = ", ".join(name or "unnamed traces" for name in self.survey.counts)
            raise InputError(
                f"polarisation needs two or three of x, y and z; the records hold {held}"
            )
        self.counts = {"motion": self.survey.counts[self.axes[0]]}

    def arrange(self, traces: Traces) -> Batch:
        """One group, in which a trace's row is the first of its x, y and z."""
        ends = np.hstack([traces.positions("source"), traces.positions("receiver")])
        rows = {name: np.flatnonzero(traces.components == name) for name in self.axes}
        rows = {name: found[np.lexsort(ends[found].T)] for name, found in rows.items()}
        first = rows[self.axes[0]]
        if not all(np.array_equal(ends[found], ends[first]) for found in rows.values()):
            raise InputError(
                f"shot {traces.header('shot')[0]} does not hold {', '.join(self.axes)} at every "
                "receiver; polarisation needs them together, sorted by shot"
            )
        motion = np.zeros((len(first), 3, traces.shape[1]), np.float32)
        for name, found in rows.items():
            motion[:, "xyz".index(name)] = traces.samples[found]
        if self.method.agc:
            window = max(1, round(self.method.agc / traces.dt))
            power = scipy.ndimage.uniform_filter1d(np.mean(motion**2, axis=1, dtype=float), window)
            motion /= np.sqrt(np.maximum(power, 0) + self.method.floor**2 + 1e-30)[:, None]
        triples = traces[np.repeat(first, 3)].with_samples(motion.reshape(-1, traces.shape[1]))
        batch = super().arrange(triples)
        return replace(batch, groups={"motion": batch.groups[self.axes[0]][:, ::3]})

    def sums(self, batch: Batch, name: str, legs: Legs, paths: Paths) -> np.ndarray:
        angles = legs.at_voxels if self.method.polarity == "pattern" else None
        sums, moments = GateSums.workspace(len(legs.points), self.gate, angles is not None)
        _stack_aligned(
            batch.traces.values.ravel(),
            paths,
            layout_of(batch.traces),
            *legs.motion(paths.sources, paths.receivers),
            _ALIGNMENTS.index(self.method.alignment),
            np.float32(self.method.floor**2 + 1e-20),
            angles,
            sums,
            moments,
        )
        return GateSums.of(sums, moments, self.gate).columns()

    def image(self, sums: np.ndarray) -> Image:
        method = self.method
        if method.measure == "semblance":
            ((count, power, energy),) = self.power_and_energy(sums)
            noise = count * len(self.axes) * self.gate * method.floor**2 + 1e-30
            return self.on_grid(power / (count * (energy + noise)), "polarised semblance")
        if method.agc or "cosine" in method.alignment:
            return self.on_grid(self.mean(sums), "alignment")
        return self.on_grid(self.mean(sums) * self.survey.rms, "aligned stack", self.survey.unit)


@kernel
def _stack_aligned(
    values: np.ndarray,
    paths: Paths,
    layout: PhaseIndex,
    expected: np.ndarray,
    expected_rows: np.ndarray,
    alignment: int,
    floor: np.float32,
    directions: tuple[np.ndarray, np.ndarray] | None,
    sums: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Sum |u|² and u·e over gates, where u is the motion and e its expected direction.

    With c = u·e / |u|, ``alignment`` 1 sums c⁹ instead; 2 does so only inside the aperture, and 3
    weights u·e by its size. Given ``directions``, further rows take powers of the angle's cosine.
    """
    voxels, rows, width = sums.shape
    index, cosines = np.empty(voxels, np.uint32), np.empty(voxels, np.float32)
    apart = np.int64(layout.row) << np.int64(layout.bits)  # from one component to the next
    for trace in range(len(paths.rows)):
        locate(index, paths, trace, layout)
        unit = expected[expected_rows[trace]]
        if directions is not None:
            down, up = directions[0][paths.sources[trace]], directions[1][paths.receivers[trace]]
            find_cosines(cosines, down, up, moments)
        for lane in range(0, width, LANES):
            for v in range(voxels):
                start, at = index[v] + lane, v * rows * width + lane
                x, y = load(values, start), load(values, start + apart)
                z = load(values, start + 2 * apart)
                value, energy = (
                    x * unit[0, v] + y * unit[1, v] + z * unit[2, v],
                    x * x + y * y + z * z,
                )
                if alignment:
                    cosine = value / root(energy + floor)
                    square = cosine * cosine
                    ninth = square * square * square * square * cosine
                    if alignment > 1:
                        ninth *= exceeds(ninth * ninth, _APERTURE**2)
                    value = value * root(ninth * ninth) if alignment == 3 else ninth
                store(sums, at, load(sums, at) + energy)
                for term in range(1, rows):
                    store(sums, at + term * width, load(sums, at + term * width) + value)
                    if directions is not None:
                        value *= cosines[v]
