"""What a link of the instrument chain can do."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simulator.spec import Spec


@dataclass(frozen=True)
class Channel:
    """What a stage's response may depend on, besides frequency."""

    component: str
    dt: float
    """Sample interval (s) of the records."""
    depth: float | None = None
    """The receiver's z (m), if it is known."""


@dataclass(frozen=True, eq=False)
class Taps:
    """Points whose waves are added into one station's."""

    offsets: np.ndarray
    """[tap, 3] (m)."""
    weights: np.ndarray


class Stage(Spec):
    """One link of the chain: an `[[instruments]]` table."""

    once: ClassVar[bool] = False
    """Whether a chain can hold only one stage of this kind."""

    @property
    def label(self) -> str:
        return (
            str(getattr(self, "type", type(self).__name__)).replace("-group", " group").capitalize()
        )

    def acts_on(self, component: str) -> bool:
        return True

    def response(self, frequencies: np.ndarray, channel: Channel) -> np.ndarray:
        """Complex gain for a wave that arrives from straight below; a positive phase leads."""
        return np.ones(np.shape(frequencies), complex)
