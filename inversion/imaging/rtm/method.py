"""The `rtm` imaging method."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inversion.imaging.legs import Mode
from inversion.imaging.method import ImagingMethod, Migration
from inversion.imaging.rtm.migration import ReverseTimeMigration
from inversion.imaging.wavefields import WaveSettings
from simulator import InputError, TraceSource
from simulator.earth import EarthModel
from simulator.runtime import require_memory
from simulator.signatures import Source
from simulator.spec import Positive


class ReverseTime(WaveSettings, ImagingMethod):
    """Reverse-time migration: each shot's waves, correlated with its records sent back in time."""

    method: Literal["rtm"] = "rtm"
    elastic: bool = False
    """Send P and S waves through a solid, in 2-D; otherwise pressure waves alone."""
    mode: Mode = "PP"
    """The reflection to image; `PS` needs `elastic`."""
    mute: bool = True
    """Remove the direct wave and what comes ahead of it, and fade the image out near stations."""
    illumination: bool = True
    """Divide by the energy that the sources bring to each point, rather than by its mean."""
    floor: Annotated[float, Field(gt=0, le=1)] = 0.01
    """Share of its mean that is added to that energy, so that shadows are not raised to noise."""
    max_frequency: Positive | None = None
    """Frequency (Hz) at which a low-pass filter halves the records; it sets the cost."""

    @model_validator(mode="after")
    def _check_waves(self) -> Self:
        if self.mode == "PS" and not self.elastic:
            raise InputError('mode = "PS" needs elastic = true')
        if self.elastic and self.shape[1] > 1:
            raise InputError("elastic migration is 2-D; remove y, or set elastic = false")
        return self

    def check(self, model: EarthModel, dt: float) -> None:
        require_memory(
            24 * self.size, f"an image of {self.describe()}", "use fewer or larger voxels"
        )
        if self.elastic and not model.without_bodies().speeds().vs_max:
            raise InputError("image.elastic needs S speeds, but the model to image with is a fluid")

    def prepare(self, records: TraceSource, model: EarthModel, source: Source | None) -> Migration:
        if source is None:
            raise InputError("reverse-time migration needs a [source] table, for its wavelet")
        return ReverseTimeMigration(self, records, model.without_bodies(), source)
