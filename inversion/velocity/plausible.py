"""Whether a measured velocity could be that of any ground."""

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import warn

SLOWEST, FASTEST = 40.0, 9000.0  # m/s: shear waves in peat, and P waves in the upper mantle


def warn_unlike_rock(velocities: ArrayLike, what: str) -> None:
    """Such a velocity (m/s) nearly always comes from wrong units or a wrong time zero."""
    values = np.array(velocities, float, ndmin=1)
    for wrong, worst, cause in (
        (values[values < SLOWEST], np.min, "time zero (--delay) and the units of the times"),
        (values[values > FASTEST], np.max, "the scale of the coordinates (--coordinate-scale)"),
    ):
        if len(wrong):
            warn(
                f"{what} is {worst(wrong):,.0f} m/s, which no soil or rock has; check the picks, "
                f"and {cause}"
            )
