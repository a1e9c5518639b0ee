"""A survey whose stations are not quite where they were planned."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.geometry import Geometry
from simulator.section_line import LineFit

Heights = Callable[[str, np.ndarray], np.ndarray]
"""For "sources" or "receivers" and their positions, the height (m) of what they stand on."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Displaced(Geometry):
    """Engines see the true positions. The live channels and the headers are those ``planned``."""

    planned: Geometry
    shifts: np.ndarray
    """[receiver, axis]: true less planned position (m)."""

    @classmethod
    def scatter(
        cls, planned: Geometry, source: float, receiver: float, seed: int, heights: Heights
    ) -> "Displaced":
        """With normal errors of those deviations (m) along x and y; on a 2-D line, along it."""
        axes, moved = _free_axes(planned), []
        for number, (role, error) in enumerate([("sources", source), ("receivers", receiver)]):
            stations = getattr(planned, role)
            draws = np.random.default_rng([seed, number, 7]).normal(0, error, (len(stations), 3))
            positions = stations.positions + draws @ axes
            sunk = heights(role, stations.positions) - heights(role, positions)
            positions[:, 2] += sunk
            moved.append(replace(stations, positions=positions, ground=stations.ground + sunk))
        shifts = moved[1].positions - planned.receivers.positions
        return cls(moved[0], moved[1], planned=planned, shifts=shifts)

    def spread(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        shot = self.planned.shot(index)
        return shot.stations, shot.receivers + self.shifts[shot.stations]

    @property
    def _planned(self) -> Geometry:
        return self.planned

    def _subset(self, shots: np.ndarray, live: np.ndarray) -> "Displaced":
        planned, shifts = self.planned._subset(shots, live), self.shifts[live]
        return Displaced(self.sources[shots], self.receivers[live], planned=planned, shifts=shifts)

    @property
    def _is_towed(self) -> bool:
        return self.planned._is_towed

    @cached_property
    def bounds(self) -> np.ndarray:
        # A towed spread goes where no listed receiver lies.
        moves = np.vstack([self.shifts, self.sources.positions - self.planned.sources.positions])
        return self.planned.bounds + np.array([-1, 1])[:, None] * np.abs(moves).max(axis=0)


def _free_axes(geometry: Geometry) -> np.ndarray:
    """Rows: the directions in which stations can stray, then zeros."""
    if geometry.is_planar:
        return np.diag([1.0, 0, 0])
    fit = LineFit.of(np.vstack([geometry.sources.positions, geometry.receivers.positions]))
    return fit.line.frame * [[1], [0], [0]] if fit.is_straight else np.diag([1.0, 1, 0])
