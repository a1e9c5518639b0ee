"""Diffraction stack (DSM) and diffraction coherency (DCM) migration."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from inversion.imaging.method import ImagingMethod, Migration
from inversion.imaging.pattern_fit import fitted_power
from inversion.imaging.phases import PhasedTraces, gate_samples
from inversion.imaging.summation import Paths, stack, stack_gates
from inversion.imaging.survey import RecordSurvey
from simulator import Image, InputError, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.grid import Brick
from simulator.runtime import parallel_map, require_memory
from simulator.signatures import Source
from simulator.spec import NonNegative, Positive
from simulator.traces import Component
from simulator.traveltimes import traveltimes_in

_BRICK = 4096  # voxels whose sums stay in cache while a batch of traces passes over them
_BATCH = 2**20  # samples; their phases take 32 MB


class DiffractionMethod(ImagingMethod):
    """Sums along the time from source to voxel to receiver, with P waves on both legs."""

    gate: NonNegative = 0.0
    polarity: Literal["pattern", "ray", "none"] = "pattern"
    """Sign changes to undo. `ray`: those of a component as the arriving ray turns. `pattern`:
    also those of the scatterer's radiation, fitted at each voxel. `none`: sum as recorded."""
    components: tuple[Component, ...] | None = None
    """Components to image; by default all velocities, or pressure if there are none."""

    def check(self, model: EarthModel, dt: float) -> None:
        traveltimes_in(model)
        require_memory(
            self.size * (3 * 4 * _sum_count(self, dt) + 48),
            f"an image of {self.describe()}",
            "lengthen the steps of image.x, y and z, or shrink their ranges",
        )


class DiffractionStack(DiffractionMethod):
    """The mean of the traces along each voxel's diffraction times."""

    method: Literal["stack"] = "stack"
    gate: NonNegative = 0.0
    """Gate length (s), over which the image is the RMS of the mean. At 0, and unless the
    polarity is `pattern`, the image keeps its sign and is linear in the records."""

    def prepare(self, records: TraceSource, model: EarthModel, source: Source | None) -> Migration:
        kind = _LinearMigration if _sum_count(self, records.dt) == 1 else _GatedStackMigration
        return kind(self, records, model)


class Coherency(DiffractionMethod):
    """How alike the traces are along each voxel's diffraction times."""

    method: Literal["coherency"] = "coherency"
    gate: Positive = 0.02
    """Gate length (s); about one period of the wavelet."""
    measure: Literal["semblance", "cc", "ncc", "ecc"] = "semblance"
    """Semblance, or the plain, normalised or energy-normalised cross-correlation sum."""
    floor: NonNegative = 0.1
    """Noise assumed in every gate, as a share of the records' RMS, so that silence is not
    coherent."""

    def prepare(self, records: TraceSource, model: EarthModel, source: Source | None) -> Migration:
        return _CoherencyMigration(self, records, model)


def _sum_count(method: DiffractionMethod, dt: float) -> int:
    """Values kept for each voxel and component."""
    gate = gate_samples(method.gate, dt)
    if method.polarity == "pattern":
        return 3 * gate + 5
    return 1 if isinstance(method, DiffractionStack) and not method.gate else gate + 1


@dataclass(frozen=True, eq=False)
class _Batch:
    """Traces ready for the kernels, with each station listed once."""

    traces: PhasedTraces
    gains: np.ndarray | None
    sources: np.ndarray
    receivers: np.ndarray
    groups: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    """For each component: its traces' sources, receivers and rows."""


class _DiffractionMigration(Migration):
    """Each component has its own sums, so a voxel's value does not depend on polarisation."""

    def __init__(self, method: DiffractionMethod, records: TraceSource, model: EarthModel) -> None:
        super().__init__(records)
        self.method, self.traveltimes = method, traveltimes_in(model)
        self.survey = RecordSurvey.of(records, method.components)
        self.survey.require_reach(method, self.traveltimes)
        self.gate = gate_samples(method.gate, records.dt)
        if self.gate > records.shape[1]:
            raise InputError(f"image.gate = {method.gate:g} s is longer than the records")

    def batches(self) -> Iterator[Traces]:
        return self.records.blocks(_BATCH)

    def zeros(self) -> np.ndarray:
        count = _sum_count(self.method, self.records.dt)
        return np.zeros((len(self.survey.counts), *self.method.shape, count), np.float32)

    def _gains(self, traces: PhasedTraces) -> np.ndarray | None:
        return None

    def _arrange(self, traces: Traces) -> _Batch:
        # Scattered waves can be so weak that their squares would underflow in float32.
        scaled = traces.with_samples(traces.samples / np.float32(self.survey.rms))
        phased = PhasedTraces.of(scaled, self.gate)
        sources, source_of = np.unique(traces.positions("source"), axis=0, return_inverse=True)
        receivers, heard_at = np.unique(traces.positions("receiver"), axis=0, return_inverse=True)
        rows = [np.flatnonzero(traces.components == name) for name in self.survey.counts]
        groups = [(source_of.ravel()[row], heard_at.ravel()[row], row) for row in rows]
        return _Batch(phased, self._gains(phased), sources, receivers, groups)

    def add(self, sums: np.ndarray, batch: Traces) -> None:
        arranged = self._arrange(batch)
        for _ in parallel_map(
            lambda brick: self._add_brick(sums, arranged, brick), self.method.bricks(_BRICK)
        ):
            pass

    def _add_brick(self, sums: np.ndarray, batch: _Batch, brick: Brick) -> None:
        points, rays, polarity = self.method.points(brick), self.traveltimes, self.method.polarity
        tables = rays.table(batch.sources, points), rays.table(batch.receivers, points)
        leaving = angles = None
        if polarity != "none":
            leaving, arriving = rays.directions(batch.receivers, points)
            if polarity == "pattern":
                angles = rays.directions(batch.sources, points)[1], arriving
        for name, group, total in zip(self.survey.counts, batch.groups, sums, strict=True):
            signs = None
            if leaving is not None and name in ("x", "y", "z"):
                # The wave reaches a receiver against the ray that leaves it for the voxel.
                signs = np.sign(leaving[:, "xyz".index(name)])
                np.negative(signs, out=signs)
            paths = Paths(*tables, *group)
            if sums.shape[-1] == 1:
                found = stack(batch.traces, paths, signs)
            else:
                gates = stack_gates(batch.traces, paths, signs, batch.gains, angles)
                stacks = gates.stacks.reshape(len(points), -1)
                found = np.column_stack([gates.energy, gates.moments, stacks])
            total[brick] += found.reshape(total[brick].shape)

    def _power_and_energy(self, sums: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each component: its traces, the energy of their stack, and their own energy."""
        for count, total in zip(self.survey.counts.values(), sums, strict=True):
            flat = total.reshape(self.method.size, -1)
            if self.method.polarity == "pattern":
                power = fitted_power(flat[:, 5:].reshape(len(flat), 3, -1), flat[:, 1:5], count)
            else:
                power = np.einsum("vg,vg->v", flat[:, 1:], flat[:, 1:], dtype=float)
            yield count, power, flat[:, 0].astype(float)

    def _image(self, values: np.ndarray, name: str, unit: str = "") -> Image:
        return Image.on_grid(self.method, values.astype(np.float32), name, unit)


class _LinearMigration(_DiffractionMigration):
    def image(self, sums: np.ndarray) -> Image:
        mean = sums.sum(axis=0) * (self.survey.rms / sum(self.survey.counts.values()))
        return self._image(mean, "stack", self.survey.unit)


class _GatedStackMigration(_DiffractionMigration):
    def image(self, sums: np.ndarray) -> Image:
        square = sum(power / count**2 for count, power, _ in self._power_and_energy(sums))
        rms = np.sqrt(square / self.gate) * self.survey.rms
        return self._image(rms, "RMS of the stack", self.survey.unit)


class _CoherencyMigration(_DiffractionMigration):
    method: Coherency

    def __init__(self, method: Coherency, records: TraceSource, model: EarthModel) -> None:
        super().__init__(method, records, model)
        if max(self.survey.counts.values()) < 2:
            raise InputError("coherency needs at least two live traces of one component")
        self.noise = self.gate * method.floor**2 + 1e-30

    def _gains(self, traces: PhasedTraces) -> np.ndarray | None:
        if self.method.measure != "ncc":
            return None
        squares = np.square(traces.values)
        energy = squares + np.float32(self.noise)
        for lag in range(1, self.gate):
            energy[..., :-lag] += squares[..., lag:]
        return 1 / np.sqrt(energy)

    def image(self, sums: np.ndarray) -> Image:
        measure = self.method.measure
        above, below = np.zeros(self.method.size), np.zeros(self.method.size)
        for count, power, energy in self._power_and_energy(sums):
            # The stack's energy less the traces' own is twice the sum over pairs of traces.
            above += power / count if measure == "semblance" else power - energy
            if measure == "ncc":
                below += count * (count - 1)
            else:
                below += (energy + count * self.noise) * (count - 1 if measure == "ecc" else 1)
        if measure == "cc":
            unit = f"({self.survey.unit})²" if self.survey.unit else ""
            return self._image(above * self.survey.rms**2 / (2 * self.gate), "CC", unit)
        return self._image(above / below, measure if measure == "semblance" else measure.upper())
