"""Vibroseis sweeps."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from simulator.errors import InputError
from simulator.signal.tapers import ramp
from simulator.signatures.waveform import Waveform
from simulator.spec import NonNegative, Positive, Spec

_BothEnds = Annotated[
    tuple[NonNegative, NonNegative],
    BeforeValidator(lambda value: (value, value) if isinstance(value, int | float) else value),
]


class Sweep(Spec):
    """A sine of unit amplitude that glides in frequency: the pilot of a vibrator.

    It is linear unless it is told to tilt its spectrum, which it does by lingering.

    >>> round(float(Sweep(start=10, stop=90, length=8).frequency_at(2.0)), 6)
    30.0
    """

    start: Positive
    """Frequency (Hz) at the start."""
    stop: Positive
    """Frequency (Hz) at the end; below `start` for a downsweep."""
    length: Positive
    """Duration (s)."""
    taper: _BothEnds = (0.25, 0.25)
    """Length (s) of the cosine tapers: one for both ends, or [start, end]."""
    db_per_octave: Annotated[float, Field(ge=-12, le=12)] = 0.0
    """Tilt of the spectrum (dB/octave); -3 spends equal time in each octave."""
    db_per_hertz: float = 0.0
    """Tilt of the spectrum (dB/Hz)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.stop:
            raise InputError(f"a sweep needs two frequencies, but both are {self.start:g} Hz")
        if sum(self.taper) > self.length:
            raise InputError(
                f"tapers of {self.taper[0]:g} and {self.taper[1]:g} s do not fit in a sweep of "
                f"{self.length:g} s; shorten taper"
            )
        if self.length > 600:
            raise InputError(f"length = {self.length:g} looks like ms; give it in seconds")
        if (tilt := abs(self.db_per_hertz * (self.stop - self.start))) > 60:
            raise InputError(
                f"db_per_hertz = {self.db_per_hertz:g} tilts the band by {tilt:.0f} dB; "
                "keep that under 60 dB"
            )
        return self

    @property
    def band(self) -> tuple[float, float]:
        return min(self.start, self.stop), max(self.start, self.stop)

    def __call__(self, times: ArrayLike, harmonic: int = 1) -> np.ndarray:
        """The sweep, or a harmonic of it, at ``times`` (s) from its start."""
        times = np.asarray(times, dtype=float)
        rise, fall = np.maximum(self.taper, 1e-12)
        envelope = ramp(times / rise) * ramp((self.length - times) / fall)
        cycles = self._cycles(np.clip(times, 0, self.length))
        return envelope * np.sin(2 * np.pi * harmonic * cycles)

    def frequency_at(self, times: ArrayLike) -> np.ndarray:
        return np.asarray(self._cycles(times, 1))

    def pilot(self, dt: float) -> np.ndarray:
        """Samples every ``dt`` (s) from the start to the end, to correlate records with."""
        return self(dt * np.arange(int(self.length / dt + 1e-6) + 1))

    def correlate(self, signal: Waveform) -> Waveform:
        """``signal`` correlated with this sweep, over the sweep's energy."""
        pilot = self.pilot(signal.step)
        count = len(signal.values) + len(pilot) - 1
        size = scipy.fft.next_fast_len(count, real=True)
        product = np.fft.rfft(signal.values, size) * np.fft.rfft(pilot[::-1], size)
        values = np.fft.irfft(product, size)[:count] / (pilot @ pilot)
        return Waveform(values, signal.start - (len(pilot) - 1) * signal.step, signal.step)

    @cached_property
    def _cycles(self) -> Any:
        """Cycles against time. The time spent in each hertz is the energy put there."""
        edges = np.geomspace(self.start, self.stop, 4097)
        middles = (edges[1:] + edges[:-1]) / 2
        decibels = self.db_per_octave * np.log2(middles) + self.db_per_hertz * middles
        dwell = 10 ** ((decibels - decibels.max()) / 10) * np.abs(np.diff(edges))
        dwell = np.maximum(dwell / dwell.sum(), 1e-12) * self.length
        times, cycles = np.r_[0, np.cumsum(dwell)], np.r_[0, np.cumsum(dwell * middles)]
        return scipy.interpolate.CubicHermiteSpline(times, cycles, edges)
