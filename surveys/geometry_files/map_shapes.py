"""Polygons, lines and points from GeoJSON and CSV files."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simulator import InputError
from simulator.files.table import LENGTH, Column, read_table
from simulator.files.text import read_text

if TYPE_CHECKING:
    from shapely import Geometry as Shape

Kind = Literal["polygon", "line", "points"]

_COLUMNS = {
    "x": Column(("x", "easting", "east"), LENGTH),
    "y": Column(("y", "northing", "north"), LENGTH),
    "name": Column(("name", "id", "zone"), required=False, text=True),
}


def make_shape(kind: Kind, vertices: Any, name: str) -> Shape:
    """A checked shape through rows of [x, y]."""
    import shapely

    least = {"polygon": 3, "line": 2, "points": 1}[kind]
    if (distinct := len({tuple(vertex) for vertex in vertices})) < least:
        raise InputError(f"{name} has {distinct} distinct vertices; a {kind} needs {least} or more")
    makers = {"polygon": shapely.Polygon, "line": shapely.LineString, "points": shapely.MultiPoint}
    return _checked(makers[kind](np.array(vertices)), name)


def _checked(shape: Shape, name: str) -> Shape:
    import shapely

    if shape.is_valid:
        return shape
    reason = shapely.is_valid_reason(shape)
    if crossing := re.search(r"Self-intersection\[(\S+) ([^\s\]]+)", reason):
        x, y = map(float, crossing.groups())
        raise InputError(
            f"the outline of {name} crosses itself at ({x:.10g}, {y:.10g}); list its corners in "
            "order round the edge"
        )
    raise InputError(f"{name} is not a valid shape: {reason}")


def seems_geographic(corners: np.ndarray) -> bool:
    """Whether the least and the greatest [x, y] of something look like longitude and latitude."""
    # Nothing worth mapping is under a metre wide, and few local grids have many decimals.
    width, is_round = np.ptp(corners, axis=0).max(), (corners == corners.round(2)).all()
    return bool((np.abs(corners) <= [180, 90]).all() and width < 1 and (width or not is_round))


def is_geojson(path: Path) -> bool:
    return path.suffix.lower() in (".geojson", ".json")


def read_shapes(path: Path, kind: Kind = "polygon") -> list[tuple[str, Shape]]:
    """The shapes in a file, each with its name or "". ``kind`` says what a CSV file holds."""
    if is_geojson(path):
        return _read_geojson(path)
    table = read_table(path, _COLUMNS, unnamed=("x", "y"))
    vertices = np.column_stack([table["x"], table["y"]])
    names = table.get("name", np.full(len(vertices), ""))
    return [
        (name, make_shape(kind, vertices[names == name], _called(name, path)))
        for name in dict.fromkeys(names.tolist())
    ]


def _called(name: str, path: Path) -> str:
    return f"{name!r} in {path}" if name else f"the shape in {path}"


def _read_geojson(path: Path) -> list[tuple[str, Shape]]:
    import shapely
    import shapely.geometry

    try:
        shapes = [
            (name, part)
            for name, geometry in _features(json.loads(read_text(path)), "")
            for part in shapely.get_parts(shapely.force_2d(shapely.geometry.shape(geometry)))
            if not part.is_empty
        ]
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError) as e:
        fault = f"it lacks {e}" if isinstance(e, KeyError) else str(e)
        raise InputError(f"{path} is not valid GeoJSON: {fault}") from None
    if not shapes:
        raise InputError(f"{path} holds no polygon, line or point")
    corners = shapely.total_bounds([shape for _, shape in shapes]).reshape(2, 2)
    if seems_geographic(corners):
        raise InputError(
            f"{path} seems to be in longitude and latitude, near ({corners[0, 0]:g}, "
            f"{corners[0, 1]:g}); export it in the survey's projection, in metres"
        )
    return [(name, _checked(shape, _called(name, path))) for name, shape in shapes]


def _features(item: Any, name: str) -> Iterator[tuple[str, Any]]:
    if item["type"] == "Feature":
        properties = {key.lower(): value for key, value in (item.get("properties") or {}).items()}
        if item["geometry"] is not None:
            yield from _features(item["geometry"], str(properties.get("name") or ""))
    elif item["type"] in ("FeatureCollection", "GeometryCollection"):
        for member in item["features" if item["type"] == "FeatureCollection" else "geometries"]:
            yield from _features(member, name)
    else:
        yield name, item
