"""How stacking filters noise that moves along the spread."""

import numpy as np
from numpy.typing import ArrayLike


def stack_response(offsets: ArrayLike, wavenumbers: ArrayLike) -> np.ndarray:
    """Gain of a plain stack of traces at ``offsets`` (m), for ``wavenumbers`` in cycles/m.

    >>> stack_response([0, 50, 100, 150], [0, 0.005, 0.02]).round(6).tolist()
    [1.0, 0.0, 1.0]
    """
    distinct, counts = np.unique(np.asarray(offsets).round(6), return_counts=True)
    phases = np.exp(2j * np.pi * np.multiply.outer(wavenumbers, distinct))
    return np.abs(phases @ counts) / counts.sum()
