"""Stations as CSV."""

from pathlib import Path

import numpy as np

from simulator import Stations
from simulator.errors import warn
from simulator.files.output import whole_file
from simulator.files.table import LENGTH, Column, read_table, write_table

STATION_COLUMNS = {
    "x": Column(("x", "easting", "east"), LENGTH),
    "y": Column(("y", "northing", "north"), LENGTH),
    "z": Column(("z",), LENGTH, required=False),
    "elevation": Column(("elevation", "elev", "height"), LENGTH, required=False),
    "depth": Column(("depth",), LENGTH, required=False),
    "line": Column(("line",), required=False, text=True),
    "point": Column(("point",), required=False),
}
_DEEP = 30.0  # m: below shot holes and streamers


def read_stations(path: Path | str) -> Stations:
    """Stations from columns x, y and either z (down) or the ground's elevation and a depth."""
    table = read_table(Path(path), STATION_COLUMNS, unnamed=("x", "y", "z"))
    zeros = np.zeros_like(table["x"])
    ground = -table["elevation"] if "elevation" in table else None
    z = table.get("z", table.get("depth", zeros) - table.get("elevation", zeros))
    spread = max(np.ptp(table["x"]), np.ptp(table["y"]))
    if "z" in table and ground is None and z.min() > _DEEP and np.ptp(z) < 0.2 * spread:
        warn(
            f"{path}: z is depth, so these stations lie {z.min():g} to {z.max():g} m down. Name "
            "the column elevation if it holds heights, or depth if it does not"
        )
    return Stations.at(
        np.column_stack([table["x"], table["y"], z]),
        ground=ground,
        lines=table.get("line", "1"),
        numbers=table.get("point"),
    )


def write_stations(path: Path | str, stations: Stations) -> None:
    """Write the columns x, y, z, elevation (of the ground), line and point."""
    x, y, z = stations.positions.T
    columns = {"x": x, "y": y, "z": z, "elevation": -stations.ground}
    with whole_file(path) as scratch:
        write_table(scratch, columns | {"line": stations.lines, "point": stations.numbers})
