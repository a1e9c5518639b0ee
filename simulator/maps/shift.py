"""Transformations from one coordinate system to another."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.errors import InputError, warn
from simulator.maps.system import WGS84, CoordinateSystem, offline, own_degrees

if TYPE_CHECKING:
    from pyproj import Transformer


@dataclass(frozen=True)
class Shift:
    """One transformation for a whole survey, so that it has no seams.

    Places are rows of [x, y]: in the source's own unit, and on the target in metres or degrees.
    """

    source: CoordinateSystem
    target: CoordinateSystem
    pipeline: str = ""
    """For PROJ; empty if the systems are the same."""
    datum_shift: str = ""
    """Its name; empty on one datum."""
    accuracy: float | None = 0.0
    """Of the datum shift (m), as EPSG states it; None if that is unknown."""
    doubt: str = ""
    """Why a better shift is wanted, if one is."""

    def forward(self, places: np.ndarray) -> np.ndarray:
        return self._through(places, "FORWARD") * self.target.unit

    def back(self, places: np.ndarray) -> np.ndarray:
        return self._through(places[:, :2] / self.target.unit, "INVERSE")

    def _through(self, places: np.ndarray, direction: str) -> np.ndarray:
        if not self.pipeline:
            return places[:, :2]
        with offline():
            x, y = _transformer(self.pipeline).transform(
                places[:, 0], places[:, 1], direction=direction
            )
        return np.column_stack([x, y])

    def warn_if_doubtful(self) -> None:
        if self.doubt:
            warn(self.doubt)

    def describe(self) -> str:
        if not self.datum_shift:
            return "none needed"
        known = self.accuracy is not None
        return (
            f"{self.datum_shift}, {f'good to {self.accuracy:g} m' if known else 'accuracy unknown'}"
        )


def shift_between(source: CoordinateSystem, target: CoordinateSystem, near: np.ndarray) -> Shift:
    """The most accurate shift at [longitude, latitude] whose grids are on this machine."""
    if source == target:
        return Shift(source, target)
    return _best(source, target, round((near[0] + 180) % 360 - 180, 2), round(near[1], 2))


def shift_to_wgs84(system: CoordinateSystem, places: np.ndarray) -> Shift | None:
    """For rows of [x, y] (m) on a map; None if they have no place on the earth."""
    box = np.array([places.min(axis=0), places.max(axis=0)])[:, :2] / system.unit
    degrees = own_degrees(system, np.vstack([box.mean(axis=0), box]))
    if not np.isfinite(degrees).all():
        return None
    shift = shift_between(system, WGS84, degrees[0])
    shift.warn_if_doubtful()
    return shift


@cache
def _transformer(pipeline: str) -> Transformer:
    import pyproj

    return pyproj.Transformer.from_pipeline(pipeline)


@cache
def _best(source: CoordinateSystem, target: CoordinateSystem, east: float, north: float) -> Shift:
    from pyproj.aoi import AreaOfInterest
    from pyproj.transformer import TransformerGroup

    spot: Any = AreaOfInterest(east - 0.004, north - 0.004, east + 0.004, north + 0.004)
    with offline(), warnings.catch_warnings(action="ignore"):  # of missing grids, named below
        best = _chosen(source, target, east, north)
        group = TransformerGroup(source.crs, target.crs, area_of_interest=spot)
        steps = [step.name for step in best.operations or () if step.type_name != "Conversion"]
        steps = steps or [best.description] * bool(best.accuracy and not best.operations)
        name = " + ".join(step.removeprefix("Inverse of ") for step in steps)
        accuracy = best.accuracy if best.accuracy >= 0 else None if name else 0.0
        doubt = _doubt(source, target, name, accuracy, group.unavailable_operations)
        return Shift(source, target, best.to_proj4(), name, accuracy, doubt)


def _chosen(
    source: CoordinateSystem, target: CoordinateSystem, east: float, north: float
) -> Transformer:
    """The operation that PROJ takes at a place, so that we agree with a GIS."""
    import pyproj

    try:
        place = pyproj.Transformer.from_crs(4326, source.crs, always_xy=True).transform(east, north)
        anywhere = pyproj.Transformer.from_crs(source.crs, target.crs, always_xy=True)
        anywhere.transform(*place)
        return anywhere if anywhere.to_proj4() else anywhere.get_last_used_operation()
    except pyproj.exceptions.ProjError:
        raise InputError(f"PROJ knows no way from {source} to {target}") from None


def _doubt(
    source: CoordinateSystem,
    target: CoordinateSystem,
    name: str,
    accuracy: float | None,
    unavailable: list[Any],
) -> str:
    import pyproj.datadir

    datums = " and ".join(sorted(_datum(system) for system in (source, target)))
    better = [each for each in unavailable if 0 <= each.accuracy < (accuracy or np.inf)]
    if "ballpark" in name.lower():
        fault = f"no datum shift between {datums} is known here, so places may be 100 m or more off"
    elif better and accuracy:
        fault = f"the datum shift between {datums} is good to {accuracy:g} m only"
    else:
        return ""
    if not better:
        return f"{fault}; name a system with its datum, by its EPSG code or with +towgs84"
    # An area is a box, and that of a neighbouring country's grid may reach over the place.
    wanted = min(better, key=lambda each: (_size(each.area_of_use), each.accuracy))
    grids = " and ".join(grid.short_name for grid in wanted.grids if not grid.available)
    folder = pyproj.datadir.get_user_data_dir().replace(os.path.expanduser("~/"), "~/")  # noqa: PTH111
    return f"{fault}: a grid is missing. For {wanted.accuracy:g} m, put PROJ's {grids} in {folder}"


def _datum(system: CoordinateSystem) -> str:
    geodetic = system.crs.geodetic_crs
    return geodetic.name if geodetic and geodetic.name != "unknown" else str(system)


def _size(area: Any) -> float:
    return (area.east - area.west) % 360 * (area.north - area.south) if area else np.inf
