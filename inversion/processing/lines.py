"""Putting stations in order along their lines, for steps that need neighbouring traces."""

import numpy as np
import scipy

from simulator.section_line import covers_area, line_frame

SHORTEST_LINE = 8
"""Stations in the average line, for lines to be treated apart."""


def station_lines(points: np.ndarray) -> list[np.ndarray]:
    """The rows of each line of stations [x, y, z], from one end to the other.

    They keep the order given, unless going by position makes the path clearly shorter.

    >>> points = np.array([[0, 0, 0], [0, 50, 0], [9, 0, 0], [9, 50, 0], [18, 0, 0], [18, 50, 0]])
    >>> [rows.tolist() for rows in station_lines(points)]
    [[0, 2, 4], [1, 3, 5]]
    """
    rows = np.arange(len(points))
    if _turns(points).any():
        by_position = _by_position(points)
        if _path_length(points[by_position]) < 0.9 * _path_length(points):
            rows = by_position
    turns = _turns(points[rows])
    # The step to a new line turns sharply from both of those beside it.
    starts = np.flatnonzero(np.r_[True, turns] & np.r_[turns, True]) + 1
    return np.split(rows, starts if len(turns) else [])


def station_positions(headers: dict[str, np.ndarray], count: int) -> list[np.ndarray]:
    """Rows of [x, y, z] (m) of the sources and of the receivers; 0 where the headers have none."""
    return [
        np.column_stack([headers.get(f"{end}_{axis}", np.zeros(count)) for axis in "xyz"])
        for end in ("source", "receiver")
    ]


def gather_lines(headers: dict[str, np.ndarray], count: int) -> list[np.ndarray]:
    """The rows of each line of a 3-D shot, receiver gather or stack; all rows of other gathers.

    Those keep their order, unless it follows neither the stations nor the offsets.
    """
    source, receiver = station_positions(headers, count)
    for moving, other in ((receiver, source), (source, receiver)):
        alone = not np.ptp(other, axis=0).any() or np.array_equal(moving, other)
        if alone and covers_area(moving[:, :2]):
            lines = station_lines(moving)
            return lines if count >= SHORTEST_LINE * len(lines) else [np.arange(count)]
    offsets = headers.get("offset", np.zeros(count))
    if np.ptp(offsets) and any(map(_is_monotonic, (offsets, np.abs(offsets)))):
        return [np.arange(count)]
    # In a CMP gather the ends move apart, and in a section together.
    points = max((receiver, source, receiver - source), key=_extent)
    points = points if _extent(points) else offsets[:, None]
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    is_shuffled = _path_length(points[order]) < 0.6 * _path_length(points)
    return [order if is_shuffled else np.arange(count)]


def _is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _extent(points: np.ndarray) -> float:
    return float(np.ptp(points, axis=0).max())


def _turns(points: np.ndarray) -> np.ndarray:
    """Whether the path turns by over 60 degrees at each point but its ends."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    return np.sum(steps[1:] * steps[:-1], axis=1) < 0.5 * lengths[1:] * lengths[:-1]


def _path_length(points: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def _by_position(points: np.ndarray) -> np.ndarray:
    """An order along parallel lines, which run the way in which nearest neighbours lie."""
    flat = points[:, :2] - points[0, :2]
    gaps, nearest = (found[:, 1] for found in scipy.spatial.KDTree(flat).query(flat, 2))
    steps = flat[nearest] - flat
    along, across = line_frame(np.vstack([steps, -steps])) @ flat.T
    ranked = np.sort(across)
    edges = ranked[1:][np.diff(ranked) > 0.5 * np.median(gaps)]
    return np.lexsort([points[:, 2], along, np.searchsorted(edges, across, side="right")])
