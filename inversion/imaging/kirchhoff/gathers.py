"""Images kept apart by offset or by angle."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from inversion.imaging.kirchhoff.kernels import SINES
from simulator import Axis, InputError, Traces


class Gathers(Axis):
    """The centres of the bins of image gathers: offsets (m), or angles of incidence (degrees).

    Offsets go to the nearest bin, and angles are shared between two.
    """

    by: Literal["offset", "angle"] = "offset"
    """Unsigned horizontal offset, or the source ray's angle to the reflector's normal."""
    start: float = 0.0

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.start < 0:
            raise InputError(f"start is {self.start:g}, but {self.by}s here have no sign")
        if self.by == "angle" and self.stop > 90:
            raise InputError(f"stop is {self.stop:g}, but angles of incidence end at 90 degrees")
        return self

    @property
    def unit(self) -> str:
        return "m" if self.by == "offset" else "degrees"

    def _places(self, values: np.ndarray) -> np.ndarray:
        """Sums start with a stack, and have a bin at either end for what falls outside."""
        return np.clip((values - self.start) / self.step + 2, 1, self.size + 1.999)

    def bins_of(self, traces: Traces) -> np.ndarray | None:
        """Each trace's bin, if they go by offset."""
        if self.by == "angle":
            return None
        offsets = np.hypot(*(traces.positions("receiver") - traces.positions("source")).T[:2])
        return np.floor(self._places(offsets) + 0.5).astype(np.intp)

    def angle_places(self) -> np.ndarray | None:
        """The fractional bin of each step in the sine of the angle, if they go by angle."""
        sines = np.minimum((np.arange(SINES + 2) + 0.5) / SINES, 1)
        places = self._places(np.degrees(np.arcsin(sines))).astype(np.float32)
        return places if self.by == "angle" else None
