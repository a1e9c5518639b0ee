"""The traveltime interface that modelling, design and imaging all go through."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

Wave = Literal["P", "S"]
"""A kind of body wave."""


@dataclass(frozen=True, eq=False)
class Rays:
    """First-arrival rays from one origin to n points."""

    times: np.ndarray
    """Traveltimes (s)."""
    departure: np.ndarray
    """(n, 3) unit directions of travel at the origin."""
    arrival: np.ndarray
    """(n, 3) unit directions of travel at the points."""
    amplitudes: np.ndarray
    """Far-field displacement per unit force along the polarisation (m/N), the same both ways.

    In a uniform medium it is 1 / (4 pi density velocity^2 distance).
    """


class Traveltimes(ABC):
    """First arrivals of one wave type in one background.

    Positions are (n, 3) float64 in metres. Imaging asks for the same stations again and again,
    from several threads, a brick of points at a time: keep what is costly per station.
    """

    @abstractmethod
    def rays(self, origin: np.ndarray, points: np.ndarray) -> Rays:
        """Rays from ``origin`` to each of ``points``, in full precision."""

    def table(self, stations: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Float32 times (s), [station, point]."""
        return np.array([self.rays(station, points).times for station in stations], np.float32)

    def directions(self, stations: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Unit directions of travel from stations to points, at the station and at the point.

        Both are float32 [station, axis, point].
        """
        rays = [self.rays(station, points) for station in stations]
        return (
            np.ascontiguousarray([ray.departure.T for ray in rays], np.float32),
            np.ascontiguousarray([ray.arrival.T for ray in rays], np.float32),
        )


def about_points(stations: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Float32 stations and transposed points about a nearby origin, to keep UTM precision."""
    origin = points[len(points) // 2] if len(points) else 0.0
    return (
        np.ascontiguousarray(stations - origin, np.float32),
        np.ascontiguousarray((points - origin).T, np.float32),
    )
