"""Far-field amplitudes and cross-sections of one body in a uniform host."""

from typing import Literal, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simulator.earth import Body, Material
from simulator.errors import InputError, suggest
from simulator.runtime import require_memory
from simulator.scattering.contrast import BornContrast, StaticContrast
from simulator.scattering.shapes import shape_factor
from simulator.scattering.sphere import SphereSeries, orders_needed
from simulator.scattering.theory import Regime, Theory

Mode = Literal["PP", "PS", "SP", "SS"]
"""The incident wave, then the scattered one."""
FarTheory = Literal["auto", "rayleigh", "sphere", "born", "extended-born"]


def far_field(
    body: Body,
    host: Material,
    mode: Mode,
    incident: ArrayLike,
    polarization: ArrayLike,
    directions: ArrayLike,
    frequencies: ArrayLike,
    theory: FarTheory = "auto",
) -> np.ndarray:
    """Complex vector amplitudes f (m), [direction, frequency, 3].

    A plane wave travels along the unit vector ``incident``, with the displacement ``polarization``
    at the body's centre. At a distance r along each unit vector of ``directions``, the scattered
    displacement is f exp(-i k r) / r. The sign of the phase is that of NumPy's transforms.
    "auto" picks a theory that holds at the highest of the ``frequencies`` (Hz).
    """
    for value, kind in ((mode, Mode), (theory, FarTheory)):
        if value not in get_args(kind):
            raise InputError(f"unknown choice {value!r}; {suggest(value, get_args(kind))}")
    incident, polarization = np.asarray(incident, float), np.asarray(polarization, float)
    directions = np.atleast_2d(np.asarray(directions, float))
    omega = 2 * np.pi * np.atleast_1d(np.asarray(frequencies, float))
    if not np.all(np.isfinite(omega) & (omega >= 0)):
        raise InputError("frequencies should be finite, and zero or more")
    regime = Regime(body, host, omega.max() / (2 * np.pi))
    chosen: Theory = regime.choose(theory, edges=False)
    amplitudes = np.zeros((len(directions), len(omega), 3), complex)
    velocity_in, velocity_out = map(host.speed, mode)
    if not (velocity_in and velocity_out):
        return amplitudes
    if chosen == "sphere":
        # At the smallest sizes the series loses its digits, and Rayleigh's limit is exact.
        exact = omega * regime.strictest_ka > 1e-3 * omega.max()
        arguments = body, host, mode, incident, polarization, directions
        if not exact.all():
            amplitudes[:, ~exact] = far_field(*arguments, omega[~exact] / (2 * np.pi), "rayleigh")
        if exact.any():
            orders = orders_needed(omega.max() * body.reach / velocity_in)
            require_memory(
                1500 * orders * len(omega), "the sphere's series", "use fewer frequencies"
            )
            series = SphereSeries(body.reach, body.material, host, omega[exact], orders)
            amplitudes[:, exact] = series.far_field(mode, incident, polarization, directions)
        return amplitudes

    born = chosen == "born"
    contrast = BornContrast.of(body.material, host) if born else StaticContrast.of(body, host)
    force, stress = contrast.sources(polarization[None], incident[None] / velocity_in)
    drive = force - directions @ stress[0] / velocity_out
    along = directions * np.sum(drive * directions, axis=1, keepdims=True)
    change = (directions / velocity_out - incident / velocity_in)[:, None] * omega[:, None]
    volume = body.volume if chosen == "rayleigh" else shape_factor(body, change)
    size = volume * omega**2 / (4 * np.pi * host.density * velocity_out**2)
    return amplitudes + size[..., None] * (along if mode[1] == "P" else drive - along)[:, None]


def scattering_amplitudes(
    body: Body,
    host: Material,
    angles: ArrayLike,
    frequencies: ArrayLike,
    mode: Mode | Literal["SH"] = "PP",
    theory: FarTheory = "auto",
) -> np.ndarray:
    """Complex amplitudes (m) [angle, frequency] of a unit plane wave that travels straight down.

    The scattered wave leaves at ``angles`` (degrees; 0 is forward) towards +x. P waves count along
    their ray, S waves towards growing angle, and "SH" is S to S along y. See ``far_field``.

    >>> from simulator.earth import Sphere, named_material
    >>> ore = Sphere(position=(0, 0, 0), radius=40, material="sphalerite")
    >>> abs(scattering_amplitudes(ore, named_material("crust"), [0, 180], 50)).round(2).tolist()
    [[10.06], [2.33]]
    """
    radians = np.radians(np.atleast_1d(angles))
    sine, cosine, zero = np.sin(radians), np.cos(radians), np.zeros(len(radians))
    directions = np.column_stack([sine, zero, cosine])
    east, north, down = np.eye(3)
    if mode == "SH":
        return far_field(body, host, "SS", down, north, directions, frequencies, theory) @ north
    polarization = down if mode.startswith("P") else east
    vectors = far_field(body, host, mode, down, polarization, directions, frequencies, theory)
    measured = directions if mode.endswith("P") else np.column_stack([cosine, zero, -sine])
    return np.einsum("afi,ai->af", vectors, measured)


def cross_sections(
    body: Body,
    host: Material,
    frequencies: ArrayLike,
    wave: Literal["P", "S"] = "P",
    theory: FarTheory = "auto",
) -> np.ndarray:
    """Power scattered as P and as S, over the incident power per area (m2), [2, frequency].

    The plane ``wave`` travels straight down; an S wave moves along x.
    """
    if wave == "S" and not host.vs:
        raise InputError("a fluid carries no S waves; give the host a vs")
    frequencies = np.atleast_1d(frequencies)
    east, _, down = np.eye(3)
    velocity_in, polarization = (host.vp, down) if wave == "P" else (host.vs, east)
    chosen = Regime(body, host, frequencies.max()).choose(theory, edges=False)
    modes: tuple[Mode, Mode] = ("PP", "PS") if wave == "P" else ("SP", "SS")
    sections = np.zeros((2, len(frequencies)))
    for row, (mode, velocity) in enumerate(zip(modes, (host.vp, host.vs), strict=True)):
        if not velocity:
            continue
        finest = {"rayleigh": np.inf, "sphere": velocity_in}.get(chosen, velocity)
        orders = orders_needed(2 * np.pi * frequencies.max() * body.reach / finest)
        cosines, weights = scipy.special.roots_legendre(orders + 1)
        spokes = 4 if chosen == "sphere" else 2 * orders
        turn = 2 * np.pi * np.arange(spokes) / spokes
        sines = np.sqrt(1 - cosines**2)[:, None]
        sides = np.broadcast_arrays(sines * np.cos(turn), sines * np.sin(turn), cosines[:, None])
        directions = np.stack(sides, axis=-1).reshape(-1, 3)
        vectors = far_field(body, host, mode, down, polarization, directions, frequencies, theory)
        power = np.repeat(weights, spokes) @ np.sum(np.abs(vectors) ** 2, axis=-1)
        sections[row] = power * 2 * np.pi / spokes * velocity / velocity_in
    return sections
