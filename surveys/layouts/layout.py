"""The base of every arrangement of stations."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from simulator import Stations
from simulator.maps import MapInput
from simulator.maps.source import Source
from simulator.runtime import require_memory
from simulator.spec import Spec


class Layout(Spec):
    """An arrangement of sources, receivers or candidate shots."""

    @abstractmethod
    def stations(self) -> Stations: ...

    def collars(self, stations: Stations) -> np.ndarray:
        """The [x, y] at which each of its stations is reached from the surface."""
        return stations.positions[:, :2]


class Anchored(Layout, MapInput):
    """A layout that hangs from one or two places, which may be given in another system."""

    _anchors: ClassVar[tuple[str, ...]]
    """The keys of those places."""

    def _source(self) -> Source | None:
        rows = [getattr(self, key) for key in self._anchors]
        return self._inline_source(rows, " and ".join(self._anchors))

    def _at(self, key: str) -> np.ndarray:
        """One of them as [x, y, z] (m) on the survey's map."""
        rows = [getattr(self, key) for key in self._anchors]
        return self._inline(rows, " and ".join(self._anchors))[self._anchors.index(key)]


def require_room(count: float) -> None:
    require_memory(
        200 * count, f"a layout of {count:,.0f} stations", "widen its spacing, which is in metres"
    )


def join_stations(parts: Sequence[Stations]) -> Stations:
    fields = ("positions", "ground", "lines", "numbers")
    return Stations(*(np.concatenate([getattr(part, name) for part in parts]) for name in fields))
