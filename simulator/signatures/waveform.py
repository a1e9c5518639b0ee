"""Pulses known by their samples: values between them, spectra and bandwidths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simulator.runtime import require_memory
from simulator.signal.tapers import ramp

Spectrum = Callable[[np.ndarray], np.ndarray]
"""Complex values at frequencies (Hz), in NumPy's convention: a positive phase is a lead."""


def sample_times(start: float, stop: float, step: float) -> np.ndarray:
    """Whole multiples of ``step`` that cover ``start`` to ``stop``."""
    first, last = np.floor(start / step), np.ceil(stop / step)
    require_memory(
        500 * (last - first),  # with its padded spectrum and splines
        f"a pulse of {stop - start:g} s sampled every {step:.3g} s",
        "check that its times are in seconds and its frequencies in Hz",
    )
    return step * np.arange(first, last + 1)


@dataclass(frozen=True, eq=False)
class Waveform:
    """A pulse sampled from ``start`` (s) every ``step`` (s), and zero outside its samples."""

    values: np.ndarray
    start: float
    step: float

    @classmethod
    def of(
        cls, pulse: Callable[[np.ndarray], np.ndarray], start: float, stop: float, step: float
    ) -> Self:
        times = sample_times(start, stop, step)
        return cls(pulse(times), float(times[0]), step)

    @classmethod
    def from_spectrum(cls, spectrum: Spectrum, start: float, stop: float, step: float) -> Self:
        """The pulse with that Fourier transform, which must lie between the two times."""

        def pulse(times: np.ndarray) -> np.ndarray:
            size = scipy.fft.next_fast_len(2 * len(times), real=True)
            frequencies = np.fft.rfftfreq(size, step)
            shifted = spectrum(frequencies) * np.exp(2j * np.pi * frequencies * times[0])
            return np.fft.irfft(shifted, size)[: len(times)] / step

        return cls.of(pulse, start, stop, step)

    @property
    def times(self) -> np.ndarray:
        return self.start + self.step * np.arange(len(self.values))

    @property
    def stop(self) -> float:
        return self.start + self.step * (len(self.values) - 1)

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    def __call__(self, times: ArrayLike) -> np.ndarray:
        times = np.asarray(times, dtype=float)
        inside = (times >= self.start) & (times <= self.stop)
        return np.where(inside, self._spline(np.clip(times, self.start, self.stop)), 0.0)

    def scaled(self, factor: float) -> "Waveform":
        return Waveform(self.values * factor, self.start, self.step)

    def faded(self, before: float, after: float) -> "Waveform":
        """Tapered to zero over so many seconds at each end."""
        times, tiny = self.times, 1e-6 * self.step
        window = ramp((times - self.start + tiny) / (before + tiny))
        window *= ramp((self.stop - times + tiny) / (after + tiny))
        return Waveform(self.values * window, self.start, self.step)

    def trimmed(self, level: float) -> "Waveform":
        """Without the ends that stay below ``level`` times the peak, but for a gentle taper."""
        first, last = np.flatnonzero(np.abs(self.values) >= level * self.peak)[[0, -1]]
        margin = (last - first) // 8 + 4
        low, high = max(first - margin, 0), min(last + margin, len(self.values) - 1)
        part = Waveform(self.values[low : high + 1], self.start + low * self.step, self.step)
        return part.faded((first - low) * self.step, (high - last) * self.step)

    def spectrum(self, frequencies: ArrayLike) -> np.ndarray:
        """The Fourier transform (value times s) at ``frequencies`` (Hz) from 0 up."""
        frequencies, nyquist = np.asarray(frequencies, dtype=float), 0.5 / self.step
        middle = self.start + len(self.values) // 2 * self.step
        values = self._spectrum_spline(np.minimum(frequencies, nyquist))
        return values * np.exp(-2j * np.pi * frequencies * middle) * (frequencies <= nyquist)

    @cached_property
    def mean_frequency(self) -> float:
        """The centroid (Hz) of the power spectrum."""
        frequencies, values = self._transform
        power = np.abs(values) ** 2
        return float(frequencies @ power / max(power.sum(), 1e-300))

    def band_edge(self, level: float, response: Spectrum | None = None) -> float:
        """Frequency (Hz) above which the spectrum, after a filter, is under ``level`` of peak."""
        frequencies, values = self._transform
        size = np.abs(values * response(frequencies) if response else values)
        last = np.flatnonzero(size >= level * size.max())[-1]
        return float(frequencies[min(last + 1, len(size) - 1)])

    @cached_property
    def _spline(self) -> Any:
        return scipy.interpolate.make_interp_spline(self.times, self.values, k=5)

    @cached_property
    def _transform(self) -> tuple[np.ndarray, np.ndarray]:
        """About the middle sample and well padded, so that it is smooth enough to interpolate."""
        count = len(self.values)
        size = 2 * scipy.fft.next_fast_len(max(3 * count, 1024), real=True)
        centred = np.roll(np.pad(self.values, (0, size - count)), -(count // 2))
        return np.fft.rfftfreq(size, self.step), np.fft.rfft(centred) * self.step

    @cached_property
    def _spectrum_spline(self) -> Any:
        return scipy.interpolate.make_interp_spline(*self._transform, k=5)
