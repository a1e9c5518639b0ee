"""Bodies embedded in the background."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

from simulator.earth.materials import MaterialOrName
from simulator.spec import Point, Positive, Spec, one_of


class Body(Spec):
    """A scatterer of one material."""

    position: Point
    """Centre (m)."""
    material: MaterialOrName
    """A name, or `{ vp, vs, density }`."""

    @property
    @abstractmethod
    def volume(self) -> float:
        """Volume (m3)."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """Greatest distance (m) from the centre to the surface."""


class Sphere(Body):
    """A sphere."""

    shape: Literal["sphere"] = "sphere"
    radius: Positive
    """Radius (m)."""

    @property
    def volume(self) -> float:
        return 4 / 3 * math.pi * self.radius**3

    @property
    def reach(self) -> float:
        return self.radius


BODIES: list[type[Body]] = [Sphere]
AnyBody = Annotated[Body, one_of("shape", BODIES, default="sphere")]
