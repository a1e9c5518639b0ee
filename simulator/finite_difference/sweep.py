r"""The schedule: in what order, and on which threads, the columns of a grid are updated.

Drawn against x and time, the work is a honeycomb. A tile widens by the stencil's reach in each half
step, and then narrows again, so it does much with the columns that it has fetched from memory:

    half step
        ^   \__/  \__/  \__/     band 2
        |   /  \__/  \__/  \     band 1
        |   \__/  \__/  \__/     band 0
        +--------------------> x

It needs only the two tiles under its sides. In 3-D it moves along y a few columns at a time, each
half step lagging the one before. A sweep takes some bands from west to east, and threads run
successive sweeps, each trailing the last. Tiles that share a receiver thus always come in the same
order, and the result is the same on any number of threads.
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
    rise: int
    """Half steps in which a tile widens, and as many in which it narrows."""
    shift: int
    """Columns along x from a band's tiles to the next band's: at least 4, and rise times reach."""
    y: int
    """Columns along y at a time."""
    bands: int
    """In one sweep."""


@functools.lru_cache
def choose_tiling(scheme: Scheme, blocks: int, steps: int, threads: int) -> Tiling:
    """Tiles as large as stay in cache. Only ``bands`` may suit the threads: it changes no sum."""
    column_bytes = 4 * LANES * blocks * (len(scheme.fields) + len(scheme.coefficients))
    columns = _CACHE_BYTES / column_bytes
    if scheme.dimensions == 3:
        rise = int(np.clip(round(math.sqrt(columns / 3) / scheme.reach), 2, 6))
        # With a wide stencil, wider tiles would leave too few for the threads of a small volume.
        return Tiling(rise, scheme.reach * (rise + (scheme.order == 4)), 8, 1)
    rise = 16 // scheme.reach
    shift, count = scheme.reach * (rise + 1), _band_count(steps, rise)
    most = int(np.clip(columns / shift / 2, 2, 6))
    sweeps = threads * math.ceil(count / most / threads)
    return Tiling(rise, shift, 1, max(2, math.ceil(count / sweeps)))


def _band_count(steps: int, rise: int) -> int:
    return math.ceil(2 * steps / rise) + 1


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
        steps: int,
        box: tuple[int, int, int, int],
        tiling: Tiling,
        bands: tuple[int, int],
        tiles: tuple[int, int],
    ) -> None:
        mode = float_mode()
        set_float_mode(mode | FLUSH_TO_ZERO)
        state, (west, east, south, north) = tables.state, box
        widest = tiling.shift + lag_x * (tiling.rise - 1)
        for tile, band in np.ndindex(tiles[1] - tiles[0], bands[1] - bands[0]):
            left = west + (2 * (tiles[0] + tile) - (bands[0] + band)) * tiling.shift
            waist = (bands[0] + band) * tiling.rise
            begin, end = max(waist - tiling.rise, 0), min(waist + tiling.rise, 2 * steps)
            for front in range(south, north + lag_y * (end - begin - 1), tiling.y):
                for level in range(begin, end):
                    step, half = level // 2, level % 2
                    inset = lag_x * max(level - waist, waist - level - 1)
                    y0 = front - lag_y * (level - begin)
                    y0, y1 = max(y0, south), min(y0 + tiling.y, north)
                    if y0 >= y1:
                        continue
                    listening = step % every == 0
                    for x in range(max(left + inset, west), min(left + widest - inset, east)):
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
    names = ("cell.py", "equations.py", "intrinsics.py", "scheme.py", "../runtime/lanes.py")
    sources = b"".join((Path(__file__).parent / name).read_bytes() for name in names)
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
    count, period = _band_count(steps, tiling.rise), 2 * tiling.shift
    spans = [(n, min(n + tiling.bands, count)) for n in range(0, count, tiling.bands)]

    def tiles(span: tuple[int, int]) -> tuple[int, int]:
        """Those that reach into the box; each band starts half a tile further west."""
        return span[0] // 2, math.ceil((east - west) / period + (span[1] - 1) / 2)

    across, lag = math.ceil((east - west) / period), tiling.bands // 2
    effort = max(1, len(scheme.fields) * scheme.reach // 10)  # over that of a plain section's cell
    cells = effort * tiling.shift * (north - south) * tables.blocks * LANES
    least = math.ceil(_CELL_STEPS_PER_CALL / (cells * tiling.bands * tiling.rise))
    stride = max(least, across // (8 * threads))
    workers = min(threads, (across + lag) // (stride + lag), len(spans))
    if workers <= 1:
        for span in spans:
            sweep(tables, *exchange, steps, box, tiling, span, tiles(span))
        return

    reached = [math.inf] + [-math.inf] * len(spans)  # tiles by each sweep, from the second entry
    moved = threading.Condition()

    def report(number: int, tile: float) -> None:
        with moved:
            reached[number + 1] = tile
            moved.notify_all()

    def trail(number: int) -> None:
        try:
            first, last = tiles(spans[number])
            for tile in range(first, last, stride):
                part = tile, min(tile + stride, last)
                with moved:
                    while reached[number] < part[1]:
                        moved.wait()
                sweep(tables, *exchange, steps, box, tiling, spans[number], part)
                report(number, part[1])
        finally:
            report(number, math.inf)

    for _ in parallel_map(trail, range(len(spans)), workers):
        pass
