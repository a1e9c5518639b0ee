"""Polygons, lines and points that a study lists, or takes from a file."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simulator import InputError
from surveys.geometry_files.features import Feature
from surveys.geometry_files.map_files import MapFile

if TYPE_CHECKING:
    from shapely import Geometry as Shape

Kind = Literal["polygon", "line", "points"]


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


class ShapeFile(MapFile):
    """A table that takes polygons, lines or points from a file."""

    def _shapes(self, kind: Kind, name_from: str = "name", *apart: str) -> list[Feature]:
        """Checked shapes of one part each, with their attributes.

        Of a table, each group of rows makes one shape of that ``kind``.
        """
        import shapely

        features, shapes = self._features(), []
        if self._content is None:
            groups = grouped(features, name_from, *apart)
            if kind != "points" and len(groups) == len(features):  # the names are of vertices
                unnamed = [row.without(name_from) for row in features]
                groups = grouped(unnamed, *apart)
            for rows in groups:
                vertices = shapely.get_coordinates([row.shape for row in rows])
                shape = make_shape(kind, vertices, self._called(rows[0].text(name_from)))
                shapes.append(rows[0]._replace(shape=shape))
            return shapes
        for feature in features:
            name = self._called(feature.text(name_from))
            parts = single_parts(shapely.force_2d(feature.shape))
            shapes += [feature._replace(shape=_checked(part, name)) for part in parts]
        return shapes

    def _called(self, name: str) -> str:
        return f"{name!r} in {self.file}" if name else f"the shape in {self.file}"


def grouped(rows: list[Feature], *keys: str) -> list[list[Feature]]:
    """The rows of a table that agree in those attributes."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(map(row.text, keys))].append(row)
    return list(groups.values())


def single_parts(shape: Shape) -> list[Shape]:
    if not hasattr(shape, "geoms"):
        return [] if shape.is_empty else [shape]
    return [part for member in shape.geoms for part in single_parts(member)]
