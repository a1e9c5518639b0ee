"""Scoring many shot positions for one fixed spread of receivers.

A trace's lag at a voxel is a source part plus a receiver part. So the sum over the receivers is
tabulated once for each voxel, against the source lag. With the other shots held fixed, a voxel's
value is then a function of one more shot's lag alone, and each candidate costs one look-up.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulator.grid import Brick
from simulator.runtime import inline, kernel, parallel_map, require_memory, thread_count, track
from simulator.runtime.lanes import LANES, load, store
from surveys.ambiguity.entropy import BRICK, Ambiguity, Score, Weights, expected_value, score_rows

_STEPS_PER_PERIOD = 48  # of the tables; linear interpolation then errs by about 0.3 %
_SUBSTEPS = 32  # positions of the wavelet between two steps
_GROUP = 64  # voxels whose curves stay in cache while the candidates read them
_IMAGE_BYTES = 2**27  # candidates' images held at once
_GATE_BYTES = 2**27  # gates of the shots used last, which a search comes back to


class _Tables(NamedTuple):
    """One brick's sums over receivers. Column k is the source lag (origins + k) steps."""

    origins: np.ndarray
    stacks: np.ndarray
    """[voxel, k]: the sum of the wavelet."""
    energies: np.ndarray
    """[voxel, k]: the sum of its square over the gate that starts at k."""


class _Sampling(NamedTuple):
    rate: np.float32  # table steps per second
    stride: int  # table steps per sample
    gate: int


class ShotScorer:
    """Entropy and ghost ratio of any shots into ``receivers``, all of which hear every shot.

    It uses all threads itself, and serves one caller at a time.
    """

    def __init__(self, ambiguity: Ambiguity, receivers: np.ndarray) -> None:
        self.ambiguity, self.receivers = ambiguity, receivers
        grid, dt = ambiguity.grid, ambiguity.dt
        stride = math.ceil(dt * ambiguity.wavelet.dominant_frequency * _STEPS_PER_PERIOD)
        self._sampling = _Sampling(np.float32(stride / dt), stride, ambiguity.gate)
        first, last = (math.ceil(abs(t) * stride / dt) + 1 for t in ambiguity.span)
        steps = np.arange(-first, last + 1) + np.arange(_SUBSTEPS + 1)[:, None] / _SUBSTEPS
        self._wavelets = ambiguity.unit_wavelet(steps * dt / stride).astype(np.float32)
        self._lead = first
        bricks = list(grid.bricks(BRICK))
        self._require_room(bricks)
        self._points = [grid.points(brick) for brick in bricks]
        edges = np.cumsum([0, *map(len, self._points)]).tolist()
        self._slices = [slice(*ends) for ends in pairwise(edges)]
        self._images = np.empty((max(1, _IMAGE_BYTES // (4 * grid.size)), grid.size), np.float32)
        remembered = _GATE_BYTES // self._no_gates().nbytes
        self._gates_of = lru_cache(remembered)(self._look_up)
        self._far = ambiguity.is_far(np.vstack(self._points)).astype(np.float32)
        built = parallel_map(self._tabulate, self._points)
        self._tables = list(track(built, "Tabulating receivers", len(bricks)))

    def _width(self, lags: np.ndarray) -> int:
        """Room for the receivers' wavelets, with a gate of zeros at either end."""
        rate, stride, gate = self._sampling
        spread = math.ceil(np.ptp(lags, axis=0).max() * rate)
        return spread + self._wavelets.shape[1] + 2 * (gate - 1) * stride + 2 * LANES

    def _require_room(self, bricks: list[Brick]) -> None:
        grid = self.ambiguity.grid
        sample = bricks[:: max(1, len(bricks) // 13)]
        columns = [self._width(self.ambiguity.lags(self.receivers, grid.points(b))) for b in sample]
        require_memory(
            8 * grid.size * float(np.mean(columns)) + _IMAGE_BYTES + _GATE_BYTES,
            f"the optimiser's tables for {grid.describe()}",
            "lengthen the steps of image.x, y and z, or shrink their ranges",
        )

    def _tabulate(self, points: np.ndarray) -> _Tables:
        lags = self.ambiguity.lags(self.receivers, points)
        shape = (len(points), self._width(lags))
        tables = _Tables(
            np.empty(len(points), np.float32), np.zeros(shape, "f4"), np.zeros(shape, "f4")
        )
        _fill(tables, np.ascontiguousarray(lags.T), self._wavelets, self._lead, self._sampling)
        return tables

    def _over_bricks(self, work: Callable[[int], object]) -> None:
        threads, bricks = thread_count(), range(len(self._tables))
        list(parallel_map(lambda share: [work(i) for i in bricks[share::threads]], range(threads)))

    def _columns_of(self, shots: np.ndarray, to_target: np.ndarray, brick: int) -> np.ndarray:
        times = self.ambiguity.traveltimes.table(shots, self._points[brick])
        _locate(times, to_target, self._tables[brick], self._sampling)
        return times

    def _to_target(self, shots: np.ndarray) -> np.ndarray:
        return self.ambiguity.traveltimes.table(shots, self.ambiguity.target[None])[:, 0].copy()

    def _look_up(self, position: tuple[float, ...]) -> np.ndarray:
        shot, gates = np.array([position]), self._no_gates()
        to_target = self._to_target(shot)

        def work(i: int) -> None:
            columns = self._columns_of(shot, to_target, i)[0]
            gates[:, self._slices[i]] = _gates(self._tables[i], columns, self._sampling)

        self._over_bricks(work)
        return gates

    def _no_gates(self) -> np.ndarray:
        return np.zeros((self.ambiguity.gate + 1, self.ambiguity.grid.size), np.float32)

    def _sum_gates(self, shots: np.ndarray) -> np.ndarray:
        total = self._no_gates()
        for position in shots.tolist():
            total += self._gates_of(tuple(position))
        return total

    def score(self, shots: np.ndarray) -> Score:
        """The score of shots at rows of [x, y, z]."""
        weights = self.ambiguity.weights(len(shots) * len(self.receivers))
        _image(self._sum_gates(shots), weights, self._images[0])
        return Score(*score_rows(self._images[:1], self._far, self.ambiguity.classes)[0].tolist())

    def sweep(self, kept: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """Rows of [entropy, ghost ratio] for the ``kept`` shots plus each one of ``candidates``."""
        gates = self._sum_gates(kept)
        weights = self.ambiguity.weights((len(kept) + 1) * len(self.receivers))
        parts = np.array_split(candidates, math.ceil(len(candidates) / len(self._images)))
        return np.vstack([self._sweep(gates, weights, part) for part in parts])

    def _sweep(self, gates: np.ndarray, weights: Weights, candidates: np.ndarray) -> np.ndarray:
        images, to_target = self._images[: len(candidates)], self._to_target(candidates)

        def work(i: int) -> None:
            columns, part = self._columns_of(candidates, to_target, i), self._slices[i]
            stride = self._sampling.stride
            _images(self._tables[i], gates[:, part], columns, stride, weights, images, part.start)

        def score(rows: np.ndarray) -> np.ndarray:
            return score_rows(rows, self._far, self.ambiguity.classes)

        self._over_bricks(work)
        return np.vstack(list(parallel_map(score, np.array_split(images, thread_count()))))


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
def _image(gates: np.ndarray, weights: Weights, image: np.ndarray) -> None:
    """The image that the sum of some shots' gates gives."""
    image[:] = 0
    for j in range(len(gates) - 1):
        for v in range(len(image)):
            image[v] += gates[j, v] * gates[j, v]
    for v in range(len(image)):
        image[v] = expected_value(image[v], gates[-1, v], weights)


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
