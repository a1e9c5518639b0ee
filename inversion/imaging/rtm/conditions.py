"""Imaging conditions: what meets the source's pressure, and how that becomes a reflectivity."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from inversion.imaging.wavefields import Look, pressure
from simulator.earth import Medium
from simulator.finite_difference import Propagator
from simulator.runtime import inline, kernel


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
    out[:] = 0
    _curl_slope(np.ascontiguousarray(vx), np.ascontiguousarray(vz), out.reshape(vx.shape))


@kernel
def _curl_slope(vx: np.ndarray, vz: np.ndarray, out: np.ndarray) -> None:
    """It runs every few time steps, where ``separate`` would take most of a migration's time."""
    columns, cells = vx.shape
    curl, slope = np.zeros_like(vx), np.zeros(cells, np.float32)
    for i in range(1, columns - 2):
        for k in range(cells - 3):
            down = _difference(vx[i, k], vx[i, k + 1], vx[i, k + 2], vx[i, k + 3])
            along = _difference(vz[i - 1, k + 1], vz[i, k + 1], vz[i + 1, k + 1], vz[i + 2, k + 1])
            curl[i, k + 1] = down - along
    for i in range(3, columns - 3):
        for k in range(cells):
            slope[k] = _difference(curl[i - 2, k], curl[i - 1, k], curl[i, k], curl[i + 1, k])
        for k in range(cells - 4):
            out[i, k + 2] = np.float32(0.5) * (slope[k + 1] + slope[k + 2])


@inline
def _difference(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Of fourth order, between b and c."""
    return np.float32(27 / 24) * (c - b) - np.float32(1 / 24) * (d - a)


CONDITIONS = {
    "PP": Condition(pressure, _laplacian, lambda rock: -rock.density * rock.vp**2 / 4),
    "PS": Condition(
        _rotation_slope,
        lambda values, _: values,
        lambda rock: rock.shear_modulus * rock.vp * (1 - (rock.vs / rock.vp) ** 2),
    ),
}
