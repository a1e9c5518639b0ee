"""Removing what is known: a signature, a sweep, the instruments, ghosts and reverberation."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.processing.fourier import Fourier
from inversion.processing.skeleton import Skeleton
from inversion.processing.step import (
    Piecewise,
    Reshaping,
    Setting,
    Stage,
    Step,
    component_rows,
    each_trace,
    gather_bounds,
    quotient,
    relative,
)
from inversion.velocity.table import Velocity
from simulator.errors import InputError
from simulator.gathers import shot_number
from simulator.history import History
from simulator.instruments import Chain
from simulator.signatures import Sweep, Vibroseis, Wavelet
from simulator.signatures.wavelets import AnyWavelet
from simulator.spec import Count, Positive
from simulator.traces import Traces

Share = Annotated[float, Field(gt=0, le=1)]
Reflection = Annotated[float, Field(ge=-1, le=1)]


def stabilized_inverse(spectrum: np.ndarray, prewhitening: float) -> np.ndarray:
    """1 / ``spectrum``, fading to 0 where its power falls under that share of its peak."""
    power = np.abs(spectrum) ** 2
    return quotient(spectrum.conj(), power + prewhitening * power.max(axis=-1, keepdims=True))


class SignatureStep(Reshaping):
    """A step that knows the source's pulse."""

    wavelet: AnyWavelet | None = None
    """The pulse in the traces. By default, that of the study's source."""

    def signature(self, line: Skeleton, setting: Setting) -> Wavelet:
        if self.wavelet:
            return self.wavelet
        if setting.source is None:
            raise InputError("it needs a wavelet, or a [source] table in the same file")
        if line.history.pulse == "sweep":
            raise InputError('the traces are uncorrelated; put step = "correlate" before it')
        if line.history.pulse != "source":
            raise InputError(
                f"after {line.history.pulse}, the traces no longer hold the source's pulse; give "
                "theirs as wavelet"
            )
        return setting.source.wavelet


def fourier_for(line: Skeleton, *wavelets: Wavelet | None) -> Fourier:
    """Transforms with room for filters made of these wavelets."""
    reach = sum(np.abs(wavelet.span).sum() for wavelet in wavelets if wavelet)
    return Fourier.of(line, line.samples + int(reach / line.dt))


class Designature(SignatureStep):
    """Divide by the spectrum of a known pulse, leaving a spike or another pulse in its place."""

    step: Literal["designature"] = "designature"
    desired: AnyWavelet | None = None
    """The pulse to leave. By default, a band-limited spike."""
    prewhitening: Share = 1e-4
    """Share of the pulse's peak power below which frequencies are given up."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        wavelet = self.signature(line, setting)
        fourier = fourier_for(line, wavelet, self.desired)
        response = stabilized_inverse(
            wavelet.waveform.spectrum(fourier.frequencies), self.prewhitening
        )
        response *= self.desired.waveform.spectrum(fourier.frequencies) if self.desired else line.dt
        return fourier.stage(relative(line), response)


class RemoveInstruments(Step):
    """Undo the sensors, gains and filters of the study's `[[instruments]]`, back to m/s and Pa."""

    step: Literal["remove-instruments"] = "remove-instruments"
    prewhitening: Share = 1e-5
    """Share of the chain's peak power below which frequencies are given up."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        if not setting.instruments:
            raise InputError("it needs [[instruments]] tables in the same file")
        chain, names = Chain(setting.instruments, line.dt), np.unique(line.components).tolist()
        if "" in names:
            raise InputError("it needs to know each trace's component, and the headers do not say")
        fourier = Fourier.of(line, line.samples + int(chain.ringing / line.dt))
        inverses = {
            name: stabilized_inverse(chain.response(fourier.frequencies, name), self.prewhitening)
            for name in names
        }

        def change(block: Traces) -> np.ndarray:
            samples = np.empty_like(block.samples)
            for rows in component_rows(block.components):
                inverse = inverses[block.components[rows[0]]]
                samples[rows] = fourier.filter(block.samples[rows], inverse)
            return samples

        return each_trace(replace(line, unit=""), change)


class Correlate(Step):
    """Correlate vibroseis records with the pilot sweep, over the pilot's energy."""

    step: Literal["correlate"] = "correlate"
    sweep: Sweep | None = None
    """The pilot. By default, that of the study's vibrator."""
    pilot_channel: Count | None = None
    """In place of `sweep`, the channel of each shot on which the pilot was recorded."""
    duration: Positive | None = None
    """Length (s) of the result. By default, that of the records less that of `sweep`."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        if self.pilot_channel:
            return self._with_recorded_pilot(line)
        sweep = self.sweep or self._sweep_of(setting)
        line.require_below_nyquist("the sweep", sweep.band[1])
        pilot = sweep.pilot(line.dt)
        if len(pilot) >= line.samples:
            raise InputError(
                f"the sweep of {sweep.length:g} s is no shorter than the traces of "
                f"{np.ptp(line.times):g} s; they may be correlated already"
            )
        output, fourier = self._shortened(line, line.samples - len(pilot) + 1), Fourier.of(line)
        return fourier.stage(output, fourier.forward(pilot).conj() / (pilot @ pilot))

    def _history(self, before: History) -> History:
        # A vibrator's own pulse is the correlated one.
        return replace(before, pulse="source") if before.pulse == "sweep" else before

    def _sweep_of(self, setting: Setting) -> Sweep:
        if not isinstance(setting.source, Vibroseis):
            raise InputError("it needs sweep, pilot_channel, or a vibroseis [source] table")
        if setting.source.correlated:
            raise InputError("the study's records are correlated already; see source.correlated")
        return setting.source.sweep

    def _shortened(self, line: Skeleton, samples: int) -> Skeleton:
        if self.duration:
            samples = line.samples_in("duration", self.duration) + 1
        return replace(line, samples=min(samples, line.samples))

    def _with_recorded_pilot(self, line: Skeleton) -> Stage:
        if self.sweep or not self.duration:
            raise InputError("pilot_channel goes with duration, and without sweep")
        bounds, is_pilot = gather_bounds(line, "shot"), line.header("channel") == self.pilot_channel
        if (wrong := np.add.reduceat(is_pilot, bounds[:-1], dtype=int) != 1).any():
            shot = shot_number(line.read(*bounds[wrong.argmax() :][:2]), int(wrong.argmax()) + 1)
            raise InputError(f"shot {shot} needs exactly one channel {self.pilot_channel}")
        output = replace(self._shortened(line, 0)[np.flatnonzero(~is_pilot)], delay=0.0)
        fourier = Fourier.of(line)

        def apply(gather: Traces) -> Traces:
            others = gather.header("channel") != self.pilot_channel
            pilot = gather.samples[~others][0].astype(float)
            response = quotient(fourier.forward(pilot).conj(), pilot @ pilot)
            samples = fourier.filter(gather.samples[others], response)[:, : output.samples]
            return replace(gather[others], samples=samples, delay=0.0)

        return Piecewise(output, apply, bounds)


class Deghost(Step):
    """Remove the echo from the surface above the sources or the receivers, for vertical rays."""

    step: Literal["deghost"] = "deghost"
    side: Literal["source", "receiver"]
    """Whose ghost to remove. At a receiver of `z`, the ghost has the opposite sign."""
    depth: Positive | None = None
    """Distance (m) below the reflecting surface. By default, each trace's own z."""
    velocity: Velocity = 1500.0
    """Velocity (m/s) in between."""
    reflection: Reflection = -1.0
    """Reflection coefficient of that surface for pressure."""
    prewhitening: Share = 1e-3
    """Share of the peak power below which the notches are left unfilled."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        name, fourier = f"{self.side}_z", Fourier.of(line, 3 * line.samples)
        if not self.depth and (name not in line.names or line.header(name).min() <= 0):
            raise InputError(f"it needs depth, or headers that put every {self.side} below z = 0")

        def change(block: Traces) -> np.ndarray:
            depths = np.full(len(block), self.depth) if self.depth else block.header(name)
            flipped = (block.components == "z") & (self.side == "receiver")
            kinds, kind = np.unique(np.where(flipped, -depths, depths), return_inverse=True)
            echoes = np.sign(kinds)[:, None] * fourier.delay(2 * np.abs(kinds) / self.velocity)
            inverse = stabilized_inverse(1 + self.reflection * echoes, self.prewhitening)
            return fourier.filter(block.samples, inverse.astype(np.complex64)[kind])

        return each_trace(line, change)

    def _history(self, before: History) -> History:
        if self.side == "receiver":
            return replace(before, receiver_ghost=False)
        # Where the engine made no ghost, the one removed was a part of the source's pulse.
        pulse = self.step if before.source_ghost is False else before.pulse
        return replace(before, source_ghost=False, pulse=pulse)


class Backus(Step):
    """Cancel water-layer reverberation at both ends of the ray with the filter (1, 2R, R^2)."""

    step: Literal["backus"] = "backus"
    depth: Positive
    """Depth (m) of the water."""
    reflection: Reflection
    """Reflection coefficient R of the sea floor."""
    velocity: Velocity = 1500.0
    """Velocity (m/s) in the water."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        period = 2 * self.depth / self.velocity
        fourier = Fourier.of(line, line.samples + 2 * line.samples_in("the water's period", period))
        return fourier.stage(line, (1 + self.reflection * fourier.delay(period)) ** 2)
