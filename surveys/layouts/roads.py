"""Stations along a network of roads and tracks."""

from collections import Counter, defaultdict
from typing import Literal, Self

import numpy as np
import scipy
from pydantic import model_validator

from simulator import InputError, Stations
from simulator.grid import steps_within
from simulator.spec import MapPoint, Positive
from surveys.attributes.track import Track
from surveys.geometry_files.map_shapes import ShapeFile, make_shape
from surveys.layouts.layout import Layout, require_room


class Roads(Layout, ShapeFile):
    """Stations along every line of a file: shots for vibrators, or candidates for `optimize`.

    Each named road is a line of stations. Where roads meet, stations keep half a spacing apart.
    """

    layout: Literal["roads"] = "roads"
    paths: tuple[tuple[MapPoint, ...], ...] | None = None
    """Vertices [x, y] (m) of each road, instead of a file."""
    spacing: Positive
    """Distance between stations (m), along each road."""
    offset: float = 0.0
    """Distance (m) to the left of the road's middle, as it is drawn; negative to the right."""
    depth: float = 0.0
    """Their z (m)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.paths) == bool(self.file):
            raise InputError("give either paths or file")
        return self

    def _listed(self) -> tuple[str, object]:
        return "paths", [vertex for path in self.paths or () for vertex in path]

    def stations(self) -> Stations:
        tracks = self._tracks()
        require_room(sum(track.length for _, track in tracks) / self.spacing + len(tracks))
        parts, lines = [], []
        for name, track in tracks:
            distances = self.spacing * np.arange(steps_within(track.length, self.spacing) + 1)
            parts.append(track.at(distances, self.offset, self.depth))
            lines += [name] * len(distances)
        positions = np.vstack(parts)
        kept = np.flatnonzero(_apart(positions[:, :2], self.spacing / 2))
        counts: Counter[str] = Counter()
        numbers = []
        for name in lines:
            counts[name] += 1
            numbers.append(counts[name])
        return Stations.at(positions, lines=lines, numbers=numbers)[kept]

    def _tracks(self) -> list[tuple[str, Track]]:
        """Pieces of one name are joined where they meet. Roads without a name get a number."""
        import shapely

        pieces = defaultdict(list)
        for number, path in enumerate(self.paths or (), 1):
            pieces[str(number)].append(make_shape("line", self._inline(path, "paths"), "a path"))
        for feature in self._shapes("line") if self.file else ():
            if feature.shape.geom_type == "LineString":
                pieces[feature.text("name")].append(feature.shape)
        if not pieces:
            raise InputError(f"{self.file} holds no line, which a road must be")
        tracks = [
            (name, Track.through(shapely.get_coordinates(road)))
            for name, lines in pieces.items()
            for road in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
        ]
        return [(name or str(number), track) for number, (name, track) in enumerate(tracks, 1)]


def _apart(places: np.ndarray, distance: float) -> np.ndarray:
    """Which places to keep so that none is nearer than ``distance`` to an earlier one."""
    kept = np.ones(len(places), bool)
    for earlier, later in sorted(scipy.spatial.KDTree(places).query_pairs(distance * (1 - 1e-9))):
        kept[later] &= not kept[earlier]
    return kept
