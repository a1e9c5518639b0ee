"""What a user may say about a finite-difference grid. All of it is optional."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simulator.errors import InputError
from simulator.grid import Axis
from simulator.spec import NonNegative, Positive, Spec


class GridSettings(Spec):
    """The keys that the finite-difference engines share."""

    free_surface: bool = True
    """Reflect waves at the ground, z = 0 or the model's topography; else absorb them on top."""
    order: Literal[4, 8] = 4
    """Order of accuracy in space. Eighth order allows a coarser grid in a smooth model."""
    dimensions: Literal[2, 3] | None = None
    """By default 2 if all stations share one y and there is no `y` axis. A 2-D source is a line
    along y, of the wavelet's strength in each metre."""
    spacing: Positive | None = None
    """Grid step (m); by default from the wavelet, the slowest speed and the length of the paths."""
    x: Axis | None = None
    """Nodes (m) along x, inside the absorbing layer; by default around the survey."""
    y: Axis | None = None
    """Nodes (m) along y. They make the grid 3-D."""
    z: Axis | None = None
    """Depths (m) of the nodes; by default down to the deepest echo that arrives in time."""
    aperture: NonNegative | None = None
    """Distance (m) modelled beyond each shot's stations and the bodies. By default it is half a
    wavelength if the model does not change sideways; else half the grid's depth, or with `x` all
    that can echo in time."""
    absorbing_cells: Annotated[int, Field(ge=6, le=200)] | None = None
    """Thickness of the absorbing layer; by default it grows with the spread's length."""
    time_step: Positive | None = None
    """The solver's own step (s); by default nearly the longest that is stable."""
    reference_frequency: Positive | None = None
    """Frequency (Hz) at which an attenuating model has its speeds; by default the dominant."""

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        if self.y and self.dimensions == 2:
            raise InputError("a grid with dimensions = 2 has no y; remove one of the two")
        for name in "xyz":
            if (axis := getattr(self, name)) and axis.size < 2:
                raise InputError(f"{name} has one node; it needs a stop a step or more past start")
        return self
