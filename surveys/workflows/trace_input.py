"""Trace files and how to read them: what every command that takes traces is given."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from simulator import Geometry, InputError
from simulator.files import TraceFile, open_traces
from simulator.files.attach import with_geometry, with_trace_table
from simulator.files.formats import Paths, existing
from simulator.files.text import looks_like_text, read_text
from surveys.examples import example_path
from surveys.geometry_files import SpsFiles, read_stations
from surveys.study import Study, load_study

_SPS_RECORD = re.compile(r"^([SRX])(?=.*\d.*\d)[^,;\t\n]{60,90}$", re.MULTILINE)


class TraceInput:
    """One trace file, or several as one line.

    ``dt`` (s) supplies the sample interval. ``headers`` are "NAME=BYTE[:TYPE]", for those in
    unusual places. ``geometry`` is a study, the files of an SPS set, a table of sources and one of
    receivers, or one table with a row for each trace.
    """

    def __init__(
        self,
        paths: Paths,
        dt: float | None = None,
        headers: Sequence[str] | None = None,
        geometry: Paths | None = None,
    ) -> None:
        self.paths, self.dt, self.geometry = _listed(paths), dt, _listed(geometry or ())
        self.positions = dict(header.partition("=")[::2] for header in headers or ())

    @classmethod
    def of(cls, records: "TraceInput | Paths") -> "TraceInput":
        return records if isinstance(records, TraceInput) else cls(records)

    @property
    def name(self) -> str:
        more = f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else ""
        return self.paths[0].name + more

    @cached_property
    def _study(self) -> Study | None:
        alone = len(self.geometry) == 1
        return load_study(self.geometry[0]) if alone and is_study(self.geometry[0]) else None

    def input_files(self) -> list[Path]:
        if self._study:
            return [*self.paths, *self._study.input_files()]
        sps = sps_set(self.geometry) if self.geometry else None
        return [*self.paths, *(sps.input_files() if sps else self.geometry)]

    @contextmanager
    def open(self) -> Iterator[TraceFile]:
        with open_traces(self.paths, self.dt, self.positions) as file:
            yield self._with_geometry(file) if self.geometry else file

    def _with_geometry(self, file: TraceFile) -> TraceFile:
        if self._study:
            with self._study.named_in_errors():
                geometry = self._study.geometry()
        elif sps := sps_set(self.geometry):
            geometry = sps.read()
        elif len(self.geometry) == 1:
            return with_trace_table(file, self.geometry[0])
        elif len(self.geometry) == 2:
            geometry = Geometry(read_stations(self.geometry[0]), read_stations(self.geometry[1]))
        else:
            raise InputError("--geometry takes at most two tables: the sources, then the receivers")
        return with_geometry(file, geometry)


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, Path | str) else [Path(path) for path in paths]


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or not (path.is_file() or not example_path(str(path)))


def _sps_letter(path: Path) -> str | None:
    """S, R or X, if the file holds such SPS records."""
    if not looks_like_text(existing(path)):
        return None
    letters = _SPS_RECORD.findall(read_text(path)[:50_000])
    return max("SRX", key=letters.count) if letters else None


def sps_set(paths: Sequence[Path]) -> SpsFiles | None:
    """The SPS set of these files. One file brings along those that differ from it in a letter."""
    found = {_sps_letter(path): path for path in paths}
    if None in found:
        return None
    if len(paths) == 1:
        name = paths[0].name.lower()
        for other in sorted(paths[0].parent.iterdir()):
            changed = [b for a, b in zip(name, other.name.lower(), strict=False) if a != b]
            alike = len(other.name) == len(name) and len(changed) == 1 and changed[0] in "srx"
            if alike and other.is_file() and _sps_letter(other) == changed[0].upper():
                found.setdefault(changed[0].upper(), other)
    if missing := [letter for letter in "SR" if letter not in found]:
        raise InputError(f"{paths[0]} is part of an SPS set; name its {missing[0]} file too")
    return SpsFiles(sources=found["S"], receivers=found["R"], relations=found.get("X"))
