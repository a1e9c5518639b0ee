"""Values on named axes."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError
from simulator.grid import Grid
from simulator.section_line import SectionLine


@dataclass(frozen=True, eq=False)
class Image:
    """An array with one named coordinate vector per dimension.

    ``axis_units`` holds the unit of each axis that is not in metres. With a ``line``, x is the
    distance along that, and y the distance to its left. ``assumed`` holds the keys of a
    migration that neither the user nor the records' history gave, with the values taken.
    """

    values: np.ndarray
    axes: dict[str, np.ndarray]
    name: str = "amplitude"
    unit: str = ""
    axis_units: dict[str, str] = field(default_factory=dict)
    line: SectionLine | None = None
    assumed: dict[str, bool | float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sizes = tuple(len(axis) for axis in self.axes.values())
        if self.values.shape != sizes:
            raise InputError(f"values of shape {self.values.shape} do not fit axes of {sizes}")

    @classmethod
    def on_grid(cls, grid: Grid, values: np.ndarray, name: str, unit: str = "") -> "Image":
        axes = {label: axis.values for label, axis in zip("xyz", grid.axes, strict=True)}
        return cls(values.reshape(grid.shape), axes, name, unit, line=getattr(grid, "line", None))

    def unit_of(self, axis: str) -> str:
        return self.axis_units.get(axis, "m")

    def on_map(self, place: ArrayLike) -> tuple[float, ...]:
        """The map position of a place on the axes x, y and z. Other axes keep their values."""
        if self.line and list(self.axes) == ["x", "y", "z"]:
            place = self.line.to_map(place).round(6)
        return tuple(np.asarray(place, float).tolist())

    def on_axes(self, position: ArrayLike) -> tuple[float, ...]:
        """The reverse of ``on_map``."""
        if self.line and list(self.axes) == ["x", "y", "z"]:
            position = self.line.to_section(position)
        return tuple(np.asarray(position, float).tolist())

    @property
    def peak(self) -> tuple[float, ...]:
        """Coordinates of the largest magnitude, ``on_map``. NaN marks a place without a value."""
        index = np.unravel_index(np.argmax(np.fmax(np.abs(self.values), 0)), self.values.shape)
        return self.on_map([axis[i] for axis, i in zip(self.axes.values(), index, strict=True)])
