"""Elastic materials, and a few by name."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from simulator.errors import InputError, suggest
from simulator.spec import NonNegative, Positive, Spec


def gardner_density(vp: Any) -> Any:
    """Density (kg/m3) of a sediment of P speed ``vp`` (m/s): 310 vp^(1/4).

    >>> round(gardner_density(3000.0))
    2294
    """
    return 310.0 * vp**0.25


class Material(Spec):
    """An isotropic elastic solid, or a fluid."""

    vp: Positive
    """P speed (m/s)."""
    vs: NonNegative = 0.0
    """S speed (m/s); 0 is a fluid."""
    density: Positive = math.nan
    """Density (kg/m3); by default from Gardner's relation."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.isnan(self.density):
            self.__dict__["density"] = gardner_density(self.vp)
        if self.vp < 20:
            raise InputError(f"vp = {self.vp:g} looks like km/s; give speeds in m/s")
        if 0 < self.vs < 10 and self.vp > 1000:
            raise InputError(f"vs = {self.vs:g} looks like km/s; give speeds in m/s")
        if self.density < 25 and self.vp > 600:  # only a gas is so light, and it is slow
            raise InputError(f"density = {self.density:g} looks like g/cm3; give it in kg/m3")
        if self.bulk_modulus <= 0:
            raise InputError(
                f"vs = {self.vs:g} m/s is too high for vp = {self.vp:g} m/s; it must stay below "
                f"{self.vp * math.sqrt(0.75):.0f} m/s, where the bulk modulus vanishes"
            )
        return self

    @property
    def shear_modulus(self) -> float:
        return self.density * self.vs**2

    @property
    def bulk_modulus(self) -> float:
        return self.density * (self.vp**2 - 4 / 3 * self.vs**2)


@dataclass(frozen=True, eq=False)
class Medium:
    """Properties at many points, as arrays of one shape in SI units."""

    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray

    @property
    def bulk_modulus(self) -> np.ndarray:
        return self.density * (self.vp**2 - 4 / 3 * self.vs**2)


MATERIALS: Mapping[str, tuple[float, float, float]] = {
    "gabbro": (6200.0, 3300.0, 3000.0),
    "galena": (3650.0, 1990.0, 7560.0),
    "gas": (1000.0, 50.0, 1100.0),
    "granite": (4500.0, 2600.0, 3000.0),
    "metal": (5900.0, 3200.0, 7800.0),
    "pyrite": (8040.0, 5140.0, 5020.0),
    "quartzite": (4000.0, 2560.0, 2600.0),
    "sphalerite": (5500.0, 2680.0, 4080.0),
    "water": (1500.0, 0.0, 1000.0),
}
"""vp, vs and density by name. "gas" is gas-charged marine mud."""


def named_material(name: str) -> Material:
    if name.lower() not in MATERIALS:
        raise InputError(f"unknown material {name!r}; {suggest(name, MATERIALS)}")
    vp, vs, density = MATERIALS[name.lower()]
    return Material(vp=vp, vs=vs, density=density)


MaterialOrName = Annotated[
    Material, BeforeValidator(lambda v: named_material(v) if isinstance(v, str) else v)
]
