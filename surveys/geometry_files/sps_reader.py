"""Reading SPS revisions 0 and 2.1."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import ClassVar, Literal, TypeVar

import numpy as np

from simulator import Geometry, InputError, Stations
from simulator.files.matching import Numbering
from simulator.files.text import read_text
from simulator.files.units import FOOT
from simulator.geometry import consecutive_runs
from simulator.spec import InputFile
from surveys.geometry_files.projection_records import GridFiles
from surveys.geometry_files.sps_records import FieldRecord, Spread, geometry_of, joined

Revision = Literal["0", "2.1"]
Record = TypeVar("Record")
_Key = tuple[str, float, int]  # line, point, index

# First and last column of each field, counted from 1.
_MAP_COLUMNS = {"easting": (47, 55), "northing": (56, 65), "elevation": (66, 71)}
_POINT_COLUMNS = {
    "2.1": {"line": (2, 11), "point": (12, 21), "index": (24, 24), "depth": (31, 34)},
    "0": {"line": (2, 17), "point": (18, 25), "index": (26, 26), "depth": (33, 36)},
}
_SPREAD_FIELDS = (  # of a relation record, after the shot's line, point and index
    *("first channel", "last channel", "channel step"),
    *("receiver line", "first receiver", "last receiver", "receiver index"),
)
_RECORD_COLUMNS = {"2.1": slice(7, 15), "0": slice(7, 11)}
_RELATION_EDGES = {
    "2.1": (17, 27, 37, 38, 43, 48, 49, 59, 69, 79, 80),
    "0": (13, 29, 37, 38, 42, 46, 47, 63, 71, 79, 80),
}


class SpsFiles(GridFiles):
    """An SPS set."""

    sources: InputFile
    """The S file."""
    receivers: InputFile
    """The R file."""
    relations: InputFile | None = None
    """The X file. Without it every receiver hears every shot."""
    revision: Revision | None = None
    """By default found from H00, or from the columns."""

    _last_column: ClassVar[int] = 65

    def read(self) -> Geometry:
        """The geometry in metres, with z = point depth - surface elevation."""
        sources, receivers, records = self._contents()
        return geometry_of(sources, receivers, records and joined(records))

    def _numbered(self) -> tuple[Geometry, Numbering]:
        """A shot for each field record, and the X file's numbers of records and channels."""
        sources, receivers, records = self._contents()
        if records is None:
            return Geometry(sources, receivers), Numbering()
        numbers = np.array([record.number for record in records])
        told = numbers[numbers > 0]
        is_stated = len(told) and (len(told) == 1 or np.ptp(told))
        numbering = Numbering(numbers if is_stated else None, lambda s: records[s.index].channels())
        return geometry_of(sources, receivers, records), numbering

    def _contents(self) -> tuple[Stations, Stations, list[FieldRecord] | None]:
        """Sources, receivers and field records; a source that has no record gets an empty one."""
        source_file = _File(self.sources, "S", self.revision)
        receiver_file = _File(self.receivers, "R", self.revision)
        sources, source_rows = _read_points(source_file, receiver_file, self)
        receivers, receiver_rows = _read_points(receiver_file, source_file, self)
        if self.relations is None:
            return sources, receivers, None
        file = _File(self.relations, "X", self.revision)
        found: dict[tuple[int, int], list[FieldRecord]] = defaultdict(list)
        for shot, number, spread in file.parse(_Resolver(self, source_rows, receiver_rows).resolve):
            # A line that comes again starts a reshoot, or with a record number is only a copy.
            takes = found[shot, number]
            if not takes or (not number and takes[-1].holds(spread)):
                takes.append(FieldRecord(shot, number, []))
            if not takes[-1].holds(spread):
                takes[-1].spreads.append(spread)
        shot_points = {shot for shot, _ in found}
        found |= {
            (i, 0): [FieldRecord(i, 0, [])] for i in range(len(sources)) if i not in shot_points
        }
        return sources, receivers, [record for key in sorted(found) for record in found[key]]


def record_lines(text: str) -> list[tuple[int, str]]:
    """Lines that are not blank, with their numbers. Records that are all indented move left."""
    lines = [(n, s.rstrip("\x1a")) for n, s in enumerate(text.split("\n"), 1) if s.strip(" \t\x1a")]
    records = [line for _, line in lines if line.lstrip()[0] not in "HC"]
    indent = min((len(line) - len(line.lstrip(" ")) for line in records), default=0)
    return [(n, s.lstrip() if s.lstrip()[0] in "HC" else s[indent:]) for n, s in lines]


class _File:
    """The header values and data records of one file."""

    def __init__(self, path: Path, letter: str, revision: Revision | None) -> None:
        self.path, self.letter = path, letter
        lines = record_lines(read_text(path))
        self.headers = {s[1:4].strip(): s[32:].strip() for _, s in lines if s[0] == "H"}
        self.records = [(number, line) for number, line in lines if line[0] not in "HC"]
        if not any(line[0] == letter for _, line in self.records):
            raise InputError(f"{path} has no {letter} records; is it the SPS {letter} file?")
        self.revision = revision or self._detect_revision()

    def _detect_revision(self) -> Revision:
        """That of H00, unless it states none or every record contradicts it."""
        lines = [line.ljust(80) for _, line in self.records[:200]]
        if self.letter == "X":  # both line names are right-justified numbers in rev 2.1
            fits = [
                all(re.fullmatch(r" *-?[\d.]+", line[a:b]) for a, b in ((17, 27), (49, 59)))
                for line in lines
            ]
        else:  # rev 2.1 leaves columns 22 and 23 blank after a right-justified point number
            fits = [line[20] != " " and line[21:23] == "  " for line in lines]
        # A date such as 12.10.21 holds the same three characters.
        is_stated = re.search(r"(?<![\d./-])2\.10?(?![\d./-])", self.headers.get("00", ""))
        is_old = all(line[25].isdigit() and line[24] != " " for line in lines) and not any(fits)
        if is_stated and not (self.letter != "X" and is_old):
            return "2.1"
        return "2.1" if 2 * sum(fits) > len(fits) else "0"

    @property
    def meters_per_unit(self) -> float | None:
        if factor := re.match(r"\d*\.?\d+", self.headers.get("201", "")):
            return float(factor[0]) or None
        return unit_named(self.headers.get("20", ""))

    def parse(self, read: Callable[[str, Revision], Record]) -> Iterator[Record]:
        """Each record through ``read``; then one error for all the lines that it refused."""
        faults = []
        for number, line in self.records:
            try:
                if line[0] != self.letter:
                    raise InputError(f"it starts with {line[0]!r}, not {self.letter}, H or C")
                yield read(line, self.revision)
            except InputError as error:
                faults.append((number, error))
        if faults:
            (number, first), others = faults[0], [str(n) for n, _ in faults[1:]]
            more = f" and {len(others) - 8} more" if len(others) > 8 else ""
            also = f". Also at fault: line{'s' * (len(others) > 1)} {', '.join(others[:8])}{more}"
            raise InputError(
                f"{self.path} (SPS rev {self.revision}), line {number}: {first}"
                + (also if others else "")
            )


def unit_named(text: str) -> float | None:
    """The length (m) of the unit that a header names, if it is a foot or a metre."""
    name = text.lower()
    if re.search("feet|foot|ft", name):
        return 1200 / 3937 if re.search(r"(?<![a-z])us|survey|american", name) else FOOT
    return 1.0 if "met" in name else None


def field_number(text: str, name: str, blank: float | None = None) -> float:
    if blank is not None and not text.strip():
        return blank
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"the {name} should be a number, not {text.strip()!r}")


@lru_cache(maxsize=4096)
def _line_name(text: str) -> str:
    """One spelling for a numbered line, so that "100.00" and "100" are the same."""
    name = text.strip()
    return f"{float(name):.15g}" if re.fullmatch(r"-?\d+\.?\d*", name) else name


def _key(line: str, point: str, index: str) -> _Key:
    return (
        _line_name(line),
        field_number(point, "point number"),
        int(field_number(index, "index", 1) or 1),
    )


def _read_points(file: _File, sibling: _File, files: SpsFiles) -> tuple[Stations, dict[_Key, int]]:
    """Stations, and the row of each. The unit may stand in the sibling file's header alone."""
    rows: dict[_Key, int] = {}
    fields = {
        revision: itemgetter(*(slice(a - 1, b) for a, b in (columns | _MAP_COLUMNS).values()))
        for revision, columns in _POINT_COLUMNS.items()
    }

    def read(line: str, revision: Revision) -> tuple[float, ...]:
        name, point, index, depth, east, north, height = fields[revision](line)
        try:
            key = _key(name, point, index)
            x, y = field_number(east, "easting"), field_number(north, "northing")
        except InputError as error:
            raise InputError(f"{error}; correct the line, or start it with H to skip it") from None
        if len(line) < 65:
            raise InputError("the record is cut short within its northing, columns 56 to 65")
        if key in rows:
            raise InputError(f"point {key[1]:.10g} of line {key[0]} is listed twice")
        rows[key] = len(rows)
        return x, y, field_number(height, "elevation", 0.0), field_number(depth, "depth", 0.0)

    unit = file.meters_per_unit or sibling.meters_per_unit or files._unit(file.path, sibling.path)
    x, y, elevation, depth = np.array(list(file.parse(read))).T * unit
    stations = Stations.at(
        files._moved(np.column_stack([x, y, depth - elevation]), file.path, sibling.path),
        ground=-elevation,
        lines=[key[0] for key in rows],
        numbers=[key[1] for key in rows],
    )
    return stations, rows


@dataclass
class _Resolver:
    """Turns relation records into a source's row, a field record number, and a spread."""

    files: SpsFiles
    sources: dict[_Key, int]
    receivers: dict[_Key, int]

    def __post_init__(self) -> None:
        lines = defaultdict(list)
        for (line, point, index), row in self.receivers.items():
            lines[line, index].append((point, row))
        self._lines = {name: np.array(sorted(points)).T for name, points in lines.items()}
        # Many records share a shot, and many shots a spread.
        self._shot, self._spread = lru_cache(_key), lru_cache(maxsize=2**14)(self._read_spread)
        self._runs = lru_cache(maxsize=None)(self._find_runs)

    def resolve(self, line: str, revision: Revision) -> tuple[int, int, Spread]:
        edges = _RELATION_EDGES[revision]
        source = self._shot(
            line[edges[0] : edges[1]], line[edges[1] : edges[2]], line[edges[2] : edges[3]]
        )
        if source not in self.sources:
            raise InputError(
                f"shot {source[1]:.10g} of line {source[0]} is not in {self.files.sources.name}"
            )
        number = line[_RECORD_COLUMNS[revision]].strip()
        return (
            self.sources[source],
            int(number) if number.isdecimal() else 0,
            self._spread(line[edges[3] :], revision),
        )

    def _read_spread(self, tail: str, revision: Revision) -> Spread:
        edges = [edge - _RELATION_EDGES[revision][3] for edge in _RELATION_EDGES[revision][3:]]
        text = {name: tail[edges[i] : edges[i + 1]] for i, name in enumerate(_SPREAD_FIELDS)}
        first, last = (int(field_number(text[n], n)) for n in ("first channel", "last channel"))
        step = int(field_number(text["channel step"], "channel step", 1)) or 1
        start = _key(text["receiver line"], text["first receiver"], text["receiver index"])
        stop = field_number(text["last receiver"], "last receiver")
        runs = self._runs(start, stop, abs(last - first) // step + 1)
        return Spread(first, step if last >= first else -step, runs)

    def _find_runs(self, start: _Key, stop: float, channels: int) -> np.ndarray:
        line, first, index = start
        points, rows = self._lines.get((line, index), np.empty((2, 0)))
        between = (points >= min(first, stop)) & (points <= max(first, stop))
        if between.sum() == channels and {first, stop} <= set(points[between]):
            found = rows[between].astype(int)
            return consecutive_runs(found if first <= stop else found[::-1])
        named = np.linspace(first, stop, channels).round(2).tolist()
        if missing := [point for point in named if (line, point, index) not in self.receivers]:
            raise InputError(
                f"its {channels} channels on points {first:.10g} to {stop:.10g} need receiver "
                f"{missing[0]:.10g} of line {line}, which is not in {self.files.receivers.name}"
            )
        return consecutive_runs(np.array([self.receivers[line, point, index] for point in named]))
