"""Where stations may stand: inside a boundary, and outside exclusion zones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from simulator import InputError
from simulator.spec import InputFile, MapPoint, NonNegative, Positive, Spec
from surveys.geometry_files.map_shapes import Kind, make_shape, read_shapes

if TYPE_CHECKING:
    from shapely import Geometry as Shape

Role = Literal["sources", "receivers"]
ROLES: tuple[Role, Role] = ("sources", "receivers")


@dataclass(frozen=True, eq=False)
class Zone:
    """Ground that is closed to some stations."""

    name: str
    shape: Shape
    buffer: float
    roles: tuple[Role, ...]
    max_move: float = 0.0
    """Farthest (m) that a station in it may move; at 0 it is dropped."""
    is_boundary: bool = False
    """Whether it is the outside of the shape that is closed."""

    def forbids(self, shapes: np.ndarray) -> np.ndarray:
        import shapely

        shapely.prepare(self.shape)
        # The micrometre keeps round-off from deciding about a station on an edge.
        near = shapely.dwithin(self.shape, shapes, self.buffer + 1e-6)
        return ~near if self.is_boundary else near

    def outline(self, margin: float = 0.0) -> Shape:
        """The shape with its buffer, and with the closed side wider by ``margin`` (m)."""
        reach = self.buffer + (-margin if self.is_boundary else margin)
        return self.shape.buffer(reach, quad_segs=32) if reach else self.shape


class Boundary(Spec):
    """The edge of the permit. Stations outside it are left out."""

    polygon: tuple[MapPoint, ...] | None = None
    """Corners [x, y] (m), in order round the edge."""
    file: InputFile | None = None
    """GeoJSON, or CSV with columns x and y, in the survey's coordinates."""
    applies_to: tuple[Role, ...] = ROLES
    """The stations that it clips."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.polygon is None) == (self.file is None):
            raise InputError("give either polygon or file")
        return self

    def zone(self) -> Zone:
        import shapely

        if self.file is None:
            shape = make_shape("polygon", self.polygon, "survey.boundary")
        else:
            shape = shapely.union_all([part for _, part in read_shapes(self.file) if part.area])
            if shape.is_empty:
                raise InputError(f"{self.file} holds no polygon, which a boundary must be")
        return Zone("Boundary", shape, 0.0, self.applies_to, is_boundary=True)


class Exclusion(Spec):
    """An obstacle. Stations in it or within its buffer, edge included, are dropped or moved."""

    name: str = ""
    """What the report calls it; by default the names in its file."""
    polygon: tuple[MapPoint, ...] | None = None
    """Corners [x, y] (m) of an area, in order round the edge."""
    line: tuple[MapPoint, ...] | None = None
    """Vertices [x, y] (m) of a road, river or pipeline."""
    points: tuple[MapPoint, ...] | None = None
    """Places [x, y] (m) of houses, wells or platforms."""
    file: InputFile | None = None
    """GeoJSON, or CSV with columns x, y and optionally name, in the survey's coordinates."""
    shape: Kind = "polygon"
    """What the rows of one name in a CSV file make."""
    buffer: NonNegative = 0.0
    """Distance (m) to keep from it."""
    applies_to: tuple[Role, ...] = ROLES
    """The stations that it bars."""
    action: Literal["drop", "move"] = "drop"
    """What happens to them. One with no legal place within `max_move` is dropped."""
    max_move: Positive = 200.0
    """Farthest (m) that a station may move."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (
            sum(given is not None for given in (self.polygon, self.line, self.points, self.file))
            != 1
        ):
            raise InputError("give one of polygon, line, points and file")
        if "max_move" in self.model_fields_set and self.action == "drop":
            raise InputError('max_move needs action = "move"')
        return self

    def zones(self, fallback: str) -> list[Zone]:
        """One zone for each shape; ``fallback`` names those that have no name."""
        if self.file:
            shapes = [(n or self.file.stem, s) for n, s in read_shapes(self.file, self.shape)]
        else:
            kinds: tuple[Kind, ...] = ("polygon", "line", "points")
            kind = next(kind for kind in kinds if getattr(self, kind) is not None)
            called = f"exclusion {self.name!r}" if self.name else fallback
            shapes = [(fallback, make_shape(kind, getattr(self, kind), called))]
        for name, shape in shapes:
            if not (shape.area or self.buffer):
                raise InputError(
                    f"{self.name or name} is a line or a point, which covers no ground; give it a "
                    "buffer in metres"
                )
        reach = self.max_move if self.action == "move" else 0.0
        return [Zone(self.name or n, s, self.buffer, self.applies_to, reach) for n, s in shapes]
