"""The wavelet interface, the Ricker wavelet, and wavelets known by their samples."""

from abc import abstractmethod
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from simulator.errors import InputError
from simulator.signatures.waveform import Waveform
from simulator.spec import Positive, Spec


class Wavelet(Spec):
    """A source pulse. Time zero is the peak of a zero-phase one and the onset of a causal one."""

    amplitude: float = 1.0
    """Peak value: Pa m for an explosion, N for a force."""

    @abstractmethod
    def __call__(self, times: ArrayLike) -> np.ndarray:
        """The pulse at any ``times`` (s)."""

    @property
    @abstractmethod
    def span(self) -> tuple[float, float]:
        """Times (s) before and after which the pulse is negligible."""

    @property
    @abstractmethod
    def dominant_frequency(self) -> float:
        """The frequency (Hz) that sets the wavelength."""

    @property
    @abstractmethod
    def highest_frequency(self) -> float:
        """Frequency (Hz) above which the amplitude spectrum stays under 1 % of its peak."""

    @cached_property
    def waveform(self) -> Waveform:
        """The pulse, finely sampled."""
        return self._sample()

    def spectrum(self, frequencies: ArrayLike) -> np.ndarray:
        """The Fourier transform (value times s) at ``frequencies`` (Hz) from 0 up."""
        return self.waveform.spectrum(frequencies)

    def _sample(self) -> Waveform:
        return Waveform.of(self, *self.span, 1 / (8 * self.highest_frequency))


class Ricker(Wavelet):
    """The zero-phase pulse (1 - 2a) exp(-a), with a = (pi frequency t)^2.

    >>> Ricker(frequency=50.0)([0.0, 0.01]).round(3).tolist()
    [1.0, -0.334]
    """

    type: Literal["ricker"] = "ricker"
    frequency: Positive
    """Peak of the amplitude spectrum (Hz)."""

    def __call__(self, times: ArrayLike) -> np.ndarray:
        a = (np.pi * self.frequency * np.asarray(times, dtype=float)) ** 2
        return self.amplitude * (1 - 2 * a) * np.exp(-a)

    @property
    def span(self) -> tuple[float, float]:
        return -1.5 / self.frequency, 1.5 / self.frequency

    @property
    def dominant_frequency(self) -> float:
        return self.frequency

    @property
    def highest_frequency(self) -> float:
        return 2.764 * self.frequency


class Tabulated(Wavelet):
    """A wavelet whose span and band are measured on its samples."""

    @model_validator(mode="after")
    def _check_amplitude(self) -> Self:
        if not self.amplitude:
            raise InputError("amplitude cannot be 0: a silent pulse has no band")
        return self

    @abstractmethod
    def _sample(self) -> Waveform: ...

    def __call__(self, times: ArrayLike) -> np.ndarray:
        return self.waveform(times)

    @property
    def span(self) -> tuple[float, float]:
        return self.waveform.start, self.waveform.stop

    @property
    def dominant_frequency(self) -> float:
        return self.waveform.mean_frequency

    @cached_property
    def highest_frequency(self) -> float:
        return self.waveform.band_edge(0.01)


class Sampled(Tabulated):
    """A computed pulse, such as a source's signature."""

    samples: Waveform
    """The pulse, whose peak is `amplitude`."""

    @classmethod
    def of(cls, samples: Waveform) -> Self:
        return cls(samples=samples, amplitude=samples.peak)

    def _sample(self) -> Waveform:
        return self.samples.scaled(self.amplitude / (self.samples.peak or 1.0))
