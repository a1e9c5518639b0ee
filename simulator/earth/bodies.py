"""Bodies embedded in the background."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from simulator.earth.arrays import Values
from simulator.earth.grid_files import Shape, Spacing, read_grid
from simulator.earth.materials import MaterialOrName
from simulator.earth.quadrature import Quadrature, box_rule, round_rule
from simulator.errors import InputError
from simulator.spec import Point, Positive, Spec, one_of

Dip = Annotated[float, Field(ge=-90, le=90)]


class Body(Spec):
    """A scatterer of one material. Unturned, its own axes are x, y and z."""

    position: Point
    """Centre (m)."""
    material: MaterialOrName
    """A name, or `{ vp, vs, density }`."""
    dip: Dip = 0.0
    """Angle (degrees) by which its own x axis points below the horizontal."""
    dip_azimuth: float = 90.0
    """Bearing of its own x axis (degrees clockwise from north); its own y is then the strike."""
    twist: float = 0.0
    """A last turn about its own z axis (degrees, from its x towards its y)."""

    @property
    @abstractmethod
    def volume(self) -> float:
        """Volume (m3)."""

    @property
    @abstractmethod
    def half_sizes(self) -> tuple[float, float, float]:
        """How far (m) it extends from the centre along its own axes."""

    @abstractmethod
    def _clearance(self, local: np.ndarray) -> np.ndarray:
        """``clearance`` of points in the body's own axes."""

    @abstractmethod
    def _quadrature(self, wavenumber: float) -> Quadrature:
        """``quadrature`` in the body's own axes."""

    def quadrature(self, wavenumber: float) -> Quadrature:
        """Offsets from the centre (m) and volumes (m3) whose sums are integrals over the body.

        They hold for waves of up to ``wavenumber`` (rad/m).
        """
        offsets, volumes = self._quadrature(wavenumber)
        return offsets @ self.rotation, volumes

    @property
    def spread(self) -> np.ndarray:
        """Covariance (m2) [3, 3] of the positions within it."""
        return self.rotation.T @ self._spread() @ self.rotation

    def _spread(self) -> np.ndarray:
        """That of an ellipsoid, unless a shape has its own."""
        return np.diag(np.square(self.half_sizes) / 5)

    @property
    def reach(self) -> float:
        """Greatest distance (m) from the centre to the surface."""
        return max(self.half_sizes)

    @property
    def rotation(self) -> np.ndarray:
        """Its own axes, as rows of unit vectors."""
        dip, bearing, twist = np.radians([self.dip, self.dip_azimuth, self.twist])
        level = np.array([np.sin(bearing), np.cos(bearing), 0.0])
        x = np.cos(dip) * level + [0.0, 0.0, np.sin(dip)]
        y = np.array([-level[1], level[0], 0.0])
        turned = np.cos(twist) * x + np.sin(twist) * y, np.cos(twist) * y - np.sin(twist) * x
        return np.array([*turned, np.cross(x, y)])

    @property
    def extent(self) -> np.ndarray:
        """[least, greatest] of [x, y, z] (m) of a box that holds it."""
        half = np.minimum(np.array(self.half_sizes) @ np.abs(self.rotation), self.reach)
        return np.array([self.position - half, self.position + half])

    def clearance(self, points: ArrayLike) -> np.ndarray:
        """At most the distance (m) from ``points`` [..., 3] to its surface; negative inside."""
        return self._clearance((np.asarray(points, float) - self.position) @ self.rotation.T)

    def contains(self, points: ArrayLike) -> np.ndarray:
        return self.clearance(points) <= 0


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _box_clearance(local: np.ndarray, half_sizes: tuple[float, float, float]) -> np.ndarray:
    x, y, z = (np.abs(local[..., axis]) - half for axis, half in enumerate(half_sizes))
    return np.maximum(np.maximum(x, y), z)


class Sphere(Body):
    """A sphere."""

    shape: Literal["sphere"] = "sphere"
    radius: Positive
    """Radius (m)."""

    @property
    def volume(self) -> float:
        return 4 / 3 * math.pi * self.radius**3

    @property
    def half_sizes(self) -> tuple[float, float, float]:
        return self.radius, self.radius, self.radius

    def _clearance(self, local: np.ndarray) -> np.ndarray:
        return _length(local) - self.radius

    def _quadrature(self, wavenumber: float) -> Quadrature:
        return round_rule(self.half_sizes, lambda r: np.sqrt(1 - r**2), wavenumber)


class Ellipsoid(Body):
    """An ellipsoid."""

    shape: Literal["ellipsoid"] = "ellipsoid"
    radii: tuple[Positive, Positive, Positive]
    """Semi-axes (m) along its own x, y and z."""

    @property
    def volume(self) -> float:
        return 4 / 3 * math.pi * math.prod(self.radii)

    @property
    def half_sizes(self) -> tuple[float, float, float]:
        return self.radii

    def _clearance(self, local: np.ndarray) -> np.ndarray:
        return (_length(local / self.radii) - 1) * min(self.radii)

    def _quadrature(self, wavenumber: float) -> Quadrature:
        return round_rule(self.half_sizes, lambda r: np.sqrt(1 - r**2), wavenumber)


class Lens(Body):
    """Two spherical caps that meet in a sharp rim, which lies level until it dips."""

    shape: Literal["lens"] = "lens"
    radius: Positive
    """Radius of the rim (m)."""
    thickness: Positive
    """Thickness at the centre (m)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.thickness > 2 * self.radius:
            raise InputError(
                f"a lens of radius {self.radius:g} m is at most {2 * self.radius:g} m thick, not "
                f'{self.thickness:g}; use shape = "ellipsoid" for a taller body'
            )
        return self

    @property
    def volume(self) -> float:
        return math.pi * self.thickness / 6 * (3 * self.radius**2 + self.thickness**2 / 4)

    @property
    def half_sizes(self) -> tuple[float, float, float]:
        return self.radius, self.radius, self.thickness / 2

    @property
    def curvature_radius(self) -> float:
        """Radius (m) of the spheres that its faces are cut from."""
        return self.radius**2 / self.thickness + self.thickness / 4

    def _spread(self) -> np.ndarray:
        offsets, volumes = self._quadrature(8 / self.radius)
        return np.diag(volumes @ offsets**2 / volumes.sum())

    def _clearance(self, local: np.ndarray) -> np.ndarray:
        height = np.abs(local[..., 2]) + self.curvature_radius - self.thickness / 2
        return np.hypot(_length(local[..., :2]), height) - self.curvature_radius

    def _quadrature(self, wavenumber: float) -> Quadrature:
        def profile(r: np.ndarray) -> np.ndarray:
            sag = self.curvature_radius - np.sqrt(self.curvature_radius**2 - (r * self.radius) ** 2)
            return 1 - 2 * sag / self.thickness

        return round_rule(self.half_sizes, profile, wavenumber)


class Cylinder(Body):
    """A pipe or a disc along its own z axis: upright, or lying down at a dip of 90."""

    shape: Literal["cylinder"] = "cylinder"
    radius: Positive
    """Radius (m)."""
    length: Positive
    """Length along the axis (m)."""

    @property
    def volume(self) -> float:
        return math.pi * self.radius**2 * self.length

    @property
    def half_sizes(self) -> tuple[float, float, float]:
        return self.radius, self.radius, self.length / 2

    @property
    def reach(self) -> float:
        return math.hypot(self.radius, self.length / 2)

    def _spread(self) -> np.ndarray:
        return np.diag(np.square(self.half_sizes) / [4, 4, 3])

    def _clearance(self, local: np.ndarray) -> np.ndarray:
        ends = np.abs(local[..., 2]) - self.length / 2
        return np.maximum(_length(local[..., :2]) - self.radius, ends)

    def _quadrature(self, wavenumber: float) -> Quadrature:
        return round_rule(self.half_sizes, np.ones_like, wavenumber)


class Dike(Body):
    """A rectangular sheet: a dike, or at a dip of 0 a sill or a truncated reflector."""

    shape: Literal["dike"] = "dike"
    dip: Dip = 90.0
    """Dip of the sheet (degrees)."""
    width: Positive
    """Size down the dip (m)."""
    length: Positive
    """Size along the strike (m)."""
    thickness: Positive
    """Thickness (m)."""

    @property
    def volume(self) -> float:
        return self.width * self.length * self.thickness

    @property
    def half_sizes(self) -> tuple[float, float, float]:
        return self.width / 2, self.length / 2, self.thickness / 2

    @property
    def reach(self) -> float:
        return math.hypot(*self.half_sizes)

    def _spread(self) -> np.ndarray:
        return np.diag(np.square(self.half_sizes) / 3)

    def _clearance(self, local: np.ndarray) -> np.ndarray:
        return _box_clearance(local, self.half_sizes)

    def _quadrature(self, wavenumber: float) -> Quadrature:
        return box_rule(np.zeros((1, 3)), np.multiply(2, self.half_sizes), wavenumber)


class VoxelMask(Body):
    """Any shape, as the voxels of a box that are not zero. `position` is the box's centre."""

    shape: Literal["mask"] = "mask"
    mask: Values
    """A file like those of `model.grid`, indexed [x, y, z]; in Python also an array."""
    size: Shape | None = None
    """Voxels along each axis, for a file that does not say."""
    spacing: Spacing
    """Side of a voxel (m), or `{ x, y, z }`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.filled.any():
            raise InputError("the mask holds only zeros; mark the body's voxels with 1")
        return self

    @cached_property
    def filled(self) -> np.ndarray:
        """Which voxels belong to the body, [x, y, z]."""
        return read_grid(self.mask, self.size, "mask", shape_key="size") != 0

    @property
    def volume(self) -> float:
        return int(self.filled.sum()) * math.prod(self.spacing.steps)

    @property
    def half_sizes(self) -> tuple[float, float, float]:
        x, y, z = np.multiply(self.filled.shape, self.spacing.steps) / 2
        return x, y, z

    @property
    def _centres(self) -> np.ndarray:
        return (np.argwhere(self.filled) + 0.5) * self.spacing.steps - self.half_sizes

    @property
    def reach(self) -> float:
        return float(_length(np.abs(self._centres) + np.divide(self.spacing.steps, 2)).max())

    def _spread(self) -> np.ndarray:
        offsets = self._centres - self._centres.mean(axis=0)
        return offsets.T @ offsets / len(offsets) + np.diag(np.square(self.spacing.steps) / 12)

    def _clearance(self, local: np.ndarray) -> np.ndarray:
        outside = _box_clearance(local, self.half_sizes)
        index = np.floor((local + self.half_sizes) / self.spacing.steps)
        index = np.clip(index, 0, np.subtract(self.filled.shape, 1)).astype(np.intp)
        filled = self.filled[tuple(np.moveaxis(index, -1, 0))]
        return np.where(outside > 0, outside, np.where(filled, -1e-9, 1e-9))

    def _quadrature(self, wavenumber: float) -> Quadrature:
        return box_rule(self._centres, self.spacing.steps, wavenumber)


BODIES: list[type[Body]] = [Sphere, Ellipsoid, Lens, Cylinder, Dike, VoxelMask]
AnyBody = Annotated[Body, one_of("shape", BODIES, default="sphere")]
