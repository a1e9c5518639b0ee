"""Stations for a crew and for a GIS, with both map and geographic coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simulator import Geometry, InputError
from simulator.files.output import whole_file
from simulator.files.table import write_table
from simulator.maps import CoordinateSystem
from simulator.maps.shift import Shift, shift_to_wgs84
from simulator.maps.system import write_prj
from surveys.geometry_files.gdal_layers import write_geopackage
from surveys.geometry_files.geojson import write_wgs84
from surveys.geometry_files.kml import write_gpx, write_kml
from surveys.geometry_files.station_files import station_name

if TYPE_CHECKING:
    from shapely import Geometry as Shape

Areas = Sequence[tuple[str, "Shape"]]
SUFFIXES = (".csv", ".geojson", ".gpkg", ".kml", ".gpx")


def export_stations(
    paths: Path | str | Sequence[Path | str],
    geometry: Geometry,
    system: CoordinateSystem | int | str,
    title: str = "",
    areas: Areas = (),
) -> None:
    """Write CSV (with a .prj), GeoJSON, GeoPackage, KML or GPX, as each name's suffix says.

    x and y are in the unit of ``system``, and longitude and latitude on WGS 84. GeoPackage and
    KML also hold ``areas``: names, and polygons in metres.
    """
    system = system if isinstance(system, CoordinateSystem) else CoordinateSystem.of(system)
    if (shift := shift_to_wgs84(system, geometry.bounds)) is None:
        raise InputError(f"the stations have no longitude and latitude in {system}")
    columns = _columns(geometry, shift)
    for path in map(Path, [paths] if isinstance(paths, Path | str) else paths):
        match path.suffix.lower():
            case ".csv":
                _write_csv(path, columns, system)
            case ".geojson":
                write_wgs84(path, columns)
            case ".gpkg":
                write_geopackage(path, _layers(columns, areas, system), system)
            case ".kml":
                write_kml(path, title, columns, _in_degrees(areas, shift))
            case ".gpx":
                write_gpx(path, title, columns)
            case _:
                raise InputError(f"cannot write {path}: end its name in {' or '.join(SUFFIXES)}")


def _columns(geometry: Geometry, shift: Shift) -> dict[str, np.ndarray]:
    """To the millimetre, sources first."""
    both = geometry.sources, geometry.receivers
    positions, ground, lines, points = (
        np.concatenate([getattr(stations, name) for stations in both])
        for name in ("positions", "ground", "lines", "numbers")
    )
    kinds = np.repeat(["source", "receiver"], [len(stations) for stations in both])
    places = positions[:, :2] / shift.source.unit
    degrees = shift.forward(places)
    names = map(station_name, kinds.tolist(), lines.tolist(), points.tolist())
    return {
        "name": np.array(list(names)),
        "kind": kinds,
        "line": lines,
        "point": points,
        "x": places[:, 0].round(3),
        "y": places[:, 1].round(3),
        "elevation": 0.0 - ground.round(3),
        "depth": (positions[:, 2] - ground).round(3) + 0.0,
        "longitude": degrees[:, 0].round(8),
        "latitude": degrees[:, 1].round(8),
    }


def _write_csv(path: Path, columns: dict[str, np.ndarray], system: CoordinateSystem) -> None:
    units = {"x": system.unit_name, "y": system.unit_name, "elevation": "m", "depth": "m"}
    headings = {key: f"{key} ({unit})" for key, unit in units.items() if system.unit != 1}
    with whole_file(path) as scratch:
        write_table(scratch, {headings.get(k, k): column.tolist() for k, column in columns.items()})
    write_prj(path, system)


def _layers(
    columns: dict[str, np.ndarray], areas: Areas, system: CoordinateSystem
) -> dict[str, tuple[np.ndarray, dict[str, np.ndarray]]]:
    import shapely

    layers = {}
    for kind in ("source", "receiver"):
        own = {key: column[columns["kind"] == kind] for key, column in columns.items()}
        layers[f"{kind}s"] = shapely.points(own["x"], own["y"]), own
    if areas:
        wholes = [shapely.MultiPolygon(list(shapely.get_parts(shape))) for _, shape in areas]
        scaled = shapely.transform(wholes, lambda places: places / system.unit)
        layers["site"] = scaled, {"name": np.array([name for name, _ in areas])}
    return layers


def _in_degrees(areas: Areas, shift: Shift) -> Areas:
    import shapely

    # An edge that is straight on the map bends in degrees.
    shapes = shapely.segmentize(np.array([shape for _, shape in areas], object), 500.0)
    shapes = shapely.transform(shapes, lambda places: shift.forward(places / shift.source.unit))
    return [(name, shape) for (name, _), shape in zip(areas, shapes, strict=True)]
