"""The scattering angles at which a layout sees a target."""

import numpy as np
from numpy.typing import ArrayLike

from simulator import Geometry
from simulator.scattering.rayleigh import scattering_angles
from simulator.traveltimes import Traveltimes


def scattering_angle_counts(
    geometry: Geometry, traveltimes: Traveltimes, target: ArrayLike, classes: int = 36
) -> np.ndarray:
    """Traces in equal classes of scattering angle from 0 (forward) to 180 degrees (back)."""
    target = np.asarray(target, dtype=float)
    incident = -traveltimes.rays(target, geometry.sources.positions).departure
    counts = np.zeros(classes, np.int64)
    for shot in geometry:
        scattered = traveltimes.rays(target, shot.receivers).departure
        angles = scattering_angles(incident[shot.index], scattered)
        counts += np.histogram(angles, classes, (0, 180))[0]
    return counts
