"""A survey whose stations are not quite where they were planned."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.geometry import Geometry


@dataclass(frozen=True, eq=False, kw_only=True)
class Displaced(Geometry):
    """Engines see the true positions. The live channels and the headers are those ``planned``."""

    planned: Geometry
    shifts: np.ndarray
    """[receiver, axis]: true less planned position (m)."""

    @classmethod
    def scatter(cls, planned: Geometry, source: float, receiver: float, seed: int) -> "Displaced":
        """With normal errors of those deviations (m) along x and y; on a 2-D line, along x."""
        axes, moved = np.array([1.0, not planned.is_planar, 0.0]), []
        for role, (stations, error) in enumerate(
            [(planned.sources, source), (planned.receivers, receiver)]
        ):
            shifts = axes * np.random.default_rng([seed, role, 7]).normal(
                0, error, (len(stations), 3)
            )
            moved.append(replace(stations, positions=stations.positions + shifts))
        return cls(moved[0], moved[1], planned=planned, shifts=shifts)

    def spread(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        shot = self.planned.shot(index)
        return shot.stations, shot.receivers + self.shifts[shot.stations]

    @cached_property
    def bounds(self) -> np.ndarray:
        # A towed spread goes where no listed receiver lies.
        moves = np.vstack([self.shifts, self.sources.positions - self.planned.sources.positions])
        return self.planned.bounds + np.array([-1, 1])[:, None] * np.abs(moves).max(axis=0)
