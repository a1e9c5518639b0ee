"""The base of every arrangement of stations."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from simulator import Stations
from simulator.runtime import require_memory
from simulator.spec import Spec


class Layout(Spec):
    """An arrangement of sources, receivers or candidate shots."""

    @abstractmethod
    def stations(self) -> Stations: ...

    def collars(self, stations: Stations) -> np.ndarray:
        """The [x, y] at which each of its stations is reached from the surface."""
        return stations.positions[:, :2]


def require_room(count: float) -> None:
    require_memory(
        200 * count, f"a layout of {count:,.0f} stations", "widen its spacing, which is in metres"
    )


def join_stations(parts: Sequence[Stations]) -> Stations:
    fields = ("positions", "ground", "lines", "numbers")
    return Stations(*(np.concatenate([getattr(part, name) for part in parts]) for name in fields))
