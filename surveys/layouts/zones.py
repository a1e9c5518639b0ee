"""Where stations may stand: inside a boundary, and outside exclusion zones."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from simulator import InputError
from simulator.errors import warn
from simulator.runtime import note
from simulator.spec import MapPoint, NonNegative, Positive
from surveys.geometry_files.features import Feature, require_attribute
from surveys.geometry_files.map_shapes import Kind, ShapeFile, grouped, make_shape

if TYPE_CHECKING:
    from shapely import Geometry as Shape

Role = Literal["sources", "receivers"]
ROLES: tuple[Role, Role] = ("sources", "receivers")
_WORD = re.compile(r"[^\W\d_]{3}")  # which no number, coordinate or label of a corner holds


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


class Area(ShapeFile):
    """A polygon, or all those in a file."""

    polygon: tuple[MapPoint, ...] | None = None
    """Corners [x, y] (m), in order round the edge."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.polygon is None) == (self.file is None):
            raise InputError("give either polygon or file")
        return self

    def _listed(self) -> tuple[str, object]:
        return "polygon", self.polygon

    def shape(self, key: str) -> Shape:
        """On the survey's map. ``key`` names the table in errors."""
        import shapely

        if self.file is None:
            return make_shape("polygon", self._vertices(), key)
        parts = [feature.shape for feature in self._shapes("polygon")]
        # CAD programs and GPS receivers give an edge as a line that closes.
        areas = [part for part in parts if part.area] or shapely.polygonize(parts).geoms
        if (shape := shapely.union_all(list(areas))).is_empty:
            raise InputError(f"{self.file} holds no polygon, which {key} must be")
        return shape


class Boundary(Area):
    """The edge of the permit. Stations outside it are left out."""

    applies_to: tuple[Role, ...] = ROLES
    """The stations that it clips."""

    def zone(self) -> Zone:
        shape = self.shape("survey.boundary")
        return Zone("Boundary", shape, 0.0, self.applies_to, is_boundary=True)


class Exclusion(ShapeFile):
    """An obstacle. Stations in it or within its buffer, edge included, are dropped or moved."""

    name: str = ""
    """What the report calls it; by default the names in its file."""
    name_from: str | None = None
    """The attribute that names each feature, if it is not called `name`."""
    polygon: tuple[MapPoint, ...] | None = None
    """Corners [x, y] (m) of an area, in order round the edge."""
    line: tuple[MapPoint, ...] | None = None
    """Vertices [x, y] (m) of a road, river or pipeline."""
    points: tuple[MapPoint, ...] | None = None
    """Places [x, y] (m) of houses, wells or platforms."""
    shape: Kind = "polygon"
    """What the rows of one name in a table make. If it is left out, rows that are labelled one by
    one are points, and a warning names any guess."""
    buffer: NonNegative = 0.0
    """Distance (m) to keep from it."""
    buffer_from: str | None = None
    """The attribute that holds each feature's buffer: in metres, unless its name or value has a
    unit (setback_ft, "200 ft"). `buffer` then serves those that have none."""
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
        if (self.buffer_from or self.name_from) and not self.file:
            raise InputError("buffer_from and name_from name attributes, so they need a file")
        return self

    def _listed(self) -> tuple[Kind, object]:
        kinds: tuple[Kind, ...] = ("polygon", "line", "points")
        return next((kind, rows) for kind in kinds if (rows := getattr(self, kind)) is not None)

    @property
    def _is_guessed(self) -> bool:
        """Whether it is a table that is not told what its rows make."""
        return bool(self.file) and self._content is None and "shape" not in self.model_fields_set

    def zones(self, fallback: str) -> list[Zone]:
        """One zone for each shape; ``fallback`` names those that have no name."""
        if self.file:
            shapes = self._from_file(self.file)
        else:
            called = f"exclusion {self.name!r}" if self.name else fallback
            shape = make_shape(self._listed()[0], self._vertices(), called)
            shapes = [(fallback, shape, self.buffer)]
        for name, shape, buffer in shapes:
            if not (shape.area or buffer):
                raise InputError(
                    f"{self.name or name} is a line or a point, which covers no ground; give it a "
                    "buffer in metres" + ', or shape = "polygon"' * self._is_guessed
                )
        reach = self.max_move if self.action == "move" else 0.0
        return [Zone(self.name or n, s, buffer, self.applies_to, reach) for n, s, buffer in shapes]

    def _from_file(self, path: Path) -> list[tuple[str, Shape, float]]:
        """Names, shapes and buffers."""
        named_by, keys = self.name_from or "name", [self.buffer_from] if self.buffer_from else []
        kind = self._likely_shape(named_by, *keys) if self._is_guessed else self.shape
        features = self._shapes(kind, named_by, *keys)
        for key in filter(None, (self.name_from, self.buffer_from)):
            require_attribute(features, key, path)
        if not keys and any("buffer" in feature.attributes for feature in features):
            note(f'{path.name} has buffers of its own, which buffer_from = "buffer" would use.')
        names = [feature.text(named_by) or self.layer or path.stem for feature in features]
        return [(n, f.shape, self._buffer_of(f, n)) for n, f in zip(names, features, strict=True)]

    def _likely_shape(self, *keys: str) -> Kind:
        """A list of wells and the corners of a pond are both rows of x and y."""
        rows = self._features()
        groups = grouped(rows, *keys)
        if all(len(group) > 3 and group[0].shape == group[-1].shape for group in groups):
            return "polygon"
        labels = [
            {row.text(key) for row in group}
            for group in groups
            for key in {key for row in group for key in row.attributes}
        ]
        labelled = any(len(texts) > 1 and any(map(_WORD.search, texts)) for texts in labels)
        has_buffer = bool(self.buffer or self.buffer_from)  # which points and lines need
        are_apart = (labelled and has_buffer) or min(map(len, groups)) < 3
        kind: Kind = "points" if are_apart else "polygon"
        if kind == "polygon":
            is_clear = not (has_buffer or labelled)
        else:
            named = self.name_from or any(re.search(r"[^\d.]", row.text("name")) for row in rows)
            is_clear = len(rows) < 3 or bool(named and len(groups) == len(rows))
        if not is_clear:
            taken = "separate points" if kind == "points" else "the corners of a polygon"
            warn(
                f"the {len(rows):,} rows of {self.file} are taken as {taken}; give the exclusion "
                'shape = "points", "line" or "polygon" to say what they are'
            )
        return kind

    def _buffer_of(self, feature: Feature, name: str) -> float:
        key = self.buffer_from
        if key is None or (not feature.text(key) and "buffer" in self.model_fields_set):
            return self.buffer
        if (length := feature.length(key)) >= 0:
            return length
        raise InputError(
            f"{self._called(name)} has {key} = {feature.text(key)!r}, which is no distance; mend "
            "that, or give a buffer for features that have none"
        )
