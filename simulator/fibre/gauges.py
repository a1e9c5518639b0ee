"""A fibre as an engine sees it: the particle velocity at both ends of each gauge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.earth import Surface
from simulator.errors import InputError, warn
from simulator.fibre.headers import STRAIN_RATE, direction_headers
from simulator.geometry import Geometry, Shot, Stations

_LEVEL = 1e-9  # the share of a direction along an axis that is only rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Gauges(Geometry):
    """A shot's receivers are the near ends of the ``survey``'s gauges, then their far ends, and
    then, if other ``components`` are recorded too, the stations themselves.

    A fibre runs through the stations of each line in their order, and straight on past its ends.
    """

    survey: Geometry
    length: float
    components: tuple[str, ...]
    ground: Surface | None

    @classmethod
    def along(
        cls,
        survey: Geometry,
        length: float,
        components: tuple[str, ...] = (STRAIN_RATE,),
        ground: Surface | None = None,
    ) -> "Gauges":
        """Gauges of that ``length`` (m), which do not rise above the ``ground``."""
        stations = survey.receivers
        reaches = _reaches(survey._planned.receivers, length)
        if sharp := np.count_nonzero(np.sum(reaches[0] * reaches[1], axis=1) > 0.01 * length**2):
            warn(
                f"the fibre doubles back at {sharp:,} receivers; it runs through those of each "
                "line in their order, so list them along it"
            )
        points = _points(stations.positions, reaches, ground, len(components) > 1)
        labels = stations[np.tile(np.arange(len(stations)), len(points))]
        receivers = Stations(points.reshape(-1, 3), labels.ground, labels.lines, labels.numbers)
        return cls(
            survey.sources,
            receivers,
            survey=survey,
            length=length,
            components=components,
            ground=ground,
        )

    def _ends(self, shot: Shot) -> np.ndarray:
        """[near end, far end and perhaps station; receiver; axis] (m) for a shot of the survey."""
        if not self.survey._is_towed:
            return self.receivers.positions.reshape(-1, len(self.survey.receivers), 3)[
                :, shot.stations
            ]
        stations, positions = self.survey._planned.spread(shot.index)
        labels = self.survey.receivers[stations]
        reaches = _reaches(
            Stations(positions, labels.ground, labels.lines, labels.numbers), self.length
        )
        live = np.isin(stations, shot.stations)
        return _points(shot.receivers, reaches[:, live], self.ground, len(self.components) > 1)

    def spread(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        points = self._ends(shot := self.survey.shot(index))
        stations = shot.stations + len(self.survey.receivers) * np.arange(len(points))[:, None]
        return stations.ravel(), points.reshape(-1, 3)

    @cached_property
    def bounds(self) -> np.ndarray:
        spreads = (self.spread(index)[1] for index in range(len(self) * self.survey._is_towed))
        corners = [(xyz.min(axis=0), xyz.max(axis=0)) for xyz in spreads if xyz.size]
        points = np.vstack([self.sources.positions, self.receivers.positions, *corners])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def _cable_ends(self) -> list[np.ndarray]:
        return self.survey._cable_ends()

    def chords(self, shot: Shot) -> np.ndarray:
        """[receiver, axis] (m) from end to end of each gauge, for a ``shot`` of the survey."""
        near, far, *_ = self._ends(shot)
        return far - near

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """The components of velocity that stretch some gauge."""
        shots = range(len(self) if self.survey._is_towed else 0)
        near, far, *_ = self.receivers.positions.reshape(-1, len(self.survey.receivers), 3)
        chords = np.vstack([far - near, *(self.chords(self.survey.shot(i)) for i in shots)])
        sizes = np.abs(chords).max(axis=0)
        return tuple(
            axis for axis, size in zip("xyz", sizes, strict=True) if size > _LEVEL * self.length
        )

    def strain_rate(self, motion: np.ndarray, computed: tuple[str, ...], shot: Shot) -> np.ndarray:
        """[receiver, time] (1/s) from the ``computed`` components [component, point, time].

        It is (v(b) - v(a))·(b - a) / |b - a|², for a gauge from a to b.
        """
        chords, count = self.chords(shot), len(shot.stations)
        weights = (chords / np.sum(chords**2, axis=1, keepdims=True)).astype(np.float32)
        rate = np.zeros((count, motion.shape[-1]), np.float32)
        for axis in self.axes:
            velocity = motion[computed.index(axis)]
            rate += weights[:, ["xyz".index(axis)]] * (
                velocity[count : 2 * count] - velocity[:count]
            )
        return rate

    def headers(self, shot: Shot) -> dict[str, np.ndarray]:
        """The gauge's length and direction for each trace of a shot; 0 on other components."""
        columns = direction_headers(self.chords(shot))
        columns["gauge_length"] = np.full(len(shot.stations), self.length)
        is_fibre = np.array(self.components) == STRAIN_RATE
        return {name: np.outer(is_fibre, column).ravel() for name, column in columns.items()}


def _reaches(stations: Stations, length: float) -> np.ndarray:
    """[near or far end, station, axis] (m): from each station to the ends of its gauge."""
    reaches = np.empty((2, len(stations), 3))
    for line in np.unique(stations.lines):
        on_line = stations.lines == line
        path, grounds = stations.positions[on_line], stations.ground[on_line]
        along = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
        marks, distinct = np.unique(along, return_index=True)
        if len(marks) < 2:
            raise InputError(
                f"strain_rate needs a fibre through two or more receivers, and line {line} has "
                "only one position; use a well, a line, or points listed along the fibre"
            )
        corners = path[distinct]
        head = _onward(corners[1], corners[0], grounds[0], length / 2)
        tail = _onward(corners[-2], corners[-1], grounds[-1], length / 2)
        marks = np.r_[-np.linalg.norm(head), marks, marks[-1] + np.linalg.norm(tail)]
        corners = np.vstack([corners[0] + head, corners, corners[-1] + tail])
        places = along + np.array([[-length], [length]]) / 2
        ends = [np.interp(places, marks, coordinates) for coordinates in corners.T]
        reaches[:, on_line] = np.stack(ends, axis=-1) - path
    if not np.linalg.norm(reaches[1] - reaches[0], axis=1).min() > 1e-3 * length:
        raise InputError(
            "the fibre folds back onto itself within a gauge; give each run of it its own line"
        )
    return reaches


def _onward(before: np.ndarray, end: np.ndarray, ground: float, distance: float) -> np.ndarray:
    """The step (m) straight on past the ``end`` of a fibre. It stops at the ``ground``."""
    step = (end - before) * distance / np.linalg.norm(end - before)
    rise, room = -step[2], max(end[2] - ground, 0.0)
    return step * room / rise if rise > room + _LEVEL else step


def _points(
    positions: np.ndarray, reaches: np.ndarray, ground: Surface | None, with_stations: bool
) -> np.ndarray:
    ends = positions + reaches
    if ground:  # a straight piece between two stations would bridge a hollow
        burial = np.minimum(positions[:, 2] - ground.depth(*positions.T[:2]), 0)
        ends[..., 2] = np.maximum(ends[..., 2], ground.depth(ends[..., 0], ends[..., 1]) + burial)
    return np.concatenate([ends, positions[None]]) if with_stations else ends
