"""Stations in a borehole."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator import InputError, Stations
from simulator.files.table import ANGLE, LENGTH, Column, read_table
from simulator.grid import steps_within
from simulator.spec import InputFile, NonNegative, Positive, SurfacePoint
from surveys.layouts.layout import Layout, require_room

WELL_COLUMNS = {
    "md": Column(("md", "measured depth", "depth", "dept", "mdepth", "ahd"), LENGTH),
    "inclination": Column(
        ("inclination", "inc", "incl", "deviation", "devi", "drift"), ANGLE, required=False
    ),
    "azimuth": Column(("azimuth", "azi", "azim", "az", "azimuth grid", "hazi"), ANGLE),
    "dip": Column(("dip",), ANGLE, required=False),
}


def _tangents(inclination: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    tilt, turn = np.radians(inclination), np.radians(azimuth)
    return np.column_stack([np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)])


def _inclination(table: dict[str, np.ndarray], path: Path) -> np.ndarray:
    """From the vertical. Mining logs give a dip from the horizontal instead, negative downward."""
    if "inclination" in table:
        return table["inclination"]
    if "dip" not in table or table["dip"][0] > 0:
        raise InputError(
            f"{path} needs a column of inclination (0 is straight down) or of dip (-90 is "
            "straight down, and the hole may not start upward)"
        )
    return 90 + table["dip"]


@dataclass(frozen=True, eq=False)
class WellPath:
    """A borehole by minimum curvature: a circular arc between each two survey rows."""

    depths: np.ndarray
    """Measured depths (m) of the rows, rising from 0."""
    tangents: np.ndarray
    """Unit direction of the hole at each row."""

    @classmethod
    def read(cls, path: Path) -> "WellPath":
        """From a deviation survey. Above its first row, a hole given by dip is straight, and one
        given by inclination starts vertically."""
        table = read_table(path, WELL_COLUMNS, unnamed=("md", "inclination", "azimuth"))
        depths, inclination, azimuth = table["md"], _inclination(table, path), table["azimuth"]
        if len(bad := np.flatnonzero(np.diff(depths, prepend=-1e-9) <= 0)):
            raise InputError(
                f"{path}: measured depths must rise from 0, but data row {bad[0] + 1} has "
                f"{depths[bad[0]]:g} m"
            )
        if len(
            bad := np.flatnonzero((inclination < 0) | (inclination > 180) | (abs(azimuth) > 360))
        ):
            raise InputError(
                f"{path}: data row {bad[0] + 1} has inclination {inclination[bad[0]]:g} and "
                f"azimuth {azimuth[bad[0]]:g}; they must lie in 0 to 180 and -360 to 360 degrees. "
                "An angle from the horizontal belongs in a column named dip"
            )
        tangents = _tangents(inclination, azimuth)
        if depths[0] > 0:
            top = [0.0, 0.0, 1.0] if "inclination" in table else tangents[0]
            depths, tangents = np.r_[0.0, depths], np.vstack([top, tangents])
        if len(depths) < 2 or np.sum(tangents[1:] * tangents[:-1], axis=1).min() < -0.999:
            raise InputError(f"{path} needs a row below the collar, and no U-turn between rows")
        return cls(depths, tangents)

    def offsets(self, depths: np.ndarray) -> np.ndarray:
        """Rows of [east, north, down] (m) from the collar at measured ``depths``."""
        lengths = np.diff(self.depths)
        legs = np.arange(len(lengths))
        corners = np.cumsum(np.vstack([np.zeros(3), self._along(legs, lengths)]), axis=0)
        leg = np.clip(np.searchsorted(self.depths, depths) - 1, 0, len(lengths) - 1)
        return corners[leg] + self._along(leg, depths - self.depths[leg])

    def _along(self, leg: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """The chord over the first ``distance`` metres of each leg's arc."""
        top, bottom = self.tangents[leg], self.tangents[leg + 1]
        dogleg = 2 * np.arcsin(np.linalg.norm(bottom - top, axis=1) / 2)
        half = distance / np.diff(self.depths)[leg] / 2

        def sinc(angle: np.ndarray) -> np.ndarray:
            return np.sinc(angle / np.pi)

        # A chord is parallel to the tangent at the middle of its arc.
        weights = np.array([(1 - half) * sinc((1 - half) * dogleg), half * sinc(half * dogleg)])
        weights *= distance * sinc(half * dogleg) / sinc(dogleg)
        return weights[0, :, None] * top + weights[1, :, None] * bottom


class Well(Layout):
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
    """A CSV survey with columns MD, inclination (or dip, negative downward) and azimuth."""
    inclination: Annotated[float, Field(ge=0, le=180)] = 0.0
    """Of a straight hole (degrees), from the vertical: a dip of -60 is 30."""
    azimuth: float = 0.0
    """Of a straight hole (degrees), clockwise from north."""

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
            offsets = depths[:, None] * _tangents(np.r_[self.inclination], np.r_[self.azimuth])
        else:
            path = WellPath.read(self.deviation)
            if depths[-1] > path.depths[-1] + 0.01:
                raise InputError(
                    f"last = {self.last:g} m lies below the end of {self.deviation}, at "
                    f"{path.depths[-1]:.2f} m of measured depth"
                )
            offsets = path.offsets(depths)
        return Stations.at(self.collar + offsets, ground=self.collar[2])

    def collars(self, stations: Stations) -> np.ndarray:
        return np.tile(self.collar[:2], (len(stations), 1))
