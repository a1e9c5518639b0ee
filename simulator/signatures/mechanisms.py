"""Sources with a direction: a point force, and a moment tensor."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.errors import InputError
from simulator.signatures.sources import PointSource
from simulator.spec import Point

_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
_ANGLES = ("strike", "dip", "rake")


class Force(PointSource):
    """A point force, such as a hammer or a vibrator. The wavelet is the force in N."""

    type: Literal["force"] = "force"
    direction: Point = (0.0, 0.0, 1.0)
    """[x, y, z] of the way that it pushes, of any length; the default is down."""

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if not any(self.direction):
            raise InputError("direction cannot be [0, 0, 0]; [0, 0, 1] pushes down")
        return self

    @property
    def unit_vector(self) -> np.ndarray:
        return np.array(self.direction) / np.linalg.norm(self.direction)


class MomentTensor(PointSource):
    """Force couples: the moment (N m) is the tensor times the wavelet.

    Give components along x east, y north and z down, or a fault's strike, dip and rake.
    """

    type: Literal["moment-tensor"] = "moment-tensor"
    xx: float = 0.0
    """Dipole along x; positive pushes outwards."""
    yy: float = 0.0
    """Dipole along y."""
    zz: float = 0.0
    """Dipole along z."""
    xy: float = 0.0
    """Double couple in the x-y plane."""
    xz: float = 0.0
    """Double couple in the x-z plane."""
    yz: float = 0.0
    """Double couple in the y-z plane."""
    strike: float | None = None
    """Azimuth (degrees) of a fault that dips to the right of it."""
    dip: Annotated[float, Field(ge=0, le=90)] | None = None
    """Dip (degrees) of the fault."""
    rake: float | None = None
    """Slip direction (degrees) of the hanging wall from the strike; 90 is a thrust."""

    @model_validator(mode="after")
    def _check_mechanism(self) -> Self:
        angles = sum(getattr(self, name) is not None for name in _ANGLES)
        if angles != (0 if any(getattr(self, name) for name in _COMPONENTS) else 3):
            raise InputError(
                f"a moment tensor needs either some of {', '.join(_COMPONENTS)}, or all of "
                f"{', '.join(_ANGLES)}"
            )
        return self

    @property
    def tensor(self) -> np.ndarray:
        """The symmetric 3 x 3 matrix; of unit scalar moment for a fault."""
        if self.strike is None or self.dip is None or self.rake is None:
            xx, yy, zz, xy, xz, yz = (getattr(self, name) for name in _COMPONENTS)
            return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        strike, dip, rake = np.radians([self.strike, self.dip, self.rake])
        along = np.array([np.sin(strike), np.cos(strike), 0.0])
        down = np.array([np.cos(strike) * np.cos(dip), -np.sin(strike) * np.cos(dip), np.sin(dip)])
        couple = np.outer(np.cross(down, along), np.cos(rake) * along - np.sin(rake) * down)
        return -(couple + couple.T)
