"""Sources at sea: air guns and a boomer. The sea surface is z = 0."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from simulator.errors import InputError, warn
from simulator.geometry import Geometry
from simulator.signatures.bubble import (
    CUBIC_INCH,
    PSI,
    WATER_VELOCITY,
    gun_signature,
    water_pressure,
)
from simulator.signatures.sources import FieldSource
from simulator.signatures.variation import Element, Variation
from simulator.signatures.waveform import Waveform
from simulator.spec import NonNegative, Positive, Spec, SurfacePoint


def heading_axes(azimuth: float) -> np.ndarray:
    """Rows of [x, y, z] for ahead, to the left and down; exact along the compass points.

    >>> heading_axes(90.0).tolist() == np.eye(3).tolist()
    True
    """
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[east, north, 0], [-north, east, 0], [0, 0, 1]]).round(15)


def _measure(units: Mapping[str, float], least: float, most: float, example: str) -> Any:
    """Annotations for a number in SI units, or a text with one of the trade's ``units``."""

    def read(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        for name, factor in units.items():
            if value.lower().endswith(name):
                with suppress(ValueError):
                    return float(value[: -len(name)]) * factor
        raise InputError(f"{value!r} needs a number and one of {', '.join(units)}, as in {example}")

    def check(value: float) -> float:
        if not least <= value <= most:
            raise InputError(
                f"{value:g} in SI units is no air gun's ({least:g} to {most:g}); "
                f"for other units write a text, as in {example}"
            )
        return value

    return Annotated[float, BeforeValidator(read), AfterValidator(check)]


_VOLUME = _measure({"in3": CUBIC_INCH, "m3": 1.0, "l": 1e-3}, 1e-5, 0.5, '"150 in3"')
_PRESSURE = _measure({"psi": PSI, "bar": 1e5, "mpa": 1e6}, 1e6, 5e7, '"2000 psi"')


class MarineSource(FieldSource):
    """A source towed below the sea surface."""

    depth: Positive
    """Tow depth (m); put the survey's sources at this z."""
    ghost: bool = False
    """Add the sea surface's reflection, as a mirror source. Leave it off where the engine has a
    free surface of its own."""
    reflection: Annotated[float, Field(ge=-1, le=0)] = -1.0
    """Reflection coefficient of the sea surface for that ghost."""
    directivity: bool = True
    """Fire each element and ghost from its own place, at one run of the engine each. If not,
    fire the vertical far-field pulse from one point."""

    @abstractmethod
    def _notional(self) -> list[Element]:
        """The elements, without their ghosts."""

    @cached_property
    def _points(self) -> list[Element]:
        real = self._notional()
        mirrored = [
            replace(
                element,
                offset=(*element.offset[:2], -2 * self.depth - element.offset[2]),
                weight=self.reflection,
            )
            for element in real
        ]
        return real + mirrored if self.ghost else real

    def elements(self) -> list[Element]:
        return self._points if self.directivity else self._seen_from_below()

    def _varied(self, variation: Variation, shot: int, frequencies: np.ndarray) -> np.ndarray:
        return variation.fire(self._seen_from_below(), frequencies, shot)

    def _seen_from_below(self) -> list[Element]:
        return [
            replace(point, offset=(0, 0, 0), delay=point.delay - point.offset[2] / WATER_VELOCITY)
            for point in self._points
        ]

    def radiation(self, frequencies: ArrayLike, angle: float, azimuth: float = 90.0) -> np.ndarray:
        """The far-field spectrum (Pa m s) at ``angle`` from straight down, towards ``azimuth``."""
        ahead, _, down = heading_axes(azimuth)
        ray = np.sin(np.radians(angle)) * ahead + np.cos(np.radians(angle)) * down
        s = 2j * np.pi * np.asarray(frequencies)
        spectra = [
            point.weight
            * point.signature.spectrum(frequencies)
            * np.exp(-s * (point.delay - ray @ point.offset / WATER_VELOCITY))
            for point in self._points
        ]
        return np.sum(spectra, axis=0)

    def check(self, geometry: Geometry) -> None:
        depths = geometry.sources.positions[:, 2]
        worst = depths[np.argmax(np.abs(depths - self.depth))]
        if abs(worst - self.depth) > 0.1 * self.depth:
            warn(
                f"source.depth is {self.depth:g} m, but a source of the survey lies at z = "
                f"{worst:g} m; it is fired there, with the signature and ghost of {self.depth:g} m"
            )

    def _far_field(self) -> Waveform:
        delays = [point.delay for point in self._seen_from_below()]
        stop = max(point.signature.stop for point in self._points) + max(delays)
        step = min(point.signature.step for point in self._points)
        return Waveform.from_spectrum(lambda f: self.radiation(f, 0.0), min(delays), stop, step)


class Gun(Spec):
    """One air gun of an array."""

    volume: _VOLUME  # type: ignore[valid-type]
    """Chamber volume (m3), or a text such as "150 in3"."""
    position: SurfacePoint = (0.0, 0.0, 0.0)
    """[ahead, to the left] or [ahead, to the left, down] (m) from the shot's station."""
    delay: NonNegative = 0.0
    """Firing time (s)."""


class AirGuns(MarineSource):
    """One air gun or an array of them, each from its own bubble's equation of motion."""

    type: Literal["airgun"] = "airgun"
    volume: _VOLUME | None = None  # type: ignore[valid-type]
    """Chamber volume (m3) of a single gun, or a text such as "400 in3"."""
    guns: tuple[Gun, ...] = ()
    """The guns of an array."""
    pressure: _PRESSURE = 2000 * PSI  # type: ignore[valid-type]
    """Firing pressure (Pa), or a text such as "2000 psi", which is the default."""
    azimuth: float = 90.0
    """Heading (degrees) of the array."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.volume is None) == (not self.guns):
            raise InputError("give either volume, for one gun, or guns")
        for number, gun in enumerate(self.guns or [Gun(volume=self.volume)]):
            depth = self.depth + gun.position[2]
            if depth <= 0:
                raise InputError(f"guns[{number}] lies at z = {depth:g} m, out of the water")
            if self.pressure < 2 * water_pressure(depth):
                raise InputError(
                    f"a pressure of {self.pressure:.3g} Pa is too low for a gun {depth:g} m deep; "
                    f"it needs {2 * water_pressure(depth):.3g} Pa or more"
                )
        return self

    def _notional(self) -> list[Element]:
        guns, axes = self.guns or (Gun(volume=self.volume),), heading_axes(self.azimuth)
        signatures = {
            (volume, down): gun_signature(volume, self.pressure, self.depth + down)
            for volume, down in {(gun.volume, gun.position[2]) for gun in guns}
        }
        return [
            Element(
                signatures[gun.volume, gun.position[2]],
                tuple(gun.position @ axes),
                delay=gun.delay,
                unit=unit,
            )
            for unit, gun in enumerate(guns)
        ]

    def facts(self) -> dict[str, Any]:
        """The primary ends where the earliest bubble is largest; all later is bubble."""
        periods = [bubble_period(point.signature) for point in self._points]
        pulse = self.wavelet.waveform
        late = pulse.times > min(periods) / 2 + self.ghost * 2 * self.depth / WATER_VELOCITY
        return {
            "peak_to_peak": float(np.ptp(pulse.values)),
            "bubble_period": max(periods),
            "primary_to_bubble": float(np.ptp(pulse.values[~late]) / np.ptp(pulse.values[late])),
        }

    def _remarks(self) -> list[str]:
        size, period, ratio = self.facts().values()
        return [
            f"{size / 1e5:.3g} bar m peak to peak, primary-to-bubble ratio {ratio:.3g}, longest "
            f"bubble period {period * 1e3:.0f} ms"
        ]


def bubble_period(signature: Waveform) -> float:
    """Time (s) from the peak of one gun's ghost-free signature to that of its first bubble."""
    first = int(np.argmax(signature.values))
    trough = first + int(np.argmax(signature.values[first:] < 0))
    return (trough + int(np.argmax(signature.values[trough:])) - first) * signature.step


class Boomer(MarineSource):
    """A plate kicked by a capacitor's discharge; the pressure follows its acceleration."""

    type: Literal["boomer"] = "boomer"
    depth: Positive = 0.3
    """Tow depth (m); put the survey's sources at this z."""
    energy: Positive = 300.0
    """Stored energy (J). The peak goes as its square root, and is 0.5 bar m at 300 J."""
    frequency: Positive = 1000.0
    """Peak of the amplitude spectrum (Hz), without the ghost."""

    def _notional(self) -> list[Element]:
        # The plate moves as x^5 exp(-x), whose acceleration's spectrum peaks at x = 1 / sqrt(2).
        rate = 2 * np.pi * self.frequency * np.sqrt(2)
        x = np.arange(400) / 16
        shape = Waveform(x**3 * (20 - 10 * x + x**2) * np.exp(-x), 0.0, 1 / (16 * rate))
        return [Element(shape.scaled(5e4 * np.sqrt(self.energy / 300) / shape.peak))]
