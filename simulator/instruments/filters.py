"""Sensors, analogue filters and the converter."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simulator.instruments.stage import Channel, Stage
from simulator.spec import Positive
from simulator.traces import Component

_Order = Annotated[int, Field(ge=1, le=24)]
_Components = Annotated[tuple[Component, ...], Field(min_length=1)]
Circuit = tuple[np.ndarray, np.ndarray, float]
"""Zeros and poles (rad/s), and the factor before them."""


class Filter(Stage):
    """A causal linear stage, given by its zeros and poles."""

    components: _Components = ("x", "y", "z", "p", "strain_rate")
    """The components that pass through it."""

    def circuit(self, dt: float) -> Circuit:
        """For records sampled every ``dt`` (s)."""
        raise NotImplementedError

    def acts_on(self, component: str) -> bool:
        return component in self.components

    def response(self, frequencies: np.ndarray, channel: Channel) -> np.ndarray:
        zeros, poles, factor = self.circuit(channel.dt)
        s = 2j * np.pi * np.asarray(frequencies)[..., None]
        return factor * np.prod(s - zeros, axis=-1) / np.prod(s - poles, axis=-1)

    def ringing(self, dt: float) -> float:
        """Time (s) in which its impulse response dies away."""
        return float(14 / np.abs(self.circuit(dt)[1].real).min(initial=np.inf))


def _resonance(frequency: float, damping: float) -> np.ndarray:
    return 2 * np.pi * frequency * np.roots([1, 2 * damping, 1])


def _butterworth(frequency: float, order: int) -> np.ndarray:
    return 2j * np.pi * frequency * np.exp(1j * np.pi * (np.arange(order) + 0.5) / order)


def _low_pass(frequency: float, order: int) -> Circuit:
    return np.zeros(0), _butterworth(frequency, order), (2 * np.pi * frequency) ** order


class Coupling(Filter):
    """A geophone's planting: the case rides on the ground as a damped mass on a spring."""

    type: Literal["coupling"] = "coupling"
    frequency: Positive = 200.0
    """Resonance (Hz); about 100 in loose soil and 500 in firm ground."""
    damping: Positive = 0.2
    """Share of critical damping."""
    components: _Components = ("x", "y", "z")
    """The components that pass through it."""

    def circuit(self, dt: float) -> Circuit:
        omega = 2 * np.pi * self.frequency
        zeros = np.array([-omega / (2 * self.damping)])
        return zeros, _resonance(self.frequency, self.damping), 2 * self.damping * omega


class Sensor(Filter):
    """A stage that turns ground motion or pressure into volts."""


class Geophone(Sensor):
    """A moving coil: K s^2 / (s^2 + 2 h w s + w^2), from particle velocity to volts."""

    type: Literal["geophone"] = "geophone"
    frequency: Positive = 10.0
    """Natural frequency (Hz)."""
    damping: Positive = 0.7
    """Share h of critical damping."""
    sensitivity: Positive = 28.8
    """K (V per m/s), well above the natural frequency."""
    components: Annotated[tuple[Literal["x", "y", "z"], ...], Field(min_length=1)] = ("x", "y", "z")
    """The components that it senses."""

    def circuit(self, dt: float) -> Circuit:
        return np.zeros(2), _resonance(self.frequency, self.damping), self.sensitivity


class Hydrophone(Sensor):
    """A piezoelectric element across a resistor: K s / (s + w), from pressure to volts."""

    type: Literal["hydrophone"] = "hydrophone"
    frequency: Positive = 3.0
    """Corner (Hz), 1 / (2 pi R C)."""
    sensitivity: Positive = 2e-4
    """K (V/Pa); 2e-4 is 20 V/bar."""
    components: tuple[Literal["p"]] = ("p",)
    """The component that it senses."""

    def circuit(self, dt: float) -> Circuit:
        return np.zeros(1), _butterworth(self.frequency, 1), self.sensitivity


class RecorderFilter(Filter):
    """A filter in the recorder, with a gain of 1 in its pass band. Noise passes through it too."""


class LowCut(RecorderFilter):
    """A Butterworth high-pass filter."""

    type: Literal["low-cut"] = "low-cut"
    frequency: Positive
    """Corner (Hz), 3 dB down."""
    order: _Order = 2
    """Poles; each gives 6 dB/octave."""

    def circuit(self, dt: float) -> Circuit:
        return np.zeros(self.order), _butterworth(self.frequency, self.order), 1.0


class HighCut(RecorderFilter):
    """A Butterworth low-pass filter."""

    type: Literal["high-cut"] = "high-cut"
    frequency: Positive
    """Corner (Hz), 3 dB down."""
    order: _Order = 4
    """Poles; each gives 6 dB/octave."""

    def circuit(self, dt: float) -> Circuit:
        return _low_pass(self.frequency, self.order)


class AntiAlias(RecorderFilter):
    """A steep Butterworth low-pass filter ahead of the sampling, which it implies."""

    type: Literal["anti-alias"] = "anti-alias"
    frequency: Positive | None = None
    """Corner (Hz), 3 dB down; by default half the Nyquist frequency."""
    order: _Order = 12
    """Poles; each gives 6 dB/octave."""

    def circuit(self, dt: float) -> Circuit:
        return _low_pass(self.frequency or 0.25 / dt, self.order)


class Notch(RecorderFilter):
    """A second-order filter that takes out one frequency, such as the mains'."""

    type: Literal["notch"] = "notch"
    frequency: Positive = 50.0
    """The frequency (Hz) removed."""
    width: Positive = 4.0
    """Band (Hz) between the points 3 dB down."""

    def circuit(self, dt: float) -> Circuit:
        damping = self.width / (2 * self.frequency)
        return _resonance(self.frequency, 0), _resonance(self.frequency, damping), 1.0


class Gain(Filter):
    """The preamplifier."""

    type: Literal["gain"] = "gain"
    db: Annotated[float, Field(ge=-200, le=200)]
    """Gain (dB)."""

    @property
    def factor(self) -> float:
        return 10 ** (self.db / 20)

    def circuit(self, dt: float) -> Circuit:
        return np.zeros(0), np.zeros(0), self.factor


class Sampling(Stage):
    """Sample the analogue signal every `recording.dt`, so that all above Nyquist folds back."""

    once: ClassVar[bool] = True
    type: Literal["sampling"] = "sampling"
    oversampling: Annotated[int, Field(ge=1, le=64)] = 8
    """The engine's time axis is at most this many times finer than the records'."""


class Converter(Stage):
    """The analogue-to-digital converter: it rounds to whole counts, and clips."""

    once: ClassVar[bool] = True
    type: Literal["converter"] = "converter"
    bits: Annotated[int, Field(ge=2, le=32)] = 24
    """Word length, with the sign."""
    full_scale: Positive = 2.5
    """The input at which it clips: V after a sensor, otherwise m/s or Pa."""

    @property
    def counts_per_unit(self) -> float:
        return 2.0 ** (self.bits - 1) / self.full_scale

    def response(self, frequencies: np.ndarray, channel: Channel) -> np.ndarray:
        return np.full(np.shape(frequencies), self.counts_per_unit, complex)

    def convert(self, samples: np.ndarray) -> np.ndarray:
        """Counts, in two's complement range.

        >>> Converter(bits=4, full_scale=1.0).convert(np.array([-2, 0.3, 2])).tolist()
        [-8.0, 2.0, 7.0]
        """
        limit = np.float32(2.0 ** (self.bits - 1))
        # Beyond 25 bits, float32 cannot tell the largest count from the one that overflows.
        largest = np.floor(np.nextafter(limit, np.float32(0)))
        return np.clip(np.rint(samples * self.counts_per_unit), -limit, largest)
