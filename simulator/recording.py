"""What the receivers record, and for how long."""

from typing import Self

import numpy as np
from pydantic import model_validator

from simulator.errors import InputError
from simulator.grid import steps_within
from simulator.spec import Positive, Spec
from simulator.traces import Component


class Recording(Spec):
    """The time axis and the components of the records."""

    dt: Positive
    """Sample interval (s)."""
    duration: Positive
    """Time (s) from the first sample to the last."""
    delay: float = 0.0
    """Time (s) of the first sample; negative to start before the shot."""
    components: tuple[Component, ...] = ("z",)
    """Particle velocity along `x`, `y`, `z` (m/s) and pressure `p` (Pa)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.samples < 2:
            raise InputError(
                f"dt ({self.dt:g}) is longer than the duration ({self.duration:g}); "
                "both are in seconds"
            )
        if not self.components or len(set(self.components)) < len(self.components):
            raise InputError(
                f"components must name some of x, y, z, p once each, not {list(self.components)}"
            )
        return self

    @property
    def samples(self) -> int:
        return steps_within(self.duration, self.dt) + 1

    @property
    def times(self) -> np.ndarray:
        return self.delay + self.dt * np.arange(self.samples)
