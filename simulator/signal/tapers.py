"""Smooth edges, in time, space or frequency."""

import numpy as np
from numpy.typing import ArrayLike


def ramp(values: ArrayLike, start: float = 0.0, stop: float = 1.0) -> np.ndarray:
    """0 up to ``start``, 1 from ``stop``, and a raised cosine between.

    >>> ramp([0.0, 1.5, 9.0], 1.0, 2.0).round(3).tolist()
    [0.0, 0.5, 1.0]
    """
    values = np.asarray(values)
    if stop <= start:
        return (values >= stop).astype(float)
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((values - start) / (stop - start), 0, 1))


def band(frequencies: np.ndarray, corners: tuple[float, ...]) -> np.ndarray:
    """The gain of a band that rises between two corners (Hz) and falls between the other two."""
    return ramp(frequencies, *corners[:2]) * ramp(-frequencies, -corners[3], -corners[2])
