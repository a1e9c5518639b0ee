"""Kernels that sum traces along the diffraction times of one brick of voxels.

Each takes a few traces at a time. It first finds, in a vectorised loop, where every voxel reads
them; then each voxel adds those reads up in registers.
"""

from typing import NamedTuple

import numpy as np

from inversion.imaging.phases import PhasedTraces, lane_width
from simulator.runtime import inline, kernel
from simulator.runtime.lanes import LANES, load, store

_BLOCK = 8


class Paths(NamedTuple):
    """Where each trace holds the wave from each voxel."""

    source_times: np.ndarray
    """Float32 [source, voxel] (s)."""
    receiver_times: np.ndarray
    """Float32 [receiver, voxel] (s)."""
    sources: np.ndarray
    """Each trace's row of ``source_times``."""
    receivers: np.ndarray
    """Each trace's row of ``receiver_times``."""
    rows: np.ndarray
    """Each trace's row of the phased traces."""


class Signs(NamedTuple):
    """A factor for each trace at each voxel: ``values[rows[trace], voxel]``."""

    values: np.ndarray
    rows: np.ndarray


class PhaseIndex(NamedTuple):
    """How a time becomes an index into phased traces."""

    rate: np.float32  # phases per second
    shift: np.float32  # from a time in phases to the start of its gate, with 0.5 for rounding
    last: np.float32  # the last start that leaves a whole gate in the row
    bits: np.uint32  # log2 of the number of phases
    row: np.uint32


def layout_of(traces: PhasedTraces) -> PhaseIndex:
    _, phases, row = traces.values.shape
    rate = phases / traces.dt
    shift = 0.5 - traces.start * rate - traces.gate // 2 * phases
    last = (row - lane_width(traces.gate)) * phases
    return PhaseIndex(
        np.float32(rate),
        np.float32(shift),
        np.float32(last),
        np.uint32(phases.bit_length() - 1),
        np.uint32(row),
    )


@kernel
def locate(index: np.ndarray, paths: Paths, trace: int, layout: PhaseIndex) -> None:
    """The flat index at which each voxel's gate starts."""
    down = paths.source_times[paths.sources[trace]]
    up = paths.receiver_times[paths.receivers[trace]]
    rate, shift, last, bits, row = layout
    base, mask = np.uint32((paths.rows[trace] * row) << bits), np.uint32((1 << bits) - 1)
    for v in range(len(index)):
        position = min(max((down[v] + up[v]) * rate + shift, np.float32(0)), last)
        step = np.uint32(np.int32(position))
        # Numba widens to 64 bits, which would halve the vectors; the casts undo that.
        index[v] = base + np.uint32((step & mask) * row) + (step >> (bits & np.uint32(31)))


def stack(traces: PhasedTraces, paths: Paths, signs: Signs | None = None) -> np.ndarray:
    """The sum over traces at each voxel, each times its sign if given."""
    return _stack(traces.values.ravel(), paths, layout_of(traces), signs)


@kernel
def _stack(values: np.ndarray, paths: Paths, layout: PhaseIndex, signs: Signs | None) -> np.ndarray:
    """Σ w u(ts + tr) over the traces u for each voxel, where w is the sign or 1."""
    voxels, count = paths.source_times.shape[1], len(paths.rows)
    sums = np.zeros(voxels, np.float32)
    index = np.empty((_BLOCK, voxels), np.uint32)
    weights = np.empty((_BLOCK, voxels), np.float32)
    for first in range(0, count, _BLOCK):
        for k in range(_BLOCK):
            if first + k >= count:
                index[k], weights[k] = 0, 0  # the first value of a row is a zero
                continue
            locate(index[k], paths, first + k, layout)
            if signs is not None:
                _copy(weights[k], signs.values[signs.rows[first + k]])
        for v in range(voxels):
            total = np.float32(0)
            for k in range(_BLOCK):
                if signs is None:
                    total += values[index[k, v]]
                else:
                    total += values[index[k, v]] * weights[k, v]
            sums[v] += total
    return sums


@inline
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for v in range(len(target)):
        target[v] = source[v]


class GateSums(NamedTuple):
    """Sums over traces of the gated samples u at each voxel; c is the scattering angle's cosine."""

    stacks: np.ndarray
    """[voxel, n, sample]: the sum of u c^n, for n = 0 alone or n = 0, 1, 2."""
    energy: np.ndarray
    """[voxel]: the sum of u^2 over the gate too."""
    moments: np.ndarray
    """[voxel, n]: the sum of c^(n + 1) for n = 0 to 3, or empty."""

    @staticmethod
    def workspace(voxels: int, gate: int, angles: bool) -> tuple[np.ndarray, np.ndarray]:
        """What a kernel adds to: [voxel, energy then stacks, lane], and [n, voxel] moments."""
        sums = np.zeros((voxels, 4 if angles else 2, lane_width(gate)), np.float32)
        return sums, np.zeros((4 if angles else 0, voxels), np.float32)

    @classmethod
    def of(cls, sums: np.ndarray, moments: np.ndarray, gate: int) -> "GateSums":
        return cls(sums[:, 1:, :gate], np.einsum("vg->v", sums[:, 0, :gate]), moments.T)

    def columns(self) -> np.ndarray:
        """All in one [voxel, value] array: the energy, the moments, the stacks."""
        stacks = self.stacks.reshape(len(self.energy), -1)
        return np.column_stack([self.energy, self.moments, stacks])


def stack_gates(
    traces: PhasedTraces,
    paths: Paths,
    signs: Signs | None = None,
    gains: np.ndarray | None = None,
    directions: tuple[np.ndarray, np.ndarray] | None = None,
) -> GateSums:
    """Sum a gate centred on each voxel's time.

    ``gains``, shaped like the traces, scales the gate that starts at each value. ``directions``
    are those of travel at the voxels from the sources and from the receivers,
    [station, axis, voxel]; with them the sums are also weighted by the angle.
    """
    voxels = paths.source_times.shape[1]
    sums, moments = GateSums.workspace(voxels, traces.gate, directions is not None)
    flat_gains = None if gains is None else gains.ravel()
    values, layout = traces.values.ravel(), layout_of(traces)
    _stack_gates(values, paths, layout, signs, flat_gains, directions, sums, moments)
    return GateSums.of(sums, moments, traces.gate)


@kernel
def _stack_gates(
    values: np.ndarray,
    paths: Paths,
    layout: PhaseIndex,
    signs: Signs | None,
    gains: np.ndarray | None,
    directions: tuple[np.ndarray, np.ndarray] | None,
    sums: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add Σ u² and Σ u over the traces, for each sample of the gate about each voxel's time.

    Given ``directions``, also Σ u cos θ and Σ u cos² θ, where θ is the scattering angle.
    """
    voxels, rows, width = sums.shape
    index = np.empty((_BLOCK, voxels), np.uint32)
    weights = np.ones((_BLOCK, voxels), np.float32)
    cosines = np.zeros((_BLOCK, voxels), np.float32)
    for first in range(0, len(paths.rows), _BLOCK):
        for k in range(_BLOCK):
            trace = first + k
            if trace >= len(paths.rows):
                weights[k] = 0
                index[k] = 0
                continue
            locate(index[k], paths, trace, layout)
            if signs is not None:
                _copy(weights[k], signs.values[signs.rows[trace]])
            if directions is not None:
                down, up = (
                    directions[0][paths.sources[trace]],
                    directions[1][paths.receivers[trace]],
                )
                find_cosines(cosines[k], down, up, moments)
        for lane in range(0, width, LANES):
            for v in range(voxels):
                at = v * rows * width + lane
                energy, plain = load(sums, at), load(sums, at + width)
                if directions is not None:
                    linear, square = load(sums, at + 2 * width), load(sums, at + 3 * width)
                for k in range(_BLOCK):
                    gate = load(values, index[k, v] + lane) * weights[k, v]
                    if gains is not None:
                        gate *= gains[index[k, v]]
                    energy += gate * gate
                    plain += gate
                    if directions is not None:
                        gate *= cosines[k, v]
                        linear += gate
                        square += gate * cosines[k, v]
                store(sums, at, energy)
                store(sums, at + width, plain)
                if directions is not None:
                    store(sums, at + 2 * width, linear)
                    store(sums, at + 3 * width, square)


@kernel
def find_cosines(
    cosines: np.ndarray, down: np.ndarray, up: np.ndarray, moments: np.ndarray
) -> None:
    """One trace's scattering-angle cosines; their powers are added to ``moments``."""
    for v in range(len(cosines)):
        cosines[v] = -(down[0, v] * up[0, v] + down[1, v] * up[1, v] + down[2, v] * up[2, v])
    for v in range(len(cosines)):
        cosine = cosines[v]
        square = cosine * cosine
        moments[0, v] += cosine
        moments[1, v] += square
        moments[2, v] += square * cosine
        moments[3, v] += square * square
