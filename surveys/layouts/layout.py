"""The base of every arrangement of stations."""

from abc import abstractmethod

from simulator import Stations
from simulator.runtime import require_memory
from simulator.spec import Spec


class Layout(Spec):
    """An arrangement of sources, receivers or candidate shots."""

    @abstractmethod
    def stations(self) -> Stations: ...


def require_room(count: float) -> None:
    require_memory(
        200 * count, f"a layout of {count:,.0f} stations", "widen its spacing, which is in metres"
    )
