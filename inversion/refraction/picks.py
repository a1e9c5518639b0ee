"""First-arrival times with their stations, and their files: CSV and pyGIMLi's .sgt."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import scipy

from simulator.earth.surface_files import read_surface
from simulator.errors import InputError, warn
from simulator.files.columns import EASTING, ELEVATION, NORTHING, RECEIVER, SOURCE, Column, names
from simulator.files.table import MissingColumns, read_table, write_table
from simulator.files.text import read_text
from simulator.files.units import LENGTH, TIME
from simulator.geometry import Stations
from simulator.section_line import LineFit

_ENDS = ("source", "receiver")
_TIME = Column(
    names("time, t, first break"),
    TIME,
    aliases=names("traveltime, first arrival, arrival time, pick time, pick, fb, fb time, tt"),
)
PICK_COLUMNS = {
    f"{end}_{axis}": column.of(*owners)
    for end, owners in zip(_ENDS, (SOURCE, RECEIVER), strict=True)
    for axis, column in {
        "x": replace(EASTING, aliases=(*EASTING.aliases, "position", "location", "distance")),
        "y": NORTHING.optional(),
        "z": Column(("z",), LENGTH).optional("elevation"),
        "elevation": ELEVATION.optional("elevation"),
    }.items()
} | {"time": _TIME}
_NUMBERED_COLUMNS = (
    {
        end: Column(
            owners,
            aliases=tuple(
                f"{owner} {word}" for owner in owners for word in ("no", "number", "point")
            ),
        )
        for end, owners in zip(_ENDS, (SOURCE, RECEIVER), strict=True)
    }
    | {"time": _TIME}
    | dict.fromkeys(["low", "high"], Column((), required=False, text=True))
)
_SLOWEST = 30.0  # m/s, below the loosest soil
_ON_MAP = "y is north"  # in an .sgt file, where level ground would make y look like elevation


@dataclass(frozen=True, eq=False)
class Picks:
    """One first arrival a row. Picks from one source position make a shot."""

    sources: np.ndarray
    """Rows of [x, y, z] (m), z down."""
    receivers: np.ndarray
    times: np.ndarray
    """Traveltimes (s)."""

    def __post_init__(self) -> None:
        if not self.sources.shape == self.receivers.shape == (len(self.times), 3):
            raise InputError(
                f"{len(self.times)} times need as many rows of [x, y, z] for sources and "
                f"receivers, not shapes {self.sources.shape} and {self.receivers.shape}"
            )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: np.ndarray) -> "Picks":
        return Picks(self.sources[which], self.receivers[which], self.times[which])

    @property
    def offsets(self) -> np.ndarray:
        """Horizontal distances (m)."""
        return np.hypot(*(self.receivers - self.sources)[:, :2].T)

    @property
    def distances(self) -> np.ndarray:
        return np.linalg.norm(self.receivers - self.sources, axis=1)

    @property
    def on_surface(self) -> bool:
        """Whether the receivers lie along the ground, not down a well."""
        receivers = np.unique(self.receivers, axis=0)
        if len(receivers) < 2:
            return bool(np.median(self.offsets) > np.median(self.distances) / 2)
        steps = receivers[scipy.spatial.KDTree(receivers).query(receivers, 2)[1][:, 1]] - receivers
        return bool(np.mean(np.abs(steps[:, 2]) > np.hypot(*steps[:, :2].T)) < 0.2)

    def shots(self) -> list[np.ndarray]:
        """The rows of each shot, by rising source x, y and z."""
        return equal_rows(self.sources)

    def reciprocal_differences(self) -> np.ndarray:
        """Time (s) one way less that back, wherever a source and a receiver change places."""
        positions, source, receiver = self.stations()
        there, back = source * len(positions) + receiver, receiver * len(positions) + source
        _, one, other = np.intersect1d(there, back, return_indices=True)
        return (self.times[one] - self.times[other])[source[one] < receiver[one]]

    def stations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct positions, and each pick's source and receiver among them."""
        both = np.vstack([self.sources, self.receivers])
        positions, index = np.unique(both, axis=0, return_inverse=True)
        source, receiver = index.reshape(2, -1)
        return positions, source, receiver

    def line_fit(self) -> LineFit:
        """The best straight line through the stations."""
        return LineFit.of(np.vstack([self.sources, self.receivers]))

    def in_section(self) -> Self:
        """The picks in the plane y = 0; a line that is not along x gets x from its first end."""
        fit = self.line_fit()
        fit.require_line("give the shots of one line")
        if fit.width > 0.05 * fit.length:
            warn(f"the line strays over a width of {fit.width:,.0f} m, which a section ignores")
        sources, receivers = (
            fit.section.to_section(end) * [1, 0, 1] + 0.0 for end in (self.sources, self.receivers)
        )
        return replace(self, sources=sources, receivers=receivers)

    def draped(self, topography: Path | str) -> Self:
        """The picks with z from a table of x, as ``in_section``, and elevation (m)."""
        rows, positive = read_surface(Path(topography))
        if rows.shape[1] == 3 and np.ptp(rows[:, 1]):  # points on the map
            rows = self.line_fit().section.to_section(rows)
        x, elevation = rows[np.argsort(rows[:, 0])].T[[0, -1]]
        elevation *= -1 if positive == "down" else 1
        section = self.in_section()
        low, high = section.stations()[0][[0, -1], 0]
        if max(x[0] - low, high - x[-1]) > 0.1 * (high - low):
            fit = self.line_fit()
            along = "" if fit.is_along_x else f" along the line {fit.line.describe()}"
            raise InputError(
                f"{topography} covers x = {x[0]:.10g} to {x[-1]:.10g} m, and the stations lie from "
                f"{low:.10g} to {high:.10g} m{along}; extend it to cover them"
            )
        sources, receivers = (
            np.column_stack([end[:, :2], -np.interp(placed[:, 0], x, elevation)])
            for end, placed in (
                (self.sources, section.sources),
                (self.receivers, section.receivers),
            )
        )
        return replace(self, sources=sources, receivers=receivers)

    @classmethod
    def read(cls, path: Path | str, stations: Sequence[Stations] = ()) -> "Picks":
        """From .sgt, or a table of time and the x (and y, z or elevation) of both ends.

        With ``stations``, the sources and the receivers, the table gives their point numbers.
        """
        path = Path(path)
        if stations:
            picks = _read_numbered(path, stations)
        else:
            picks = _read_sgt(path) if path.suffix.lower() == ".sgt" else _read_csv(path)
        if (unpicked := (picks.times == 0) & (picks.distances > 0)).any():
            warn(f"{path}: {unpicked.sum()} of {len(picks)} times are zero, and are left out")
            picks = picks[~unpicked]
        if (negative := picks.times < 0).any():
            warn(f"{path}: {negative.sum()} of {len(picks)} times are negative, and are left out")
            picks = picks[~negative]
        if not len(picks):
            raise InputError(f"{path} holds no valid picks")
        distance, time = np.median(picks.distances), np.median(picks.times)
        if distance < _SLOWEST * time:
            raise InputError(
                f"{path}: a typical pick takes {time:g} s over {distance:g} m; give times in s, "
                "or head a CSV column of milliseconds 'time (ms)'"
            )
        return picks

    def write(self, path: Path | str) -> None:
        """As .sgt if the name ends so, else as CSV."""
        path = Path(path)
        if path.suffix.lower() == ".sgt":
            path.write_text("".join(f"{line}\n" for line in self._sgt_lines()), "utf-8")
        else:
            write_table(path, self.columns())

    def columns(self) -> dict[str, np.ndarray]:
        """The picks under the headings of their CSV file."""
        columns = {
            f"{end}_{axis} (m)": column
            for end, positions in zip(_ENDS, (self.sources, self.receivers), strict=True)
            for axis, column in zip("xyz", positions.T, strict=True)
        }
        return columns | {"time (s)": self.times.round(7)}

    def _sgt_lines(self) -> Iterator[str]:
        positions, source, receiver = self.stations()
        planar = not positions[:, 1].any()
        yield f"{len(positions)} # shot/geophone points" + ("" if planar else f", {_ON_MAP}")
        yield "#x y" if planar else "#x y z"
        for x, y, z in positions:
            yield " ".join(f"{value + 0.0:.12g}" for value in ((x, -z) if planar else (x, y, -z)))
        yield f"{len(self)} # measurements"
        yield "#s g t"
        for row in zip(source + 1, receiver + 1, self.times, strict=True):
            yield "{} {} {:.7f}".format(*row)


def equal_rows(keys: np.ndarray) -> list[np.ndarray]:
    """The indices of each distinct row of ``keys``, in rising order of those rows."""
    _, group, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return np.split(np.argsort(group.ravel(), kind="stable"), np.cumsum(counts)[:-1])


def _read_csv(path: Path) -> Picks:
    try:
        table = read_table(path, PICK_COLUMNS, skip_gaps=True)
    except MissingColumns as error:
        raise InputError(
            f"{error}. A table of source number, receiver number and time needs --geometry "
            "SOURCES --geometry RECEIVERS"
        ) from None
    zeros, ends = np.zeros(len(table["time"])), []
    for end in _ENDS:
        if f"{end}_z" in table and f"{end}_elevation" in table:
            raise InputError(f"{path} gives both {end}_z (down) and {end}_elevation; keep one")
        z = table.get(f"{end}_z", zeros - table.get(f"{end}_elevation", zeros))
        ends.append(np.column_stack([table[f"{end}_x"], table.get(f"{end}_y", zeros), z]))
    return Picks(ends[0], ends[1], table["time"])


def _read_numbered(path: Path, stations: Sequence[Stations]) -> Picks:
    """Without a header: source, receiver, time, and perhaps its bounds."""
    table = read_table(path, _NUMBERED_COLUMNS, list(_NUMBERED_COLUMNS), skip_gaps=True)
    ends = []
    for end, known in zip(_ENDS, stations, strict=True):
        numbers, rows, counts = np.unique(known.numbers, return_index=True, return_counts=True)
        if len(unfit := np.setdiff1d(table[end], numbers[counts == 1])):
            raise InputError(f"{path} names {end} {unfit[0]:g}; the geometry must have it once")
        ends.append(known.positions[rows[np.searchsorted(numbers, table[end])]])
    return Picks(ends[0], ends[1], table["time"])


def _read_sgt(path: Path) -> Picks:
    text = read_text(path).lower()
    lines = iter(enumerate(text.split("\n"), 1))
    points = _sgt_block(path, lines, "points", ("x", "y", "z"), {"x"})
    data = _sgt_block(path, lines, "measurements", ("s", "g", "t", "err"), {"s", "g", "t"})
    zeros = np.zeros(len(points["x"]))
    y, up = points.get("y", zeros), points.get("z", zeros)
    # A section's elevation is its y, even where an empty z column follows.
    on_map = up.any() or _ON_MAP in text
    positions = np.column_stack([points["x"], y, 0 - up] if on_map else [points["x"], up, 0 - y])
    valid = data.get("valid", np.ones(len(data["t"]))) != 0
    numbers = np.array([data["s"], data["g"]])[:, valid]
    if (wrong := ~np.isin(numbers, np.arange(1, len(positions) + 1))).any():
        raise InputError(
            f"{path}: a measurement names point {numbers[wrong][0]:g}, and the points are "
            f"numbered from 1 to {len(positions)}"
        )
    source, receiver = numbers.astype(int) - 1
    return Picks(positions[source], positions[receiver], data["t"][valid])


def _sgt_block(
    path: Path, lines: Iterator[tuple[int, str]], what: str, usual: tuple[str, ...], need: set[str]
) -> dict[str, np.ndarray]:
    """A count, perhaps a comment that names the columns, and that many rows."""
    count, names, rows = None, list(usual), list[list[float]]()
    for number, line in lines:
        text, _, comment = line.partition("#")
        cells, where = text.split(), f"{path}, line {number}"
        if not cells:
            if count and not rows and need <= {w.split("/")[0] for w in comment.split()}:
                names = comment.split()
        elif count is None:
            if len(cells) > 1 or not cells[0].isdecimal() or not int(cells[0]):
                raise InputError(f"{where}: expected the number of {what}, not {text.strip()!r}")
            count = int(cells[0])
        else:
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError:
                rows.append([np.nan])
            named = {name.split("/")[0] for name in names[: len(cells)]}
            if not np.isfinite(rows[-1]).all() or len(cells) != len(rows[0]) or need - named:
                raise InputError(f"{where}: expected {' '.join(names)}, not {text.strip()!r}")
            if len(rows) == count:
                return dict(
                    _in_si(path, *pair) for pair in zip(names, np.array(rows).T, strict=False)
                )
    raise InputError(f"{path} ends after {len(rows)} of its {count or 'uncounted'} {what}")


def _in_si(path: Path, heading: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    name, _, unit = heading.partition("/")
    units = TIME if name == "t" else LENGTH if name in "xyz" else {unit: 1.0}
    if unit and unit not in units:
        raise InputError(f"{path}: unknown unit in {heading!r}; use {', '.join(units)}")
    return name, values * units.get(unit, 1.0)
