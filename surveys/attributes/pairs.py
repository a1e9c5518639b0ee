"""Source-receiver pairs in the compact form that the binning kernels walk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator import Geometry

_BATCH = 2**18  # traces, where each needs a row of its own


class Pairs(NamedTuple):
    """Shot ``i`` is heard at ``anchors[i] + table[first : first + count]``, for each of the runs
    [first, count] in ``runs[starts[i]:starts[i + 1]]``. Offset limits are not applied."""

    sources: np.ndarray
    anchors: np.ndarray
    table: np.ndarray
    starts: np.ndarray
    runs: np.ndarray


def compact_pairs(geometry: Geometry) -> Pairs | None:
    """All pairs without a row for each, if the geometry is of a kind that allows it."""
    if (compact := geometry._spread_table()) is None:
        return None
    anchors, table, relations = compact
    sources, runs = geometry.sources.positions, np.ascontiguousarray(relations.runs, np.int64)
    return Pairs(sources[:, :2], anchors[:, :2], table[:, :2], relations.starts, runs)


def listed_pairs(geometry: Geometry) -> Iterator[Pairs]:
    """The pairs of any geometry, some shots at a time, with a row and one run for each shot."""
    spreads: list[np.ndarray] = []
    rows = 0
    for index in range(len(geometry)):
        spreads.append(geometry.spread(index)[1][:, :2])
        rows += len(spreads[-1])
        if rows >= _BATCH or index + 1 == len(geometry):
            counts = np.array([len(spread) for spread in spreads])
            sources = geometry.sources.positions[index + 1 - len(counts) : index + 1, :2]
            runs = np.column_stack([np.cumsum(counts) - counts, counts])
            if rows:
                starts = np.arange(len(counts) + 1)
                yield Pairs(sources, 0 * sources, np.vstack(spreads), starts, runs)
            spreads, rows = [], 0


def all_pairs(geometry: Geometry) -> Iterator[Pairs]:
    compact = compact_pairs(geometry)
    return listed_pairs(geometry) if compact is None else iter([compact])
