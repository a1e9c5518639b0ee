"""Scattering of a P wave by a sphere much smaller than the wavelength, at any contrast."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.earth import Material


@dataclass(frozen=True)
class RayleighPattern:
    """How a small inclusion radiates. Angles are in degrees: 0 is forward, 180 is back.

    A plane P wave of unit displacement gives, at distance r from a volume V, a scattered
    displacement of k^2 V / (4 pi r) times ``pp`` along the ray or ``ps`` towards growing angle,
    where k is the wavenumber of the scattered wave.
    """

    monopole: float
    dipole: float
    quadrupole: float
    speed_ratio: float
    """vs / vp of the host."""

    @classmethod
    def of(cls, inclusion: Material, host: Material) -> "RayleighPattern":
        shear, ratio = host.shear_modulus, host.vs / host.vp
        monopole = (host.bulk_modulus - inclusion.bulk_modulus) / (
            inclusion.bulk_modulus + 4 / 3 * shear
        )
        excess = inclusion.density - host.density
        if shear == 0:  # a fluid slips past the inclusion, where a solid carries it along
            return cls(monopole, 3 * excess / (host.density + 2 * inclusion.density), 0.0, 0.0)
        stiffening = inclusion.shear_modulus - shear
        quadrupole = stiffening / (shear + 2 / 15 * stiffening * (3 + 2 * ratio**2))
        return cls(monopole, excess / host.density, quadrupole, ratio)

    def pp(self, angles: ArrayLike) -> np.ndarray:
        cosine = np.cos(np.radians(angles))
        shear = 2 / 3 * self.quadrupole * self.speed_ratio**2
        return self.monopole + self.dipole * cosine + shear * (1 - 3 * cosine**2)

    def ps(self, angles: ArrayLike) -> np.ndarray:
        radians = np.radians(angles)
        if self.speed_ratio == 0:
            return np.zeros_like(radians)
        shear = self.quadrupole * self.speed_ratio
        return shear * np.sin(2 * radians) - self.dipole * np.sin(radians)


def scattering_angles(incident: np.ndarray, scattered: np.ndarray) -> np.ndarray:
    """Degrees between unit directions of travel [..., 3]: 0 is forward, 180 is back."""
    return np.degrees(np.arccos(np.clip(np.sum(incident * scattered, axis=-1), -1, 1)))
