"""Surveys with stations down a well, whose traces do not reflect at their midpoints."""

import numpy as np
from numpy.typing import ArrayLike

from simulator import Geometry, Stations


def is_borehole(geometry: Geometry) -> bool:
    """Whether most of the sources, or of the receivers, follow one another down a hole."""
    return _in_a_well(geometry.sources) or _in_a_well(geometry.receivers)


def _in_a_well(stations: Stations) -> bool:
    if len(stations) < 3:
        return False
    lengths = np.linalg.norm(np.diff(stations.positions, axis=0), axis=1)
    # Signed, so that shot holes of mixed depths cancel; 0.2 is 78 degrees from the vertical.
    sinking = np.diff(stations.positions[:, 2] - stations.ground) / np.maximum(lengths, 1e-9)
    return bool(max(np.mean(sinking > 0.2), np.mean(sinking < -0.2)) > 0.6)


def flat_reflections(
    sources: np.ndarray, receivers: np.ndarray, z: ArrayLike, ratio: float = 1.0
) -> np.ndarray:
    """[x, y] of steep straight rays' reflections at depths z; ``ratio`` is velocity up over down.

    >>> flat_reflections(np.array([[900.0, 0, 0]]), np.array([[0.0, 0, 500]]), 1000).round()
    array([[300.,   0.]])
    """
    down, up = np.abs(z - sources[:, 2]) + 1e-6, ratio * np.abs(z - receivers[:, 2])
    return sources[:, :2] + (receivers - sources)[:, :2] * (down / (down + up))[:, None]
