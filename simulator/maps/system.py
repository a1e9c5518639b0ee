"""Coordinate reference systems."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simulator.errors import InputError
from simulator.files.output import whole_file
from simulator.files.text import read_text

if TYPE_CHECKING:
    from pyproj import CRS, Transformer


@dataclass(frozen=True)
class CoordinateSystem:
    """A map projection, or longitude and latitude on some datum. East always comes first.

    >>> system = CoordinateSystem.of(2263)
    >>> str(system), round(system.unit, 7)
    ('NAD83 / New York Long Island (ftUS), EPSG:2263', 0.3048006)
    """

    definition: str
    """ "EPSG:32613", or WKT for a system that has no code."""
    taken_from: str = field(default="", compare=False)
    """Why it was chosen, if nobody named it."""

    @classmethod
    def of(cls, given: int | str) -> CoordinateSystem:
        """From an EPSG code, WKT or a PROJ string. A vertical part is left out."""
        return cls(_definition(str(given).strip()))

    @property
    def crs(self) -> CRS:
        """The same system for pyproj."""
        return _crs(self.definition)

    @property
    def epsg(self) -> int | None:
        return int(self.definition[5:]) if self.definition.startswith("EPSG:") else None

    @property
    def is_geographic(self) -> bool:
        return self.crs.is_geographic

    @property
    def unit(self) -> float:
        """Metres in one unit of a projection; 1 for degrees, which stay as they are."""
        return 1.0 if self.is_geographic else self.crs.axis_info[0].unit_conversion_factor

    @property
    def unit_name(self) -> str:
        return {"metre": "m", "foot": "ft", "US survey foot": "US ft"}.get(
            name := self.crs.axis_info[0].unit_name, name
        )

    def __str__(self) -> str:
        name = self.crs.name
        if name == "unknown":
            name = proj_string(self)
        return f"{name}, {self.definition}" if self.epsg else name


WGS84 = CoordinateSystem("EPSG:4326")


@contextmanager
def offline() -> Iterator[None]:
    """Keep PROJ from fetching grids, whatever its environment says."""
    import pyproj.network

    was_enabled = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        yield
    finally:
        pyproj.network.set_network_enabled(was_enabled)


@cache
def _crs(text: str) -> CRS:
    import pyproj

    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of "+init=epsg:"
        return pyproj.CRS(text)


@cache
def _definition(text: str) -> str:
    import pyproj

    shown = repr(text if len(text) < 70 else f"{text[:60]}...")
    try:
        crs = _crs(f"EPSG:{text}" if text.isdigit() else text)
    except pyproj.exceptions.CRSError:
        crs = None
    # PROJ takes a bare word for any system whose name contains it.
    if crs is None or not (re.search(r"^\d+$|[:\[=]", text) or _key(crs.name) == _key(text)):
        raise InputError(
            f"{shown} is no coordinate system that PROJ knows; give an EPSG code such as 32613, "
            "WKT, or a PROJ string"
        )
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{shown} ({crs.name}) has no map coordinates: it is a {crs.type_name}")
    crs = crs.to_2d() if len(crs.axis_info) > 2 else crs
    if crs.is_geographic and crs.equals(_crs(WGS84.definition), ignore_axis_order=True):
        return WGS84.definition
    # Without a datum's name, the nearest match may be on any datum with the same ellipsoid.
    is_named = crs.datum is not None and not crs.datum.name.lower().startswith("unknown")
    code = crs.to_epsg() if is_named and not crs.is_bound else None
    return f"EPSG:{code}" if code else crs.to_wkt()


def _key(name: str) -> str:
    return re.sub(r"\W", "", name.lower())


def declared(text: str | None, path: Path) -> CoordinateSystem | None:
    """The system that a file states. A local grid, as CAD programs write, is none."""
    if not text or re.match(r'\s*(LOCAL_CS|ENGCRS|\w+\["Undefined)', text):
        return None
    try:
        return CoordinateSystem.of(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def beside(path: Path) -> CoordinateSystem | None:
    """The system in the .prj file of the same name, if there is one."""
    prj = next(filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ"))), None)
    if prj is None or path.with_suffix(".shp").exists():  # then it is the shapefile's
        return None
    text = read_text(prj)
    return declared(text if "[" in text or "=" in text else _from_arc_info(text), prj)


def _from_arc_info(text: str) -> str:
    """ArcGIS describes a grid in lines such as "Projection UTM", which PROJ does not read."""
    keys = dict(re.findall(r"^(\w+)[ \t]+(\S+)", text.upper(), re.MULTILINE))
    if keys.get("PROJECTION") == "GEOGRAPHIC" and "DATUM" in keys:
        return f"+proj=longlat +datum={keys['DATUM']}"
    if keys.get("PROJECTION") == "UTM" and {"ZONE", "DATUM"} <= set(keys):
        south = keys["ZONE"].startswith("-") or keys.get("YSHIFT", "").startswith("10000000")
        unit = "us-ft" if keys.get("UNITS") == "FEET" else "m"
        zone = f"+zone={keys['ZONE'].lstrip('-')}{' +south' * south}"
        return f"+proj=utm {zone} +datum={keys['DATUM']} +units={unit}"
    return text


def utm_zone(longitude: float, latitude: float) -> CoordinateSystem:
    """The WGS 84 zone of a place, or the polar projection beyond the zones.

    >>> utm_zone(-106.2, 43.3).epsg, utm_zone(151.2, -33.9).epsg
    (32613, 32756)
    """
    zone = int((longitude + 180) % 360 // 6) + 1 if -80 <= latitude <= 84 else 61
    return CoordinateSystem(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")


def in_metres(system: CoordinateSystem) -> CoordinateSystem:
    """The same projection with its coordinates in metres, as the product holds them."""
    if system.unit == 1:
        return system
    import pyproj

    whole = system.crs.to_json_dict()
    projection = whole.get("source_crs", whole)
    projection.pop("id", None)
    projection["name"] += " in metres"
    for axis in projection["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return CoordinateSystem(pyproj.CRS.from_json_dict(whole).to_wkt())


def proj_string(system: CoordinateSystem) -> str:
    with warnings.catch_warnings(action="ignore"):  # that it says less than WKT
        return (system.crs.to_proj4() or "").replace(" +no_defs", "").replace(" +type=crs", "")


def write_prj(path: Path, system: CoordinateSystem) -> None:
    """Say beside the file ``path`` which system it is in: as WKT 1, which every GIS reads."""
    import pyproj

    try:
        text = system.crs.to_wkt("WKT1_GDAL")
    except pyproj.exceptions.CRSError:  # a projection that only WKT 2 can describe
        text = system.crs.to_wkt()
    with whole_file(path.with_suffix(".prj")) as scratch:
        scratch.write_text(text, "utf-8")


@cache
def _unprojection(system: CoordinateSystem) -> Transformer:
    import pyproj

    crs = system.crs.source_crs if system.crs.is_bound else system.crs
    assert crs is not None
    return pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)


def own_degrees(system: CoordinateSystem, places: np.ndarray) -> np.ndarray:
    """Rows of [longitude from Greenwich, latitude] on the system's own datum; inf if none.

    ``places`` are in the system's unit.
    """
    geodetic, meridian = system.crs.geodetic_crs, system.crs.prime_meridian
    assert geodetic is not None
    assert meridian is not None
    with offline():
        angles = np.column_stack(_unprojection(system).transform(*places.T))
    angles *= round(math.degrees(geodetic.axis_info[0].unit_conversion_factor), 12)
    angles[:, 0] += math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
    return np.where(np.abs(angles[:, 1:]) <= 90, angles, np.inf)
