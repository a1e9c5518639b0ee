"""Values on named axes."""

from dataclasses import dataclass, field

import numpy as np

from simulator.errors import InputError
from simulator.grid import Grid


@dataclass(frozen=True, eq=False)
class Image:
    """An array with one named coordinate vector per dimension.

    ``axis_units`` holds the unit of each axis that is not in metres.
    """

    values: np.ndarray
    axes: dict[str, np.ndarray]
    name: str = "amplitude"
    unit: str = ""
    axis_units: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sizes = tuple(len(axis) for axis in self.axes.values())
        if self.values.shape != sizes:
            raise InputError(f"values of shape {self.values.shape} do not fit axes of {sizes}")

    @classmethod
    def on_grid(cls, grid: Grid, values: np.ndarray, name: str, unit: str = "") -> "Image":
        axes = {label: axis.values for label, axis in zip("xyz", grid.axes, strict=True)}
        return cls(values.reshape(grid.shape), axes, name, unit)

    def unit_of(self, axis: str) -> str:
        return self.axis_units.get(axis, "m")

    @property
    def peak(self) -> tuple[float, ...]:
        """Coordinates of the largest magnitude."""
        index = np.unravel_index(np.argmax(np.abs(self.values)), self.values.shape)
        return tuple(float(axis[i]) for axis, i in zip(self.axes.values(), index, strict=True))
