"""The force and the moment with which a piece of foreign rock answers a passing wave."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.earth import Body, Material, Medium

_EYE = np.eye(3)
# Fourth-order tensors as 9 x 9 matrices: the identity on strains, and the part that dilates.
_SAME = (np.einsum("ik,jl->ijkl", _EYE, _EYE) + np.einsum("il,jk->ijkl", _EYE, _EYE)) / 2
_DILATING = np.outer(_EYE, _EYE)


class Contrast(ABC):
    """Excess density and stiffness, as a wave feels them."""

    @abstractmethod
    def sources(self, motion: np.ndarray, slowness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Force [n, 3] and stress [n, 3, 3] for plane waves of that motion and slowness [n, 3].

        A wave that leaves with slowness s is driven by omega^2 (force - stress s) per volume.
        """


def _strain(motion: np.ndarray, slowness: np.ndarray) -> np.ndarray:
    return (motion[:, :, None] * slowness[:, None] + slowness[:, :, None] * motion[:, None]) / 2


@dataclass(frozen=True, eq=False)
class BornContrast(Contrast):
    """The plain differences: the wave inside is taken to be the incident one."""

    density: np.ndarray
    bulk: np.ndarray
    shear: np.ndarray

    @classmethod
    def of(cls, inside: Material | Medium, host: Material | Medium) -> "BornContrast":
        # A fluid cannot shear what floats in it.
        shear = np.where(host.vs > 0, inside.shear_modulus - host.shear_modulus, 0.0)
        differences: Any = inside.density - host.density, inside.bulk_modulus - host.bulk_modulus
        return cls(*np.atleast_1d(*differences, shear))

    def relative_to(self, host: Material | Medium) -> np.ndarray:
        """|d density| / density + (|d lambda| + 2 |d mu|) / (lambda + 2 mu)."""
        stiffness = np.abs(self.bulk - 2 / 3 * self.shear) + 2 * np.abs(self.shear)
        return (np.abs(self.density) + stiffness / host.vp**2) / host.density

    def sources(self, motion: np.ndarray, slowness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stress = 2 * self.shear[:, None, None] * _strain(motion, slowness)
        pressure = (self.bulk - 2 / 3 * self.shear) * np.sum(motion * slowness, axis=1)
        return self.density[:, None] * motion, stress + pressure[:, None, None] * _EYE


@dataclass(frozen=True, eq=False)
class StaticContrast(Contrast):
    """At any contrast: the wave inside is the one that a steady load would give (Eshelby).

    That is exact for a small ellipsoid. Another body counts as the ellipsoid of its inertia.
    """

    density: np.ndarray
    stiffness: np.ndarray

    @classmethod
    def of(cls, body: Body, host: Material) -> "StaticContrast":
        inside, (second, fourth) = body.material, _normal_moments(body)
        excess = inside.density - host.density
        if host.vs == 0:
            inertia = inside.density * _EYE - excess * second
            bulk = host.bulk_modulus * (1 - host.bulk_modulus / inside.bulk_modulus)
            return cls(excess * host.density * np.linalg.inv(inertia), bulk * _DILATING)
        shear, same = inside.shear_modulus - host.shear_modulus, _SAME.reshape(9, 9)
        lame = inside.bulk_modulus - host.bulk_modulus - 2 / 3 * shear
        stiffening = lame * _DILATING + 2 * shear * same
        hill = (same @ np.kron(_EYE, second) @ same - fourth) / host.shear_modulus
        hill += fourth / (host.density * host.vp**2)
        return cls(excess * _EYE, stiffening @ np.linalg.inv(np.eye(9) + hill @ stiffening))

    def sources(self, motion: np.ndarray, slowness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stress = _strain(motion, slowness).reshape(-1, 9) @ self.stiffness.T
        return motion @ self.density.T, stress.reshape(-1, 3, 3)


def _normal_moments(body: Body) -> tuple[np.ndarray, np.ndarray]:
    """Means of n n and of n n n n (9 x 9), over the directions n in the body's Fourier transform.

    For an ellipsoid, n is the direction of a Gaussian vector with deviations of 1 / semi-axis,
    which turns each mean into one smooth integral.
    """
    spread, axes = np.linalg.eigh(body.spread)
    t = np.exp(np.arange(-40, 40, 0.25))[:, None]
    variance = spread.min() / spread
    shrunk = variance / (1 + 2 * t * variance)
    weights = 0.25 * t[:, 0] / np.sqrt(np.prod(1 + 2 * t * variance, axis=1))
    covariance = np.einsum("ia,ta,ja->tij", axes, shrunk, axes)
    pairs = np.einsum("t,tij,tkl->ijkl", weights * t[:, 0], covariance, covariance)
    fourth = pairs + pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 3, 2, 1)
    return np.einsum("ijkk->ij", fourth), fourth.reshape(9, 9)
