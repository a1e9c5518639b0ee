"""The earth model that every engine takes."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from simulator.earth.bodies import AnyBody
from simulator.earth.materials import Material, Medium
from simulator.spec import Spec


class EarthModel(Spec):
    """A background with scatterers in it."""

    scatterers: tuple[AnyBody, ...] = ()
    """Embedded bodies."""

    @abstractmethod
    def background(self, points: ArrayLike) -> Medium:
        """Properties without the scatterers at ``points`` [..., 3] (m)."""

    def host(self, point: ArrayLike) -> Material:
        """The background material at one point."""
        medium = self.background(point)
        return Material(vp=float(medium.vp), vs=float(medium.vs), density=float(medium.density))


class UniformModel(EarthModel, Material):
    """One material everywhere."""

    def background(self, points: ArrayLike) -> Medium:
        shape = np.shape(points)[:-1]
        return Medium(*(np.full(shape, value) for value in (self.vp, self.vs, self.density)))
