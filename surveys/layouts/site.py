"""The ground that a survey stands on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simulator import Stations
from simulator.pictures.layout import Outline
from surveys.layouts.elevation import Heights
from surveys.layouts.zones import ROLES, Role, Zone

if TYPE_CHECKING:
    from shapely import Geometry as Shape


@dataclass(frozen=True, eq=False)
class Site:
    """A boundary, exclusion zones and elevations. Places are rows of [x, y] or [x, y, z]."""

    zones: tuple[Zone, ...] = ()
    heights: Heights | None = None
    grounded: tuple[Role, ...] = ROLES
    """The stations that stand on ``heights``."""

    def barring(self, places: ArrayLike, role: Role) -> np.ndarray:
        """[zone, place]: whether the zone is closed to a station of that ``role`` there."""
        xy = np.array(places, dtype=float, ndmin=2)[:, :2]
        barred = np.zeros((len(self.zones), len(xy)), bool)
        for row, near, closed in self._closed(xy, role):
            barred[row, near] = closed
        return barred

    def _closed(self, xy: np.ndarray, role: Role) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each zone that matters: its index, the places near it, and whether each is barred."""
        if not (self.zones and len(xy)):
            return
        import shapely

        points, (low, high) = np.asarray(shapely.points(xy)), self._reaches
        meets = ((low <= xy.max(axis=0)) & (high >= xy.min(axis=0))).all(axis=1)
        order = np.argsort(xy[:, 0])
        east, north = xy[order].T.copy()
        for row in np.flatnonzero(meets).tolist():
            if role in (zone := self.zones[row]).roles:
                strip = slice(*np.searchsorted(east, [low[row, 0], high[row, 0]]))
                near = order[strip][(north[strip] >= low[row, 1]) & (north[strip] <= high[row, 1])]
                yield row, near, zone.forbids(points[near])

    @cached_property
    def _reaches(self) -> np.ndarray:
        """[least or greatest, zone, x or y] of the ground that each zone closes."""
        boxes = np.reshape([zone.shape.bounds for zone in self.zones], (-1, 2, 2)).swapaxes(0, 1)
        margins = [np.inf if zone.is_boundary else zone.buffer + 1e-3 for zone in self.zones]
        return boxes + np.multiply.outer([-1, 1], margins)[..., None]

    def _around(self, box: np.ndarray, reach: float) -> Site:
        """With only the zones that come within ``reach`` (m) of [least, greatest] of [x, y]."""
        low, high = self._reaches
        meets = ((low <= box[1] + reach) & (high >= box[0] - reach)).all(axis=1)
        return replace(self, zones=tuple(compress(self.zones, meets)))

    def allows(self, places: ArrayLike, role: Role = "sources") -> np.ndarray:
        """Whether a station may stand at each place."""
        xy = np.array(places, dtype=float, ndmin=2)[:, :2]
        allowed = np.ones(len(xy), bool)
        for _, near, closed in self._closed(xy, role):
            allowed[near[closed]] = False
        return allowed

    def nearest_allowed(self, places: np.ndarray, role: Role) -> np.ndarray:
        """The nearest legal [x, y] to each barred place, clear of the edge; NaN if none."""
        import shapely

        zones = [zone for zone in self.zones if role in zone.roles]
        # SPS rounds to 0.1 m, and a buffer's arcs are drawn as chords.
        outlines = [(zone, zone.outline(0.1 + 4e-4 * zone.buffer)) for zone in zones]
        closed = shapely.union_all([shape for zone, shape in outlines if not zone.is_boundary])
        inside = next((shape for zone, shape in outlines if zone.is_boundary), None)
        edge = (closed if inside is None else inside.difference(closed)).boundary
        if edge is None or edge.is_empty:
            return np.full((len(places), 2), np.nan)
        paths = shapely.shortest_line(shapely.points(places[:, :2]), edge)
        return shapely.get_coordinates(paths)[1::2]

    def elevation(self, places: ArrayLike) -> np.ndarray:
        """Height (m, up) of the ground; 0 without elevations."""
        xy = np.array(places, dtype=float, ndmin=2)
        return self.heights(xy) if self.heights else np.zeros(len(xy))

    def drape(self, stations: Stations, role: Role, collars: np.ndarray | None = None) -> Stations:
        """Stations at their depths below the ground, which for those in wells is at ``collars``."""
        if self.heights is None or role not in self.grounded:
            return stations
        ground = -self.elevation(stations.positions if collars is None else collars)
        positions = stations.positions + np.outer(ground - stations.ground, [0, 0, 1])
        return replace(stations, positions=positions, ground=ground)

    def outlines(self) -> list[Outline]:
        """The zones with their buffers, for ``plot_layout`` and ``draw_outlines``."""
        return [Outline(zone.name, _rings(zone.outline()), zone.is_boundary) for zone in self.zones]


def _rings(shape: Shape) -> list[np.ndarray]:
    """Outer rings run one way and holes the other, so that filling leaves the holes."""
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return [shapely.get_coordinates(ring) for ring in rings]
