"""Filtering along time by multiplying spectra."""

from dataclasses import dataclass

import numpy as np
import scipy

from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Piecewise, each_trace


@dataclass(frozen=True)
class Fourier:
    """Transforms of traces, padded so that filters do not wrap around."""

    samples: int
    size: int
    dt: float

    @classmethod
    def of(cls, line: Skeleton, reach: int | None = None) -> "Fourier":
        """For filters that ``reach`` so many samples; by default, a whole trace."""
        padded = line.samples + (line.samples if reach is None else reach)
        return cls(line.samples, 2 * scipy.fft.next_fast_len(-(-padded // 2), real=True), line.dt)

    @property
    def frequencies(self) -> np.ndarray:
        return np.fft.rfftfreq(self.size, self.dt)

    def forward(self, samples: np.ndarray) -> np.ndarray:
        return scipy.fft.rfft(samples, self.size)

    def inverse(self, spectra: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(spectra, self.size)[..., : self.samples]

    def filter(self, samples: np.ndarray, response: np.ndarray) -> np.ndarray:
        spectra = self.forward(samples)
        spectra *= response.astype(np.complex64, copy=False)
        return self.inverse(spectra)

    def envelope(self, samples: np.ndarray) -> np.ndarray:
        return np.hypot(samples, self.filter(samples, np.array(-1j)))

    def autocorrelation(self, samples: np.ndarray) -> np.ndarray:
        """Lags from 0 up, in double precision."""
        return self.inverse(np.abs(self.forward(samples.astype(float))) ** 2)

    def minimum_phase(self, gain: np.ndarray) -> np.ndarray:
        """The causal spectrum of this ``gain`` whose energy comes earliest, from its cepstrum."""
        floor = 1e-5 * gain.max(axis=-1, keepdims=True) + 1e-300
        cepstrum = scipy.fft.irfft(np.log(np.maximum(gain, floor)), self.size)
        cepstrum[..., 1 : self.size // 2] *= 2
        cepstrum[..., self.size // 2 + 1 :] = 0
        return np.exp(scipy.fft.rfft(cepstrum))

    def delay(self, seconds: float | np.ndarray) -> np.ndarray:
        """The response of a delay, or a row for each of several."""
        return np.exp(-2j * np.pi * np.multiply.outer(seconds, self.frequencies))

    def stage(self, output: Skeleton, response: np.ndarray) -> Piecewise:
        """The stage that gives every trace the same ``response`` at ``frequencies``."""
        response = response.astype(np.complex64)
        return each_trace(
            output, lambda block: self.filter(block.samples, response)[:, : output.samples]
        )


def ramp(values: np.ndarray, start: float, stop: float) -> np.ndarray:
    """0 up to ``start``, 1 from ``stop``, and a squared sine between.

    >>> ramp(np.array([0.0, 1.5, 9.0]), 1.0, 2.0).round(3).tolist()
    [0.0, 0.5, 1.0]
    """
    if stop <= start:
        return (values >= stop).astype(float)
    return np.sin(0.5 * np.pi * np.clip((values - start) / (stop - start), 0, 1)) ** 2


def band(frequencies: np.ndarray, corners: tuple[float, ...]) -> np.ndarray:
    """The gain of a band that rises between two corners (Hz) and falls between the other two."""
    return ramp(frequencies, *corners[:2]) * ramp(-frequencies, -corners[3], -corners[2])
