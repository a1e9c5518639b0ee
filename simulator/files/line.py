"""Trace files seen otherwise: several as one line, or one with other headers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.reader import TraceFile
from simulator.files.trace_codes import SEISMIC
from simulator.files.trace_headers import CARRIED, Columns
from simulator.geometry import consecutive_runs
from simulator.history import shared

COUNTED = "shots_counted"
"""The detail which says that shot numbers were made up in file order."""


class Concatenated(TraceFile):
    """Files end to end, with the header columns that all of them have."""

    def __init__(self, files: Sequence[TraceFile]) -> None:
        self._files, first = files, files[0]
        self.path, self.dt, self.delay, self.unit = first.path, first.dt, first.delay, first.unit
        self.format = ", ".join(dict.fromkeys(file.format for file in files))
        self.history = shared([file.history for file in files])
        self._edges = np.cumsum([0, *map(len, files)])
        model = first.read(0, 0)
        shapes = [{n: c.shape[1:] for n, c in f.read_headers(range(1)).items()} for f in files]
        for file in files:
            try:
                file.read(0, 0).require_time_axis_of(model)
            except InputError as error:
                raise InputError(f"{file.path} does not continue {first.path}: {error}") from None
            if file.unit != first.unit:
                warn(f"{file.path} and {first.path} have samples in different units")
        self._names = [n for n, s in shapes[0].items() if all(o.get(n) == s for o in shapes)]
        usual = ["code", "point"] if "shot" in self._names else ["code"]
        self._names += [n for n in usual if n not in self._names and any(n in s for s in shapes)]
        if lost := set().union(*shapes).difference(self._names, CARRIED):
            warn(f"only some of the files have {', '.join(sorted(lost))}, so the line has not")

    @property
    def shape(self) -> tuple[int, int]:
        return int(self._edges[-1]), self._files[0].shape[1]

    @property
    def details(self) -> dict[str, Any]:
        return {"files": len(self._files)}

    def _parts(self, rows: range) -> Iterator[tuple[TraceFile, range]]:
        if not rows:
            yield self._files[0], range(0)
        for index in np.flatnonzero(
            (self._edges[1:] > rows.start) & (self._edges[:-1] < rows.stop)
        ):
            file, first = self._files[int(index)], int(self._edges[index])
            yield file, range(max(rows.start - first, 0), min(rows.stop - first, len(file)))

    def read_samples(self, rows: range) -> np.ndarray:
        return np.concatenate([file.read_samples(part) for file, part in self._parts(rows)])

    def read_headers(self, rows: range) -> Columns:
        parts = [file.read_headers(part) for file, part in self._parts(rows)]
        for part, (_, own) in zip(parts, self._parts(rows), strict=True):
            # A file leaves these out where they say nothing new.
            part.setdefault("code", np.full(len(own), SEISMIC))
            part.setdefault("point", part.get("shot", np.zeros(len(own), int)))
        return {name: np.concatenate([part[name] for part in parts]) for name in self._names}

    def with_distinct_shots(self) -> TraceFile:
        """The line as it is, or with its shots counted from 1 if files share or lack numbers."""
        numbers = [
            file.header("shot") if "shot" in file.columns else np.zeros(len(file), int)
            for file in self._files
        ]
        each = [np.unique(shots, return_inverse=True) for shots in numbers]
        firsts = np.cumsum([1, *(len(distinct) for distinct, _ in each)])
        if "shot" in self._names:
            if len(np.unique(np.concatenate(numbers))) == firsts[-1] - 1:
                return self
            warn("the files repeat shot numbers, so their shots are counted from 1 in file order")
        shots = [first + ranks for first, (_, ranks) in zip(firsts, each, strict=False)]
        return Relabelled(self, {"shot": np.concatenate(shots)}, details={COUNTED: True})

    def close(self) -> None:
        for file in self._files:
            file.close()


class Relabelled(TraceFile):
    """A file with some header columns added or replaced, or ``without`` some.

    Only its ``rows`` remain, multiplied by their ``factors``. Those and the ``columns`` have a
    value for each trace of the whole file.
    """

    def __init__(
        self,
        file: TraceFile,
        columns: Columns,
        *,
        rows: np.ndarray | None = None,
        factors: np.ndarray | None = None,
        without: Sequence[str] = (),
        details: dict[str, Any] | None = None,
    ) -> None:
        self._file, self._columns, self._factors, self._without = file, columns, factors, without
        self._kept = np.arange(len(file)) if rows is None else rows
        self._details = details or {}
        self.path, self.format, self.provenance = file.path, file.format, file.provenance
        self.dt, self.delay, self.unit, self.history = file.dt, file.delay, file.unit, file.history

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._kept), self._file.shape[1]

    @property
    def details(self) -> dict[str, Any]:
        return self._file.details | self._details

    def _runs(self, rows: range) -> list[range]:
        runs = consecutive_runs(self._kept[rows.start : rows.stop]).tolist()
        return [range(first, first + count) for first, count in runs] or [range(0)]

    def read_samples(self, rows: range) -> np.ndarray:
        samples = np.concatenate([self._file.read_samples(run) for run in self._runs(rows)])
        if self._factors is not None:
            samples *= self._factors[self._kept[rows.start : rows.stop], None]
        return samples

    def read_headers(self, rows: range) -> Columns:
        parts = [self._file.read_headers(run) for run in self._runs(rows)]
        names = [name for name in parts[0] if name not in self._without]
        kept = self._kept[rows.start : rows.stop]
        own = {name: column[kept] for name, column in self._columns.items()}
        return {name: np.concatenate([part[name] for part in parts]) for name in names} | own

    def close(self) -> None:
        self._file.close()
