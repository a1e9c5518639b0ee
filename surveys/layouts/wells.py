"""Stations in a borehole."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator import InputError, Stations
from simulator.earth.deviation import WellPath, tangents_of
from simulator.earth.logs import LogFile
from simulator.errors import warn
from simulator.grid import steps_within
from simulator.spec import InputFile, NonNegative, Positive, SurfacePoint
from surveys.layouts.layout import Anchored, Layout, require_room


class Well(Anchored):
    """Stations at even steps of measured depth in a straight or surveyed hole."""

    layout: Literal["well"] = "well"
    collar: SurfacePoint = (0.0, 0.0, 0.0)
    """Top of the hole (m)."""
    first: NonNegative
    """Measured depth of the first station (m)."""
    last: NonNegative
    """Greatest measured depth (m)."""
    spacing: Positive
    """Step in measured depth (m)."""
    deviation: InputFile | None = None
    """A table of MD with inclination (or dip, negative downward) and azimuth, or x, y and TVD."""
    inclination: Annotated[float, Field(ge=0, le=180)] = 0.0
    """Of a straight hole (degrees), from the vertical: a dip of -60 is 30."""
    azimuth: float = 0.0
    """Of a straight hole (degrees), clockwise from north."""

    _anchors: ClassVar[tuple[str, ...]] = ("collar",)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.last < self.first:
            raise InputError(f"last ({self.last:g} m) lies above first ({self.first:g} m)")
        if self.deviation and (self.inclination or self.azimuth):
            raise InputError("give either a deviation survey, or inclination and azimuth")
        return self

    def stations(self) -> Stations:
        count = steps_within(self.last - self.first, self.spacing) + 1
        require_room(count)
        depths = self.first + self.spacing * np.arange(count)
        if self.deviation is None:
            offsets = depths[:, None] * tangents_of(np.r_[self.inclination], np.r_[self.azimuth])
        else:
            path = WellPath.read(self.deviation)
            if depths[-1] > path.depths[-1] + 0.01:
                raise InputError(
                    f"last = {self.last:g} m lies below the end of {self.deviation}, at "
                    f"{path.depths[-1]:.2f} m of measured depth"
                )
            offsets = path.offsets(depths)
            unplaced = "collar" not in self.model_fields_set
            if unplaced and path.collar is not None and np.abs(path.collar).max() > 0.5:
                warn(
                    f"the well starts at [0, 0, 0]; to put it where {self.deviation} does, give "
                    f"collar = {np.round(path.collar, 2).tolist()}"
                )
        return Stations.at(self._at("collar") + offsets, ground=self.collar[2])

    def collars(self, stations: Stations) -> np.ndarray:
        return np.tile(self._at("collar")[:2], (len(stations), 1))


def warn_if_log_is_slanted(log: LogFile, layout: Layout | None) -> None:
    """A contractor logs along the hole, and the survey's well is most often the logged one."""
    if log.deviation or not (isinstance(layout, Well) and layout.deviation):
        return
    path = WellPath.read(layout.deviation)
    along = min(log.curves.depth[-1] + log.datum, path.depths[-1])
    excess = along - path.vertical_depths(np.array([along]))[0]
    if excess > 0.01 * along and not log._is_vertical:
        warn(
            f"the depths of {log.file.name} count as vertical. If it was logged along this well, "
            f"its layers lie up to {excess:,.0f} m too deep; give model.log.deviation = "
            f'"{layout.deviation.name}"'
        )
