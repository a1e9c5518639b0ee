"""Binning against a chunked NumPy bincount, and its time and memory up to a billion traces."""

import resource
import sys
import time

import numpy as np
from timing import race

from simulator import Geometry
from simulator.runtime import thread_count, using_threads
from surveys.attributes import count_fold, measure_coverage
from surveys.attributes.bins import BinGrid
from surveys.layouts import Orthogonal


def survey(length: float) -> tuple[Geometry, BinGrid]:
    """A rotated design at UTM coordinates, 8 km wide, with 7,680 channels in its patch."""
    design = Orthogonal(
        origin=(500_000, 6_000_000),
        size=(length, 8000),
        azimuth=30,
        receiver_spacing=25,
        receiver_line_spacing=200,
        source_spacing=25,
        source_line_spacing=50,
        live_lines=24,
        live_channels=320,
    )
    geometry = design.geometry()
    return geometry, design.nominal().bins.grid(geometry)


def numpy_fold(geometry: Geometry, grid: BinGrid, chunk: int = 2**21) -> np.ndarray:
    """With the stations turned into the bins' frame once, and chunks larger than the map."""
    sources, receivers = (
        (grid.coordinates(stations.positions[:, :2]) / 2).T.copy()
        for stations in (geometry.sources, geometry.receivers)
    )
    assert geometry.relations is not None
    fold, cells, held = np.zeros(np.prod(grid.shape), np.int64), [], 0
    for shot in range(len(geometry)):
        live = geometry.relations.live(shot)
        along, across = ((receivers[i].take(live) + sources[i, shot]).astype(int) for i in (0, 1))
        cells.append(along * grid.shape[1] + across)
        if (held := held + len(live)) >= chunk or shot + 1 == len(geometry):
            fold += np.bincount(np.concatenate(cells), minlength=len(fold))
            cells, held = [], 0
    return fold.reshape(grid.shape)


def against_numpy() -> None:
    geometry, grid = survey(3000)
    assert np.array_equal(count_fold(geometry, grid), numpy_fold(geometry, grid))

    def on_one_thread() -> None:
        with using_threads(1):
            count_fold(geometry, grid)

    times = race(
        {
            "NumPy, fold": lambda: numpy_fold(geometry, grid),
            "fold": lambda: count_fold(geometry, grid),
            "fold, one thread": on_one_thread,
            "all attributes": lambda: measure_coverage(geometry, grid),
        },
        rounds=3,
    )
    print(f"{geometry.trace_count:,} traces, {thread_count()} threads")
    for name, seconds in times.items():
        rate, ratio = geometry.trace_count / seconds / 1e6, times["NumPy, fold"] / seconds
        print(f"{name:<18}{rate:7.0f} million traces/s {ratio:6.1f} x NumPy")


def to_a_billion() -> None:
    print(f"{'traces':>14}{'bins':>11}  fold (ns a trace)  all attributes (ns)  peak memory (MB)")
    for length in (5500, 9000, 26_500):
        geometry, grid = survey(length)
        start = time.perf_counter()
        traces = int(count_fold(geometry, grid).sum())
        middle = time.perf_counter()
        assert measure_coverage(geometry, grid).fold.sum() == traces
        fold, rest = (1e9 * t / traces for t in (middle - start, time.perf_counter() - middle))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak /= 1e6 if sys.platform == "darwin" else 1e6 / 1024
        print(f"{traces:14,}{np.prod(grid.shape):11,}{fold:19.2f}{rest:21.2f}{peak:18.0f}")


if __name__ == "__main__":
    against_numpy()
    to_a_billion()
