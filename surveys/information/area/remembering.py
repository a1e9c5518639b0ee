"""Keeping each station's tables, since the traces of a survey come back to it many times."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

Tables = TypeVar("Tables", bound=tuple[Any, ...])
_ROOM = 2**28  # bytes; later stations are made anew each time


class Remembered(Generic[Tables]):
    """``make`` gives a named tuple of arrays [station, ...], or of such tuples."""

    def __init__(self, make: Callable[[np.ndarray], Tables]) -> None:
        self._make, self._bytes = make, 0
        self._known: dict[bytes, Tables] = {}

    def __call__(self, stations: np.ndarray) -> Tables:
        keys, fresh = [station.tobytes() for station in stations], {}
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            made = self._make(stations[list(new.values())])
            fresh = {key: rows_from(made, slice(n, n + 1)) for n, key in enumerate(new)}
            if self._bytes < _ROOM:
                self._bytes += _size(made)
                self._known.update(fresh)
        return _joined([fresh.get(key) or self._known[key] for key in keys])


def rows_from(tables: Any, rows: np.ndarray | slice) -> Any:
    if isinstance(tables, np.ndarray):
        return tables[rows]
    return type(tables)(*(rows_from(table, rows) for table in tables))


def _joined(parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    return type(parts[0])(*map(_joined, zip(*parts, strict=True)))


def _size(tables: Any) -> int:
    return tables.nbytes if isinstance(tables, np.ndarray) else sum(map(_size, tables))
