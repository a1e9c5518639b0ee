"""A plane P wave through one layer, with every echo and conversion inside it."""

import math

import numpy as np

from simulator.earth import Material
from simulator.traveltimes.coefficients import scatter_all, vertical_slowness


def plate_response(
    plate: Material, host: Material, thickness: float, cosine: float, omega: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Reflected and transmitted P at each ``omega``, with times counted at the middle plane.

    ``cosine`` is that of the angle of incidence.
    """
    slowness = math.sqrt(max(0.0, 1 - cosine**2)) / host.vp
    inside, outside = (np.array([[m.vp, m.vs, m.density]]) for m in (plate, host))
    entering = scatter_all(np.array([slowness]), False, outside, inside)[0]
    velocities = [plate.vp, plate.vs] if plate.vs else [plate.vp]
    count = len(velocities)
    leaving = np.array(
        [scatter_all(np.array([slowness]), shear, inside, outside)[0] for shear in (False, True)]
    )[:count]
    vertical = [vertical_slowness(slowness, velocity) for velocity in velocities]
    crossing = np.exp(-1j * thickness * np.outer(omega, vertical))[..., None]
    # The two faces mirror each other, so one matrix turns a wave back and takes it across.
    bounce = crossing * leaving[:, :count].T
    below = np.linalg.solve(
        np.eye(count) - bounce @ bounce, crossing * entering[2 : 2 + count, None]
    )
    advance = np.exp(1j * omega * thickness * cosine / host.vp)
    back = entering[0] + (bounce @ below)[..., 0] @ leaving[:, 2]
    return back * advance, below[..., 0] @ leaving[:, 2] * advance
