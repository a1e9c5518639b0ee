"""The path of a 2-D line."""

from typing import Self

import numpy as np
from pydantic import model_validator

from simulator import InputError
from simulator.spec import InputFile, MapPoint, Spec
from surveys.attributes.track import Track
from surveys.geometry_files.map_shapes import read_shapes


class Route(Spec):
    """A path on the map."""

    path: tuple[MapPoint, ...] | None = None
    """Vertices [x, y] (m): two for a straight line, more for a crooked one."""
    file: InputFile | None = None
    """The path as one GeoJSON line, or as CSV with columns x and y."""

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        if (self.path is None) == (self.file is None):
            raise InputError("give either path or file")
        if self.path is not None and len(set(self.path)) < 2:
            raise InputError(f"path needs two or more different vertices, not {list(self.path)}")
        return self

    def track(self) -> Track:
        if self.file is None:
            return Track.through(np.array(self.path))
        shapes = [shape for _, shape in read_shapes(self.file, "line")]
        if [shape.geom_type for shape in shapes] != ["LineString"]:
            kinds = ", ".join(shape.geom_type for shape in shapes[:5])
            raise InputError(f"{self.file} should hold one line, not: {kinds}")
        return Track.through(np.array(shapes[0].coords))
