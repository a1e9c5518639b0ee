"""What an engine is given, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.earth import EarthModel
from simulator.errors import InputError
from simulator.geometry import Geometry, Shot
from simulator.history import History
from simulator.recording import Recording
from simulator.signatures import Source, Wavelet
from simulator.spec import Spec


@dataclass(frozen=True, eq=False)
class Experiment:
    """An earth, and a survey shot over it."""

    model: EarthModel
    source: Source
    recording: Recording
    geometry: Geometry

    def __post_init__(self) -> None:
        if isinstance(self.source, Wavelet):
            raise InputError("a wavelet needs a source to fire it, as in Explosion(wavelet=...)")
        if isinstance(self.geometry, Spec):
            kind = type(self.geometry).__name__
            raise InputError(f"an experiment takes a Geometry, not a {kind}; call its geometry()")


class Solver(ABC):
    """An engine made ready for one experiment."""

    @abstractmethod
    def record(self, shot: Shot) -> np.ndarray:
        """Float32 ground motion [component, receiver, time]. Threads call this at once."""

    @property
    def bytes_per_shot(self) -> int:
        """Working memory beyond the record itself; it limits how many shots run at once."""
        return 0

    def plan(self) -> dict[str, Any]:
        """Facts about the work ahead, as JSON values."""
        return {}

    def describe(self) -> list[str]:
        """The plan in plain words, shown before the work starts."""
        return []


class Engine(Spec):
    """A way to compute records: the `[simulation]` table."""

    @property
    def uses_surface(self) -> bool:
        """Whether the records depend on where the model's surface lies."""
        return False

    @property
    def makes_ghosts(self) -> bool:
        """Whether the records hold the surface's reflections at the stations."""
        return self.uses_surface

    def _history(self, stations: np.ndarray) -> History:
        """What its records at ``stations`` [n, 3] (m) say of themselves."""
        name, ghosts = getattr(self, "engine", type(self).__name__), self.makes_ghosts
        return History(name, line_source=False, source_ghost=ghosts, receiver_ghost=ghosts)

    @abstractmethod
    def prepare(self, experiment: Experiment) -> Solver:
        """Check that the experiment suits this engine and plan it, without the heavy work."""
