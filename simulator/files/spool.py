"""Traces put aside on disk exactly as they are in memory, to be read back in any order."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.flat import FlatFormat
from simulator.files.formats import alike
from simulator.files.provenance import Provenance
from simulator.files.reader import read_into
from simulator.traces import Traces, TraceSource, missing_header

_TEXT_WIDTH = 16  # characters that a text column has room for, unless it starts with more


class Spool(FlatFormat):
    """The file does not describe itself: only the object that wrote it, or its like, reads it."""

    def __init__(self, first: Traces, provenance: Provenance | None = None) -> None:
        self.model = first[np.arange(0)]
        columns = [(n, _roomy(c.dtype), c.shape[1:]) for n, c in first.headers.items()]
        self.dtype = np.dtype([("samples", np.float32, first.shape[1:]), ("headers", columns)])

    def encode(self, gather: Traces, written: int) -> np.ndarray:
        records = np.empty(len(gather), self.dtype)
        records["samples"] = gather.samples
        for name, column in gather.headers.items():
            stored = records["headers"][name]
            stored[:] = column
            if not np.can_cast(column.dtype, stored.dtype) and (stored != column).any():
                raise InputError(f"header {name} changes type between gathers, to {column.dtype}")
        return records.view(np.uint8).reshape(len(gather), self.dtype.itemsize)


def _roomy(dtype: np.dtype) -> np.dtype:
    return np.promote_types(dtype, f"U{_TEXT_WIDTH}") if dtype.kind == "U" else dtype


class SpooledTraces(TraceSource):
    def __init__(self, path: Path, spool: Spool) -> None:
        self._path, self._dtype, self._model = path, spool.dtype, spool.model
        self.folder = path.parent
        self.dt, self.delay, self.history = spool.model.dt, spool.model.delay, spool.model.history
        self._count = path.stat().st_size // spool.dtype.itemsize

    @property
    def shape(self) -> tuple[int, int]:
        return self._count, self._model.shape[1]

    def take(self, rows: np.ndarray) -> Traces:
        size = self._dtype.itemsize
        stored = read_into(self._path, rows * size, np.empty((len(rows), size), np.uint8))
        records = stored.view(self._dtype)[:, 0]
        headers = {name: records["headers"][name].copy() for name in self._model.headers}
        return replace(self._model, samples=records["samples"], headers=headers)

    def read(self, start: int = 0, stop: int | None = None) -> Traces:
        return self.take(np.arange(*slice(start, stop).indices(len(self))))

    def header(self, name: str) -> np.ndarray:
        if name not in self._model.headers:
            raise missing_header(name, self._model.headers)
        return np.concatenate([block.headers[name] for block in self.blocks()])


@contextmanager
def spooled(gathers: Iterable[Traces], folder: Path | None = None) -> Iterator[SpooledTraces]:
    """A stream of gathers in a temporary file in ``folder``, for the length of the block."""
    stream = alike(gathers)
    first = next(stream)
    with tempfile.TemporaryDirectory(prefix=".shotpoint-", dir=folder) as scratch:
        path = Path(scratch) / "traces"
        Spool.write(path, chain([first], stream), Provenance())
        yield SpooledTraces(path, Spool(first))
