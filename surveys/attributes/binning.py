"""The kernels that put traces into bins, and the walk that feeds them on all threads.

In the frame of the bins a midpoint is a shot's term plus a receiver's, so both are tabulated
once. Each block of a run is first located in a loop that vectorises, and then counted. Maps are
[across, along] here, which keeps a receiver line's midpoints side by side in memory.
"""

import itertools
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from simulator import Geometry
from simulator.runtime import inline, kernel, parallel_map, progress, thread_count
from surveys.attributes.bins import BinGrid, CrookedGrid
from surveys.attributes.pairs import Pairs, compact_pairs, listed_pairs

Tally = TypeVar("Tally")

SECTORS = 36
CLASS_EDGE = 1e-6  # share of a class: an offset on an edge belongs to the class above it
_TANGENTS = np.tan(np.radians(np.arange(5.0, 90.0, 10.0))) * (1 + 1e-9)  # of the sectors' edges
_BLOCK = 512
_TASK = 2**23  # traces between two reports of progress


class Terms(NamedTuple):
    """Some shots, as ``Pairs`` has them. Rows of ``shots`` and ``table`` are x, y, along, across:
    the first two subtract to the offset (m), and the others add to the place in bins."""

    shots: np.ndarray
    table: np.ndarray
    starts: np.ndarray
    runs: np.ndarray
    first: int
    stop: int
    columns: int
    rows: int
    nearest: float
    farthest: float
    """Limits on the squared offset."""


def walk(
    geometry: Geometry,
    grid: BinGrid,
    start: Callable[[], Tally],
    add: Callable[[Terms, Tally], object],
    offsets: tuple[float, float] = (0.0, np.inf),
    share: float = 0.5,
) -> list[Tally]:
    """``add`` every shot to one of some tallies, one a thread. Which one gets it is not fixed."""
    nearest = max(geometry.min_offset - 1e-6, offsets[0] - 1e-6, 0.0)
    farthest = min(geometry.max_offset, offsets[1]) + 1e-6
    tallies: dict[int, Tally] = {}

    def work(terms: Terms) -> int:
        if (thread := threading.get_ident()) not in tallies:
            tallies[thread] = start()
        add(terms._replace(nearest=nearest**2, farthest=farthest**2), tallies[thread])
        return terms.stop - terms.first

    with progress("Binning shots", len(geometry)) as advance:
        for shots in parallel_map(work, _tasks(geometry, grid, share)):
            advance(shots)
    return list(tallies.values())


def _tasks(geometry: Geometry, grid: BinGrid, share: float) -> Iterator[Terms]:
    compact = None if isinstance(grid, CrookedGrid) else compact_pairs(geometry)
    for pairs in listed_pairs(geometry) if compact is None else [compact]:
        terms, traces = _terms(pairs, grid, share), int(pairs.runs[:, 1].sum())
        parts = max(traces // _TASK + 1, thread_count() if traces > 2**20 else 1)
        edges = np.unique(np.linspace(0, len(pairs.sources), parts + 1).astype(int)).tolist()
        for first, stop in itertools.pairwise(edges):
            yield terms._replace(first=first, stop=stop)


def _terms(pairs: Pairs, grid: BinGrid, share: float) -> Terms:
    if isinstance(grid, CrookedGrid):
        sources = np.repeat(pairs.sources, pairs.runs[:, 1], axis=0)
        of_shots = np.zeros_like(pairs.sources)
        of_table = grid.coordinates(sources + share * (pairs.table - sources))
    else:
        near = pairs.table[0]  # so that no term is of UTM size
        of_shots = grid.coordinates((1 - share) * pairs.sources + share * (pairs.anchors + near))
        of_table = share * (pairs.table - near) @ (grid.frame.T / grid.size)
    shots = np.vstack([(pairs.sources - pairs.anchors).T, of_shots.T]).copy()
    table = np.vstack([pairs.table.T, of_table.T]).copy()
    return Terms(shots, table, pairs.starts, pairs.runs, 0, 0, *grid.shape, 0.0, np.inf)


@kernel
def _locate(
    terms: Terms, shot: int, first: int, count: int, cells: np.ndarray, squares: np.ndarray
) -> None:
    """Flat bin numbers, -1 outside the offset limits, and squared offsets of part of a run."""
    x, y = terms.table[0, first : first + count], terms.table[1, first : first + count]
    u, v = terms.table[2, first : first + count], terms.table[3, first : first + count]
    x0, y0 = terms.shots[0, shot], terms.shots[1, shot]
    u0, v0 = terms.shots[2, shot], terms.shots[3, shot]
    columns, rows = terms.columns, terms.rows
    nearest, farthest = terms.nearest, terms.farthest
    for i in range(count):
        squares[i] = (x[i] - x0) ** 2 + (y[i] - y0) ** 2
    for i in range(count):
        along = max(0, min(int(u[i] + u0), columns - 1))
        across = max(0, min(int(v[i] + v0), rows - 1))
        live = (squares[i] >= nearest) & (squares[i] <= farthest)
        cells[i] = across * columns + along if live else -1


@kernel
def _blocks(terms: Terms, shot: int) -> np.ndarray:
    """The runs of a shot, cut into rows of [first, count] no longer than a block."""
    total = 0
    for run in range(terms.starts[shot], terms.starts[shot + 1]):
        total += (terms.runs[run, 1] + _BLOCK - 1) // _BLOCK
    blocks, row = np.empty((total, 2), np.int64), 0
    for run in range(terms.starts[shot], terms.starts[shot + 1]):
        for done in range(0, terms.runs[run, 1], _BLOCK):
            blocks[row, 0] = terms.runs[run, 0] + done
            blocks[row, 1] = min(_BLOCK, terms.runs[run, 1] - done)
            row += 1
    return blocks


@inline
def _scratch() -> tuple[np.ndarray, np.ndarray]:
    return np.empty(_BLOCK, np.int64), np.empty(_BLOCK)


@kernel
def add_fold(terms: Terms, fold: np.ndarray) -> None:
    cells, squares = _scratch()
    for shot in range(terms.first, terms.stop):
        for first, count in _blocks(terms, shot):
            _locate(terms, shot, first, count, cells, squares)
            for i in range(count):
                if cells[i] >= 0:
                    fold[np.uint64(cells[i])] += 1


@kernel
def add_range(terms: Terms, extremes: np.ndarray) -> None:
    """Keep the least and the greatest squared offset in each place of a block."""
    cells, squares = _scratch()
    least, greatest = extremes[0], extremes[1]
    for shot in range(terms.first, terms.stop):
        for first, count in _blocks(terms, shot):
            _locate(terms, shot, first, count, cells, squares)
            for i in range(count):
                least[i] = min(least[i], squares[i] if cells[i] >= 0 else np.inf)
                greatest[i] = max(greatest[i], squares[i] if cells[i] >= 0 else 0.0)


def no_range() -> np.ndarray:
    return np.array([np.full(_BLOCK, np.inf), np.zeros(_BLOCK)])


class Sums(NamedTuple):
    """What ``add_offsets`` keeps. Maps are flat."""

    fold: np.ndarray
    least: np.ndarray
    greatest: np.ndarray
    present: np.ndarray
    """[bin, word]: one bit for each class of offset that the bin holds."""
    rose: np.ndarray
    """[class of offset, sector]; the extra sector counts pairs of no offset."""
    step: float
    """Width (m) of a class."""


@kernel
def add_offsets(terms: Terms, sums: Sums) -> None:
    cells, offsets = _scratch()
    classes, sectors = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint32)
    fold, least, greatest, present, rose, step = sums
    last = len(rose) - 1.0
    for shot in range(terms.first, terms.stop):
        x0, y0 = terms.shots[0, shot], terms.shots[1, shot]
        for first, count in _blocks(terms, shot):
            _locate(terms, shot, first, count, cells, offsets)
            x, y = terms.table[0, first : first + count], terms.table[1, first : first + count]
            for i in range(count):
                offsets[i] = np.sqrt(offsets[i])
                classes[i] = np.int32(min(offsets[i] / step + CLASS_EDGE, last))
            for i in range(count):
                sectors[i] = _sector(x[i] - x0, y[i] - y0)
            for i in range(count):
                if cells[i] >= 0:
                    cell, offset, k = np.uint64(cells[i]), np.float32(offsets[i]), classes[i]
                    fold[cell] += 1
                    least[cell] = min(least[cell], offset)
                    greatest[cell] = max(greatest[cell], offset)
                    present[cell, np.uint64(k >> 6)] |= np.uint64(1) << np.uint64(k & 63)
                    rose[k, sectors[i]] += 1


@inline
def _sector(east: float, north: float) -> int:
    """Clockwise from the one centred on north; comparisons vectorise, and arctan2 does not."""
    sector = 0
    for edge in range(SECTORS // 4):
        sector += abs(east) > _TANGENTS[edge] * abs(north)
    sector = SECTORS // 2 - sector if north < 0 else sector
    sector = SECTORS - sector if (east < 0) & (sector > 0) else sector
    return sector if abs(east) + abs(north) > 1e-6 else SECTORS


@kernel
def count_classes(present: np.ndarray, filled: np.ndarray, gaps: np.ndarray) -> None:
    """For each bin, its classes of offset, and the most that lie empty between two of them."""
    for cell in range(len(present)):
        previous = -1
        for word in range(present.shape[1]):
            bits, k = present[cell, word], 64 * word
            while bits:
                if bits & np.uint64(1):
                    filled[cell] += 1
                    gaps[cell] = max(gaps[cell], k - previous - 1 if previous >= 0 else 0)
                    previous = k
                bits, k = bits >> np.uint64(1), k + 1


@kernel
def list_traces(terms: Terms, wanted: np.ndarray, found: np.ndarray) -> int:
    """Fill rows of [flat bin, east offset, north offset] for the wanted bins; give their count."""
    cells, squares = _scratch()
    rows = 0
    for shot in range(terms.first, terms.stop):
        for first, count in _blocks(terms, shot):
            _locate(terms, shot, first, count, cells, squares)
            for i in range(count):
                if cells[i] >= 0 and wanted[cells[i]] and rows < len(found):
                    found[rows, 0] = cells[i]
                    found[rows, 1] = terms.table[0, first + i] - terms.shots[0, shot]
                    found[rows, 2] = terms.table[1, first + i] - terms.shots[1, shot]
                    rows += 1
    return rows
