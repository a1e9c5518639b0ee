"""From the wavelet to the solver's time steps, and from those to the samples of a record.

Leapfrog steps of dt answer at frequency W exactly as continuous time does at the lower frequency
w = (2 / dt) sin(W dt / 2). Moving the source's spectrum up and the records' back down removes the
error of the time steps (Koene and others 2018), so they can be as long as is stable.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulator.signal.sinc import windowed_sinc
from simulator.signatures import Wavelet

# In units of the wavelet's highest frequency, or of its period.
_PASS, _STOP = 1.2, 1.6  # the band that is modelled ends between these
_LEAD, _TAIL = 2.0, 4.0  # time for the band's ringing before the wavelet, and to fade records out
_LONGEST_STEP = 0.125
_RADIUS, _KAISER = 8, 12.5  # interpolates a spectrum sampled twice over within 1e-5


def longest_step(wavelet: Wavelet) -> float:
    """The longest time step (s) that carries the wavelet's band."""
    return _LONGEST_STEP / wavelet.highest_frequency


@dataclass(frozen=True)
class Clock:
    """Steps of ``dt`` (s), from before the wavelet until records are complete at ``end`` (s)."""

    wavelet: Wavelet
    dt: float
    end: float

    @property
    def start(self) -> float:
        """Time (s) at step 0."""
        return self.wavelet.span[0] - _LEAD / self.wavelet.highest_frequency

    @property
    def steps(self) -> int:
        duration = max(self.end - self.start, 0) + _TAIL / self.wavelet.highest_frequency
        return math.ceil(duration / self.dt)

    @property
    def every(self) -> int:
        """Steps between samples that still hold the whole band."""
        return int(0.5 / (self._raised(_STOP * self.wavelet.highest_frequency) * self.dt))

    def signal(self) -> np.ndarray:
        """The wavelet to fire at the start of each step, and of one more."""
        fine = self.dt / 4
        duration = min(self.wavelet.span[1] - self.start, 2 * self.steps * self.dt)
        values = self.wavelet(self.start + fine * np.arange(math.ceil(duration / fine) + 1))
        return self.to_steps(values[:, None], fine, self.start)[:, 0]

    def to_steps(
        self, samples: np.ndarray, interval: float, first: float, lag: float = 0.0
    ) -> np.ndarray:
        """Signals [step, trace] to fire, from ``samples`` [time, trace] from time ``first`` (s).

        ``lag`` is that of the ``Points`` that will fire them.
        """
        given = (first - self.start, interval)
        return self._warp(samples, given, (lag * self.dt, self.dt), self.steps + 1, self._lowered)

    def to_times(self, records: np.ndarray, lags: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Traces [trace, time] at evenly spaced ``times``, from records of every ``every``."""
        interval, wanted = self.every * self.dt, times[1] - times[0]
        left = (self.steps * self.dt - interval * np.arange(len(records)))[:, None]
        faded = records * _ramp(left * self.wavelet.highest_frequency / _TAIL).astype(np.float32)
        finer = math.ceil(2 * wanted * _STOP * self.wavelet.highest_frequency)
        asked, count = (times[0] - self.start, wanted / finer), finer * len(times)
        traces = np.empty((len(lags), len(times)), np.float32)
        for lag in np.unique(lags):
            chosen, given = lags == lag, (lag * self.dt, interval)
            traces[chosen] = self._warp(faded[:, chosen], given, asked, count, self._raised)[
                ::finer
            ].T
        return traces

    def _lowered(self, frequency: np.ndarray) -> np.ndarray:
        return np.sin(np.pi * frequency * self.dt) / (np.pi * self.dt)

    def _raised(self, frequency: np.ndarray | float) -> np.ndarray:
        return np.arcsin(np.minimum(np.pi * frequency * self.dt, 1)) / (np.pi * self.dt)

    def _warp(
        self,
        samples: np.ndarray,
        given: tuple[float, float],
        asked: tuple[float, float],
        count: int,
        mapping: Callable[[np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """``count`` samples whose spectrum at f is that of ``samples`` at ``mapping(f)``.

        Each time axis is its first time after ``start``, and its interval.
        """
        ends = (
            0,
            given[0],
            given[0] + given[1] * len(samples),
            asked[0],
            asked[0] + asked[1] * count,
        )
        size = _fast_size(1.5 * np.ptp(ends) / asked[1])
        frequencies = np.fft.rfftfreq(size, asked[1])
        true = np.minimum(frequencies, mapping(frequencies)) / self.wavelet.highest_frequency
        band = (true < _STOP) & (mapping(frequencies) < 0.5 / given[1])
        frequencies, gain = frequencies[band], _ramp((_STOP - true[band]) / (_STOP - _PASS))
        read = mapping(frequencies)
        shift = np.exp(2j * np.pi * (frequencies * asked[0] - read * given[0]))
        spectrum = _spectrum_at(samples, read * given[1], gain * shift * given[1] / asked[1])
        return np.fft.irfft(spectrum, size, axis=0)[:count]


def _spectrum_at(samples: np.ndarray, cycles: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The Fourier sums of [time, trace] at any ``cycles`` a sample, times ``factors``."""
    size, middle = _fast_size(2 * len(samples)), len(samples) // 2
    centred = np.zeros((size, samples.shape[1]), samples.dtype)
    centred[np.arange(len(samples)) - middle] = samples
    dense = np.fft.fft(centred, axis=0)
    bins = np.floor(cycles * size).astype(int) + np.arange(1 - _RADIUS, 1 + _RADIUS)[:, None]
    weights = windowed_sinc(bins - cycles * size, _RADIUS, _KAISER).astype(samples.dtype)
    spectrum = np.zeros((len(cycles), samples.shape[1]), dense.dtype)
    for rows, weight in zip(bins % size, weights, strict=True):
        spectrum += dense[rows] * weight[:, None]
    spectrum *= (factors * np.exp(-2j * np.pi * cycles * middle))[:, None]
    return spectrum


def _ramp(share: np.ndarray) -> np.ndarray:
    """From 0 to 1, with two smooth derivatives."""
    share = np.clip(share, 0, 1)
    return share - np.sin(2 * np.pi * share) / (2 * np.pi)


def _fast_size(least: float) -> int:
    return min(odd * 2 ** max(1, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15))
