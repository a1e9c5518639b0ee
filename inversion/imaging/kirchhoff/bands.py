"""Traces in several bands, so that the steep flanks of the operator read only low frequencies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from inversion.imaging.phases import PhasedTraces
from inversion.imaging.reflection import ReflectionSpectrum
from simulator import Traces
from simulator.runtime import kernel, parallel_map
from simulator.signal.tapers import ramp

_PASS = 0.6  # of the frequency at which a band ends
_PIECE = 64  # traces that one thread filters at a time
_REACH = 8  # samples; the interpolation's taps lie within it


@dataclass(frozen=True, eq=False)
class Bands:
    """From samples to phased traces, whose row is trace times ``count`` plus band; and back."""

    pulse: ReflectionSpectrum
    dt: float
    delay: float
    gain: np.ndarray
    """On each sample, before the filters."""
    count: int

    @cached_property
    def _low_passes(self) -> np.ndarray:
        ends = self.pulse.highest * 2 ** ((1 - np.arange(self.count)) / 2)
        gains = ramp(1 - self.pulse.frequencies / ends[:, None], 0, 1 - _PASS)
        gains[0] = 1
        return gains

    def _phased(self, samples: np.ndarray) -> PhasedTraces:
        return PhasedTraces.of(Traces(samples, self.dt, self.delay))

    def zeros(self, traces: int) -> PhasedTraces:
        one = self._phased(np.zeros((1, len(self.gain))))
        values = np.zeros((traces * self.count, *one.values.shape[1:]), np.float32)
        return PhasedTraces(values, one.start, one.dt, one.gate)

    def split(self, samples: np.ndarray, response: np.ndarray) -> PhasedTraces:
        """``samples`` [trace, time] through the filter ``response`` and then each low-pass."""
        filters, length = (self._low_passes * response).astype(np.complex64), len(self.gain)
        phased = self.zeros(len(samples))

        def fill(first: int) -> None:
            spectra = scipy.fft.rfft(samples[first : first + _PIECE] * self.gain, self.pulse.size)
            bands = scipy.fft.irfft(spectra[:, None] * filters, self.pulse.size)[..., :length]
            rows = slice(first * self.count, (first + _PIECE) * self.count)
            phased.values[rows] = self._phased(bands.reshape(-1, length)).values

        list(parallel_map(fill, range(0, len(samples), _PIECE)))
        return phased

    def merge(self, phased: PhasedTraces, response: np.ndarray) -> np.ndarray:
        """The transpose of ``split``."""
        impulse = self._phased(np.eye(2 * _REACH + 1)[_REACH : _REACH + 1]).values[0]
        taps = np.ascontiguousarray(impulse[:, phased.gate : phased.gate + 2 * _REACH + 1])
        bands = _correlate(phased.values, taps, phased.gate, len(self.gain))
        spectra = scipy.fft.rfft(bands.reshape(-1, self.count, len(self.gain)), self.pulse.size)
        spectra *= (self._low_passes * response.conj()).astype(np.complex64)
        samples = scipy.fft.irfft(spectra.sum(axis=1), self.pulse.size)
        return samples[:, : len(self.gain)] * self.gain


@kernel
def _correlate(values: np.ndarray, taps: np.ndarray, pad: int, length: int) -> np.ndarray:
    samples = np.zeros((len(values), length), np.float32)
    padded = np.zeros(length + 2 * _REACH, np.float32)
    for row in range(len(values)):
        out = samples[row]
        for phase in range(len(taps)):
            source, weights = values[row, phase, pad:], taps[phase]
            for i in range(length):
                padded[_REACH + i] = source[i]
            for i in range(length):
                total = np.float32(0)
                for tap in range(2 * _REACH + 1):
                    total += weights[tap] * padded[i + tap]
                out[i] += total
    return samples
