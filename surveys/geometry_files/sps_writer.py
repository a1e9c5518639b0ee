"""Writing SPS revision 2.1."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from simulator import Geometry, InputError, Stations
from simulator.files.output import whole_file
from simulator.geometry import Relations
from simulator.maps import CoordinateSystem
from surveys.geometry_files.projection_records import sps_parameters, sps_records

MOST_TOWED_TRACES = 200_000


def write_sps(
    stem: Path | str, geometry: Geometry, title: str = "", system: CoordinateSystem | None = None
) -> None:
    """Write ``stem`` with the suffixes .sps, .rps and .xps. Positions keep a tenth of a unit.

    Rev 2.1 has only numbered lines: named ones are numbered, and H26 records keep the names.
    A towed spread takes an R record for every trace, so a large one gets only its S file.
    The headers describe the map's ``system``, and all lengths are in its unit.
    """
    unit = system.unit if system else 1.0
    sources = _Labels.of(geometry.sources)
    files: dict[str, tuple[list[str], Iterable[str]]] = {
        ".sps": (sources.notes, list(_points("S", geometry.sources, sources, unit)))
    }
    if geometry._is_towed and geometry.trace_count <= MOST_TOWED_TRACES:
        geometry = _laid_out(geometry)
    if not geometry._is_towed:
        receivers = _Labels.of(geometry.receivers)
        files[".rps"] = receivers.notes, list(_points("R", geometry.receivers, receivers, unit))
        files[".xps"] = [], _relations(geometry, sources, receivers)
    for suffix, (notes, records) in files.items():
        with whole_file(f"{stem}{suffix}") as scratch:
            _write(scratch, [*_headers(title, system), *notes], records)


def _laid_out(towed: Geometry) -> Geometry:
    """The same traces, with a receiver line of its own for each cable at each shot."""
    shots, cables = list(towed), np.unique(towed.receivers.lines, return_inverse=True)[1]
    lines = [shot.index * (cables.max() + 1) + cables[shot.stations] + 1 for shot in shots]
    receivers = Stations.at(
        np.vstack([shot.receivers for shot in shots]),
        lines=np.concatenate(lines).astype(str),
        numbers=np.concatenate([towed.receivers.numbers[shot.stations] for shot in shots]),
    )
    counts = np.array([len(shot.stations) for shot in shots])
    return Geometry(
        towed.sources, receivers, Relations._one_each(np.cumsum(counts) - counts, counts)
    )


def _write(path: Path, headers: list[str], records: Iterable[str]) -> None:
    with path.open("w", encoding="ascii", errors="replace", newline="\n") as file:
        for header in headers:
            file.write("".join(c if c.isprintable() else " " for c in header)[:80].ljust(80) + "\n")
        file.writelines(record.ljust(80) + "\n" for record in records)


def _headers(title: str, system: CoordinateSystem | None) -> Iterator[str]:
    unit = system.unit if system else 1.0
    for code, description, value in (
        ("00", "SPS format version number", "SPS 2.1"),
        ("01", "Description of survey area", title),
        *(sps_records(system) if system else ()),
        ("20", "Description of grid units", system.unit_name if system and unit != 1 else "Metres"),
        ("201", "Factor to metre", f"{unit:.8f}"),
        *(sps_parameters(system) if system else ()),
    ):
        yield f"H{code:<3}{description:<28}{value}"


@dataclass(frozen=True)
class _Labels:
    lines: np.ndarray
    points: np.ndarray
    indices: np.ndarray
    notes: list[str]

    @classmethod
    def of(cls, stations: Stations) -> "_Labels":
        names = list(dict.fromkeys(stations.lines.tolist()))
        numbered = all(re.fullmatch(r"-?\d{1,6}(\.\d\d?)?|\d{7}", name) for name in names)
        number_of = {name: float(name) if numbered else i for i, name in enumerate(names, 1)}
        notes = [] if numbered else [f"H26 Line {i} is {name}" for name, i in number_of.items()]
        lines, points = np.array([number_of[n] for n in stations.lines]), stations.numbers.round(2)
        visits: Counter[tuple[float, float]] = Counter()
        indices = []
        for place in zip(lines.tolist(), points.tolist(), strict=True):
            visits[place] += 1
            indices.append(visits[place])
        if max(indices) > 9:
            raise InputError("SPS cannot hold more than 9 stations with one line and point number")
        return cls(lines, points, np.array(indices), notes)

    @cached_property
    def texts(self) -> list[tuple[str, str, str]]:
        """The fields of each station's line, point and index."""
        rows = zip(self.lines.tolist(), self.points.tolist(), self.indices.tolist(), strict=True)
        return [(f"{line:10.2f}", _fixed(p, 10, "point", 2), str(i)) for line, p, i in rows]


@lru_cache(maxsize=2**14)  # the stations of a design share most of their values
def _fixed(value: float, width: int, name: str, decimals: int = 1) -> str:
    """A number in ``width`` columns, with as many of its decimals as fit."""
    for digits in range(decimals, -1, -1):
        if len(text := f"{value:z{width}.{digits}f}") == width:
            return text
    raise InputError(f"SPS has {width} columns for the {name}, too few for {value:.10g}")


def _points(letter: str, stations: Stations, labels: _Labels, unit: float) -> Iterator[str]:
    positions, grounds = stations.positions / unit, stations.ground / unit
    rows = zip(positions.tolist(), grounds.tolist(), labels.texts, strict=True)
    for (x, y, z), ground, (line, point, index) in rows:
        depth = round(z - ground, 1)
        if not -9.9 <= depth <= 99.9:  # whole metres fit; the elevation takes up the rest
            depth = min(max(math.floor(depth), -999), 9999)
        yield (
            f"{letter}{line}{point}  {index}{'':6}{_fixed(depth, 4, 'depth')}{'':12}"
            f"{_fixed(x, 9, 'easting')}{_fixed(y, 10, 'northing')}"
            f"{_fixed(depth - z, 6, 'elevation')}"
        )


def _relations(geometry: Geometry, sources: _Labels, receivers: _Labels) -> Iterator[str]:
    previous = np.empty(0)
    spread: list[str] = []
    for shot in geometry:
        live, i = shot.stations, shot.index
        if len(live) > 99999:
            raise InputError(f"SPS holds 99,999 channels a shot, not {len(live):,}")
        if not np.array_equal(live, previous):  # the shots of a salvo share their spread
            previous, spread = live, []
            for start, stop in _even_runs(receivers, live):
                line, first, index = receivers.texts[live[start]]
                last = receivers.texts[live[stop - 1]][1]
                spread.append(f"{start + 1:5d}{stop:5d}1{line}{first}{last}{index}")
        head = f"X{1:6d}{i + 1:8d}11{''.join(sources.texts[i])}"
        yield from (head + run for run in spread)


def _even_runs(labels: _Labels, live: np.ndarray) -> Iterator[tuple[int, int]]:
    """Ranges of channels on one line whose point numbers advance by one constant step."""
    steps = np.diff(labels.points[live]).round(2)
    joined = (np.diff(labels.lines[live]) == 0) & (np.diff(labels.indices[live]) == 0)
    steps[~joined | (steps == 0)] = np.nan
    changes = np.r_[np.flatnonzero(steps[1:] != steps[:-1]) + 1, len(steps)]
    start = 0
    while start < len(live):
        alone = start == len(steps) or np.isnan(steps[start])
        last = start if alone else int(changes[np.searchsorted(changes, start, "right")])
        yield start, last + 1
        start = last + 1
