"""Sums over a fixed set of stations, tabulated against the lag of a station at the other end.

A trace's lag at a voxel is a source part plus a receiver part. So the sum over one end is made
once for each voxel. With some stations at the other end held fixed, a voxel's value is then a
function of one more station's lag alone, and each candidate costs one look-up.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.runtime import inline, kernel, parallel_map, track
from simulator.runtime.lanes import LANES, load, store
from surveys.ambiguity.measures import Weights, expected_value
from surveys.ambiguity.point import PointTarget

_STEPS_PER_PERIOD = 48  # of the tables; linear interpolation then errs by about 0.3 %
_SUBSTEPS = 32  # positions of the wavelet between two steps
_GROUP = 64  # voxels whose curves stay in cache while the candidates read them


class _Tables(NamedTuple):
    """One brick's sums over the fixed stations. Column k is a lag of (origins + k) steps."""

    origins: np.ndarray
    stacks: np.ndarray
    """[voxel, k]: the sum of the wavelet."""
    energies: np.ndarray
    """[voxel, k]: the sum of its square over the gate that starts at k."""


class _Sampling(NamedTuple):
    rate: np.float32  # table steps per second
    stride: int  # table steps per sample
    gate: int


class LagTables:
    """The tables of one target. ``end`` is the end that moves: 0 for sources, 1 for receivers."""

    def __init__(self, target: PointTarget, fixed: np.ndarray, end: int) -> None:
        self.target, self.fixed, self.end = target, fixed, end
        pulse = target.pulse
        stride = math.ceil(pulse.dt * pulse.wavelet.dominant_frequency * _STEPS_PER_PERIOD)
        self._sampling = _Sampling(np.float32(stride / pulse.dt), stride, pulse.gate)
        self._lead, last = (math.ceil(abs(t) * stride / pulse.dt) + 1 for t in pulse.span)
        steps = np.arange(-self._lead, last + 1) + np.arange(_SUBSTEPS + 1)[:, None] / _SUBSTEPS
        self._wavelets = pulse(steps * pulse.dt / stride).astype(np.float32)
        self._tables: list[_Tables] = []

    def _lags(self, points: np.ndarray) -> np.ndarray:
        return self.target.lags(1 - self.end, self.fixed, points)

    def _width(self, lags: np.ndarray) -> int:
        """Room for all the wavelets, with a gate of zeros at either end."""
        rate, stride, gate = self._sampling
        spread = math.ceil(np.ptp(lags, axis=0).max() * rate)
        return spread + self._wavelets.shape[1] + 2 * (gate - 1) * stride + 2 * LANES

    def bytes_needed(self) -> float:
        voxels = self.target.voxels
        sample = voxels.points[:: max(1, len(voxels.points) // 13)]
        return 8 * voxels.grid.size * float(np.mean([self._width(self._lags(p)) for p in sample]))

    def build(self) -> None:
        bricks = self.target.voxels.points
        self._tables = list(track(parallel_map(self._tabulate, bricks), "Tabulating", len(bricks)))

    def _tabulate(self, points: np.ndarray) -> _Tables:
        lags = self._lags(points)
        shape = (len(points), self._width(lags))
        tables = _Tables(np.empty(len(points), "f4"), np.zeros(shape, "f4"), np.zeros(shape, "f4"))
        _fill(tables, np.ascontiguousarray(lags.T), self._wavelets, self._lead, self._sampling)
        return tables

    def _columns(self, stations: np.ndarray, to_target: np.ndarray, brick: int) -> np.ndarray:
        times = self.target.traveltimes[self.end].table(stations, self.target.voxels.points[brick])
        _locate(times, to_target, self._tables[brick], self._sampling)
        return times

    def gates(self, station: np.ndarray) -> np.ndarray:
        """The stacked gates of one moving station's traces, as ``PointTarget.gates`` has them."""
        gates, to_target = self.target.no_gates(), self.target.times(self.end, station[None])

        def work(brick: int, part: slice) -> None:
            columns = self._columns(station[None], to_target, brick)[0]
            gates[:, part] = _gates(self._tables[brick], columns, self._sampling)

        self.target.voxels.each_brick(work)
        return gates

    def fill_images(
        self, kept: np.ndarray, candidates: np.ndarray, weights: Weights, images: np.ndarray
    ) -> None:
        """The image of the ``kept`` gates with each one of ``candidates`` added."""
        to_target, stride = self.target.times(self.end, candidates), self._sampling.stride

        def work(brick: int, part: slice) -> None:
            columns = self._columns(candidates, to_target, brick)
            _images(
                self._tables[brick], kept[:, part], columns, stride, weights, images, part.start
            )

        self.target.voxels.each_brick(work)


@kernel
def _fill(
    tables: _Tables, lags: np.ndarray, wavelets: np.ndarray, lead: int, sampling: _Sampling
) -> None:
    rate, stride, gate = sampling
    columns, length = tables.stacks.shape[1], wavelets.shape[1]
    reach = (gate - 1) * stride
    squares = np.empty(columns, np.float32)
    for v in range(len(lags)):
        latest = np.floor(lags[v].max() * rate)
        tables.origins[v] = -(latest + lead + reach + 2)
        squares[:] = 0
        for lag in lags[v]:
            whole = np.floor(lag * rate)
            wavelet = wavelets[int((lag * rate - whole) * _SUBSTEPS + 0.5)]
            start = int(latest - whole) + reach + 2
            stack, square = tables.stacks[v, start:], squares[start:]
            for k in range(length):
                stack[k] += wavelet[k]
                square[k] += wavelet[k] * wavelet[k]
        for j in range(gate):
            energy, square = tables.energies[v], squares[j * stride :]
            for k in range(columns - reach):
                energy[k] += square[k]


@kernel
def _locate(times: np.ndarray, to_target: np.ndarray, tables: _Tables, sampling: _Sampling) -> None:
    """Turn ``times[shot, voxel]`` into the fractional column at which each gate starts."""
    rate, stride, gate = sampling
    back = np.float32(gate // 2 * stride)
    last = np.float32(tables.stacks.shape[1] - (gate - 1) * stride - LANES - 2)
    for shot in range(len(times)):
        row, target = times[shot], to_target[shot]
        for v in range(len(row)):
            column = (row[v] - target) * rate - tables.origins[v] - back
            row[v] = min(last, max(np.float32(0), column))


@kernel
def _gates(tables: _Tables, columns: np.ndarray, sampling: _Sampling) -> np.ndarray:
    """One shot's stacked gate at each voxel, [sample, voxel], and its energy in a last row."""
    gates = np.empty((sampling.gate + 1, len(columns)), np.float32)
    for j in range(sampling.gate):  # voxels innermost, so that their cache misses overlap
        for v in range(len(columns)):
            gates[j, v] = _between(tables.stacks, v, columns[v], j * sampling.stride)
    for v in range(len(columns)):
        gates[-1, v] = _between(tables.energies, v, columns[v], 0)
    return gates


@inline
def _between(table: np.ndarray, row: int, column: np.float32, shift: int) -> np.float32:
    whole = np.int32(column)
    low, high = table[row, np.uint64(whole + shift)], table[row, np.uint64(whole + shift + 1)]
    return low + (column - np.float32(whole)) * (high - low)


@kernel
def _images(
    tables: _Tables,
    kept: np.ndarray,
    columns: np.ndarray,
    stride: int,
    weights: Weights,
    images: np.ndarray,
    offset: int,
) -> None:
    """Each candidate's image, with the ``kept`` gates added, for the brick at ``offset``."""
    voxels, width = tables.stacks.shape
    low, high = columns[0].copy(), columns[0].copy()
    for c in range(len(columns)):
        for v in range(voxels):
            low[v], high[v] = min(low[v], columns[c, v]), max(high[v], columns[c, v])
    curves = np.empty((_GROUP, width), np.float32)
    for first in range(0, voxels, _GROUP):
        group = min(_GROUP, voxels - first)
        for i in range(group):
            v = first + i
            for k in range(int(low[v]), int(high[v]) + 2, LANES):
                at = v * width + k
                value = load(tables.stacks, at) + kept[0, v]
                power = value * value
                for j in range(1, len(kept) - 1):
                    value = load(tables.stacks, at + j * stride) + kept[j, v]
                    power += value * value
                energy = load(tables.energies, at) + kept[-1, v]
                store(curves, i * width + k, expected_value(power, energy, weights))
        for c in range(len(columns)):
            column, image = columns[c, first:], images[c, offset + first :]
            for i in range(group):
                image[i] = _between(curves, i, column[i], 0)
