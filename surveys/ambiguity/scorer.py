"""Scoring many shot positions for one fixed spread of receivers.

A trace's lag at a voxel is a source part plus a receiver part. So the sum over the receivers is
tabulated once for each voxel, against the source lag. With the other shots held fixed, a voxel's
value is then a function of one more shot's lag alone, and each candidate costs one look-up.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.grid import Brick
from simulator.runtime import inline, kernel, parallel_map, require_memory, thread_count, track
from simulator.runtime.lanes import LANES, load, store
from surveys.ambiguity.entropy import BRICK, Ambiguity, Score, expected_value, score_rows

_STEPS_PER_PERIOD = 48  # of the tables; linear interpolation then errs by about 0.3 %
_SUBSTEPS = 32  # positions of the wavelet between two steps
_GROUP = 16  # voxels whose curves share the first-level cache
_IMAGE_BYTES = 2**27  # candidates' images held at once
_FEW = 4  # up to this many candidates, summing each gate costs less than the whole curve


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
    """Entropy and ghost ratio of any shots into ``receivers``, all of which hear every shot."""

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
        self._edges = np.cumsum([0, *map(len, self._points)])
        self._far = ambiguity.is_far(np.vstack(self._points)).astype(np.float32)
        built = parallel_map(self._tabulate, self._points)
        self._tables = list(track(built, "Tabulating receivers", len(bricks)))

    def _columns(self, lags: np.ndarray) -> int:
        """Room for the receivers' wavelets, with a gate of zeros at either end."""
        rate, stride, gate = self._sampling
        spread = math.ceil(np.ptp(lags, axis=0).max() * rate)
        return spread + self._wavelets.shape[1] + 2 * (gate - 1) * stride + 2 * LANES

    def _require_room(self, bricks: list[Brick]) -> None:
        grid = self.ambiguity.grid
        sample = bricks[:: max(1, len(bricks) // 13)]
        columns = [
            self._columns(self.ambiguity.lags(self.receivers, grid.points(b))) for b in sample
        ]
        require_memory(
            8 * grid.size * float(np.mean(columns)) + _IMAGE_BYTES,
            f"the optimiser's tables for {grid.describe()}",
            "lengthen the steps of image.x, y and z, or shrink their ranges",
        )

    def _tabulate(self, points: np.ndarray) -> _Tables:
        lags = self.ambiguity.lags(self.receivers, points)
        shape = (len(points), self._columns(lags))
        tables = _Tables(
            np.empty(len(points), np.float32), np.zeros(shape, "f4"), np.zeros(shape, "f4")
        )
        _fill(tables, np.ascontiguousarray(lags.T), self._wavelets, self._lead, self._sampling)
        return tables

    def sweep(self, kept: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """Rows of [entropy, ghost ratio] for the ``kept`` shots plus each one of ``candidates``."""
        most = max(1, _IMAGE_BYTES // (4 * self.ambiguity.grid.size))
        parts = np.array_split(candidates, math.ceil(len(candidates) / most))
        return np.vstack([self._sweep(kept, part) for part in parts])

    def _sweep(self, kept: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        images = np.empty((len(candidates), self.ambiguity.grid.size), np.float32)
        weights = self.ambiguity.weights((len(kept) + 1) * len(self.receivers))
        shots, threads = np.vstack([kept, candidates]), thread_count()

        def image(share: int) -> None:
            for i in range(share, len(self._tables), threads):
                lags = self.ambiguity.lags(shots, self._points[i])
                _image(self._tables[i], lags, self._sampling, weights, images, self._edges[i])

        def score(rows: np.ndarray) -> np.ndarray:
            return score_rows(rows, self._far, self.ambiguity.classes)

        list(parallel_map(image, range(threads)))
        parts = np.array_split(images, min(threads, len(images)))
        return np.vstack(list(parallel_map(score, parts, len(parts))))

    def score(self, shots: np.ndarray) -> Score:
        return Score(*self.sweep(shots[:-1], shots[-1:])[0].tolist())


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


@inline
def _column(
    lag: np.float32, origin: np.float32, sampling: _Sampling, last: int
) -> tuple[np.uint32, np.float32]:
    """The column at which a shot's gate starts, and the fraction beyond it."""
    back = np.float32(sampling.gate // 2 * sampling.stride)
    position = min(np.float32(last), max(np.float32(0), lag * sampling.rate - origin - back))
    column = np.int32(position)
    return np.uint32(column), position - np.float32(column)


@inline
def _between(table: np.ndarray, row: int, column: np.uint32, fraction: np.float32) -> np.float32:
    low = table[row, column]
    return low + fraction * (table[row, np.uint32(column + np.uint32(1))] - low)


@inline
def _add_shot(
    stack: np.ndarray, tables: _Tables, v: int, lag: np.float32, sampling: _Sampling, last: int
) -> np.float32:
    """Add a shot's gate at voxel ``v`` to ``stack``, and give its energy."""
    column, fraction = _column(lag, tables.origins[v], sampling, last)
    for j in range(sampling.gate):
        stack[j] += _between(tables.stacks, v, np.uint32(column + j * sampling.stride), fraction)
    return _between(tables.energies, v, column, fraction)


@kernel
def _image(
    tables: _Tables,
    lags: np.ndarray,
    sampling: _Sampling,
    weights: tuple[np.float32, np.float32, np.float32],
    images: np.ndarray,
    offset: int,
) -> None:
    """Fill each candidate's image for one brick. ``lags`` lists the kept shots first."""
    noise, traces, normed = weights
    voxels, columns = tables.stacks.shape
    kept = len(lags) - len(images)
    last = columns - (sampling.gate - 1) * sampling.stride - LANES - 2
    curves = np.empty((_GROUP, last + LANES + 2), np.float32)
    stack, trial = np.empty(sampling.gate, np.float32), np.empty(sampling.gate, np.float32)
    for first in range(0, voxels, _GROUP):
        group = min(_GROUP, voxels - first)
        for i in range(group):
            v, energy = first + i, np.float32(0)
            stack[:] = 0
            for shot in range(kept):
                energy += _add_shot(stack, tables, v, lags[shot, v], sampling, last)
            if len(images) <= _FEW:
                for c in range(len(images)):
                    trial[:] = 0
                    own = _add_shot(trial, tables, v, lags[kept + c, v], sampling, last)
                    power = np.float32(0)
                    for j in range(sampling.gate):
                        power += (stack[j] + trial[j]) * (stack[j] + trial[j])
                    images[c, offset + v] = expected_value(
                        power, energy + own, noise, traces, normed
                    )
                continue
            _stack_power(curves, i, tables.stacks, v, stack, sampling.stride)
            for k in range(last + 2):
                total = energy + tables.energies[v, k]
                curves[i, k] = expected_value(curves[i, k], total, noise, traces, normed)
        if len(images) > _FEW:
            origins = tables.origins[first:]
            for c in range(len(images)):
                lag, image = lags[kept + c, first:], images[c, offset + first :]
                for i in range(group):
                    column, fraction = _column(lag[i], origins[i], sampling, last)
                    image[i] = _between(curves, i, column, fraction)


@inline
def _stack_power(
    curves: np.ndarray, row: int, stacks: np.ndarray, v: int, kept: np.ndarray, stride: int
) -> None:
    """The energy of the ``kept`` gate plus the gate that starts at each column."""
    for k in range(0, curves.shape[1] - LANES, LANES):
        at = v * stacks.shape[1] + k
        value = load(stacks, at) + kept[0]
        power = value * value
        for j in range(1, len(kept)):
            value = load(stacks, at + j * stride) + kept[j]
            power += value * value
        store(curves, row * curves.shape[1] + k, power)
