"""Scattering by a sphere much smaller than the wavelength, at any contrast."""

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

    @classmethod
    def born(cls, inclusion: Material, host: Material) -> "RayleighPattern":
        """The pattern to first order in the contrast: Born's composition factor."""
        monopole = (host.bulk_modulus - inclusion.bulk_modulus) / (host.density * host.vp**2)
        quadrupole = inclusion.shear_modulus / host.shear_modulus - 1 if host.vs else 0.0
        return cls(monopole, inclusion.density / host.density - 1, quadrupole, host.vs / host.vp)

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

    def misfit_of(self, other: "RayleighPattern") -> tuple[float, float]:
        """RMS errors over angle of another pattern, relative to this one: P to P, and P to S."""
        angles = np.arange(2.5, 180, 5)
        pairs = (self.pp(angles), other.pp(angles)), (self.ps(angles), other.ps(angles))
        pp, ps = (float(np.linalg.norm(b - a) / (np.linalg.norm(a) or 1)) for a, b in pairs)
        return pp, ps

    def pp_reversals(self) -> list[float]:
        """Angles at which the scattered P wave changes sign.

        >>> from simulator.earth import named_material
        >>> pattern = RayleighPattern.of(named_material("pyrite"), named_material("crust"))
        >>> [round(angle, 1) for angle in pattern.pp_reversals()]
        [35.2, 68.3]
        """
        shear = 2 / 3 * self.quadrupole * self.speed_ratio**2
        return _angles_of_roots([-3 * shear, self.dipole, self.monopole + shear])

    def ps_reversals(self) -> list[float]:
        """Angles at which the converted wave changes sign, besides 0 and 180."""
        if self.speed_ratio == 0:
            return []
        return _angles_of_roots([2 * self.quadrupole * self.speed_ratio, -self.dipole])


def _angles_of_roots(polynomial: list[float]) -> list[float]:
    """Where a polynomial in the cosine of the angle crosses zero."""
    cosines = [root.real for root in np.roots(polynomial) if root.imag == 0 and abs(root) < 1]
    crossings = [cosine for cosine in cosines if cosines.count(cosine) == 1]
    return sorted(np.degrees(np.arccos(crossings)).tolist())


def scattering_angles(incident: np.ndarray, scattered: np.ndarray) -> np.ndarray:
    """Degrees between unit directions of travel [..., 3]: 0 is forward, 180 is back."""
    return np.degrees(np.arccos(np.clip(np.sum(incident * scattered, axis=-1), -1, 1)))
