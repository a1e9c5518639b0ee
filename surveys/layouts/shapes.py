"""Stations at given points, and on lines, rings, discs and rectangles."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from simulator import InputError, Stations
from simulator.grid import steps_within
from simulator.section_line import frame_of
from simulator.spec import Count, NonNegative, Positive, SurfacePoint
from surveys.geometry_files.station_files import StationFile
from surveys.geometry_files.stations_csv import stations_from
from surveys.layouts.layout import Anchored, Layout, require_room
from surveys.layouts.route import Route


class Points(Layout, StationFile):
    """Stations listed in the study, or in a file that may also give each its line, its point, and
    z or elevation and depth."""

    layout: Literal["points"] = "points"
    points: tuple[SurfacePoint, ...] | None = None
    """Rows of [x, y, z] (m)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.points == ():
            raise InputError("points is empty, so there would be no traces; list [x, y, z] rows")
        if (self.points is None) == (self.file is None):
            raise InputError("give either points or file")
        return self

    def _listed(self) -> tuple[str, object]:
        return "points", self.points

    def stations(self) -> Stations:
        if self.file is None:
            return Stations.at(self._vertices())
        table = self._station_table()
        if {"source", "receiver"} <= set(table["kind"].tolist()):
            raise InputError(
                f'{self.file} holds sources and receivers; add where = {{ kind = "source" }}'
            )
        return stations_from(table, self.file)


class Line(Anchored):
    """Stations along a straight line."""

    layout: Literal["line"] = "line"
    start: SurfacePoint
    """The first station (m)."""
    stop: SurfacePoint
    """The far end (m); it holds a station if the spacing fits."""
    spacing: Positive | None = None
    """Distance between stations (m)."""
    count: Count | None = None
    """Number of stations, instead of a spacing."""

    _anchors: ClassVar[tuple[str, ...]] = ("start", "stop")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.spacing is None) == (self.count is None):
            raise InputError("give either spacing or count")
        return self

    def stations(self) -> Stations:
        start, stop = map(self._at, self._anchors)
        length = math.dist(start, stop)
        count = self.count or steps_within(length, self.spacing or 1.0) + 1
        require_room(count)
        spacing = self.spacing or length / max(count - 1, 1)
        direction = (stop - start) / (length or 1.0)
        return Stations.at(start + np.outer(spacing * np.arange(count), direction))


class Ring(Anchored):
    """Stations evenly spread on a horizontal circle, clockwise seen from above."""

    layout: Literal["ring"] = "ring"
    center: SurfacePoint = (0.0, 0.0, 0.0)
    """[x, y] or [x, y, z] (m)."""
    radius: Positive
    """Radius (m)."""
    count: Count
    """Number of stations."""
    azimuth: float = 90.0
    """Direction (degrees) of the first station, clockwise from north; by default along +x."""

    _anchors: ClassVar[tuple[str, ...]] = ("center",)

    def stations(self) -> Stations:
        require_room(self.count)
        azimuths = np.radians(self.azimuth + 360 * np.arange(self.count) / self.count)
        unit = np.column_stack([np.sin(azimuths), np.cos(azimuths), np.zeros(self.count)])
        return Stations.at(self._at("center") + np.round(self.radius * unit, 9))


class Disc(Anchored):
    """The nodes of a square grid that lie in a horizontal circle. One is at the centre."""

    layout: Literal["disc"] = "disc"
    center: SurfacePoint = (0.0, 0.0, 0.0)
    """[x, y] or [x, y, z] (m)."""
    radius: Positive
    """Radius (m), inclusive."""
    spacing: Positive
    """Distance between nodes (m)."""

    _anchors: ClassVar[tuple[str, ...]] = ("center",)

    def stations(self) -> Stations:
        reach = steps_within(self.radius, self.spacing)
        require_room((2.0 * reach + 1) ** 2)
        north, east = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        inside = np.hypot(east, north) <= self.radius / self.spacing + 1e-6
        nodes = np.column_stack([east, north, np.zeros_like(east)])[inside]
        return Stations.at(self._at("center") + self.spacing * nodes)


class Crooked(Layout, Route):
    """Stations at even distances along a path that bends."""

    layout: Literal["crooked"] = "crooked"
    spacing: Positive
    """Distance between stations (m), along the path."""
    depth: float = 0.0
    """Their z (m)."""

    def stations(self) -> Stations:
        track = self.track()
        count = steps_within(track.length, self.spacing) + 1
        require_room(count)
        return Stations.at(track.at(self.spacing * np.arange(count), depth=self.depth))


class Rectangle(Anchored):
    """Parallel lines of stations that fill a rectangle."""

    layout: Literal["rectangle"] = "rectangle"
    origin: SurfacePoint = (0.0, 0.0, 0.0)
    """The first station (m). Further lines lie to the left of the first."""
    size: tuple[NonNegative, NonNegative]
    """Lengths (m) along and across the lines."""
    spacing: tuple[Positive, Positive]
    """Distances (m) between stations, and between lines."""
    azimuth: float = 90.0
    """Direction (degrees) of the lines, clockwise from north."""
    staggered: bool = False
    """Shift every second line by half a station."""

    _anchors: ClassVar[tuple[str, ...]] = ("origin",)

    def stations(self) -> Stations:
        points, lines = (
            steps_within(*pair) + 1 for pair in zip(self.size, self.spacing, strict=True)
        )
        require_room(float(points) * lines)
        line, point = np.divmod(np.arange(lines * points), points)
        local = np.column_stack([point + self.staggered * (line % 2) / 2, line]) * self.spacing
        positions = self._at("origin") + np.pad(local @ frame_of(self.azimuth), ((0, 0), (0, 1)))
        stations = Stations.at(positions, lines=(line + 1).astype(str), numbers=point + 1)
        return stations[local[:, 0] <= self.size[0] + 1e-6]
