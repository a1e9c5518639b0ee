"""The analytic signal, and the minimum phase of a spectrum."""

import numpy as np
import scipy


def analytic_signal(values: np.ndarray) -> np.ndarray:
    """u + i H[u] along the last axis, where H is the Hilbert transform; u is 0 beyond its ends."""
    count = values.shape[-1]
    size = 2 * scipy.fft.next_fast_len(count, real=True)
    quadrature = scipy.fft.irfft(-1j * scipy.fft.rfft(values, size), size)[..., :count]
    return values + 1j * quadrature


def envelope(values: np.ndarray) -> np.ndarray:
    """The magnitude of the analytic signal along the last axis.

    >>> round(float(envelope(3 * np.sin(0.4 * np.arange(400)))[200]), 1)
    3.0
    """
    return np.abs(analytic_signal(values))


def minimum_phase(gain: np.ndarray, floor: float = 1e-5) -> np.ndarray:
    """The causal spectrum of this ``gain`` whose energy comes earliest (Kolmogorov's method).

    The last axis runs from 0 to the Nyquist frequency. The spectrum is exp(F[c]), where c is the
    cepstrum F⁻¹[ln gain] folded onto positive lags. So that the logarithm is finite, ``floor``
    times the peak is added to the gain in quadrature.

    >>> late = np.fft.rfft([1.0, 2.0], 64)
    >>> np.fft.irfft(minimum_phase(np.abs(late)))[:2].round(6).tolist()
    [2.0, 1.0]
    """
    least = floor * gain.max(axis=-1, keepdims=True) + 1e-300
    cepstrum = scipy.fft.irfft(np.log(np.hypot(gain, least)))
    half = cepstrum.shape[-1] // 2
    cepstrum[..., 1:half] *= 2
    cepstrum[..., half + 1 :] = 0
    return np.exp(scipy.fft.rfft(cepstrum))
