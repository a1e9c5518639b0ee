"""Values on named axes."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from simulator.errors import InputError, suggest
from simulator.grid import Grid
from simulator.labelled import Labelled, data_array
from simulator.section_line import SectionLine

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """An array with one named coordinate vector per dimension.

    ``axis_units`` holds the unit of each axis that is not in metres. With a ``line``, x is the
    distance along that, and y the distance to its left. ``assumed`` holds the keys of a
    migration that neither the user nor the records' history gave, with the values taken.

    It indexes as its values do, and keeps its coordinates. A name gives an axis.

    >>> image = Image(np.zeros((3, 4)), {"x": [0, 10, 20], "z": [0, 5, 10, 15]}, "vp", "m/s")
    >>> image[1, image["z"] > 0]
    <Image of vp (m/s): z 5 to 15 m (3)>
    """

    values: np.ndarray
    axes: dict[str, np.ndarray]
    name: str = "amplitude"
    unit: str = ""
    axis_units: dict[str, str] = field(default_factory=dict)
    line: SectionLine | None = None
    assumed: dict[str, bool | float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        axes = {name: np.asarray(axis) for name, axis in self.axes.items()}
        vars(self).update(values=np.asanyarray(self.values), axes=axes)
        sizes = tuple(len(axis) for axis in self.axes.values())
        if self.values.shape != sizes:
            raise InputError(f"values of shape {self.values.shape} do not fit axes of {sizes}")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, str):
            if which not in self.axes:
                raise InputError(f"the image has no axis {which!r}; {suggest(which, self.axes)}")
            return self.axes[which]
        parts = list(which) if isinstance(which, tuple) else [which]
        lists = sum(np.ndim(part) for part in parts)
        if lists > 1 or any(part is None for part in parts):  # such values lie on no axes
            return self.values[which]
        self.values[which]  # NumPy refuses what does not fit
        gap = next((i for i, part in enumerate(parts) if part is ...), len(parts))
        parts[gap : gap + 1] = [slice(None)] * (len(self.axes) - gap - len(parts[gap + 1 :]))
        values = self.values
        for number, part in reversed(list(enumerate(parts))):
            values = values[(slice(None),) * number + (part,)]
        kept = (axis[part] for axis, part in zip(self.axes.values(), parts, strict=True))
        axes = {name: axis for name, axis in zip(self.axes, kept, strict=True) if axis.ndim}
        return replace(self, values=values, axes=axes) if axes else values

    def __repr__(self) -> str:
        spans = (
            f"{name} {axis[0]:.10g} to {axis[-1]:.10g} {self.unit_of(name)} ({len(axis):,})"
            if len(axis) > 1
            else f"{name} {' '.join(f'{v:.10g} {self.unit_of(name)}' for v in axis) or 'empty'}"
            for name, axis in self.axes.items()
        )
        unit = f" ({self.unit})" if self.unit else ""
        assumed = f"; assumed {self.assumed}" if self.assumed else ""
        return f"<Image of {self.name}{unit}: {', '.join(spans)}{assumed}>"

    def plot(self, ax: "Axes | None" = None, **at: float) -> "Axes":
        """Draw the section, or the curve, that is left by fixing some axes, as in ``z=300``.

        A volume is cut through its peak, along its first axis and its last.
        """
        from simulator.pictures.single import image_panel

        return image_panel(self, ax, at)

    def to_xarray(self) -> Any:
        """A DataArray on the same axes."""
        axes: dict[str, Labelled] = {n: ((n,), a, self.unit_of(n)) for n, a in self.axes.items()}
        line = self.line.facts() if self.line else {}
        return data_array(self.name, (tuple(axes), self.values, self.unit), axes, **line)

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
