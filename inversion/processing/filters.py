"""Filters along time."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from inversion.processing.fourier import Fourier
from inversion.processing.gains import running_mean
from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Setting, Stage, Step, each_trace, quotient
from simulator.errors import InputError
from simulator.signal.phase import minimum_phase
from simulator.signal.tapers import band, ramp
from simulator.spec import Count, NonNegative, Positive
from simulator.traces import Traces


def _check_corners(corners: tuple[float, ...]) -> tuple[float, ...]:
    rising = len(corners) == 4 and sorted(corners) == list(corners) and 0 <= corners[0] < corners[3]
    if not rising:
        raise InputError(f"should be four rising frequencies from 0 Hz up, not {list(corners)}")
    return corners


Corners = Annotated[tuple[float, ...], AfterValidator(_check_corners)]


class Bandpass(Step):
    """Keep a band of frequencies, with squared-sine flanks."""

    step: Literal["bandpass"] = "bandpass"
    corners: Corners
    """Four frequencies (Hz), at which the gain leaves 0, reaches 1, leaves 1 and reaches 0."""
    phase: Literal["zero", "minimum"] = "zero"
    """A minimum-phase filter is causal: it keeps onsets, and delays peaks."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.require_below_nyquist("corners", self.corners[3])
        fourier = Fourier.of(line)
        gain = band(fourier.frequencies, self.corners)
        if not gain.any():
            raise InputError(
                f"corners = {list(self.corners)} pass nothing: traces of this length resolve "
                f"{2 * fourier.frequencies[1]:.3g} Hz"
            )
        return fourier.stage(line, gain if self.phase == "zero" else minimum_phase(gain))


class _Tones(Step):
    frequency: Positive
    """The tone (Hz), such as 50 or 60 for the mains."""
    harmonics: Count = 1
    """How many multiples of it to remove, itself included."""

    def orders(self, line: Skeleton) -> np.ndarray:
        name = "frequency" if self.harmonics == 1 else f"harmonic {self.harmonics}"
        line.require_below_nyquist(name, self.frequency * self.harmonics)
        return np.arange(1, self.harmonics + 1)


class Notch(_Tones):
    """Cut narrow bands, signal and all. A tone still rings at the ends of the trace; see `hum`."""

    step: Literal["notch"] = "notch"
    width: Positive = 4.0
    """Width (Hz) of each notch at half gain. Its central half is cut fully."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        fourier = Fourier.of(line)
        away = np.abs(fourier.frequencies - self.frequency * self.orders(line)[:, None]).min(axis=0)
        return fourier.stage(line, ramp(away, self.width / 4, 3 * self.width / 4))


class Hum(_Tones):
    """Fit a tone to each trace where that is quiet, and subtract it. It leaves no notch."""

    step: Literal["hum"] = "hum"
    tolerance: NonNegative = 0.5
    """How far (Hz) the true tone may lie from `frequency`."""
    drift: Annotated[int, Field(ge=0, le=8)] = 1
    """Degree of the polynomial by which its amplitude and phase may change along a trace."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        orders, times = self.orders(line), line.times - line.times.mean()
        smoothing = line.samples_in("three periods", 3 / self.frequency)
        if self.tolerance > self.frequency / 2:
            raise InputError(f"tolerance = {self.tolerance:g} Hz must be under half the frequency")
        count = 2 * int(16 * self.tolerance * self.harmonics * np.ptp(times)) + 1
        trials = self.frequency + self.tolerance * (2 * (np.arange(count) + 0.5) / count - 1)
        drifts = np.polynomial.legendre.legvander(times / times[-1], self.drift)

        def change(block: Traces) -> np.ndarray:
            samples = block.samples.astype(float)
            weighted, power = (
                samples * _quietness(samples, smoothing),
                np.zeros((len(block), count)),
            )
            for order in orders:
                power += (
                    np.abs(weighted @ np.exp(2j * np.pi * order * np.outer(times, trials))) ** 2
                )
            best = power.argmax(axis=1)
            for trial in np.unique(best):
                angles = 2 * np.pi * trials[trial] * np.outer(times, orders)
                waves = np.hstack([np.cos(angles), np.sin(angles)])
                basis = (waves[:, :, None] * drifts[:, None, :]).reshape(len(times), -1)
                samples[best == trial] = _subtract(samples[best == trial], basis, smoothing)
            return samples

        return each_trace(line, change)


def _quietness(samples: np.ndarray, smoothing: int) -> np.ndarray:
    """Weights that are low where a trace is loud, and 0 where it is muted."""
    power = np.abs(running_mean(samples**2, smoothing))
    floor = np.median(power, axis=1, keepdims=True) + 1e-6 * power.mean(axis=1, keepdims=True)
    return quotient(floor, power + floor) * (samples != 0)


def _subtract(samples: np.ndarray, basis: np.ndarray, smoothing: int) -> np.ndarray:
    """What is left of each trace after a fit of the ``basis`` [time, term], reweighted twice."""
    rest, terms = samples, basis.shape[1]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    for _ in range(3):
        weights = _quietness(rest, smoothing)
        normal = (weights @ products).reshape(-1, terms, terms) + 1e-6 * np.eye(terms)
        amounts = np.linalg.solve(normal, ((weights * samples) @ basis)[..., None])[..., 0]
        rest = samples - (samples != 0) * (amounts @ basis.T)
    return rest
