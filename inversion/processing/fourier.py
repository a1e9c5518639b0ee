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

    def autocorrelation(self, samples: np.ndarray) -> np.ndarray:
        """Lags from 0 up, in double precision."""
        return self.inverse(np.abs(self.forward(samples.astype(float))) ** 2)

    def delay(self, seconds: float | np.ndarray) -> np.ndarray:
        """The response of a delay, or a row for each of several."""
        return np.exp(-2j * np.pi * np.multiply.outer(seconds, self.frequencies))

    def stage(self, output: Skeleton, response: np.ndarray) -> Piecewise:
        """The stage that gives every trace the same ``response`` at ``frequencies``."""
        response = response.astype(np.complex64)
        return each_trace(
            output, lambda block: self.filter(block.samples, response)[:, : output.samples]
        )
