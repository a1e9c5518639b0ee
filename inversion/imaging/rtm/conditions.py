"""Imaging conditions: what meets the source's pressure, and how that becomes a reflectivity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from inversion.imaging.wavefields import Look, pressure
from simulator.earth import Medium
from simulator.finite_difference import Propagator


@dataclass(frozen=True)
class Condition:
    """Each takes two derivatives in space, which two integrals of the records in time balance."""

    reflected: Look
    finish: Callable[[np.ndarray, Propagator], np.ndarray]
    """Takes those that are left of a shot's correlation. All are per grid step."""
    factor: Callable[[Medium], np.ndarray]
    """From that, per square metre, to a reflectivity."""


def _laplacian(values: np.ndarray, wave: Propagator) -> np.ndarray:
    """It weights a reflection at an angle a by cos^2 a, and so removes waves that run together.

    Like the wave equation's it holds the buoyancy, or the pressure's kinks would mark interfaces.
    """
    scheme, nodes = wave.scheme, wave.window.nodes()
    weights, total = np.r_[-np.flip(scheme.stencil), scheme.stencil], np.zeros_like(values)
    for name in scheme.axes:
        axis, buoyancy = "xyz".index(name), wave.medium.coefficient(f"buoyancy_{name}", nodes)
        slope = scipy.ndimage.correlate1d(values, weights, axis, origin=-1)
        total += scipy.ndimage.correlate1d(buoyancy * slope, weights, axis)
    return total


def _rotation_slope(wave: Propagator, out: np.ndarray) -> None:
    """The slope along x of the velocity's curl, to which P waves add nothing, on the nodes.

    A wave converted at a flat bed changes its sign at normal incidence, and the slope undoes that.
    """
    vx, vz = (wave.blocks(name).reshape(len(out), -1) for name in ("vx", "vz"))
    curl = _difference(vx[1:-2].T).T - _difference(vz[:, 1:-2])
    slope = _difference(curl)
    out[:] = 0
    out.reshape(vx.shape)[3:-3, 2:-2] = (slope[:, 1:] + slope[:, :-1]) / 2


def _difference(values: np.ndarray) -> np.ndarray:
    """Of fourth order along the first axis; the first lies between values 1 and 2."""
    return (27 * (values[2:-1] - values[1:-2]) - (values[3:] - values[:-3])) / 24


CONDITIONS = {
    "PP": Condition(pressure, _laplacian, lambda rock: -rock.density * rock.vp**2 / 4),
    "PS": Condition(
        _rotation_slope,
        lambda values, _: values,
        lambda rock: rock.shear_modulus * rock.vp * (1 - (rock.vs / rock.vp) ** 2),
    ),
}
