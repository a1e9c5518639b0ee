"""Placing copies of a pulse on traces at exact times between samples."""

from dataclasses import dataclass

import numpy as np
import scipy

from simulator.runtime import kernel
from simulator.signatures.wavelet import Wavelet

_STEPS_PER_PERIOD = 1024  # at the highest frequency: linear interpolation then errs below 5e-6


@dataclass(frozen=True, eq=False)
class PulseTable:
    """A waveform tabulated finely from ``start`` (s) every ``step`` (s)."""

    values: np.ndarray
    start: float
    step: float
    level: float = 0.0
    """The value that it keeps after its end, as the integral of a push does."""

    @classmethod
    def of(cls, wavelet: Wavelet, derivative: int = 0) -> "PulseTable":
        """A time derivative of ``wavelet``; -1 is its integral."""
        start, stop = wavelet.span
        periods = int(np.ceil((stop - start) * wavelet.highest_frequency))
        knots = np.linspace(start, stop, 32 * periods + 1)
        spline = scipy.interpolate.make_interp_spline(knots, wavelet(knots), k=7)
        spline = spline.antiderivative() if derivative < 0 else spline.derivative(derivative)
        times, step = np.linspace(start, stop, _STEPS_PER_PERIOD * periods + 1, retstep=True)
        values = spline(times)
        lasts = derivative < 0 and abs(values[-1]) > 1e-3 * np.abs(values).max()
        return cls(values, start, float(step), float(values[-1]) if lasts else 0.0)

    def add_to(
        self, samples: np.ndarray, dt: float, times: np.ndarray, amplitudes: np.ndarray
    ) -> None:
        """Add ``amplitudes[c, r]`` times the pulse to ``samples[c, r]`` at ``times[r]``.

        Times (s) count from the first sample.
        """
        amplitudes = np.ascontiguousarray(amplitudes, dtype=np.float64)
        _add(
            samples, (times + self.start) / dt, amplitudes, self.values, dt / self.step, self.level
        )


@kernel
def _add(
    samples: np.ndarray,
    onsets: np.ndarray,
    amplitudes: np.ndarray,
    pulse: np.ndarray,
    ratio: float,
    level: float,
) -> None:
    """Add the pulse from each onset (in samples), ``ratio`` of its steps to a sample."""
    count = samples.shape[2]
    for r in range(len(onsets)):
        if not onsets[r] < count:  # also skips a ray that never arrives
            continue
        for i in range(max(0, int(np.ceil(onsets[r]))), count):
            position = (i - onsets[r]) * ratio
            k = int(position)
            if k < len(pulse) - 1:
                value = pulse[k] + (position - k) * (pulse[k + 1] - pulse[k])
            elif level:
                value = level
            else:
                break
            for c in range(len(samples)):
                samples[c, r, i] += amplitudes[c, r] * value
