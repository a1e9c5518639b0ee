"""The velocity of the strongest wave that runs straight out from a shot."""

from dataclasses import dataclass

import numpy as np
import scipy

from simulator.signal.phase import analytic_signal
from simulator.traces import Traces


@dataclass(frozen=True)
class DirectWave:
    velocity: float
    """m/s."""
    snr: float
    """The mean of its envelope over the RMS of the rest (dB), with all traces of one RMS."""


def direct_wave(shot: Traces) -> DirectWave | None:
    """From a slant stack with a free intercept, so that the wavelet's phase does not matter.

    The nearest tenth of the spread is left out. None if fewer than three distances remain.
    """
    paths = np.linalg.norm(shot.positions("receiver") - shot.positions("source"), axis=1)
    used = (paths > 0.1 * paths.max()) & shot.samples.any(axis=1)
    if len(np.unique(paths[used].round(3))) < 3:
        return None
    paths, samples = paths[used], shot.samples[used].astype(float)
    samples /= np.sqrt(np.mean(samples**2, axis=1, keepdims=True))
    size = scipy.fft.next_fast_len(2 * len(shot.times))
    spectra, frequencies = scipy.fft.rfft(samples, size), np.fft.rfftfreq(size, shot.dt)
    power = np.sum(np.abs(spectra) ** 2, axis=0)
    period = power.sum() / (power @ frequencies)
    analytic = analytic_signal(samples)
    intercepts = period * np.linspace(-1, 1, 33)

    def stack(slowness: float) -> np.ndarray:
        traces = zip(slowness * paths, analytic, strict=True)
        return np.abs(sum(np.interp(t + intercepts, shot.times, y, 0, 0) for t, y in traces))

    step = period / (8 * paths.max())
    tried = np.arange(step, 2 * max(shot.times[-1], period) / paths.max(), step)
    best = max(tried.tolist(), key=lambda slowness: stack(slowness).max())
    best = max(best + step * np.linspace(-0.9, 0.9, 91), key=lambda slowness: stack(slowness).max())
    arrivals = best * paths + intercepts[stack(best).argmax()]
    traces = zip(arrivals, analytic, strict=True)
    signal = np.mean([np.interp(time, shot.times, np.abs(trace)) for time, trace in traces])
    rest = samples[np.abs(shot.times - arrivals[:, None]) > 2 * period]
    noise = np.sqrt(np.mean(rest**2)) if rest.any() else 1.0
    return DirectWave(float(1 / best), float(20 * np.log10(signal / noise)))
