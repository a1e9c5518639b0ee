"""Trace files and how to read them: what every command that takes traces is given."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from simulator import Geometry, InputError
from simulator.errors import warn
from simulator.files import TraceFile, open_traces
from simulator.files.attach import with_geometry, with_trace_table
from simulator.files.formats import Paths, existing
from simulator.files.matching import Numbering
from simulator.files.text import looks_like_text, read_text
from surveys.examples import example_path
from surveys.geometry_files import P190Files, SpsFiles, read_stations
from surveys.geometry_files.sps_reader import record_lines
from surveys.study import Study, load_study

_RECORD = re.compile(r"[SRX][^,;\t]{59,}")


class TraceInput:
    """One trace file, or several as one line.

    ``dt`` (s) supplies the sample interval. ``headers`` are "NAME=BYTE[:TYPE]", for those in
    unusual places. ``geometry`` is a study, SPS or P1/90 files, a table of sources and one of
    receivers, or one table with a row for each trace. ``delay``, ``coordinate_scale`` and
    ``component`` are those of ``open_traces``.
    """

    def __init__(
        self,
        paths: Paths,
        *,
        dt: float | None = None,
        headers: Sequence[str] | None = None,
        geometry: Paths | None = None,
        delay: float | None = None,
        coordinate_scale: float | None = None,
        component: str | None = None,
    ) -> None:
        self.paths, self.dt, self.geometry = _listed(paths), dt, _listed(geometry or ())
        self.headers = dict(header.partition("=")[::2] for header in headers or ())
        self._corrections = {
            "delay": delay,
            "coordinate_scale": coordinate_scale,
            "component": component,
        }

    @classmethod
    def of(cls, records: "TraceInput | Paths") -> "TraceInput":
        return records if isinstance(records, TraceInput) else cls(records)

    @property
    def name(self) -> str:
        more = f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else ""
        return self.paths[0].name + more

    @property
    def _reading(self) -> dict[str, Any]:
        """The options that were given, as ``open_traces`` takes them."""
        given = {"dt": self.dt, "headers": self.headers or None} | self._corrections
        return {name: value for name, value in given.items() if value is not None}

    @cached_property
    def _study(self) -> Study | None:
        alone = len(self.geometry) == 1
        return load_study(self.geometry[0]) if alone and is_study(self.geometry[0]) else None

    def input_files(self) -> list[Path]:
        if self._study:
            return [*self.paths, *self._study.input_files()]
        survey = survey_files(self.geometry) if self.geometry else None
        return [*self.paths, *(survey.input_files() if survey else self.geometry)]

    @contextmanager
    def open(self) -> Iterator[TraceFile]:
        with open_traces(self.paths, **self._reading) as file:
            yield self._with_geometry(file) if self.geometry else file

    def _with_geometry(self, file: TraceFile) -> TraceFile:
        numbering = None
        if self._study:
            with self._study.named_in_errors():
                geometry, numbering = _numbered_survey(self._study)
        elif survey := survey_files(self.geometry):
            geometry, numbering = survey._numbered()
        elif len(self.geometry) == 1:
            return with_trace_table(file, self.geometry[0])
        elif len(self.geometry) == 2:
            geometry = Geometry(read_stations(self.geometry[0]), read_stations(self.geometry[1]))
        else:
            raise InputError("--geometry takes at most two tables: the sources, then the receivers")
        return with_geometry(file, geometry, numbering)


def _numbered_survey(study: Study) -> tuple[Geometry, Numbering]:
    """A study's geometry; with the numbers of its field files, if it uses all that those list."""
    geometry = study.geometry()
    if not (files := study.survey and (study.survey.sps or study.survey.p190)):
        return geometry, Numbering(is_design=True)
    listed, numbering = files._numbered()
    if (len(listed), listed.trace_count) != (len(geometry), geometry.trace_count):
        warn(
            "the study changes the survey of its SPS or P1/90 files, so their record and channel "
            "numbers are not used; for field records, give those files as --geometry"
        )
        return geometry, Numbering(is_design=True)
    return geometry, numbering


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, Path | str) else [Path(path) for path in paths]


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or not (path.is_file() or not example_path(str(path)))


def _letters(path: Path) -> list[str]:
    """The first letters of the file's first records, if they are those of SPS or P1/90."""
    text = read_text(path)[:50_000] if looks_like_text(existing(path)) else ""
    lines = [line for _, line in record_lines(text) if line[0] not in "HC"]
    letters = [line[0] for line in lines if _RECORD.fullmatch(line)]
    return letters if 2 * len(letters) > len(lines) else []


def _sps_letter(path: Path) -> str | None:
    return max("SRX", key=letters.count) if (letters := _letters(path)) else None


def survey_files(paths: Sequence[Path]) -> SpsFiles | P190Files | None:
    """P1/90 files, or an SPS set. One SPS file brings those whose names differ in its letter."""
    if (letters := _letters(paths[0]))[:1] == ["S"] and letters.count("R") >= letters.count("S"):
        return P190Files(files=tuple(paths))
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
    if "X" not in found:
        warn(f"there is no X file with {paths[0]}, so every receiver hears every shot")
    return SpsFiles(sources=found["S"], receivers=found["R"], relations=found.get("X"))
