"""The directions from which a layout sees a target."""

import numpy as np
from numpy.typing import ArrayLike

from simulator import Geometry
from simulator.moving_spread import MovingSpread
from simulator.scattering.rayleigh import scattering_angles
from simulator.traveltimes import Traveltimes
from surveys.attributes.sample import sample_traces


def target_directions(
    geometry: Geometry, traveltimes: Traveltimes, target: ArrayLike
) -> tuple[np.ndarray, np.ndarray, float]:
    """Unit directions in which rays leave the target for each trace's source and receiver.

    A large survey is sampled; the third value is how many traces each row stands for.
    """
    target = np.asarray(target, dtype=float)
    sample = sample_traces(geometry, 100_000 if isinstance(geometry, MovingSpread) else 500_000)
    to_sources = traveltimes.rays(target, sample.sources).departure
    to_receivers = traveltimes.rays(target, sample.receivers).departure
    return to_sources[sample.shots], to_receivers[sample.channels], sample.weight


def scattering_angle_counts(
    geometry: Geometry, traveltimes: Traveltimes, target: ArrayLike, classes: int = 36
) -> np.ndarray:
    """Traces in equal classes of scattering angle from 0 (forward) to 180 degrees (back)."""
    to_sources, to_receivers, weight = target_directions(geometry, traveltimes, target)
    counts = np.histogram(scattering_angles(-to_sources, to_receivers), classes, (0, 180))[0]
    return np.round(counts * weight).astype(np.int64)
