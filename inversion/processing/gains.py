"""Steps that change amplitudes."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import scipy
from pydantic import Field

from inversion.processing.fourier import Fourier
from inversion.processing.skeleton import Skeleton
from inversion.processing.step import (
    Curve,
    Reshaping,
    Setting,
    Span,
    Stage,
    Step,
    curve_at,
    each_trace,
    quotient,
    relative,
)
from inversion.processing.velocities import Velocities, VelocityStep
from simulator.errors import InputError
from simulator.history import History, curve_factors
from simulator.runtime import require_memory
from simulator.signal.phase import envelope
from simulator.spec import Positive
from simulator.traces import Traces

_CURVE_PAIRS = 32  # in which the history keeps a gain that follows the velocities
_CURVE_ERROR = 0.1  # beyond which those do not describe it


class Spreading(VelocityStep):
    """Undo geometrical spreading: multiply by (t / 1 s)^power.

    Given velocities, t becomes t v(t)^2 / v(0)^2, which is exact for flat layers at zero offset.
    """

    step: Literal["spreading"] = "spreading"
    power: Annotated[float, Field(ge=0, le=8)] = 1.0
    """1 for a point source, 0.5 for a line source; 2 also makes up roughly for absorption."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        times = np.maximum(line.times, 0).astype(np.float32)
        if not self.has_velocities:
            return each_trace(line, lambda block: block.samples * times**self.power)
        velocities = self.velocities(line, setting, np.r_[0.0, times])

        def change(block: Traces) -> np.ndarray:
            v_rms = velocities.rms(block)
            return block.samples * (times * (v_rms[:, 1:] / v_rms[:, :1]) ** 2) ** self.power

        return each_trace(replace(line, history=self._with_curve(line, velocities)), change)

    def _with_curve(self, line: Skeleton, velocities: Velocities) -> History:
        """The line's history with the factor (v(t) / v(0))^(2 power), averaged along the line."""
        v_rms = velocities.rms(line[np.arange(0, len(line), 1 + len(line) // 64)])
        factors = (v_rms[:, 1:] / v_rms[:, :1]).astype(float) ** (2 * self.power)
        factors *= curve_factors(line.history, line.times)
        rows = np.unique(np.linspace(0, line.samples - 1, _CURVE_PAIRS).round().astype(int))
        pairs = zip(line.times[rows].tolist(), factors.mean(axis=0)[rows].tolist(), strict=True)
        curve = tuple((round(time, 6), float(f"{factor:.4g}")) for time, factor in pairs)
        history = replace(line.history, gain_curve=curve if np.ptp(factors) else ())
        error = np.abs(factors / curve_factors(history, line.times) - 1).max()
        return history if error < _CURVE_ERROR else replace(history, gain_is_exact=False)

    def _history(self, before: History) -> History:
        return replace(before, gain=before.gain + self.power)


class QCompensation(Step):
    """Undo the loss and the dispersion of constant Q, more for each later sample."""

    step: Literal["q-compensation"] = "q-compensation"
    q: Curve
    """The quality factor: a number, or pairs of [time (s), Q at that time]."""
    gain_limit: Annotated[float, Field(ge=0, le=100)] = 30.0
    """The most (dB) by which any frequency is raised; 0 corrects only the phase."""
    reference_frequency: Positive | None = None
    """The frequency (Hz) whose arrival times stay. By default the dominant one of the study's
    source, or else the Nyquist frequency."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        if (least := min(q for _, q in self.q)) < 2:
            raise InputError(f"q must be 2 or more, not {least:g}")
        require_memory(
            4 * line.samples**2, f"the filters for {line.samples:,} samples", "resample first"
        )
        source = setting.source.wavelet.dominant_frequency if setting.source else line.nyquist
        fourier, times = Fourier.of(line), np.maximum(line.times, 0)
        hertz, loss = fourier.frequencies, 1 / curve_at(self.q, times)
        t_stars = times[0] * loss[0] + np.cumsum(np.diff(times, prepend=times[0]) * loss)
        lag = -np.log(np.maximum(hertz, hertz[1]) / (self.reference_frequency or source)) / np.pi
        floor = 1 / max((2 * 10 ** (self.gain_limit / 20) - 1) ** 2 - 1, 1e-12)
        # t* = ∫ dt / Q (s) leaves b = exp(-π f t*); the gain is (b + floor) / (b² + floor).
        operator = np.empty((line.samples, line.samples), np.float32)
        for row, t_star in enumerate(t_stars):
            remaining = np.exp(-np.pi * hertz * t_star)
            arrival = np.exp(-2j * np.pi * hertz * (row * line.dt + t_star * lag))
            operator[row] = fourier.inverse((remaining + floor) / (remaining**2 + floor) * arrival)
        return each_trace(line, lambda block: block.samples @ operator.T)


class Agc(Step):
    """Automatic gain control: divide each sample by the RMS of the live ones around it."""

    step: Literal["agc"] = "agc"
    length: Positive = 0.5
    """Length (s) of the sliding window."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        size = line.samples_in("length", self.length) | 1

        def change(block: Traces) -> np.ndarray:
            squares = block.samples.astype(float) ** 2
            power, live = (running_mean(each, size) for each in (squares, 1.0 * (squares > 0)))
            # The floor keeps round-off in the silent parts of a synthetic from being raised.
            power = np.maximum(quotient(power, live), 1e-10 * power.max(axis=1, keepdims=True))
            return quotient(block.samples, np.sqrt(power))

        return each_trace(relative(line), change)

    def _history(self, before: History) -> History:
        # No earlier gain survives it.
        return replace(before, gain=0.0, gain_curve=(), gain_is_exact=True)


def running_mean(values: np.ndarray, size: int) -> np.ndarray:
    return scipy.ndimage.uniform_filter1d(values, size, axis=-1, mode="constant")


class Balance(Step):
    """Scale each trace to the same level."""

    step: Literal["balance"] = "balance"
    measure: Literal["rms", "peak"] = "rms"
    """What becomes 1. Muted samples do not count."""
    window: Span | None = None
    """The times (s) between which it is measured. By default, the whole trace."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        window = line.window(self.window)

        def change(block: Traces) -> np.ndarray:
            part = block.samples[:, window].astype(float)
            if self.measure == "peak":
                level = np.abs(part).max(axis=1)
            else:
                level = np.sqrt(quotient((part**2).sum(axis=1), np.count_nonzero(part, axis=1)))
            return quotient(block.samples, level[:, None])

        return each_trace(relative(line), change)


class Envelope(Reshaping):
    """Replace each trace by the magnitude of its analytic signal."""

    step: Literal["envelope"] = "envelope"

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        return each_trace(line, lambda block: envelope(block.samples))
