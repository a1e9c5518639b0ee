"""Horizons and terrain in files: tables of points, and grids."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.columns import DEPTH_BELOW_DATUM, EASTING, ELEVATION, NORTHING, Column
from simulator.files.table import MissingColumns, Table, read_other_columns, read_table
from simulator.files.units import LENGTH
from simulator.maps.grids import open_grid
from simulator.maps.inputs import MapInput, survey_map
from simulator.maps.lattice import AffineGrid, lattice_of
from simulator.maps.raster import Direction, Raster
from simulator.maps.source import Source
from simulator.spec import InputFile

_COLUMNS = {
    "x": replace(
        EASTING,
        names=(*EASTING.names, "distance"),
        aliases=(*EASTING.aliases, "chainage", "position", "dist"),
    ),
    "y": NORTHING.optional("y"),
    "z": Column(("z",), LENGTH, required=False, aliases=("point z", "value")),
    "depth": DEPTH_BELOW_DATUM.optional(),
    "elevation": ELEVATION.optional(),
}
_WIDEST = 64  # columns of bare numbers
_MAP_COORDINATE = 50_000.0  # m: more than any depth, line or point number


class SurfaceFile(NamedTuple):
    """The points of a surface on the survey's map."""

    rows: np.ndarray
    """[x, value] along a profile, or [x, y, value] (m)."""
    positive: Direction | None
    """Which way the values count, if a heading or the format's custom says."""
    lattice: AffineGrid | None = None
    """The same points, if they are the nodes of a grid."""


class SurfaceInput(MapInput):
    """A table that gives heights or depths as `points`, or in a file."""

    file: InputFile | None = None
    """A grid (GeoTIFF, ESRI ASCII, ZMAP, IRAP ASCII or Surfer), or a table with the columns x, y
    (in 3-D) and depth or elevation. Longitude and latitude may stand for x and y."""
    unit: Literal["m", "ft", "usft"] | None = None
    """Of the file's values, if it does not say. By default that of its map."""

    @cached_property
    def _grid(self) -> Raster | None:
        return open_grid(self.file) if self.file else None

    def _listed(self) -> Any:
        """The rows that the study gives in place of a file."""
        raise NotImplementedError

    def _source(self) -> Source | None:
        if self.file is None:
            return self._inline_source(self._listed(), "points")
        return self._grid.source if self._grid else self._table_source(self.file)

    def _scale(self, grid: Raster) -> float:
        """Metres in one unit of a grid's values."""
        if self.unit and grid.unit not in (None, LENGTH[self.unit]):
            warn(f"{grid.path} states another unit for its values, but unit = {self.unit} is used")
        if self.unit or grid.unit:
            return LENGTH[self.unit] if self.unit else grid.unit or 1.0
        system = self._told(grid.source).system or self._system
        if system is None or system.unit == 1:
            return 1.0
        warn(
            f"{grid.path} gives no unit for its values; {system.unit_name} is assumed, as on its "
            'map. State it as unit = "m", "ft" or "usft"'
        )
        return system.unit

    def _read(self) -> SurfaceFile:
        """The file's points that have a value. Of a large grid, those that the study needs."""
        assert self.file is not None
        if (grid := self._grid) is None:
            assumed = dict.fromkeys(("z", "depth", "elevation"), self.unit) if self.unit else {}
            return _from_table(self.file, partial(self._read_table, assumed=assumed))
        lattice = lattice_of(grid, self._shift(grid.source), survey_map().extent)
        lattice = lattice._replace(values=lattice.values * self._scale(grid))
        if len(rows := lattice.rows()) < 3:
            raise InputError(f"{self.file} has no data in nearly all of its cells")
        return SurfaceFile(rows, grid.positive, lattice)


def read_surface(path: Path) -> tuple[np.ndarray, Direction | None]:
    """The rows of a file that belongs to no survey, and which way their values count."""
    return SurfaceInput(file=path)._read()[:2]


def _from_table(path: Path, read: Callable[..., Table]) -> SurfaceFile:
    table = _read_points(path, read)
    given = [key for key in ("depth", "elevation", "z") if key in table]
    if not given:
        others = ", ".join(map(repr, read_other_columns(path, _COLUMNS)))
        if others or "y" not in table or np.abs(table["y"]).max() > _MAP_COORDINATE:
            raise InputError(
                f"{path} needs a column of depth or elevation"
                + (f"; if one of {others} holds it, give it that name" if others else "")
            )
        table["z"], given = table.pop("y"), ["z"]  # x and y alone are a profile
    key, *rivals = given
    if any(not np.allclose(np.abs(table[key]), np.abs(table[other])) for other in rivals):
        raise InputError(f"{path} needs one column of either depth or elevation, and has {given}")
    rows = np.column_stack([table[name] for name in ("x", "y", key) if name in table])
    return SurfaceFile(rows, "down" if key == "depth" else "up" if key == "elevation" else None)


def _read_points(path: Path, read: Callable[..., Table]) -> Table:
    try:
        return read(path, _COLUMNS, unnamed=("x", "y", "z"), skip_gaps=True)
    except MissingColumns as error:
        if (first := _first_coordinate(path)) is None:
            raise error from None
    names = [f"column {number}" for number in range(1, _WIDEST + 1)]
    names[first : first + 3] = "xyz"
    columns = {name: Column((), required=False, text=True) for name in names} | _COLUMNS
    warn(
        f"{path} has no header row; columns {first + 1} to {first + 3} are taken as x, y and z, "
        "and the others are not used"
    )
    table = read(path, columns, names, skip_gaps=True)
    return {name: table[name] for name in "xyz"}


def _first_coordinate(path: Path) -> int | None:
    """Where map coordinates start among bare numbers, which may have line numbers before them."""
    names = [str(cell) for cell in range(_WIDEST)]
    try:
        table = read_table(path, dict.fromkeys(names, Column((), required=False, gaps=True)), names)
    except MissingColumns:
        return None
    large = {
        int(cell) for cell, values in table.items() if np.any(np.abs(values) > _MAP_COORDINATE)
    }
    starts = (cell for cell in range(3) if {cell, cell + 1} <= large and str(cell + 2) in table)
    return next(starts, None)
