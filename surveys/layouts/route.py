"""The path of a 2-D line."""

from typing import Self

import numpy as np
from pydantic import model_validator

from simulator import InputError
from simulator.spec import MapPoint
from surveys.attributes.track import Track
from surveys.geometry_files.map_shapes import ShapeFile


class Route(ShapeFile):
    """A path on the map."""

    path: tuple[MapPoint, ...] | None = None
    """Vertices [x, y] (m): two for a straight line, more for a crooked one."""

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        if (self.path is None) == (self.file is None):
            raise InputError("give either path or file")
        if self.path is not None and len(set(self.path)) < 2:
            raise InputError(f"path needs two or more different vertices, not {list(self.path)}")
        return self

    def _listed(self) -> tuple[str, object]:
        return "path", self.path

    def track(self) -> Track:
        if self.file is None:
            return Track.through(self._vertices())
        import shapely

        shapes = [feature.shape for feature in self._shapes("line")]
        if len(shapes) > 1 and {shape.geom_type for shape in shapes} == {"LineString"}:
            # A GIS cuts a road at every junction. The first piece gives the direction.
            start, ahead = shapely.points(shapes[0].coords[:2])
            shapes = list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(shapes))))
            if shapes[0].project(ahead) < shapes[0].project(start):
                shapes[0] = shapes[0].reverse()
        if [shape.geom_type for shape in shapes] != ["LineString"]:
            kinds = ", ".join(shape.geom_type for shape in shapes[:5])
            raise InputError(
                f"{self.file} should hold one line, not: {kinds}; choose it with layer or where"
            )
        return Track.through(np.array(shapes[0].coords))
