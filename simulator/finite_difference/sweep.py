"""The schedule: in what order, and on which threads, the columns of a grid are updated.

One sweep takes several time steps. It visits tiles of columns, and takes each tile through all
its half steps while it is in cache; every half step lags the one before by the stencil's reach.
Threads run successive sweeps, each trailing the last along x. Any one time step is thus done by
one thread in a fixed order, and the result is the same on any number of them.
"""

import functools
import hashlib
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.finite_difference import equations
from simulator.finite_difference.cell import Tables
from simulator.finite_difference.intrinsics import (
    FLUSH_TO_ZERO,
    along_column,
    float_mode,
    set_float_mode,
)
from simulator.finite_difference.scheme import Scheme
from simulator.runtime import kernel, parallel_map, thread_count
from simulator.runtime.lanes import LANES, load, store

_CACHE_BYTES = 2**22  # a sweep's share of the last level
_CELL_STEPS_PER_CALL = 2**19  # fewer, and threads would spend their time handing over


class Taps(NamedTuple):
    """Weighted blocks of the fields that make up traces, listed column by column."""

    starts: np.ndarray
    """[half step, x, y + 1]: where each column's entries begin."""
    addresses: np.ndarray
    traces: np.ndarray
    weights: np.ndarray
    """[entry, lane]."""


class Tiling(NamedTuple):
    steps: int
    x: int
    y: int


@functools.lru_cache
def choose_tiling(scheme: Scheme, blocks: int, steps: int, threads: int) -> Tiling:
    """As many steps to a sweep as keep its columns in cache."""
    column_bytes = 4 * LANES * blocks * (len(scheme.fields) + len(scheme.coefficients))
    columns = _CACHE_BYTES / column_bytes
    if scheme.dimensions == 3:
        side = int(np.clip(math.sqrt(columns), 8, 24))
        return Tiling(max(2, side // scheme.order), side, 4)
    # In a section no tiling changes the order of any sum, so it may suit the threads.
    most = int(np.clip(columns / (scheme.order + 2), 4, 24))
    sweeps = threads * math.ceil(steps / most / threads)
    return Tiling(max(4, math.ceil(steps / max(1, sweeps))), 32, 1)


@functools.cache
def _sweep_kernel(scheme: Scheme) -> Callable[..., None]:
    lag_x, lag_y = scheme.reach, scheme.reach * (scheme.dimensions == 3)
    update_velocity = along_column(equations.update_velocity, scheme)
    update_stress = along_column(equations.update_stress, scheme)

    def sweep(
        tables: Tables,
        sources: Taps,
        signals: np.ndarray,
        receivers: Taps,
        records: np.ndarray,
        every: int,
        steps: tuple[int, int],
        box: tuple[int, int, int, int],
        tiling: Tiling,
        part: tuple[int, int],
    ) -> None:
        mode = float_mode()
        set_float_mode(mode | FLUSH_TO_ZERO)
        state, (west, east, south, north) = tables.state, box
        halves = 2 * (steps[1] - steps[0])
        for tile_x in range(part[0], part[1], tiling.x):
            for tile_y in range(south, north + lag_y * halves, tiling.y):
                for level in range(halves):
                    step, half = steps[0] + level // 2, level % 2
                    x0, y0 = tile_x - lag_x * level, tile_y - lag_y * level
                    y1 = min(y0 + tiling.y, north)
                    y0 = max(y0, south)
                    if y0 >= y1:
                        continue
                    listening = step % every == 0
                    for x in range(max(x0, west), min(x0 + tiling.x, east)):
                        for y in range(y0, y1):
                            if half:
                                update_stress(tables, x, y)
                            else:
                                update_velocity(tables, x, y)
                        first, last = sources.starts[half, x, y0], sources.starts[half, x, y1]
                        if first < last:
                            _inject(state, sources, first, last, signals, step)
                        first, last = receivers.starts[half, x, y0], receivers.starts[half, x, y1]
                        if listening and first < last:
                            _listen(state, receivers, first, last, records, step // every)
        set_float_mode(mode)

    # Numba's cache goes by name, and would not notice a change to the files that write the code.
    sweep.__qualname__ = f"sweep_{scheme.name}_{_fingerprint()}"
    return kernel(sweep)


def _fingerprint() -> str:
    names = ("cell.py", "equations.py", "intrinsics.py", "scheme.py")
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in names)
    return hashlib.sha256(sources).hexdigest()[:8]


@kernel
def _inject(
    state: np.ndarray, taps: Taps, first: int, last: int, signals: np.ndarray, row: int
) -> None:
    for n in range(first, last):
        change = load(taps.weights, LANES * n) * signals[row, taps.traces[n]]
        store(state, taps.addresses[n], load(state, taps.addresses[n]) + change)


@kernel
def _listen(
    state: np.ndarray, taps: Taps, first: int, last: int, records: np.ndarray, row: int
) -> None:
    for n in range(first, last):
        total, address = np.float32(0), np.uint64(taps.addresses[n])
        for lane in range(LANES):
            total += taps.weights[np.uint64(n), lane] * state[address + np.uint64(lane)]
        records[row, taps.traces[n]] += total


def run(scheme: Scheme, tables: Tables, exchange: tuple[Any, ...], steps: int, box: Any) -> None:
    """Take ``steps`` in the columns of ``box``: west, east, south, north.

    ``exchange`` is what the kernel takes from ``sources`` to ``every``.
    """
    sweep, threads = _sweep_kernel(scheme), thread_count()
    tiling = choose_tiling(scheme, tables.blocks, steps, threads)
    west, east, south, north = box
    if west >= east or south >= north:
        return
    lag = scheme.order * tiling.steps
    spans = [(n, min(n + tiling.steps, steps)) for n in range(0, steps, tiling.steps)]

    work_per_tile = tiling.steps * tiling.x * (north - south) * tables.blocks * LANES
    least = math.ceil(_CELL_STEPS_PER_CALL / work_per_tile)
    stride = tiling.x * max(least, (east - west) // (8 * threads * tiling.x))
    workers = min(threads, (east - west + lag) // (stride + lag), len(spans))
    if workers <= 1:
        for span in spans:
            sweep(tables, *exchange, span, box, tiling, (west, east + lag))
        return

    reached = [math.inf] + [-math.inf] * len(spans)  # along x by each sweep, from the second entry
    moved = threading.Condition()

    def report(number: int, x: float) -> None:
        with moved:
            reached[number + 1] = x
            moved.notify_all()

    def trail(number: int) -> None:
        try:
            for x in range(west, east + lag, stride):
                with moved:
                    while reached[number] < x + stride + lag:
                        moved.wait()
                sweep(tables, *exchange, spans[number], box, tiling, (x, x + stride))
                report(number, x + stride)
        finally:
            report(number, math.inf)

    for _ in parallel_map(trail, range(len(spans)), workers):
        pass
