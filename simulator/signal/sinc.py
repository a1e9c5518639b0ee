"""Reading traces and grids between their samples."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from simulator.runtime import kernel

_TAPS, _PHASES = 8, 1024
_BAND = 0.62  # share of the Nyquist frequency over which the weights are fitted


def windowed_sinc(distances: np.ndarray, radius: int, shape: float) -> np.ndarray:
    """sinc(d) I₀(β √(1 - d²/R²)) / I₀(β): a Kaiser window of ``radius`` R and ``shape`` β.

    d and R count samples. A larger β gives a smaller error over a narrower band.
    """
    window = np.sqrt(np.clip(1 - (distances / radius) ** 2, 0, None))
    return np.sinc(distances) * np.i0(shape * window) / _peak(shape) * (window > 0)


@cache
def _peak(shape: float) -> np.float64:
    return np.float64(np.i0(shape))


def interpolators(fractions: ArrayLike, radius: int, shape: float = 5.0) -> np.ndarray:
    """Weights [..., tap] of samples 1 - ``radius`` to ``radius``, that read at ``fractions``.

    They sum to 1. By default the error is about 0.5 % up to 60 % of the Nyquist frequency for a
    radius of 4, and up to 70 % for one of 6.
    """
    lags = np.arange(1 - radius, radius + 1) - np.asarray(fractions)[..., None]
    weights = windowed_sinc(lags, radius, shape)
    return weights / weights.sum(axis=-1, keepdims=True)


@cache
def _weights() -> np.ndarray:
    """[phase, tap]: fitted by least squares, they err a quarter less than a window's."""
    taps = np.arange(_TAPS) - (_TAPS // 2 - 1)
    fractions = np.arange(_PHASES) / _PHASES
    normal, right = (np.sinc(_BAND * (taps[:, None] - at)) for at in (taps, fractions))
    return np.ascontiguousarray(np.linalg.solve(normal, right).T.round(9), dtype=np.float32)


@kernel
def _interpolate(
    padded: np.ndarray, places: np.ndarray, weights: np.ndarray, result: np.ndarray
) -> None:
    last = padded.shape[1] - _TAPS
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            place, total = places[row, column], np.float32(0)
            if 0 <= place <= last:
                ticks = np.uint64(np.int64(place * np.float64(_PHASES) + 0.5))
                first, phase = ticks // np.uint64(_PHASES), ticks % np.uint64(_PHASES)
                for tap in range(_TAPS):
                    total += weights[phase, tap] * padded[row, first + np.uint64(tap)]
            result[row, column] = total


def sample_at(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each trace at its row of ``places``, counted in samples; 0 outside it, and at NaN.

    The error is under 0.4 % up to 60 % of the Nyquist frequency.

    >>> wave = np.sin(0.5 * np.arange(20.0))[None]
    >>> round(float(sample_at(wave, np.array([[7.3]]))[0, 0] - np.sin(3.65)), 2) + 0.0
    0.0
    """
    count, length = samples.shape
    padded = np.zeros((count, length + _TAPS - 1), np.float32)
    padded[:, _TAPS // 2 - 1 : -(_TAPS // 2)] = samples
    result = np.empty((count, places.shape[-1]), np.float32)
    if places.shape != result.shape:
        places = np.broadcast_to(places, result.shape).copy()
    _interpolate(padded, np.ascontiguousarray(places, np.float32), _weights(), result)
    return result


def shifted(samples: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Each trace later by its number of samples in ``shifts``."""
    return sample_at(samples, np.arange(samples.shape[1]) - np.asarray(shifts)[:, None])
