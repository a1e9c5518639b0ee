"""Whether a place lies where a projection is meant to be used."""

import numpy as np

from simulator.errors import warn
from simulator.maps.system import CoordinateSystem, own_degrees

MARGIN = 1.0  # degrees; surveys often run a little over the edge of a zone
_DISTORTED = 0.01


def bounds_of(system: CoordinateSystem) -> tuple[float, float, float, float]:
    """West, south, east and north (degrees). East exceeds 180 across the antimeridian."""
    area = system.crs.area_of_use
    if area is None:
        return _bounds_by_meridian(system)
    return area.west, area.south, area.east + 360 * (area.east < area.west), area.north


def _bounds_by_meridian(system: CoordinateSystem) -> tuple[float, float, float, float]:
    """A system without a code states no area, but a transverse projection implies one."""
    crs = system.crs.source_crs if system.crs.is_bound else system.crs
    projection = crs.coordinate_operation if crs else None
    if projection and projection.method_name.startswith("Transverse Mercator"):
        origin = {each.name: each.value for each in projection.params}
        meridian = float(origin.get("Longitude of natural origin", 0.0))
        return meridian - 6, -90, meridian + 6, 90
    return -180, -90, 180, 90


def degrees_outside(system: CoordinateSystem, degrees: np.ndarray) -> np.ndarray:
    """Arc (degrees) from each [longitude, latitude] to the system's area; inf for no place."""
    west, south, east, north = bounds_of(system)
    is_place = np.isfinite(degrees).all(axis=1)
    longitude, latitude = np.where(is_place[:, None], degrees, 0).T
    across = np.abs((longitude - (west + east) / 2 + 180) % 360 - 180) - (east - west) / 2
    along = np.maximum(south - latitude, latitude - north)
    arc = np.maximum(across * np.cos(np.radians(latitude)), along).clip(0)
    return np.where(is_place, arc, np.inf)


def place_in_words(longitude: float, latitude: float) -> str:
    """A place to a kilometre or so.

    >>> place_in_words(-106.2, 43.25)
    '106.20°W 43.25°N'
    """
    return f"{_angle((longitude + 180) % 360 - 180, 'EW')} {_angle(latitude, 'NS')}"


def _angle(degrees: float, sides: str) -> str:
    return f"{abs(degrees):.2f}°{sides[int(degrees < 0)]}"


def area_in_words(system: CoordinateSystem) -> str:
    west, south, east, north = bounds_of(system)
    return f"the area of {system} ({place_in_words(west, south)} to {place_in_words(east, north)})"


def fault_of_stations(system: CoordinateSystem, box: np.ndarray) -> str:
    """Why stations within [least, greatest] of [x, y] (m) cannot be on this map, if so."""
    middle = box.mean(axis=0, keepdims=True)
    degrees = own_degrees(system, np.vstack([middle, box]) / system.unit)
    outside = degrees_outside(system, degrees)
    if outside.max() <= MARGIN:
        return ""
    worst = 0 if outside[0] > MARGIN else int(np.argmax(outside))
    x, y = np.vstack([middle, box])[worst]
    where = f"at {place_in_words(*degrees[worst])}" if np.isfinite(outside[worst]) else "nowhere"
    fault = f"stations near ({x:.0f}, {y:.0f}) m lie {where}, outside {area_in_words(system)}"
    if system.unit != 1 and degrees_outside(system, own_degrees(system, middle))[0] <= MARGIN:
        fault += (
            f". Numbers in a study are metres; if these are in {system.unit_name}, convert "
            f"them, or give their layout or shape crs = {system.epsg or 'the same system'}"
        )
    return fault


def warn_of_distortion(system: CoordinateSystem, box: np.ndarray) -> None:
    """For a map on which lengths or azimuths are not those on the ground."""
    steps = box.mean(axis=0) + np.array([[0, 0], [100, 0], [0, 100]])
    start, *ends = own_degrees(system, steps / system.unit)
    if not np.isfinite([start, *ends]).all():
        return
    ellipsoid = system.crs.get_geod()
    assert ellipsoid is not None
    (_, _, across), (north, _, along) = (ellipsoid.inv(*start, *end) for end in ends)
    ground = max(across, along, key=lambda length: abs(length - 100))
    if abs(ground / 100 - 1) > _DISTORTED:
        warn(
            f"in {system}, 100 m on the map is {ground:.1f} m on the ground here, so spacings, "
            "offsets and buffers are wrong by as much; set survey.epsg to a local projection"
        )
    elif abs(north) > 45 and abs(start[1]) < 60:
        warn(f"the y axis of {system} points {north % 360:.0f}° from north; azimuths count from it")
