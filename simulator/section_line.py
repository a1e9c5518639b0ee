"""Where a 2-D section lies on the map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError
from simulator.spec import MapPoint, Spec

_STRAIGHT, _CROOKED = 1e-3, 0.1  # widths over the length: a ruled line, and the most for any line


def frame_of(azimuth: float) -> np.ndarray:
    """Rows: the unit vector along an azimuth, and the one to its left."""
    sine, cosine = np.round([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))], 15)
    return np.array([[sine, cosine], [-cosine, sine]])


class SectionLine(Spec):
    """A straight line on the map. A section's x runs along it from `origin`, and y to its left.

    >>> SectionLine(origin=[500, 200], azimuth=0).to_section([490, 260, 5]).tolist()
    [60.0, 10.0, 5.0]
    """

    origin: MapPoint
    """[x, y] (m) on the map of the section's x = 0."""
    azimuth: float
    """Bearing along which the section's x grows (degrees clockwise from north)."""

    @property
    def frame(self) -> np.ndarray:
        """The section's x, y and z as rows of unit vectors on the map."""
        frame = np.eye(3)
        frame[:2, :2] = frame_of(self.azimuth)
        return frame

    def to_section(self, points: ArrayLike) -> np.ndarray:
        """Map positions [..., 3] (m) on the section's axes, less the noise of their rounding."""
        return np.round((np.asarray(points, float) - [*self.origin, 0]) @ self.frame.T, 6) + 0.0

    def to_map(self, points: ArrayLike) -> np.ndarray:
        """Positions [..., 3] (m) on the section's axes as map positions."""
        return np.asarray(points, float) @ self.frame + [*self.origin, 0]

    def facts(self) -> dict[str, Any]:
        return {"line_origin": list(self.origin), "line_azimuth": self.azimuth}

    def describe(self) -> str:
        east, north = (f"{round(value, 1) + 0.0:.10g}" for value in self.origin)
        return f"from ({east}, {north}) at azimuth {round(self.azimuth, 1) % 360:g}°"


def line_frame(points: np.ndarray) -> np.ndarray:
    """Unit vectors along and across the best straight line through rows of [x, y].

    The line runs east, or north if that is nearer.

    >>> line_frame(np.array([[0.0, 0.0], [-3.0, -4.0]])).tolist()
    [[0.6, 0.8], [-0.8, 0.6]]
    """
    east, north = (points - points.mean(axis=0)).T
    angle = np.arctan2(2 * east @ north, east @ east - north @ north) / 2
    angle += np.pi if angle < -np.pi / 4 - 1e-3 else 0.0  # a line to the south-east runs east
    cosine, sine = np.round([np.cos(angle), np.sin(angle)], 14)
    return np.array([[cosine, sine], [-sine, cosine]])


def is_line(length: float, width: float) -> bool:
    """The one rule: what fits in a strip a tenth as wide as it is long is a line, not an area."""
    return bool(width <= _CROOKED * length + 1e-6)


def covers_area(points: np.ndarray) -> bool:
    """Whether rows of [x, y, ...] (m) spread more widely than along a crooked line.

    >>> covers_area(np.array([[0, 0], [50, 9], [100, 0]])), covers_area(np.eye(3))
    (False, True)
    """
    return bool(np.isfinite(points[:, :2]).all()) and not LineFit.of(points).is_line


@dataclass(frozen=True, eq=False)
class LineFit:
    """The best straight line through stations, which starts abreast of the first of them."""

    line: SectionLine
    length: float
    width: float
    northings: tuple[float, float]
    """The least and the greatest y (m)."""
    places: int
    """How many map positions the stations have."""

    @classmethod
    def of(cls, stations: np.ndarray) -> "LineFit":
        """From rows of [x, y, ...] (m). A position counts once, however often it is listed."""
        distinct = np.unique(stations[:, 0] + 1j * stations[:, 1])
        points = np.column_stack([distinct.real, distinct.imag])
        middle, frame = points.mean(axis=0), line_frame(points)
        local = (points - middle) @ frame.T
        origin = (middle + local[:, 0].min() * frame[0]).round(6)
        line = SectionLine(origin=origin, azimuth=np.degrees(np.arctan2(*frame[0])).round(9))
        length, width = np.ptp(local, axis=0).tolist()
        northings = float(points[:, 1].min()), float(points[:, 1].max())
        return cls(line, length, width, northings, len(points))

    @property
    def is_line(self) -> bool:
        return is_line(self.length, self.width)

    @property
    def is_along_x(self) -> bool:
        """Whether the x axis suits the stations about as well as any other direction."""
        spread = self.northings[1] - self.northings[0]
        if self.is_line and not is_line(self.length, spread):  # a line only on its own axes
            return False
        return spread <= max(2 * self.width, _STRAIGHT * self.length, 1e-6)

    @property
    def section(self) -> SectionLine:
        """The line, or if it is along x, the one whose x is the easting."""
        middle = sum(self.northings) / 2
        return SectionLine(origin=(0, middle), azimuth=90) if self.is_along_x else self.line

    @property
    def is_straight(self) -> bool:
        """Whether the stations lie on the line, but for rounding."""
        return self.width <= _STRAIGHT * self.length

    def require_line(self, remedy: str) -> None:
        if not self.is_line:
            raise InputError(
                f"the stations are too crooked for a 2-D section: they spread over "
                f"{self.width:,.0f} m across their best straight line, which runs "
                f"{self.length:,.0f} m {self.line.describe()}, and {_CROOKED:.0%} of that is the "
                f"most; {remedy}"
            )
