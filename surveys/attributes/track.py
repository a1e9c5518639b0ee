"""Distances along a line that bends."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Track:
    """Straight legs between vertices. The first and the last go on for ever.

    >>> Track.through(np.array([[0, 0], [30, 0], [30, 40]])).at(np.array([-5, 50])).tolist()
    [[-5.0, 0.0, 0.0], [30.0, 20.0, 0.0]]
    """

    vertices: np.ndarray
    distances: np.ndarray
    """Of each vertex from the first (m)."""

    @classmethod
    def through(cls, vertices: np.ndarray) -> "Track":
        legs = np.hypot(*np.diff(vertices, axis=0).T)
        return cls(vertices[np.r_[True, legs > 0]], np.r_[0.0, np.cumsum(legs[legs > 0])])

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    @property
    def directions(self) -> np.ndarray:
        """Unit [east, north] of each leg."""
        return np.diff(self.vertices, axis=0) / np.diff(self.distances)[:, None]

    def at(self, distances: np.ndarray, left: float = 0.0, depth: float = 0.0) -> np.ndarray:
        """Rows of [x, y, z] at ``distances`` along the track and ``left`` (m) of it."""
        leg = np.searchsorted(self.distances[1:-1], distances, "right")
        ahead = self.directions[leg]
        xy = self.vertices[leg] + (distances - self.distances[leg])[:, None] * ahead
        return np.column_stack([xy + left * ahead[:, ::-1] * [-1, 1], np.full(len(xy), depth)])
