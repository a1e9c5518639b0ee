"""Stations as CSV."""

from pathlib import Path

import numpy as np

from simulator import Stations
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


def read_stations(path: Path | str) -> Stations:
    """Stations from columns x, y and either z (down) or the ground's elevation and a depth."""
    table = read_table(Path(path), STATION_COLUMNS, unnamed=("x", "y", "z"))
    zeros = np.zeros_like(table["x"])
    ground = -table["elevation"] if "elevation" in table else None
    z = table.get("z", table.get("depth", zeros) - table.get("elevation", zeros))
    return Stations.at(
        np.column_stack([table["x"], table["y"], z]),
        ground=ground,
        lines=table.get("line", "1"),
        numbers=table.get("point"),
    )


def write_stations(path: Path | str, stations: Stations) -> None:
    x, y, z = stations.positions.T
    columns = {"x": x, "y": y, "z": z, "elevation": -stations.ground}
    with whole_file(path) as scratch:
        write_table(scratch, columns | {"line": stations.lines, "point": stations.numbers})
