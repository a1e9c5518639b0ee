"""Geometries whose receivers move from shot to shot."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from simulator.geometry import Geometry, Relations


@dataclass(frozen=True, eq=False, repr=False)
class MovingSpread(Geometry):
    """A towed spread. ``receivers`` names its channels, a line to a cable, where first seen."""

    def cable_ends(self, index: int) -> np.ndarray:
        """[cable, head or tail, axis] positions (m) at one shot."""
        stations, positions = self.spread(index)
        cables = self.cables[stations]
        heads = np.flatnonzero(np.diff(cables, prepend=-1))
        tails = np.flatnonzero(np.diff(cables, append=-1))
        return np.stack([positions[heads], positions[tails]], axis=1)

    @property
    def _is_towed(self) -> bool:
        return True

    def _cable_ends(self) -> list[np.ndarray]:
        return [self.cable_ends(index).reshape(-1, 3) for index in range(len(self))]

    @cached_property
    def cables(self) -> np.ndarray:
        """The cable of each channel, counted from 0."""
        return np.unique(self.receivers.lines, return_inverse=True)[1]

    @cached_property
    def bounds(self) -> np.ndarray:
        spreads = (self.spread(index)[1].T.copy() for index in range(len(self)))
        corners = [(xyz.min(axis=1), xyz.max(axis=1)) for xyz in spreads if xyz.size]
        points = np.vstack([self.sources.positions, *corners])
        return np.array([points.min(axis=0), points.max(axis=0)])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TowedSpread(MovingSpread):
    """Straight cables that follow a vessel."""

    vessels: np.ndarray
    """[shot, axis]: the point (m) from which each shot's spread is measured."""
    tows: np.ndarray
    """For each shot, its row of ``shapes``."""
    shapes: np.ndarray
    """[tow, channel, axis]: the spread (m) from the vessel, for each heading and feather."""

    def spread(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(self.receivers)), self.shapes[self.tows[index]] + self.vessels[index]

    def _subset(self, shots: np.ndarray, live: np.ndarray) -> Self:
        return replace(
            self,
            sources=self.sources[shots],
            receivers=self.receivers[live],
            vessels=self.vessels[shots],
            tows=self.tows[shots],
            shapes=self.shapes[:, live],
        )

    def _spread_table(self) -> tuple[np.ndarray, np.ndarray, Relations]:
        channels = self.shapes.shape[1]
        runs = Relations._one_each(self.tows * channels, channels)
        return self.vessels, self.shapes.reshape(-1, 3), runs


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NavigatedSpread(MovingSpread):
    """Positions as a navigation file lists them: shot ``i`` owns ``starts[i]:starts[i + 1]``."""

    starts: np.ndarray
    channels: np.ndarray
    positions: np.ndarray

    def spread(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(self.starts[index], self.starts[index + 1])
        return self.channels[rows], self.positions[rows]

    def _subset(self, shots: np.ndarray, live: np.ndarray) -> Self:
        rows = np.repeat(shots, np.diff(self.starts)) & live[self.channels]
        return replace(
            self,
            sources=self.sources[shots],
            receivers=self.receivers[live],
            starts=np.r_[0, np.cumsum(rows)][self.starts[np.r_[shots, True]]],
            channels=(np.cumsum(live) - 1)[self.channels[rows]],
            positions=self.positions[rows],
        )

    def _spread_table(self) -> tuple[np.ndarray, np.ndarray, Relations]:
        runs = Relations._one_each(self.starts[:-1], np.diff(self.starts))
        return np.zeros((len(self), 3)), self.positions, runs
