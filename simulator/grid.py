"""Regular axes and grids."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pydantic import model_validator

from simulator.errors import InputError
from simulator.runtime import require_memory
from simulator.spec import Positive, Spec

Brick = tuple[slice, slice, slice]


def steps_within(length: float, step: float) -> int:
    """How many whole steps fit in ``length``, forgiving decimal round-off.

    >>> steps_within(0.3, 0.1)
    3
    """
    steps = length / step + 1e-6
    if not steps < 2**53:
        raise InputError(f"a step of {step:g} is far too small for a length of {length:g}")
    return math.floor(steps)


class Axis(Spec):
    """Evenly spaced values, with ``stop`` included. In Python, an array of them serves too."""

    start: float
    """The first value."""
    stop: float
    """The last value."""
    step: Positive
    """From one to the next."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_array(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        if isinstance(given, Axis) or not (hasattr(given, "__array__") or isinstance(given, range)):
            return validate(given)
        values = np.asarray(given)
        if values.ndim != 1 or values.dtype.kind not in "iuf" or not values.size:
            raise InputError(f"an axis is a row of numbers, not {values.dtype} of {values.shape}")
        start, stop = float(values[0]), float(values[-1])
        step = (stop - start) / (values.size - 1) if values.size > 1 else 1.0
        even = np.linspace(start, stop, values.size)
        if not (step > 0 and np.abs(values - even).max() <= 0.01 * step):
            steps = np.diff(values.astype(float), append=stop if values.size == 1 else [])
            raise InputError(
                f"an axis rises in even steps, not in steps of {steps.min():g} to {steps.max():g}"
            )
        return validate({"start": start, "stop": stop, "step": step})

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.values, dtype)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.stop < self.start:
            raise InputError(f"stop ({self.stop:g}) lies before start ({self.start:g})")
        return self

    @property
    def size(self) -> int:
        return steps_within(self.stop - self.start, self.step) + 1

    @property
    def values(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.size)


class Grid(Spec):
    """A box of voxels, indexed [x, y, z]."""

    x: Axis
    """Eastings (m)."""
    y: Axis | None = None
    """Northings (m). Without it the grid is the plane y = 0."""
    z: Axis
    """Depths (m)."""

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        return self.x, self.y or Axis(start=0.0, stop=0.0, step=self.x.step), self.z

    @property
    def _corners(self) -> np.ndarray:
        """[least, greatest] of [x, y, z] (m)."""
        return np.array([(axis.start, axis.stop) for axis in self.axes]).T

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def describe(self) -> str:
        return f"{' x '.join(f'{size:,}' for size in self.shape)} voxels"

    def require_room(self, needed: float, what: str = "an image of {}") -> None:
        """Refuse work of ``needed`` bytes on this grid, whose size takes the place of ``{}``."""
        remedy = "lengthen the steps of image.x, y and z, or shrink their ranges"
        require_memory(needed, what.format(self.describe()), remedy)

    def points(self, brick: Brick = (slice(None),) * 3) -> np.ndarray:
        """Positions (m) of the voxels of a brick, or of all, as rows with z running fastest."""
        x, y, z = (axis.values[part] for axis, part in zip(self.axes, brick, strict=True))
        points = np.empty((x.size, y.size, z.size, 3))
        points[..., 0], points[..., 1], points[..., 2] = x[:, None, None], y[:, None], z
        return points.reshape(-1, 3)

    def bricks(self, voxels: int) -> Iterator[Brick]:
        """Compact blocks of at most ``voxels`` that tile the grid, for work that stays in cache."""
        cuts, sides = [1, 1, 1], list(self.shape)
        while math.prod(sides) > voxels:
            longest = sides.index(max(sides))
            cuts[longest] += 1
            sides[longest] = -(-self.shape[longest] // cuts[longest])
        x, y, z = (
            [slice(first, min(first + side, size)) for first in range(0, size, side)]
            for size, side in zip(self.shape, sides, strict=True)
        )
        return itertools.product(x, y, z)

    def require_inside(self, point: ArrayLike, what: str) -> None:
        for name, axis, value in zip("xyz", self.axes, np.asarray(point), strict=True):
            if not axis.start - axis.step / 2 <= value <= axis.stop + axis.step / 2:
                raise InputError(
                    f"{what} lies outside the image: its {name} is {value:.10g} m, and "
                    f"image.{name} covers {axis.start:.10g} to {axis.stop:.10g} m"
                )
