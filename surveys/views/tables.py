"""Looking at text files of columns: stations, wells, logs, picks and any other."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from inversion.refraction.picks import PICK_COLUMNS, Picks
from inversion.velocity.table import VELOCITY_COLUMNS, VelocityTable
from simulator import InputError
from simulator.earth.deviation import WELL_COLUMNS, WellPath, holds_well
from simulator.earth.grid_files import read_number_rows, read_values
from simulator.earth.logs import LogFile
from simulator.errors import warn
from simulator.files.output import whole_file
from simulator.files.table import (
    Column,
    MissingColumns,
    has_header,
    read_other_columns,
    read_table,
    write_table,
)
from simulator.files.text import read_text
from simulator.files.workbook import is_workbook
from simulator.pictures.figures import new_figure, plain
from surveys.geometry_files.stations_csv import STATION_COLUMNS, read_stations
from surveys.views.grids import grid_view, repeat_length
from surveys.views.view import View, ranges

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOWNWARD = re.compile(r"(z|depth?|md|tvd(ss)?|two-way time)(\W|_|$)", re.IGNORECASE)
_MOST_LINES, _MOST_PANELS = 500, 4
_WIDEST = 12  # columns of bare numbers; more make a grid
_MOST_MARKED = 2000  # rows; more are drawn as a thin line


@dataclass(frozen=True, eq=False)
class TableView(View):
    """Columns headed by their names and SI units."""

    path: Path
    kind: str
    columns: dict[str, np.ndarray]
    panels: list[tuple[str, str]]
    """The columns to draw across and up."""
    groups: np.ndarray | None = None
    """Rows that are joined by one line share a value."""
    writer: Callable[[Path], None] | None = None
    suffixes: tuple[str, ...] = (".csv",)
    joined: bool = True
    unused: Collection[str] = ()
    """The file's other columns."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def facts(self) -> dict[str, Any]:
        return {"rows": len(self), "columns": ranges(self.columns)}

    def figure(self) -> Figure:
        count = len(self.panels)
        figure, panels = new_figure(5.5 + 2.2 * count, 5.5, 1, count)
        groups = np.zeros(len(self)) if self.groups is None else self.groups
        joined = self.joined and len(np.unique(groups)) <= _MOST_LINES
        marker = "" if joined and len(self) > _MOST_MARKED else "o" if len(self) < 50 else "."
        style = {"marker": marker, "linewidth": 0.7 * joined}
        groups = groups if joined else np.zeros(len(self))
        for axes, (across, up) in zip(panels, self.panels, strict=True):
            for group in np.unique(groups):
                rows = groups == group
                axes.plot(self.columns[across][rows], self.columns[up][rows], **style)  # type: ignore[arg-type]
            axes.set(xlabel=plain(across), ylabel=plain(up))
            axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
            axes.locator_params(axis="x", nbins=5)
            if _DOWNWARD.match(up):
                axes.invert_yaxis()
            if across.startswith("x (") and up.startswith("y ("):
                axes.set_aspect("equal", adjustable="datalim")
            elif up == "latitude":
                squeeze = np.cos(np.radians(np.median(self.columns[up])))
                axes.set_aspect(1 / max(squeeze, 0.1), adjustable="datalim")
        figure.suptitle(plain(self.path.name))
        return figure

    def write(self, output: Path) -> dict[str, Any]:
        self.suffix(output, self.suffixes)
        if self.unused:
            warn(f"{output} leaves out what Shotpoint does not use: {', '.join(self.unused)}")
        with whole_file(output) as scratch:
            (self.writer or (lambda path: write_table(path, self.columns)))(scratch)
        return {"rows": len(self)}


def _log(path: Path) -> TableView:
    file = LogFile(file=path)
    log = file.curves
    curves = {"vp (m/s)": log.vp, "vs (m/s)": log.vs, "density (kg/m3)": log.density}
    panels = [(name, "depth (m)") for name, values in curves.items() if values.any()]
    return TableView(
        path, "log", {"depth (m)": log.depth} | curves, panels, unused=file.unused_curves()
    )


def _picks(path: Path) -> TableView:
    picks = Picks.read(path)
    along = "xy"[int(np.argmax(np.ptp(picks.receivers[:, :2], axis=0)))]
    picks = picks[np.argsort(picks.receivers[:, "xy".index(along)], kind="stable")]
    columns = {
        f"{end} {axis} (m)": column
        for end, places in (("source", picks.sources), ("receiver", picks.receivers))
        for axis, column in zip("xyz", places.T, strict=True)
    } | {"time (s)": picks.times}
    shots = np.unique(picks.sources, axis=0, return_inverse=True)[1].ravel()
    panels, write = [(f"receiver {along} (m)", "time (s)")], Picks.read(path).write
    unused = () if path.suffix.lower() == ".sgt" else read_other_columns(path, PICK_COLUMNS)
    return TableView(path, "picks", columns, panels, shots, write, (".csv", ".sgt"), unused=unused)


def _velocities(path: Path) -> TableView:
    table = VelocityTable.read(path)
    columns = {"cmp": table.cmp, "two-way time (s)": table.time, "velocity (m/s)": table.velocity}
    if table.bins is not None:
        columns["inline"], columns["crossline"] = table.bins.T
    panels = [("velocity (m/s)", "two-way time (s)")]
    unused = read_other_columns(path, VELOCITY_COLUMNS)
    return TableView(path, "velocities", columns, panels, table.cmp, table.write, unused=unused)


def _positions(points: np.ndarray) -> tuple[dict[str, np.ndarray], list[tuple[str, str]]]:
    """Columns of x, y and z, and a map and a side view of them."""
    columns = {f"{axis} (m)": column for axis, column in zip("xyz", points.T, strict=True)}
    east, north, down = np.ptp(points, axis=0)
    side = [("x (m)" if east >= north else "y (m)", "z (m)")] if down else []
    return columns, [("x (m)", "y (m)"), *side]


def _well(path: Path) -> TableView:
    well = WellPath.read(path)
    columns, panels = _positions(well.offsets(well.depths))
    if well.collar is not None:
        x, y, z = (well.collar + well.offsets(well.depths)).T
        columns |= {"easting (m)": x, "northing (m)": y, "elevation (m)": -z}
    unused = read_other_columns(path, WELL_COLUMNS)
    return TableView(path, "well", {"md (m)": well.depths} | columns, panels, unused=unused)


def _stations(path: Path) -> TableView:
    stations = read_stations(path)
    columns, panels = _positions(stations.positions)
    columns |= {
        "elevation (m)": -stations.ground,
        "line": stations.lines,
        "point": stations.numbers,
    }
    # The file's own names of the points are kept, as they may be more than numbers.
    known = {key: column for key, column in STATION_COLUMNS.items() if key != "point"}
    others = read_other_columns(path, known)
    for name in [name for name in others if name.lower() == "point"]:
        columns["point"] = others.pop(name)
    along = "y (m)" if np.ptp(columns["y (m)"]) > np.ptp(columns["x (m)"]) else "x (m)"
    panels += [(along, name) for name in ranges(others)][:1]
    return TableView(path, "stations", columns | others, panels, joined=False)


def _row_numbers(column: np.ndarray) -> dict[str, np.ndarray]:
    return {"row": np.arange(1, len(column) + 1)}


def _numbers(path: Path) -> View:
    """Bare numbers below any title, whose meaning only a study can give."""
    names = [f"column {number}" for number in range(1, _WIDEST + 1)]
    try:
        table = read_table(path, dict.fromkeys(names, Column((), required=False, gaps=True)), names)
    except MissingColumns:
        try:
            rows = read_number_rows(path)
        except InputError:
            raise InputError(
                f"{path} is text, but not SPS, P1/90, LAS, a grid of numbers, or a table with a "
                "header row"
            ) from None
        if len({len(row) for row in rows}) > 1 or len(rows[0]) > _WIDEST:
            return grid_view(path, read_values(path))
        table = dict(zip(names, np.transpose(rows), strict=False))
    flat = np.column_stack(list(table.values())).ravel()
    if (repeat_length(flat) or 0) > _WIDEST:
        return grid_view(path, flat)
    panels = [("row", name) for name in table][:_MOST_PANELS]
    return TableView(path, "numbers", table | _row_numbers(table[names[0]]), panels)


def _any_table(path: Path) -> View:
    """Columns as they are, drawn against the first."""
    if not ranges(columns := read_other_columns(path, {})):
        return _numbers(path)
    first, *others = ranges(columns)
    if not others:
        columns, first, others = columns | _row_numbers(columns[first]), "row", [first]
    panels = [(name, first) if _DOWNWARD.match(first) else (first, name) for name in others]
    rising = bool((np.diff(columns[first]) > 0).all())
    return TableView(path, "table", columns, panels[:_MOST_PANELS], joined=rising)


def table_view(path: Path) -> View:
    """The first reader whose columns the file has."""
    text = "" if is_workbook(path) else read_text(path)
    if text.lstrip().startswith("<"):
        raise InputError(f"{path} is a web page or XML; open it in a browser")
    if re.search(r"^\s*~[VCA]", text, re.MULTILINE | re.IGNORECASE):
        return _log(path)
    if path.suffix.lower() == ".sgt":
        return _picks(path)
    if has_header(path, PICK_COLUMNS):
        return _picks(path)
    if has_header(path, VELOCITY_COLUMNS):
        return _velocities(path)
    if holds_well(path):
        return _well(path)
    if has_header(path, STATION_COLUMNS):
        return _stations(path)
    return _any_table(path)
