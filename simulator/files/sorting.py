"""Sorting traces by their headers. Only the keys are held in memory."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.segy import SegyTraces
from simulator.files.spool import SpooledTraces, spooled
from simulator.traces import Traces, TraceSource


class _Reordered(TraceSource):
    def __init__(self, source: SegyTraces | SpooledTraces, order: np.ndarray) -> None:
        self._source, self._order = source, order
        self.dt, self.delay, self.history = source.dt, source.delay, source.history

    @property
    def shape(self) -> tuple[int, int]:
        return self._source.shape

    def read(self, start: int = 0, stop: int | None = None) -> Traces:
        return self._source.take(self._order[start:stop])

    def header(self, name: str) -> np.ndarray:
        return self._source.header(name)[self._order]


@contextmanager
def sorted_traces(
    traces: TraceSource | Iterable[Traces], keys: Sequence[str], folder: Path | None = None
) -> Iterator[TraceSource]:
    """The traces in order of the first key, then the second...; a key such as "-offset" descends.

    Ties keep their order. SEG-Y and SU are read in place; other files and streams are first
    copied to a temporary file in ``folder``.
    """
    if not keys:
        raise InputError("sorting needs at least one header, such as cmp")
    names = [key.removeprefix("-") for key in keys]
    with ExitStack() as stack:
        if isinstance(traces, Traces):
            yield traces[_order(keys, {name: traces.header(name) for name in names})]
        elif isinstance(traces, SegyTraces):
            yield _Reordered(traces, _order(keys, traces.header_columns(names)))
        else:
            stream = traces.blocks() if isinstance(traces, TraceSource) else traces
            parts: dict[str, list[np.ndarray]] = {name: [] for name in names}
            copy = stack.enter_context(spooled(_noting(stream, parts), folder))
            yield _Reordered(copy, _order(keys, {n: np.concatenate(p) for n, p in parts.items()}))


def _noting(gathers: Iterable[Traces], parts: dict[str, list[np.ndarray]]) -> Iterator[Traces]:
    for gather in filter(len, gathers):
        for name, columns in parts.items():
            columns.append(gather.header(name).copy())
        yield gather


def _order(keys: Sequence[str], columns: dict[str, np.ndarray]) -> np.ndarray:
    ranks = []
    for key in reversed(keys):
        column = columns[key.removeprefix("-")]
        if column.ndim != 1:
            raise InputError(f"cannot sort by {key}: it is not one value a trace")
        ranks.append(-np.unique(column, return_inverse=True)[1] if key[0] == "-" else column)
    return np.lexsort(ranks)
