"""Stations as CSV."""

import re
from pathlib import Path

import numpy as np
import scipy

from simulator import InputError, Stations
from simulator.errors import warn
from simulator.files.columns import EASTING, ELEVATION, NORTHING, Column, names
from simulator.files.numerals import number, tidy
from simulator.files.output import whole_file
from simulator.files.table import Table, read_table, write_table
from simulator.files.units import LENGTH
from simulator.maps.shift import shift_to_wgs84
from simulator.maps.system import CoordinateSystem, in_metres, write_prj

_HEIGHT = "elevation or depth"
STATION_COLUMNS = {
    "x": EASTING,
    "y": NORTHING,
    "z": Column(("z",), LENGTH, aliases=("point z",)).optional(_HEIGHT),
    "tvdss": Column(names("tvdss, sstvd, z down"), LENGTH).optional(_HEIGHT),
    "tvd": Column(names("tvd, true vertical depth"), LENGTH).optional(_HEIGHT),
    "elevation": ELEVATION.optional(_HEIGHT, gaps=True),
    "depth": Column(
        ("depth",),
        LENGTH,
        aliases=names("hole depth, shot depth, source depth, charge depth, receiver depth"),
    ).optional(_HEIGHT),
    "line": Column(
        ("line",), required=False, text=True, aliases=names("line name, line number, line no")
    ),
    "point": Column(
        ("point",),
        required=False,
        text=True,
        aliases=names(
            "point number, point no, point id, point name, station, station number, station no, "
            "station id, station name, stn, peg, stake, shotpoint, sp"
        ),
    ),
}
_DEEP = 30.0  # m: below shot holes and streamers


def read_stations(path: Path | str) -> Stations:
    """Stations from columns x, y and either z (down) or the ground's elevation and a depth."""
    return stations_from(read_table(Path(path), STATION_COLUMNS, unnamed=("x", "y", "z")), path)


def stations_from(table: Table, path: Path | str) -> Stations:
    """From any of the ``STATION_COLUMNS``, wherever they were read."""
    ground = -_elevations(table, path) if "elevation" in table else None
    z = _z(table, np.zeros_like(table["x"]) if ground is None else ground)
    _check_upright(table, path)
    lines, numbers = _labels(table, path)
    positions = np.column_stack([table["x"], table["y"], z])
    return Stations.at(positions, ground=ground, lines=lines, numbers=numbers)


def _z(table: Table, ground: np.ndarray) -> np.ndarray:
    if "z" in table or "tvdss" in table:
        return table["z" if "z" in table else "tvdss"]
    if "tvd" in table and "depth" not in table:
        # Beside a well's TVD, an elevation that falls in step with it is the station's own.
        own = np.ptp(table["tvd"] - ground) < 0.01 * np.ptp(table["tvd"])
        return ground if own else ground + table["tvd"]
    return ground + table.get("depth", 0.0)


def _elevations(table: Table, path: Path | str) -> np.ndarray:
    """A station without one gets the mean of its two nearest neighbours, weighted by nearness."""
    elevations, places = table["elevation"].copy(), np.column_stack([table["x"], table["y"]])
    if (gaps := np.isnan(elevations)).all():
        raise InputError(f"{path} has only null values for elevation; remove that column")
    if gaps.any():
        nearest = [1, 2][: np.count_nonzero(~gaps)]
        distances, rows = scipy.spatial.KDTree(places[~gaps]).query(places[gaps], nearest)
        weights = 1 / np.maximum(distances, 1e-9)
        elevations[gaps] = np.average(elevations[~gaps][rows], axis=1, weights=weights)
        x, y = places[gaps][0]
        warn(
            f"{path}: {gaps.sum():,} of {len(gaps):,} stations have a null elevation, the first at "
            f"({x:.10g}, {y:.10g}); they take that of their neighbours"
        )
    return elevations


def _check_upright(table: Table, path: Path | str) -> None:
    spread = max(np.ptp(table["x"]), np.ptp(table["y"]))
    if "z" in table:
        z, has_ground = table["z"], "elevation" in table
        if has_ground and z.any() and np.allclose(z, table["elevation"]):
            raise InputError(f"{path}: z is depth, yet it repeats the elevations; remove column z")
        if not has_ground and z.min() > _DEEP and np.ptp(z) < 0.2 * spread:
            warn(
                f"{path}: z is depth, so these stations lie {z.min():g} to {z.max():g} m down. "
                "Name the column elevation if it holds heights, or depth if it does not"
            )
        elif not has_ground and z.min() < -_DEEP and np.ptp(z) > max(spread, _DEEP):
            warn(
                f"{path}: z is depth, so these stations rise to {-z.min():g} m above z = 0. If "
                "they lie down a well, change its sign"
            )
    elif key := next((key for key in ("depth", "tvd", "tvdss") if key in table), None):
        # Ground above the sea has a negative TVDSS too, but is seldom so steep.
        steep = key != "tvdss" or np.ptp(table[key]) > spread
        if steep and table[key].max() <= 0 and table[key].any():
            warn(
                f"{path}: {key} counts downward, so these stations lie up to "
                f"{-table[key].min():g} m in the air. If they lie below ground, change its sign"
            )


def _labels(table: Table, path: Path | str) -> tuple[np.ndarray, np.ndarray | None]:
    """Lines and point numbers. A name such as "R2-105" gives a number, and perhaps a line."""
    lines = table.get("line", np.full(len(table["x"]), "1"))
    if "point" not in table:
        return lines, None
    points = [tidy(name) for name in table["point"].tolist()]
    if None not in (numbers := [number(name) for name in points]):
        return lines, np.array(numbers)
    parts = [re.fullmatch(r"(.*?)[\W_]*(\d+(?:\.\d+)?)", name) for name in points]
    if all(parts):
        numbers = [float(part[2]) for part in parts if part]
        prefixes = np.array([part[1] or "1" for part in parts if part])
        distinct = set(zip(lines.tolist(), points, strict=True))
        for each in (lines,) if "line" in table else (lines, prefixes):
            if len(set(zip(each.tolist(), numbers, strict=True))) == len(distinct):
                return each, np.array(numbers)
    if len(set(points)) > len(points) / 2 and set(points) != {"source", "receiver"}:
        warn(
            f"{path}: point names such as {points[0]!r} give no distinct numbers, so the stations "
            "are numbered from 1"
        )
    return lines, None


def write_stations(
    path: Path | str,
    stations: Stations,
    system: CoordinateSystem | None = None,
    *,
    with_degrees: bool = False,
) -> None:
    """Write the columns x, y, z, elevation (of the ground), line and point, in metres.

    The ``system`` of the map goes into a .prj file of the same name; ``with_degrees``, longitude
    and latitude on WGS 84 follow as two more columns.
    """
    x, y, z = stations.positions.T
    columns = {"x": x, "y": y, "z": z, "elevation": -stations.ground}
    columns |= {"line": stations.lines, "point": stations.numbers}
    if system and with_degrees and (shift := shift_to_wgs84(system, stations.positions)):
        degrees = shift.forward(stations.positions[:, :2] / system.unit).round(8)
        columns |= {"longitude": degrees[:, 0], "latitude": degrees[:, 1]}
    with whole_file(path) as scratch:
        write_table(scratch, columns)
    if system:
        write_prj(Path(path), in_metres(system))
