"""The survey as an engine sees it, with every element of every group as a station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.earth import Surface
from simulator.geometry import Geometry, Stations

_MIRROR = np.array([1.0, 1.0, -1.0])


def _spread_out(
    positions: np.ndarray, offsets: np.ndarray, ground: Surface | None, mirrored: bool = False
) -> np.ndarray:
    """[tap, station, 3], rising and falling with the ``ground``; the mirror images in z = 0
    follow the real taps."""
    points = positions + offsets[:, None]
    if ground:
        points[..., 2] += ground.depth(points[..., 0], points[..., 1])
        points[..., 2] -= ground.depth(positions[:, 0], positions[:, 1])
    return np.concatenate([points, points * _MIRROR]) if mirrored else points


def _stations(stations: Stations, points: np.ndarray, which: np.ndarray) -> Stations:
    labels = stations[which]
    return Stations(points.reshape(-1, 3), labels.ground, labels.lines, labels.numbers)


@dataclass(frozen=True, eq=False, kw_only=True)
class Elements(Geometry):
    """Shot ``i * n + k`` is point ``k`` of the ``n`` that make shot ``i`` of the ``survey``.

    Its receivers are all the live stations at the first tap, then all at the second, and so on.
    """

    survey: Geometry
    source_offsets: np.ndarray
    receiver_offsets: np.ndarray
    ground: Surface | None
    mirrored: bool

    @classmethod
    def around(
        cls,
        survey: Geometry,
        sources: np.ndarray,
        receivers: np.ndarray,
        ground: Surface | None,
        mirrored: bool,
    ) -> Geometry:
        """The ``survey`` with each station replaced by points at those offsets (m) from it."""
        if len(sources) == len(receivers) == 1 and not (
            mirrored or sources.any() or receivers.any()
        ):
            return survey
        fired = _spread_out(survey.sources.positions, sources, ground).swapaxes(0, 1)
        heard = _spread_out(survey.receivers.positions, receivers, ground, mirrored)
        return cls(
            _stations(survey.sources, fired, np.repeat(np.arange(len(survey)), len(sources))),
            _stations(survey.receivers, heard, np.tile(np.arange(heard.shape[1]), len(heard))),
            survey=survey,
            source_offsets=sources,
            receiver_offsets=receivers,
            ground=ground,
            mirrored=mirrored,
        )

    def spread(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        shot = self.survey.shot(index // len(self.source_offsets))
        points = _spread_out(shot.receivers, self.receiver_offsets, self.ground, self.mirrored)
        stations = shot.stations + len(self.survey.receivers) * np.arange(len(points))[:, None]
        return stations.ravel(), points.reshape(-1, 3)

    @cached_property
    def bounds(self) -> np.ndarray:
        # A towed spread goes where no listed receiver lies.
        points = [self.sources.positions, self.receivers.positions]
        for index in range(0, len(self), len(self.source_offsets)):
            if len(live := self.spread(index)[1]):
                points += [live.min(axis=0), live.max(axis=0)]
        every = np.vstack(points)
        return np.array([every.min(axis=0), every.max(axis=0)])
