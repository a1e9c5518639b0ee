"""The `[advice]` table."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from simulator import Geometry, InputError
from simulator.earth import EarthModel, UniformModel
from simulator.signatures import Wavelet
from simulator.spec import MapPoint, Positive, Spec
from surveys.advice.column import Overburden
from surveys.advice.needs import Needs
from surveys.advice.window import OptimumWindow


class Advice(Spec):
    """A target to hold the layout against. What is left out comes from the model and the source."""

    depth: float | None = None
    """The target's z (m); by default that of the study's target or of its deepest interface."""
    place: MapPoint | None = None
    """Its [x, y] (m); by default that of the study's target, or the middle of the full fold."""
    dip: Annotated[float, Field(ge=0, le=90)] = 0.0
    """The steepest dip to image (degrees)."""
    velocity: Positive | None = None
    """P velocity (m/s) from the ground to the target, in place of the model's."""
    frequencies: tuple[Positive, Positive] | None = None
    """Lowest and highest frequency (Hz) wanted at the target; by default where the source's
    amplitude spectrum is at least half its peak."""
    shallowest: float | None = None
    """The z (m) of the shallowest horizon that matters, which limits the least offsets."""
    diffraction_angle: Annotated[float, Field(gt=0, le=80)] = 30.0
    """Angle (degrees) from the vertical out to which diffractions should be migrated."""
    stretch: Positive = 0.3
    """Greatest stretch by moveout correction that will be stacked; 0.3 is 30 %."""
    fold: Positive | None = None
    """Least fold within that mute. Nine tenths of the bins inside the edge of the full fold must
    reach it, those under obstacles included."""
    window: OptimumWindow | None = None
    """For shallow work: find the offsets at which the reflection is clear of noise."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frequencies and self.frequencies[0] >= self.frequencies[1]:
            raise InputError(
                f"frequencies should be [lowest, highest], not {list(self.frequencies)}"
            )
        if self.velocity and self.velocity < 20:
            raise InputError(f"velocity = {self.velocity:g} looks like km/s; give it in m/s")
        return self

    def earth(self, model: EarthModel | None) -> EarthModel:
        if self.velocity:
            return UniformModel(vp=self.velocity)
        if model is None:
            raise InputError("[advice] needs a velocity, or a [model]")
        return model

    def needs(
        self,
        geometry: Geometry,
        model: EarthModel | None,
        wavelet: Wavelet | None,
        place: np.ndarray,
        depth: float | None = None,
    ) -> Needs:
        """``place`` and ``depth`` serve where the table gives none."""
        place = np.array(self.place or place)
        depth = depth if self.depth is None else self.depth
        if depth is None and model and len(interfaces := model.interface_depths(*place)):
            depth = float(interfaces[-1])
        if depth is None:
            raise InputError("advice.depth is missing, and the study has no target or interface")
        sources = geometry.sources
        ground = float(sources.ground[np.argmin(np.hypot(*(sources.positions[:, :2] - place).T))])
        for name, z in (("depth", depth), ("shallowest", self.shallowest)):
            if z is not None and z <= ground + 1e-3:
                raise InputError(
                    f"advice.{name} = {z:g} m is not below the ground, whose z is {ground + 0:g} "
                    "m; z is depth, positive down"
                )
        if self.frequencies:
            band, dominant = self.frequencies, sum(self.frequencies) / 2
        elif wavelet:
            band, dominant = _band(wavelet), wavelet.dominant_frequency
        else:
            raise InputError("[advice] needs frequencies, or a [source]")
        return Needs(
            np.r_[place, depth],
            Overburden.of(self.earth(model), place, ground, depth),
            band,
            dominant,
            self.dip,
            self.diffraction_angle,
            self.stretch,
            None if self.shallowest is None else self.shallowest - ground,
            self.fold,
        )


def _band(wavelet: Wavelet) -> tuple[float, float]:
    frequencies = np.linspace(0, wavelet.highest_frequency, 2001)[1:]
    spectrum = np.abs(wavelet.spectrum(frequencies))
    strong = frequencies[spectrum >= spectrum.max() / 2]
    return max(float(strong[0]), float(strong[-1]) / 16), float(strong[-1])
