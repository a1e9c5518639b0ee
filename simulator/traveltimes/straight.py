"""Straight rays in a uniform medium."""

from dataclasses import dataclass

import numpy as np

from simulator.runtime import kernel
from simulator.traveltimes.base import Rays, Traveltimes, about_points


@dataclass(frozen=True)
class StraightRays(Traveltimes):
    """A ray of no length has no direction and no amplitude: both are zero."""

    velocity: float
    density: float

    def rays(self, origin: np.ndarray, points: np.ndarray) -> Rays:
        paths = points - origin
        distances = np.linalg.norm(paths, axis=1)
        inverse = np.divide(1.0, distances, out=np.zeros_like(distances), where=distances > 0)
        directions = paths * inverse[:, None]
        amplitudes = inverse / (4 * np.pi * self.density * self.velocity**2)
        return Rays(distances / self.velocity, directions, directions, amplitudes)

    def table(self, stations: np.ndarray, points: np.ndarray) -> np.ndarray:
        return _times(*about_points(stations, points), np.float32(1 / self.velocity))

    def directions(self, stations: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        directions = _directions(*about_points(stations, points))
        return directions, directions


@kernel
def _times(stations: np.ndarray, points: np.ndarray, slowness: np.float32) -> np.ndarray:
    times = np.empty((len(stations), points.shape[1]), np.float32)
    for s in range(len(stations)):
        x, y, z = stations[s, 0], stations[s, 1], stations[s, 2]
        for p in range(points.shape[1]):
            dx, dy, dz = points[0, p] - x, points[1, p] - y, points[2, p] - z
            times[s, p] = np.sqrt(dx * dx + dy * dy + dz * dz) * slowness
    return times


@kernel
def _directions(stations: np.ndarray, points: np.ndarray) -> np.ndarray:
    unit = np.empty((len(stations), 3, points.shape[1]), np.float32)
    for s in range(len(stations)):
        x, y, z = stations[s, 0], stations[s, 1], stations[s, 2]
        for p in range(points.shape[1]):
            dx, dy, dz = points[0, p] - x, points[1, p] - y, points[2, p] - z
            inverse = np.float32(1) / np.sqrt(dx * dx + dy * dy + dz * dz + np.float32(1e-20))
            unit[s, 0, p], unit[s, 1, p], unit[s, 2, p] = dx * inverse, dy * inverse, dz * inverse
    return unit
