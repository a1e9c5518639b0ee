"""The ground that a survey stands on."""

from __future__ import annotations

from dataclasses import dataclass, replace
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
        if self.zones:
            import shapely

            points = np.asarray(shapely.points(xy))
            for row, zone in zip(barred, self.zones, strict=True):
                row[:] = role in zone.roles and zone.forbids(points)
        return barred

    def allows(self, places: ArrayLike, role: Role = "sources") -> np.ndarray:
        """Whether a station may stand at each place."""
        return np.logical_not(self.barring(places, role).any(axis=0))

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
