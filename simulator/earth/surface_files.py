"""Horizons and terrain in files: tables of points, and grids."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.ascii_grid import is_ascii_grid, read_ascii_grid
from simulator.files.columns import DEPTH_BELOW_DATUM, EASTING, ELEVATION, NORTHING, Column
from simulator.files.table import MissingColumns, Table, read_other_columns, read_table
from simulator.files.units import LENGTH

Direction = Literal["down", "up"]

_COLUMNS = {
    "x": replace(
        EASTING,
        names=(*EASTING.names, "distance"),
        aliases=(*EASTING.aliases, "chainage", "position", "dist"),
    ),
    "y": NORTHING.optional(),
    "z": Column(("z",), LENGTH, required=False, aliases=("point z", "value")),
    "depth": DEPTH_BELOW_DATUM.optional(),
    "elevation": ELEVATION.optional(),
}
_WIDEST = 64  # columns of bare numbers
_MAP_COORDINATE = 50_000.0  # m: more than any line or point number


class SurfaceFile(NamedTuple):
    """The points of a surface, as its file has them."""

    rows: np.ndarray
    """[x, value] along a profile, or [x, y, value] (m)."""
    positive: Direction | None
    """Which way the values count, if a heading or the format's custom says."""


def read_surface(path: Path) -> SurfaceFile:
    """The points that have a value; nulls are left out."""
    if is_ascii_grid(path):
        return _from_grid(path, *read_ascii_grid(path), positive="up")
    table = _read_points(path)
    given = [key for key in ("depth", "elevation", "z") if key in table]
    if not given:
        others = ", ".join(map(repr, read_other_columns(path, _COLUMNS)))
        if others or "y" not in table:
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


def _from_grid(
    path: Path, x: np.ndarray, y: np.ndarray, values: np.ndarray, positive: Direction | None
) -> SurfaceFile:
    i, j = np.nonzero(np.isfinite(values))
    if len(i) < 3:
        raise InputError(f"{path} has no data in nearly all of its cells")
    return SurfaceFile(np.column_stack([x[i], y[j], values[i, j]]), positive)


def _read_points(path: Path) -> Table:
    try:
        return read_table(path, _COLUMNS, unnamed=("x", "y", "z"), skip_gaps=True)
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
    table = read_table(path, columns, names, skip_gaps=True)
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
