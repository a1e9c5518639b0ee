"""Elastic materials, and a few by name."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from simulator.errors import InputError, suggest
from simulator.spec import NonNegative, Positive, Spec


def gardner_density(vp: Any) -> Any:
    """Density (kg/m3) of a sediment of P velocity ``vp`` (m/s): 310 vp^(1/4).

    >>> round(gardner_density(3000.0))
    2294
    """
    return 310.0 * vp**0.25


PROPERTIES: Mapping[str, float] = {
    "vp": math.nan,
    "vs": 0.0,
    "density": math.nan,
    "qp": math.inf,
    "qs": math.inf,
    "epsilon": 0.0,
    "delta": 0.0,
}
"""What describes a material, and the value of each where it plays no part."""

Quality = Annotated[float, Field(ge=1)]


def delta_limits(vp: Any, vs: Any, epsilon: Any) -> tuple[Any, Any]:
    """The range of Thomsen's delta in which the stiffness c13 is real and the rock is stable."""
    shear = (vs / vp) ** 2
    largest = (np.sqrt(1 + 2 * epsilon) + shear) ** 2
    return (shear - 1) / 2, (largest - (1 - shear) ** 2) / (2 * (1 - shear))


class Material(Spec):
    """An elastic solid, or a fluid."""

    vp: Positive
    """P velocity (m/s)."""
    vs: NonNegative = 0.0
    """S velocity (m/s); 0 is a fluid."""
    density: Positive = math.nan
    """Density (kg/m3); by default from Gardner's relation."""
    qp: Quality | None = None
    """Quality factor of P waves; by default they lose nothing."""
    qs: Quality | None = None
    """Quality factor of S waves; by default they lose nothing."""
    epsilon: Annotated[float, Field(gt=-0.5, le=2)] = 0.0
    """Thomsen's epsilon, about a vertical axis; vp and vs are then the vertical velocities."""
    delta: Annotated[float, Field(gt=-0.5, le=2)] = 0.0
    """Thomsen's delta."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.isnan(self.density):
            self.__dict__["density"] = gardner_density(self.vp)
        if self.vp < 20:
            raise InputError(f"vp = {self.vp:g} looks like km/s; give velocities in m/s")
        if 0 < self.vs < 10 and self.vp > 1000:
            raise InputError(f"vs = {self.vs:g} looks like km/s; give velocities in m/s")
        if self.density < 25 and self.vp > 600:  # only a gas is so light, and it is slow
            raise InputError(f"density = {self.density:g} looks like g/cm3; give it in kg/m3")
        if self.bulk_modulus <= 0:
            raise InputError(
                f"vs = {self.vs:g} m/s is too high for vp = {self.vp:g} m/s; it must stay below "
                f"{self.vp * math.sqrt(0.75):.0f} m/s, where the bulk modulus vanishes"
            )
        low, high = delta_limits(self.vp, self.vs, self.epsilon)
        if not low <= self.delta <= high + 1e-9:
            raise InputError(
                f"no rock has delta = {self.delta:g} with these velocities and epsilon = "
                f"{self.epsilon:g}; it must lie between {low:.3g} and {high:.3g}"
            )
        return self

    def speed(self, wave: str) -> float:
        """Velocity (m/s) of the "P" or the "S" wave."""
        return self.vp if wave == "P" else self.vs

    def properties(self) -> dict[str, float]:
        """Every property as a number: no loss is an infinite Q."""
        return {name: getattr(self, name) or unset for name, unset in PROPERTIES.items()}

    @property
    def shear_modulus(self) -> float:
        return self.density * self.vs**2

    @property
    def bulk_modulus(self) -> float:
        return self.density * (self.vp**2 - 4 / 3 * self.vs**2)


@dataclass(frozen=True, eq=False)
class Medium:
    """Properties at many points, as arrays of one shape in SI units.

    A property that does not vary along an axis may be a read-only view that takes no memory.
    """

    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray
    qp: np.ndarray = field(default_factory=lambda: np.array(np.inf))
    qs: np.ndarray = field(default_factory=lambda: np.array(np.inf))
    epsilon: np.ndarray = field(default_factory=lambda: np.array(0.0))
    delta: np.ndarray = field(default_factory=lambda: np.array(0.0))

    def __post_init__(self) -> None:
        shape = np.broadcast_shapes(*map(np.shape, self.properties().values()))
        for name, values in self.properties().items():
            full = np.shape(values) == shape
            self.__dict__[name] = np.asarray(values) if full else np.broadcast_to(values, shape)

    @classmethod
    def spread(cls, properties: Mapping[str, Any], shape: tuple[int, ...]) -> "Medium":
        """From numbers and arrays that broadcast to ``shape``."""
        vp = properties["vp"]
        return cls(
            **{**properties, "vp": vp if np.shape(vp) == shape else np.broadcast_to(vp, shape)}
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without filling in the views."""
        compact = {
            name: values[tuple(slice(None if stride else 1) for stride in values.strides)]
            for name, values in self.properties().items()
        }
        return Medium.spread, (compact, self.vp.shape)

    def properties(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in PROPERTIES}

    @property
    def shear_modulus(self) -> np.ndarray:
        return self.density * self.vs**2

    @property
    def bulk_modulus(self) -> np.ndarray:
        return self.density * (self.vp**2 - 4 / 3 * self.vs**2)


MATERIALS: Mapping[str, tuple[float, float, float]] = {
    "air": (343.0, 0.0, 1.2),
    "concrete": (4000.0, 2400.0, 2400.0),
    "crust": (6000.0, 3000.0, 2700.0),
    "gabbro": (6200.0, 3300.0, 3000.0),
    "galena": (3650.0, 1990.0, 7560.0),
    "gas": (1000.0, 50.0, 1100.0),
    "granite": (4500.0, 2600.0, 3000.0),
    "metal": (5900.0, 3200.0, 7800.0),
    "mud": (1550.0, 50.0, 1100.0),
    "pyrite": (8040.0, 5140.0, 5020.0),
    "quartzite": (4000.0, 2560.0, 2600.0),
    "salt": (4550.0, 2630.0, 2160.0),
    "sphalerite": (5500.0, 2680.0, 4080.0),
    "water": (1500.0, 0.0, 1000.0),
}
"""vp, vs and density by name. "crust" is crystalline rock, and "gas" is gas-charged mud."""


def named_material(name: str) -> Material:
    """One of the built-in materials, such as "granite" or "water"."""
    if name.lower() not in MATERIALS:
        raise InputError(f"unknown material {name!r}; {suggest(name, MATERIALS)}")
    vp, vs, density = MATERIALS[name.lower()]
    return Material(vp=vp, vs=vs, density=density)


MaterialOrName = Annotated[
    Material, BeforeValidator(lambda v: named_material(v) if isinstance(v, str) else v)
]
