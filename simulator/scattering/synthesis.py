"""Traces from the spectra of their responses to a wavelet."""

import math

import numpy as np
import scipy

from simulator.recording import Recording
from simulator.runtime import inline, kernel
from simulator.signal.tapers import ramp
from simulator.signatures import Wavelet

_WRAP = 1e-4  # what is left of a ringing tail when it comes round again
_SPIKES_PER_PERIOD = 12  # at the highest frequency: cubic spreading then errs by 0.2 % there


class ComplexFrequencies:
    """Complex frequencies ``omega`` (rad/s) at which a response gives the records.

    They are damped, since a bubble or a cavity can ring for longer than any record.
    """

    def __init__(self, wavelet: Wavelet, recording: Recording) -> None:
        dt, (start, stop), top = recording.dt, wavelet.span, wavelet.highest_frequency
        lead = max(0, math.ceil((recording.delay - start) / dt))
        self._kept = slice(lead, lead + recording.samples)
        self._begin = recording.delay - lead * dt
        self._count = scipy.fft.next_fast_len(
            max(3 * self._kept.stop // 2, math.ceil((stop - start) / dt) + 1)
        )
        self._fine = math.ceil(_SPIKES_PER_PERIOD * top * dt)
        self.step = dt / self._fine
        """Interval (s) of the spike series, which start at time zero."""
        self.spike_count = max(4, math.ceil((recording.times[-1] - start) / self.step) + 3)
        period = self._count * dt
        self._damping = -math.log(_WRAP) / period
        frequencies = np.arange(math.floor(2.5 * top * period) + 1) / period
        self.omega = 2 * np.pi * frequencies - 1j * self._damping

        pulse = wavelet(start + self.step * np.arange(math.ceil((stop - start) / self.step) + 1))
        spectrum = self.spectra(pulse) * np.exp(1j * self.omega * (self._begin - start)) / period
        spectrum *= self.step * ramp(2.5 - frequencies / top)
        weight = np.abs(spectrum * self.omega**2)
        band = np.flatnonzero(weight >= 1e-5 * weight.max())[-1] + 1
        self.omega, self._wavelet = self.omega[:band], spectrum[:band]
        self._growth = np.exp(self._damping * dt * np.arange(self._kept.stop))[self._kept]

    def spectra(self, spikes: np.ndarray) -> np.ndarray:
        """The responses [..., frequency] of spike series [..., time]."""
        damped = spikes * np.exp(-self._damping * self.step * np.arange(spikes.shape[-1]))
        return scipy.fft.rfft(damped, self._count * self._fine)[..., : len(self.omega)]

    def traces(self, responses: np.ndarray, derivative: float = 0) -> np.ndarray:
        """Records [..., time] of ``responses`` [..., frequency] to a derivative of the wavelet."""
        spectra = responses * (self._wavelet * (1j * self.omega) ** derivative)
        every = 2 * len(self.omega) // self._count + 1
        samples = scipy.fft.irfft(spectra, every * self._count, norm="forward")
        return samples[..., ::every][..., self._kept] * self._growth


@inline
def add_spike(spikes: np.ndarray, position: float, x: float, y: float, z: float, p: float) -> None:
    """Spread four values over the four samples of ``spikes`` [time, 4] about ``position``."""
    if 0 <= position < len(spikes) - 2:  # also skips a ray that never arrives
        i = max(1, int(position))
        u = position - i
        a, b = u * (u - 1) / 6, (u + 1) * (u - 2) / 2
        for k, weight in enumerate((a * (2 - u), b * (u - 1), -b * u, a * (u + 1))):
            spikes[i + k - 1, 0] += weight * x
            spikes[i + k - 1, 1] += weight * y
            spikes[i + k - 1, 2] += weight * z
            spikes[i + k - 1, 3] += weight * p


@kernel
def add_spikes(spikes: np.ndarray, positions: np.ndarray, values: np.ndarray) -> None:
    for n in range(len(positions)):
        add_spike(spikes, positions[n], values[n, 0], values[n, 1], values[n, 2], values[n, 3])
