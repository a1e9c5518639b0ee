"""Plane waves at a welded interface between solids, fluids or a vacuum.

Waves go as exp(+i omega t), as in NumPy's transforms. Signs are those of Aki and Richards: P moves
along its direction of travel, and SV has a positive component along the interface's direction of
propagation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.earth import Material
from simulator.errors import InputError
from simulator.runtime import kernel
from simulator.traveltimes.base import Wave

Rock = tuple[float, float, float]
"""vp, vs and density."""

VACUUM = (1.0, 0.0, 0.0)
_FLUID_VS = 1e-9  # m/s: the solid's formulas then give the fluid's, to twelve digits


class Coefficients(NamedTuple):
    """Complex displacements of the four scattered waves, for a unit incident wave."""

    reflected_p: np.ndarray
    reflected_s: np.ndarray
    transmitted_p: np.ndarray
    transmitted_s: np.ndarray


def zoeppritz(
    near: Material, far: Material | None, angles: ArrayLike, wave: Wave = "P"
) -> Coefficients:
    """Coefficients of a P or SV ``wave`` in ``near`` that meets ``far`` (None: a free surface).

    ``angles`` are degrees of incidence.

    >>> shale, sand = Material(vp=2400, vs=1100, density=2200), Material(vp=3200, density=2400)
    >>> zoeppritz(shale, sand, [0.0]).reflected_p.real.round(3).tolist()
    [0.185]
    """
    degrees = np.asarray(angles, float)
    if not np.all((degrees >= 0) & (degrees <= 90)):
        raise InputError(f"angles of incidence lie between 0 and 90 degrees, not {angles!r}")
    if wave == "S" and near.vs == 0:
        raise InputError("a fluid carries no S waves; give the incident side a vs")
    slowness = np.sin(np.radians(degrees.ravel())) / (near.vs if wave == "S" else near.vp)
    sides = [(side.vp, side.vs, side.density) if side else VACUUM for side in (near, far)]
    rocks = (np.tile(side, (len(slowness), 1)) for side in sides)
    values = scatter_all(slowness, wave == "S", *rocks)
    exists = [True, near.vs > 0, far is not None, bool(far and far.vs)]
    return Coefficients(*(values * exists).T.reshape(4, *degrees.shape))


@kernel
def vertical_slowness(p: float, velocity: float) -> complex:
    """√(1 / v² - p²) in s/m: imaginary, and decaying, past the critical angle; never quite 0."""
    velocity = max(velocity, _FLUID_VS)
    square = (1 - p * velocity) * (1 + p * velocity)
    size = np.sqrt(max(abs(square), 1e-20)) / velocity
    return complex(size, 0.0) if square >= 0 else complex(0.0, -size)


@kernel
def _blurred_slowness(p: float, velocity: float, blur: float) -> complex:
    """``vertical_slowness``, with the cusp at the critical angle bridged by a cubic."""
    width, square = min(blur * velocity, 0.25), (1 - p * velocity) * (1 + p * velocity)
    if not abs(square) < width:
        return vertical_slowness(p, velocity)
    t = (1 + square / width) / 2
    return complex(t * t * (2 - t), -((1 - t) ** 2) * (1 + t)) * (np.sqrt(width) / velocity)


@kernel
def scatter(p: float, shear: bool, near: Rock, far: Rock, blur: float) -> tuple[complex, ...]:
    """The four coefficients of a P or SV wave of slowness ``p`` along the interface.

    ``blur`` (s/m) is the range of p that a wave of finite frequency holds.
    """
    (vp1, vs1, rho1), (vp2, vs2, rho2) = near, far
    vs1, vs2 = max(vs1, _FLUID_VS), max(vs2, _FLUID_VS)
    xi1, xi2 = vertical_slowness(p, vp1), _blurred_slowness(p, vp2, blur)
    eta1, eta2 = vertical_slowness(p, vs1), _blurred_slowness(p, vs2, blur)
    d = 2 * (rho2 * vs2 * vs2 - rho1 * vs1 * vs1)
    a, b, c = rho2 - rho1 - d * p * p, rho2 - d * p * p, rho1 + d * p * p
    e, f = b * xi1 + c * xi2, b * eta1 + c * eta2
    g, h = a - d * xi1 * eta2, a - d * xi2 * eta1
    determinant = e * f + g * h * p * p
    inverse = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
    converted = -2 * p * (a * b + c * d * xi2 * eta2) * inverse
    if shear:
        through = 2 * rho1 * vs1 * eta1 * inverse
        same = ((a + d * xi2 * eta1) * g * p * p - (b * eta1 - c * eta2) * e) * inverse
        return (
            converted * eta1 * (vs1 / vp1),
            same,
            -through * g * (p / vp2),
            through * e * (1 / vs2),
        )
    through = 2 * rho1 * vp1 * xi1 * inverse
    same = ((b * xi1 - c * xi2) * f - (a + d * xi1 * eta2) * h * p * p) * inverse
    return same, converted * xi1 * (vp1 / vs1), through * f * (1 / vp2), through * h * (p / vs2)


@kernel
def scatter_all(p: np.ndarray, shear: bool, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """``scatter`` for rows of rocks."""
    out = np.empty((len(p), 4), np.complex128)
    for i in range(len(p)):
        sides = (near[i, 0], near[i, 1], near[i, 2]), (far[i, 0], far[i, 1], far[i, 2])
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = scatter(p[i], shear, sides[0], sides[1], 0.0)
    return out


@kernel
def cross_interfaces(
    slowness: np.ndarray,
    blurs: np.ndarray,
    modes: np.ndarray,
    reflects: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
) -> np.ndarray:
    """[ray, interface, (P-SV, SH)] coefficients that carry the square root of energy flux.

    ``modes`` is 0 or 1 for each leg's P or S, ``blurs`` holds one value for each ray, and the
    other arrays are [ray, interface, ...].
    """
    out = np.zeros((*slowness.shape, 2), np.complex128)
    for i in range(len(slowness)):
        for k in range(slowness.shape[1]):
            p, before, after = slowness[i, k], modes[k], modes[k + 1]
            one = near[i, k, 0], near[i, k, 1], near[i, k, 2]
            two = far[i, k, 0], far[i, k, 1], far[i, k, 2]
            onward = one if reflects[k] else two
            flux_in = one[2] * one[before] ** 2 * abs(vertical_slowness(p, one[before]))
            flux_out = onward[2] * onward[after] ** 2 * abs(vertical_slowness(p, onward[after]))
            scale = np.sqrt(flux_out / flux_in)
            which = after if reflects[k] else after + 2
            blur = blurs[i] if reflects[k] else 0.0
            out[i, k, 0] = scale * scatter(p, before == 1, one, two, blur)[which]
            if before and after:
                beyond = two[2] * two[1] ** 2 * vertical_slowness(p, two[1])
                out[i, k, 1] = scale * (2 * flux_in / (flux_in + beyond) - reflects[k])
    return out
