"""Sources on land: dynamite, a hammer and a vibrator."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.errors import InputError
from simulator.signatures.mechanisms import Force
from simulator.signatures.sources import FieldSource, PointSource
from simulator.signatures.sweep import Sweep
from simulator.signatures.variation import Element
from simulator.signatures.waveform import Waveform
from simulator.signatures.wavelet import Ricker, Wavelet
from simulator.signatures.wavelets import SIDE_LOBE_LEVEL
from simulator.spec import NonNegative, Point, Positive, Spec


class Dynamite(FieldSource):
    """A buried charge: a step of pressure on the sphere beyond which the ground stays elastic.

    The sphere's radius, and with it the pulse's peak and length, go as the charge's cube root.
    """

    type: Literal["dynamite"] = "dynamite"
    charge: Positive = 1.0
    """Mass (kg)."""
    radius: Positive = 4.0
    """Elastic radius (m) of a 1 kg charge in this ground."""
    pressure: Positive = 5e5
    """Pressure (Pa) on that sphere."""
    vp: Positive = 1800.0
    """P speed (m/s) around the charge; it shapes the pulse only."""
    vs: Positive = 700.0
    """S speed (m/s) around the charge; the sphere rings at vs / (pi radius)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0.02 <= self.vs / self.vp < 0.866:
            raise InputError(
                f"vs = {self.vs:g} m/s must lie between 0.02 and 0.866 of vp = {self.vp:g} m/s"
            )
        return self

    def _far_field(self) -> Waveform:
        radius = self.radius * self.charge ** (1 / 3)
        ringing, damping = 2 * self.vs / radius, self.vs / self.vp
        rise = 0.4 / ringing

        def spectrum(frequencies: np.ndarray) -> np.ndarray:
            s = 2j * np.pi * frequencies
            cavity = s / (s**2 + 2 * damping * ringing * s + ringing**2)
            return radius * self.pressure * cavity / (1 + s * rise) ** 3

        return Waveform.from_spectrum(spectrum, 0, 12 / (damping * ringing), rise / 16)


class Hammer(FieldSource):
    """A blow on a plate, or a dropped weight: the force of an elastic (Hertz) contact."""

    type: Literal["hammer"] = "hammer"
    mass: Positive = 6.0
    """Mass (kg) of the head."""
    speed: Positive = 10.0
    """Its speed (m/s) at impact."""
    contact: Annotated[float, Field(gt=0, le=0.5)] = 0.008
    """Time (s) in contact; longer on soft ground."""
    rebound: Annotated[float, Field(ge=0, le=1)] = 0.2
    """Share of the speed with which it bounces back."""
    direction: Point = (0.0, 0.0, 1.0)
    """[x, y, z] of the blow; sideways for shear waves."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.firing(Ricker(frequency=1.0))
        return self

    def firing(self, wavelet: Wavelet) -> PointSource:
        return Force(wavelet=wavelet, direction=self.direction)

    def _far_field(self) -> Waveform:
        shape = np.sin(np.linspace(0, np.pi, 257)).clip(0) ** 1.5
        step, impulse = self.contact / 256, self.mass * self.speed * (1 + self.rebound)
        return Waveform(shape * impulse / (shape.sum() * step), 0.0, step)


class Baseplate(Spec):
    """A vibrator as three masses on springs and dashpots: reaction mass, baseplate and truck."""

    mass: Positive = 1600.0
    """Mass (kg) of the baseplate."""
    reaction_mass: Positive = 4000.0
    """Mass (kg) that the actuator pushes against."""
    holddown_mass: Positive = 28000.0
    """Mass (kg) of the truck that rests on the baseplate."""
    ground: tuple[Positive, Positive] = (4e8, 1e6)
    """Stiffness (N/m) and damping (N s/m) of the ground under the plate."""
    suspension: tuple[Positive, Positive] = (6e5, 3e4)
    """The same for the spring that centres the reaction mass."""
    airbags: tuple[Positive, Positive] = (2e6, 1e5)
    """The same for the isolators under the truck."""

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """The force on the ground for a unit force of the actuator."""
        s = 2j * np.pi * np.asarray(frequencies)
        ground, suspension, airbags = (
            stiffness + damping * s
            for stiffness, damping in (self.ground, self.suspension, self.airbags)
        )
        reaction, truck = self.reaction_mass * s**2, self.holddown_mass * s**2
        drive = reaction / (reaction + suspension)
        load = self.mass * s**2 + suspension * drive + airbags * truck / (truck + airbags)
        return drive * ground / (ground + load)


class Vibroseis(FieldSource):
    """A vibrator. Correlation is scaled so that a perfect one's wavelet peaks at `force`."""

    type: Literal["vibroseis"] = "vibroseis"
    sweep: Sweep
    """The pilot sweep."""
    force: Positive = 2e5
    """Peak force (N) of the drive."""
    harmonics: Annotated[tuple[NonNegative, ...], Field(max_length=7)] = ()
    """Amplitudes of the second, third... harmonics, as shares of the fundamental."""
    baseplate: Baseplate | None = None
    """The mechanics between drive and ground; `{}` is a typical truck. Without it, the ground
    force follows the drive."""
    correlated: bool = True
    """Correlate with the pilot. If not, records last the sweep plus `recording.duration`."""
    direction: Point = (0.0, 0.0, 1.0)
    """[x, y, z] of the force; sideways for a shear vibrator."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.firing(Ricker(frequency=1.0))
        return self

    @property
    def extra_time(self) -> float:
        return 0.0 if self.correlated else self.sweep.length

    @cached_property
    def ground_force(self) -> Waveform:
        """The force (N) on the ground through the sweep."""
        shares = list(enumerate((1.0, *self.harmonics), 1))
        step = 1 / (self.sweep.band[1] * max(16, 4 * len(shares)))
        drive = Waveform.of(
            lambda t: np.sum([share * self.sweep(t, order) for order, share in shares], axis=0),
            0,
            self.sweep.length,
            step,
        ).scaled(self.force)
        if (plate := self.baseplate) is None:
            return drive
        settled = self.sweep.length + 1.0
        return Waveform.from_spectrum(
            lambda f: drive.spectrum(f) * plate.response(f), 0, settled, step
        )

    def firing(self, wavelet: Wavelet) -> PointSource:
        return Force(wavelet=wavelet, direction=self.direction)

    def elements(self) -> list[Element]:
        force = self.ground_force
        return [Element(self.sweep.correlate(force) if self.correlated else force)]

    def facts(self) -> dict[str, Any]:
        return {"sweep_length": self.sweep.length, "correlated": self.correlated}

    def _far_field(self) -> Waveform:
        """The correlated pulse, without the harmonics' ghosts that lie seconds away."""
        force = self.replace(harmonics=()).ground_force
        return self.sweep.correlate(force).trimmed(SIDE_LOBE_LEVEL)
