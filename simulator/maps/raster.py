"""Grids of heights or depths on a map, read only where they are needed."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from simulator.maps.source import Source
from simulator.maps.system import WGS84, CoordinateSystem

Direction = Literal["down", "up"]
Reader = Callable[[tuple[slice, slice]], np.ndarray]
_TILE = 512  # nodes


@dataclass(frozen=True, eq=False)
class Raster:
    """Values at the nodes [i, j], which lie at ``origin + [i, j] @ steps`` in its own system."""

    path: Path
    shape: tuple[int, int]
    origin: np.ndarray
    steps: np.ndarray
    opened: Callable[[], AbstractContextManager[Reader]]
    """Gives a function from ranges of i and j to values, with NaN for gaps."""
    system: CoordinateSystem | None = None
    unit: float | None = None
    """Metres in one unit of its values, if it says."""
    positive: Direction | None = None
    """Which way its values count, if it or the custom of its format says."""

    @staticmethod
    def holding(values: np.ndarray) -> Callable[[], AbstractContextManager[Reader]]:
        return partial(_in_memory, values)

    @property
    def source(self) -> Source:
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(self.shape, 1)
        places = self.places(corners)
        is_fine = np.abs(self.steps).max() < 0.01 and np.abs(places).max() > 2
        if self.system is None and is_fine and (np.abs(places) <= [360, 90]).all():
            return Source(self.path.name, WGS84, places, is_assumed=True)
        return Source(self.path.name, self.system, places)

    def places(self, indices: np.ndarray) -> np.ndarray:
        return self.origin + indices @ self.steps

    def indices(self, places: np.ndarray) -> np.ndarray:
        """Rows of fractional [i, j]; NaN for no place. Round-off does not move one off its node."""
        offsets = np.where(np.isfinite(places), places - self.origin, np.nan)
        if self.system and self.system.is_geographic:  # longitudes may run from 0 to 360
            middle = (self.shape @ self.steps)[0] / 2
            offsets[:, 0] = (offsets[:, 0] - middle + 180) % 360 - 180 + middle
        indices = offsets @ np.linalg.inv(self.steps)
        return np.where(np.abs(indices - indices.round()) < 1e-7, indices.round(), indices)

    def read(self) -> np.ndarray:
        with self.opened() as read:
            return read((slice(0, self.shape[0]), slice(0, self.shape[1])))

    def at(self, places: np.ndarray) -> np.ndarray:
        """Bilinear values, level for one cell beyond the outer nodes; NaN farther out or at a gap.

        It holds one tile at a time, so a long line costs no more memory than a short one.
        """
        last, indices = np.subtract(self.shape, 1), self.indices(places)
        inside = np.flatnonzero(((indices >= -1) & (indices <= last + 1)).all(axis=1))
        indices = np.clip(indices[inside], 0, last)
        tiles = (indices // _TILE).astype(np.int64) @ [1, 2**32]  # along the rows of the file
        order = np.argsort(tiles, kind="stable")
        found = np.full(len(places), np.nan)
        if not len(order):
            return found
        with self.opened() as read:
            for rows in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
                low = indices[rows].min(axis=0).astype(int)
                high = np.ceil(indices[rows].max(axis=0)).astype(int) + 1
                tile = read((slice(low[0], high[0]), slice(low[1], high[1])))
                found[inside[rows]] = bilinear(tile, indices[rows] - low)
        return found


def _in_memory(values: np.ndarray) -> AbstractContextManager[Reader]:
    return nullcontext(values.__getitem__)


def bilinear(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """At rows of fractional [i, j] within the array. A node that has no weight may be a gap.

    >>> bilinear(np.array([[0, 10], [20, np.nan]]), np.array([[0, 0.5], [0.25, 0]])).tolist()
    [5.0, 5.0]
    """
    (i, j), (u, v) = indices.T.astype(int), indices.T % 1
    ahead, above = i + (u > 0), j + (v > 0)
    near = values[i, j] * (1 - u) + values[ahead, j] * u
    far = values[i, above] * (1 - u) + values[ahead, above] * u
    return near * (1 - v) + far * v
