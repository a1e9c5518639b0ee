"""The header records in which SPS and P1/90 files state their projection."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

import numpy as np

from simulator import InputError
from simulator.maps import CoordinateSystem, MapInput
from simulator.maps.source import Source
from simulator.maps.system import beside, proj_string

_UTM_CODES = {  # of the northern zone 0, by the letters and digits of a datum's name
    "WGS84": 32600,
    "ETRS89": 25800,
    "NAD83": 26900,
    "NAD27": 26700,
    "ED50": 23000,
}
_HEADER_WITHIN = 100_000  # bytes


def sps_records(system: CoordinateSystem) -> Iterator[tuple[str, str, str]]:
    """Types, descriptions and values of the H records that describe a projection, before H20."""
    crs = system.crs.source_crs if system.crs.is_bound else system.crs
    assert crs is not None
    datum, ellipsoid, projection = crs.geodetic_crs, crs.ellipsoid, crs.coordinate_operation
    assert datum is not None
    assert ellipsoid is not None
    assert projection is not None
    figure = f"{ellipsoid.semi_major_metre:12.3f}{ellipsoid.inverse_flattening:12.7f}"
    yield "12", "Geodetic datum,-spheroid", f"{datum.name:<12.11}{ellipsoid.name:<12.11}{figure}"
    yield "18", "Projection type", "UTM" if crs.utm_zone else projection.method_name
    if crs.utm_zone:
        yield "19", "Projection zone", f"Zone {crs.utm_zone[:-1]}, {crs.utm_zone[-1]}"


def sps_parameters(system: CoordinateSystem) -> Iterator[tuple[str, str, str]]:
    """Those after H201: the origin, the scale and the parallels, and the whole system in H26."""
    crs = system.crs.source_crs if system.crs.is_bound else system.crs
    assert crs is not None
    assert crs.coordinate_operation is not None
    # In radians and metres.
    values = {
        p.name: float(p.value) * p.unit_conversion_factor for p in crs.coordinate_operation.params
    }

    def find(pattern: str) -> list[float]:
        return [value for name, value in values.items() if re.search(pattern, name, re.IGNORECASE)]

    if parallels := find("standard parallel$")[:2]:
        yield "210", "Lat. of standard parallel(s)", "".join(_dms(each, "NS") for each in parallels)
    origin = find("^latitude of .*(origin|centre)") + find("^longitude of .*(origin|centre)")
    if len(origin) == 2:
        yield "220", "Long. of central meridian", _dms(origin[1], "EW")
        yield "231", "Grid origin", _dms(origin[0], "NS") + _dms(origin[1], "EW")
    if len(false := [value / system.unit for value in find("easting") + find("northing")]) == 2:
        yield "232", "Grid coord. at origin", f"{false[0]:11.2f}E{false[1]:11.2f}N"
    for scale in find("^scale factor")[:1]:
        yield "241", "Scale factor", f"{scale:12.10f}"
    whole = f"{system.definition} {system.crs.name}" if system.epsg else proj_string(system)
    for line in textwrap.wrap(whole, 48, break_on_hyphens=False):
        yield "26", "Coordinate system", line


def _dms(radians: float, sides: str) -> str:
    """Degrees, minutes and seconds as SPS has them: I3, I2, F6.3 and a letter.

    >>> _dms(-1.8325957145940461, "EW")
    '105 0 0.000W'
    """
    minutes, seconds = divmod(round(abs(radians) * 206264.80624709636, 3), 60)
    return f"{minutes // 60:3.0f}{minutes % 60:2.0f}{seconds:6.3f}{sides[radians < 0]}"


class GridFiles(MapInput):
    """Files of records with an easting from column 47 and a northing from column 56."""

    _last_column: ClassVar[int]
    """Of the northing."""

    def _source(self) -> Source | None:
        for path in self.input_files()[:1]:
            for record in (line for line in _first_lines(path) if line.startswith("S")):
                with suppress(ValueError):  # reading the file says what is wrong
                    place = np.array([[record[46:55], record[55 : self._last_column]]], float)
                    return Source(path.name, stated_system(path), place)
        return None

    def _unit(self, *paths: Path) -> float:
        """Metres in the unit of the map that a file is on, by its own word or its siblings'."""
        system = CoordinateSystem(self.crs) if self.crs else _first_stated(paths) or self._system
        return system.unit if system else 1.0

    def _moved(self, rows: np.ndarray, *paths: Path) -> np.ndarray:
        """Rows of [x, y, z] (m) from a file's map to the survey's."""
        stated, unit = _first_stated(paths), self._unit(*paths)
        if not (stated or self.crs):
            return rows
        places = rows / [unit, unit, 1]
        return self._on_map(places, Source(paths[0].name, stated, places))


def _first_stated(paths: Iterable[Path]) -> CoordinateSystem | None:
    return next(filter(None, map(stated_system, paths)), None)


def _first_lines(path: Path) -> list[str]:
    with path.open("rb") as file:
        head = file.read(_HEADER_WITHIN)
    return [line.strip() for line in head.replace(b"\0", b"").decode("latin-1").splitlines()]


def stated_system(path: Path) -> CoordinateSystem | None:
    """The projection of an SPS or P1/90 file: by an EPSG code, a UTM zone and datum, or a .prj."""
    records = [line.upper() for line in _first_lines(path) if line.startswith("H")]
    found = set()
    for code in re.findall(r"EPSG\D{0,12}(\d{4,5})\b", "\n".join(records)):
        with suppress(InputError):  # datums, shifts and units have codes too
            if not (system := CoordinateSystem.of(code)).is_geographic:
                found.add(system)
    stated = found.pop() if len(found) == 1 else _utm_zone(records) or beside(path)
    return None if stated is None or stated.is_geographic else stated


def _utm_zone(records: list[str]) -> CoordinateSystem | None:
    def value(*types: str) -> str:
        return next((line[32:] for t in types for line in records if line[1:5].strip() == t), "")

    # P1/90 has the datum of its grid in H1500, and that of the receivers' fixes in H1400.
    datum = re.sub(r"\W|19(?=\d\d)", "", value("1500", "1400", "12"))
    is_utm = re.search(r"U\.?T\.?M|UNIVERSAL TRANS", kind := value("1800", "18"))
    zone = re.search(r"(\d{1,2})\b\W*|(\d{1,2})(?=[NS])", side := value("1900", "19"))
    south = re.search(r"SOUTH|\d\W*S\b", f"{side} {kind}")
    north = re.search(r"NORTH|\d\W*N\b", f"{side} {kind}")
    name = next((name for name in _UTM_CODES if datum.startswith(name)), None)
    if not (is_utm and zone and name) or (name == "WGS84" and bool(south) == bool(north)):
        return None
    number = int(zone[1] or zone[2])
    with suppress(InputError):
        system = CoordinateSystem.of(_UTM_CODES[name] + 100 * bool(south) + number)
        if system.crs.utm_zone == f"{number}{'S' if south else 'N'}":
            return system
    return None
