"""Where an input lies, as far as it says."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.errors import InputError
from simulator.maps.area import MARGIN, area_in_words, degrees_outside, place_in_words
from simulator.maps.system import WGS84, CoordinateSystem, own_degrees, utm_zone

_ELSEWHERE = 10.0  # degrees from a projection's area


@dataclass(frozen=True, eq=False)
class Source:
    """An input's places, before they are put on the survey's map."""

    name: str
    system: CoordinateSystem | None
    places: np.ndarray
    """Rows of [x, y] that span it, in its own unit."""
    is_assumed: bool = False
    """Whether its system is only the custom for such numbers."""

    def or_degrees(self, survey: CoordinateSystem | None, by_custom: bool = False) -> "Source":
        """In WGS 84 if it states no system, and its numbers can only be degrees.

        They are if as degrees they lie in the area of the ``survey``; or, in a format that holds
        degrees ``by_custom``, if they look like degrees.
        """
        corners = np.array([self.places[:, :2].min(axis=0), self.places[:, :2].max(axis=0)])
        if self.system or not (np.abs(corners) <= [360, 90]).all():
            return self
        guess = replace(self, system=WGS84, is_assumed=True)
        is_round = (self.places[:, :2] == self.places[:, :2].round(2)).all()
        fits = survey and degrees_outside(survey, guess._degrees()).min() == 0
        looks = seems_geographic(corners)
        return guess if (fits and (looks or not is_round)) or (by_custom and looks) else self

    def natural_system(self) -> CoordinateSystem:
        """Its own projection, or else its UTM zone."""
        assert self.system is not None
        if not self.system.is_geographic:
            return replace(self.system, taken_from=f"the system of {self.name}")
        reason = f"the UTM zone of {self.name}, which is in longitude and latitude"
        return replace(utm_zone(*self._middle()), taken_from=reason)

    def nearest_to(self, target: CoordinateSystem) -> np.ndarray:
        """[longitude, latitude] where it is nearest to the area of a projection."""
        middle, degrees = self._middle(), self._degrees()
        outside = degrees_outside(target, degrees)
        if outside.min() > _ELSEWHERE:
            swapped = degrees_outside(target, middle[None, ::-1])[0] <= MARGIN
            raise InputError(
                f"{self.name} lies at {place_in_words(*middle)}, far outside "
                f"{area_in_words(target)}; "
                + ("longitude comes first" if swapped else f"there, {utm_zone(*middle)} would do")
            )
        return degrees[np.argmin(outside)]

    def _middle(self) -> np.ndarray:
        assert self.system is not None
        if not np.isfinite(middle := self._degrees()[0]).all():
            x, y = self.places[0, :2]
            hint = "; longitude comes first" * int(self.system.is_geographic and abs(y) <= 180)
            raise InputError(
                f"{self.name}: ({x:.10g}, {y:.10g}) is no place in {self.system}{hint}. If it is "
                "in another system, name that as its crs"
            )
        return middle

    def _degrees(self) -> np.ndarray:
        """Rows of [longitude, latitude] over its box, from the middle outward."""
        assert self.system is not None
        places = self.places[:, :2].copy()
        is_split = len(places) > 4 or np.ptp(places[:, 0]) < 359  # not a grid of the whole earth
        if self.system.is_geographic and is_split and np.ptp(places[:, 0] % 360) < 90:
            places[:, 0] %= 360  # in one piece across the antimeridian
        low, high = places.min(axis=0), places.max(axis=0)
        shares = np.mgrid[0:1:33j, 0:1:33j].reshape(2, -1).T
        shares = shares[np.argsort(np.hypot(*(shares - 0.5).T), kind="stable")]
        return own_degrees(self.system, low + shares * (high - low))


def seems_geographic(corners: np.ndarray) -> bool:
    """Whether the least and the greatest [x, y] of something look like longitude and latitude."""
    # Nothing worth mapping is under a metre wide, and few local grids have many decimals.
    width, is_round = np.ptp(corners, axis=0).max(), (corners == corners.round(2)).all()
    return bool((np.abs(corners) <= [180, 90]).all() and width < 1 and (width or not is_round))
