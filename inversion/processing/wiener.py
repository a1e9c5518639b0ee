"""Least-squares filters, and what autocorrelations tell of the wavelet."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike
from pydantic import Field

from inversion.processing.deconvolution import Share, SignatureStep, fourier_for
from inversion.processing.fourier import Fourier
from inversion.processing.skeleton import Skeleton
from inversion.processing.step import (
    GatherStep,
    Reshaping,
    Setting,
    Span,
    Stage,
    Step,
    WholeLine,
    each_trace,
    quotient,
    relative,
)
from simulator.errors import InputError
from simulator.gathers import Gather
from simulator.runtime import kernel, parallel_map, require_memory
from simulator.signal.phase import minimum_phase
from simulator.signatures import Wavelet
from simulator.signatures.wavelets import AnyWavelet
from simulator.spec import Positive
from simulator.traces import Traces, TraceSource


@kernel
def _levinson(lags: np.ndarray, rights: np.ndarray, filters: np.ndarray) -> None:
    """Solve toeplitz(``lags``) ``filters`` = ``rights`` row by row. A dead row keeps its zeros."""
    size = rights.shape[1]
    error_filter = np.zeros(size)
    for row in range(len(rights)):
        lag, right, result = lags[row], rights[row], filters[row]
        error_filter[0], power = 1.0, lag[0]
        for order in range(size):
            error_filter[max(order, 1) :] = 0.0
            leak, missing = 0.0, right[order]
            for i in range(order):
                leak += error_filter[i] * lag[order - i]
                missing -= result[i] * lag[order - i]
            if not power > abs(leak):
                break
            if order:
                ratio = -leak / power
                power += ratio * leak
                for i in range(order // 2 + 1):
                    near, far = error_filter[i], error_filter[order - i]
                    error_filter[i], error_filter[order - i] = (
                        near + ratio * far,
                        far + ratio * near,
                    )
            for i in range(order + 1):
                result[i] += missing / power * error_filter[order - i]


def solve_normal(lags: np.ndarray, rights: np.ndarray, prewhitening: float) -> np.ndarray:
    """Wiener filters [row, tap] from autocorrelation ``lags`` and cross-correlations."""
    lags = np.broadcast_to(lags[..., : rights.shape[1]], rights.shape).astype(float, order="C")
    lags[:, 0] *= 1 + prewhitening
    filters = np.zeros(rights.shape)
    _levinson(lags, np.ascontiguousarray(rights, float), filters)
    return filters


def _filters_by_lead(
    wavelet: np.ndarray, desired: np.ndarray, length: int, prewhitening: float
) -> tuple[np.ndarray, np.ndarray]:
    """The filters whose first tap is at lag 2 - len(wavelet) - length and up, and their errors."""
    lags = np.pad(np.correlate(wavelet, wavelet, "full")[len(wavelet) - 1 :], (0, length))
    cross = np.pad(np.correlate(desired, wavelet, "full"), length - 1)
    rights = np.lib.stride_tricks.sliding_window_view(cross, length)
    filters = solve_normal(lags, rights, prewhitening)
    return filters, desired @ desired - (filters * rights).sum(axis=1)


def wiener_filter(
    wavelet: ArrayLike, desired: ArrayLike, length: int, prewhitening: float = 0.0
) -> tuple[np.ndarray, float]:
    """The causal filter that best turns ``wavelet`` into ``desired``, and its squared error.

    >>> taps, error = wiener_filter([1.0, -0.5], [1.0], 2)
    >>> (21 * taps).round(9).tolist(), round(21 * error, 9)
    ([20.0, 8.0], 1.0)
    """
    wavelet, desired = np.asarray(wavelet, float), np.asarray(desired, float)
    if length < 1 or not (wavelet.any() and desired.size):
        raise InputError("a Wiener filter needs one tap or more, a live wavelet and a desired one")
    filters, errors = _filters_by_lead(wavelet, desired, length, prewhitening)
    causal = len(wavelet) + length - 2
    return filters[causal], float(errors[causal])


class Shaping(SignatureStep):
    """Turn a known pulse into another with a short Wiener filter, at the lag that suits it best."""

    step: Literal["shaping"] = "shaping"
    desired: AnyWavelet
    """The pulse to leave."""
    length: Positive = 0.2
    """Length (s) of the filter."""
    prewhitening: Share = 1e-3
    """Share of the pulse's energy that is added as white noise."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        wavelet, length = self.signature(line, setting), line.samples_in("length", self.length)
        fourier = fourier_for(line, wavelet, self.desired)

        def sampled(pulse: Wavelet) -> tuple[int, np.ndarray]:
            first, last = int(pulse.span[0] // line.dt), int(pulse.span[1] // line.dt) + 1
            spectrum = pulse.waveform.spectrum(fourier.frequencies) * fourier.delay(
                -first * line.dt
            )
            return first, np.fft.irfft(spectrum)[: last - first + 1] / line.dt

        (start, given), (goal, wanted) = sampled(wavelet), sampled(self.desired)
        needed = 32 * length * (length + len(given) + len(wanted))
        require_memory(needed, f"a filter of {length:,} taps", "shorten length")
        filters, errors = _filters_by_lead(given, wanted, length, self.prewhitening)
        lead = errors.argmin() + 2 - len(given) - length + goal - start
        response = fourier.forward(filters[errors.argmin()]) * fourier.delay(lead * line.dt)
        return fourier.stage(relative(line), response)


class _FromTraces(GatherStep):
    window: Span | None = None
    """The times (s) whose autocorrelation is used. By default, the whole trace."""
    length: Positive = 0.16
    """Length (s) of the filter."""
    prewhitening: Share = 1e-3
    """Share of the energy that is added as white noise."""
    gather: Gather | None = None
    """Design one filter for each such gather. By default, each trace gets its own."""

    def prediction_error(self, line: Skeleton, gap: int) -> Stage:
        length, window = line.samples_in("length", self.length), line.window(self.window)
        if gap + length > window.stop - window.start:
            raise InputError(
                f"the filter reaches {(gap + length) * line.dt:g} s, beyond its design window of "
                f"{(window.stop - window.start - 1) * line.dt:g} s"
            )
        fourier = Fourier.of(line, gap + length)

        def change(traces: Traces) -> np.ndarray:
            lags = fourier.autocorrelation(traces.samples[:, window])[:, : gap + length]
            if self.gather:
                lags = quotient(lags, lags[:, :1]).sum(axis=0, keepdims=True)
            taps = np.zeros(lags.shape, np.float32)
            taps[:, 0], taps[:, gap:] = 1, -solve_normal(lags, lags[:, gap:], self.prewhitening)
            return fourier.filter(traces.samples, fourier.forward(taps))

        return self.across(line, change, 1) if self.gather else each_trace(line, change)


class Spiking(_FromTraces, Reshaping):
    """Wiener spiking deconvolution, for a minimum-phase wavelet and a white reflectivity.

    The filter's first tap is 1, so a spike is as large as its wavelet's first sample.
    """

    step: Literal["spiking"] = "spiking"

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        return self.prediction_error(line, 1)


class Predictive(_FromTraces):
    """Subtract what can be predicted `gap` ahead: multiples, or the tail of the wavelet."""

    step: Literal["predictive"] = "predictive"
    gap: Positive
    """The prediction distance (s). So much of each wavelet is left as it is."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        return self.prediction_error(line, line.samples_in("gap", self.gap))


class Autocorrelate(Reshaping):
    """Replace each trace by its autocorrelation from lag 0, where it is 1."""

    step: Literal["autocorrelate"] = "autocorrelate"
    duration: Positive = 0.4
    """The longest lag (s)."""
    window: Span | None = None
    """The times (s) that are used. By default, the whole trace."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        length, window = line.samples_in("duration", self.duration), line.window(self.window)
        fourier, samples = Fourier.of(line, length), min(length + 1, line.samples)

        def change(block: Traces) -> np.ndarray:
            lags = fourier.autocorrelation(block.samples[:, window])[:, :samples]
            return quotient(lags, lags[:, :1])

        return each_trace(replace(relative(line), samples=samples, delay=0.0), change)


class _Estimating(Step):
    window: Span | None = None
    """The times (s) from which the wavelet is estimated. By default, the whole trace."""
    length: Positive = 0.2
    """Length (s) of the estimated wavelet."""
    floor: Annotated[float, Field(gt=0, le=1)] = 1e-4
    """Share of the peak amplitude that fills the gaps of the spectrum."""

    def estimating(self, line: Skeleton, zero_phase: bool) -> Stage:
        """Tabulate the minimum-phase wavelet of all traces, and perhaps take its phase away."""
        length, window = line.samples_in("length", self.length), line.window(self.window)
        fourier, findings = Fourier.of(line, max(line.samples, 32 * length)), {}

        def summed(block: Traces) -> np.ndarray:
            lags = Fourier.of(line, length).autocorrelation(block.samples[:, window])[:, :length]
            return quotient(lags, lags[:, :1]).sum(axis=0)

        def apply(traces: TraceSource) -> Iterator[Traces]:
            lags = np.sum(list(parallel_map(summed, traces.blocks(2**18))), axis=0)
            if not lags.any():
                raise InputError("the traces hold only zeros in the window")
            lags *= scipy.signal.windows.tukey(2 * length - 1, 0.5)[length - 1 :]
            # The size, since a power that truncation has pushed below 0 is noise of that size.
            gain = np.sqrt(np.abs(2 * fourier.forward(lags).real - lags[0]))
            spectrum = minimum_phase(gain, self.floor)
            pulse = fourier.inverse(spectrum)[:length]
            findings["time (s)"] = line.dt * np.arange(length)
            findings["amplitude"] = pulse / np.abs(pulse).max()
            turn = np.abs(spectrum) / spectrum
            for block in traces.blocks(2**18):
                yield (
                    block.with_samples(fourier.filter(block.samples, turn)) if zero_phase else block
                )

        return WholeLine(line, apply, findings)


class EstimateWavelet(_Estimating):
    """Tabulate the minimum-phase wavelet that has the mean autocorrelation of all traces.

    The traces stay as they are. A wavelet of `type = "file"` reads the table.
    """

    step: Literal["estimate-wavelet"] = "estimate-wavelet"

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        return self.estimating(line, zero_phase=False)


class ZeroPhase(_Estimating, SignatureStep):
    """Take away the phase of the wavelet and keep its amplitudes, so that peaks mark reflectors."""

    step: Literal["zero-phase"] = "zero-phase"
    estimate: bool = False
    """Use the minimum-phase wavelet that `estimate-wavelet` would find, not a known one."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        if self.estimate and self.wavelet:
            raise InputError("give wavelet or estimate = true, not both")
        if self.estimate:
            return self.estimating(line, zero_phase=True)
        wavelet = self.signature(line, setting)
        fourier = fourier_for(line, wavelet)
        phase = np.angle(wavelet.waveform.spectrum(fourier.frequencies))
        return fourier.stage(line, np.exp(-1j * phase))
