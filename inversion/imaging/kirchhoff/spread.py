"""The shape of a survey, as far as the weights of its traces depend on it."""

from dataclasses import dataclass

import numpy as np
import scipy

from simulator.section_line import covers_area

_WELL = 2.0  # least height over width of stations that count as a well


@dataclass(frozen=True)
class StationRow:
    """The sources, or the receivers."""

    interval: float
    """Median distance (m) between neighbours; 0 for a single station."""
    is_well: bool

    @classmethod
    def of(cls, stations: np.ndarray) -> "StationRow":
        if len(stations) < 2:
            return cls(0.0, False)
        some = stations[:: -(-len(stations) // 2000)]
        distances, nearest = scipy.spatial.KDTree(stations).query(some, k=[2])
        steps = np.abs(stations[nearest[:, 0]] - some)
        is_well = np.median(steps[:, 2]) > _WELL * np.median(np.hypot(*steps.T[:2]))
        return cls(float(np.median(distances)), bool(is_well))


@dataclass(frozen=True, eq=False)
class SurveyShape:
    sources: StationRow
    receivers: StationRow
    box: np.ndarray
    """[least, greatest] of [x, y, z] (m) of the stations."""
    datum: float
    """Their mean depth (m)."""
    is_areal: bool
    spacing: float
    """Between neighbouring midpoints (m)."""

    @classmethod
    def of(cls, stations: np.ndarray) -> "SurveyShape":
        """From each trace's source, then each trace's receiver."""
        ends = stations.reshape(2, -1, 3)
        each = [distinct(end)[0] for end in ends]
        places = np.vstack(each)
        sources, receivers = map(StationRow.of, each)
        spacing = min(filter(None, (sources.interval, receivers.interval)), default=0.0)
        # Both ends of a towed spread or of a stack move together, by a whole interval.
        first = ends[1][(ends[0] == ends[0, 0]).all(axis=1)]
        if group := StationRow.of(distinct(first)[0]).interval:
            spacing = min(group, sources.interval or group) / 2
        box = np.array([places.min(axis=0), places.max(axis=0)])
        is_areal = covers_area(places)
        return cls(sources, receivers, box, float(stations[:, 2].mean()), is_areal, spacing)


def distinct(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each of ``positions`` once, and every row's place among them."""
    order = np.lexsort(positions.T[::-1])
    ranked = positions[order]
    is_new = np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))
    places = np.empty(len(order), np.intp)
    places[order] = np.cumsum(is_new) - 1
    return ranked[is_new], places
