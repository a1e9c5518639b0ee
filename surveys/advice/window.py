"""The optimum window: offsets at which a shallow reflection arrives clear of the noise."""

from dataclasses import dataclass

import numpy as np

from simulator import InputError
from simulator.earth import EarthModel
from simulator.rays import RayleighModes, first_arrivals
from simulator.spec import NonNegative, Positive, Spec
from surveys.advice.needs import Needs


@dataclass(frozen=True, eq=False)
class Window:
    """Times (s) against offset (m), and the widest clear range of offsets."""

    offsets: np.ndarray
    reflection: np.ndarray
    first_breaks: np.ndarray
    opens: np.ndarray
    """When the train of refractions has passed."""
    closes: np.ndarray
    """When the ground roll or the air wave arrives."""
    noise: dict[str, float]
    """Velocities (m/s) of those two."""
    clear: tuple[float, float] | None


class OptimumWindow(Spec):
    """The noise that hems in a shallow reflection."""

    ground_roll: Positive | None = None
    """Velocity (m/s) of the front of the ground roll; by default the greatest group velocity of the
    model's fundamental Rayleigh mode, from an octave below the band upward."""
    air_wave: NonNegative = 343.0
    """Speed of sound in air (m/s); 0 for a buried source that makes no air wave."""
    cycles: NonNegative = 1.5
    """Length of the train that follows the first break, in dominant periods."""

    def find(self, needs: Needs, model: EarthModel, ahead: np.ndarray, far_offset: float) -> Window:
        """For a shot above the target, and a spread towards the unit vector ``ahead``."""
        column, period = needs.column, 1 / needs.dominant_frequency
        offsets = np.linspace(
            0, max(2.5 * column.depth, min(1.1 * far_offset, 6 * column.depth)), 1001
        )
        shot = needs.target - [0, 0, column.depth]
        spread = shot + np.outer(offsets, [*ahead, 0])
        first = first_arrivals(model, shot, spread)
        noise = {"Ground roll": self.ground_roll or _ground_roll(model, needs.band)}
        noise |= {"Air wave": self.air_wave} if self.air_wave else {}
        reflection = column.reflection_times(offsets)
        opens, closes = first + self.cycles * period, offsets / max(noise.values())
        clear = (reflection >= opens) & (reflection + period <= closes)
        clear &= offsets <= needs.mute_offset
        edges = np.flatnonzero(np.diff(clear, prepend=False, append=False)).reshape(-1, 2)
        widest = None
        if len(edges):
            start, stop = edges[np.argmax(np.diff(edges, axis=1))]
            widest = float(offsets[start]), float(offsets[stop - 1])
        return Window(offsets, reflection, first, opens, closes, noise, widest)


def _ground_roll(model: EarthModel, band: tuple[float, float]) -> float:
    """The fundamental Rayleigh mode's greatest group velocity, down to an octave below a band."""
    try:
        velocities = RayleighModes(model, np.geomspace(band[0] / 2, band[1], 24)).group_speeds
    except InputError as error:
        raise InputError(f"{error}; or give its velocity as advice.window.ground_roll") from None
    if np.isnan(velocities).all():
        raise InputError("the model traps no Rayleigh wave; give advice.window.ground_roll")
    return float(np.nanmax(velocities))
