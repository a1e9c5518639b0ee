"""The expected image of one point target, summed trace by trace."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from inversion.imaging.legs import Legs, Mode
from inversion.imaging.phases import PhasedTraces, lane_width
from inversion.imaging.summation import Paths, Signs, stack_gates
from simulator import Grid
from simulator.runtime import parallel_map, thread_count
from simulator.signatures import Wavelet
from simulator.traveltimes import Traveltimes

_BRICK = 2048
_PHASES = 256  # of the wavelet: its times are then exact to 1/512 sample


class Voxels:
    """A grid's voxels in one row, brick after brick."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._bricks = grid, list(grid.bricks(_BRICK))
        self.points = [grid.points(brick) for brick in self._bricks]
        edges = np.cumsum([0, *map(len, self.points)]).tolist()
        self._parts = [slice(*ends) for ends in pairwise(edges)]

    def each_brick(self, work: Callable[[int, slice], object]) -> None:
        """Call ``work`` with each brick's number and its part of the row, on all threads."""
        threads, bricks = thread_count(), list(enumerate(self._parts))
        list(parallel_map(lambda i: [work(*brick) for brick in bricks[i::threads]], range(threads)))

    def on_grid(self, row: np.ndarray) -> np.ndarray:
        values = np.empty(self.grid.shape, row.dtype)
        for brick, part in zip(self._bricks, self._parts, strict=True):
            values[brick] = row[part].reshape(values[brick].shape)
        return values


class UnitPulse:
    """A wavelet scaled to a peak of 1 at time zero, and the gate of samples that reads it."""

    def __init__(self, wavelet: Wavelet, dt: float, gate: int) -> None:
        self.wavelet, self.dt, self.gate = wavelet, dt, gate
        times = np.sort(np.r_[0.0, np.linspace(*wavelet.span, 8193)])
        values = wavelet(times)
        peak = np.argmax(np.abs(values))
        self.peak_time, self._size = times[peak], values[peak]
        live = times[np.abs(values) > 1e-4 * abs(self._size)] - self.peak_time
        self.span = float(live[0]), float(live[-1])

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return self.wavelet(times + self.peak_time) / self._size

    @cached_property
    def phased(self) -> PhasedTraces:
        first, last = self.span
        count = int((last - first) / self.dt) + 2
        values = np.zeros((1, _PHASES, count + self.gate + lane_width(self.gate)), np.float32)
        times = first + self.dt * (np.arange(count) + np.arange(_PHASES)[:, None] / _PHASES)
        values[0, :, self.gate : self.gate + count] = self(times.ravel()).reshape(times.shape)
        return PhasedTraces(values, first - self.gate * self.dt, self.dt, self.gate)


@dataclass(frozen=True, eq=False)
class PointTarget:
    position: np.ndarray
    wavelength: float
    voxels: Voxels
    pulse: UnitPulse
    traveltimes: tuple[Traveltimes, Traveltimes]
    mode: Mode
    polarized: bool
    """Whether a trace stacks only by the part of its motion that a voxel expects."""

    @cached_property
    def far(self) -> np.ndarray:
        """1 at each voxel where a peak would count as a ghost, else 0."""
        distances = np.linalg.norm(np.vstack(self.voxels.points) - self.position, axis=1)
        return (distances > self.wavelength * (1 + 1e-9)).astype(np.float32)

    def times(self, end: int, stations: np.ndarray) -> np.ndarray:
        """To the target from sources (``end`` 0) or from receivers (1)."""
        return self.traveltimes[end].table(stations, self.position[None])[:, 0].copy()

    def lags(self, end: int, stations: np.ndarray, points: np.ndarray) -> np.ndarray:
        """How much later (s) than the target each point is, [station, point]."""
        return self.traveltimes[end].table(stations, points) - self.times(end, stations)[:, None]

    def no_gates(self) -> np.ndarray:
        return np.zeros((self.pulse.gate + 1, self.voxels.grid.size), np.float32)

    def gates(self, sources: np.ndarray, receivers: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """The stacked gate [sample, voxel] of the traces ``pairs`` [source or receiver, trace].

        One more row holds the energy of those traces' gates.
        """
        gates, wavelet = self.no_gates(), self.pulse.phased
        rows = (*np.ascontiguousarray(pairs), np.zeros_like(pairs[0]))

        def motion(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return Legs(self.traveltimes, self.mode, sources, receivers, points).motion(*rows[:2])

        def work(brick: int, part: slice) -> None:
            points = self.voxels.points[brick]
            paths = Paths(self.lags(0, sources, points), self.lags(1, receivers, points), *rows)
            sums = stack_gates(wavelet, paths)
            gates[-1, part] = sums.energy
            if self.polarized:
                expected, row_of = motion(points)
                cosines = np.einsum("rav,ra->rv", expected, motion(self.position[None])[0][..., 0])
                sums = stack_gates(wavelet, paths, Signs(np.ascontiguousarray(cosines), row_of))
            gates[:-1, part] = sums.stacks[:, 0].T

        self.voxels.each_brick(work)
        return gates
