"""What the receivers record, and for how long."""

from typing import Self

import numpy as np
from pydantic import model_validator

from simulator.errors import InputError
from simulator.grid import steps_within
from simulator.spec import Positive, Spec
from simulator.traces import COMPONENT_UNITS, Component


class Recording(Spec):
    """The time axis and the components of the records."""

    dt: Positive
    """Sample interval (s)."""
    duration: Positive
    """Time (s) from the first sample to the last."""
    delay: float = 0.0
    """Time (s) of the first sample; negative to start before the shot."""
    components: tuple[Component, ...] = ("z",)
    """Particle velocity along `x`, `y`, `z` (m/s), pressure `p` (Pa), and `strain_rate` (1/s) along
    a fibre through the receivers of each line."""
    gauge_length: Positive | None = None
    """Length (m) of fibre over which each channel's `strain_rate` is averaged."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.samples < 2:
            raise InputError(
                f"dt ({self.dt:g}) is longer than the duration ({self.duration:g}); "
                "both are in seconds"
            )
        if not self.components or len(set(self.components)) < len(self.components):
            raise InputError(
                f"components must name some of {', '.join(COMPONENT_UNITS)} once each, not "
                f"{list(self.components)}"
            )
        if "strain_rate" in self.components and not self.gauge_length:
            raise InputError("strain_rate needs the fibre's gauge_length in m; 10 is common")
        return self

    @property
    def _time_axis(self) -> Self:
        """For asking an engine about times and wavefields, whatever the receivers sense."""
        return self.replace(components=("z",), gauge_length=None)

    @property
    def samples(self) -> int:
        return steps_within(self.duration, self.dt) + 1

    @property
    def times(self) -> np.ndarray:
        return self.delay + self.dt * np.arange(self.samples)
