"""The P and S waves that a trial body sends along the rows of some scattered waves.

A sphere's are exact, near field included. A solid ellipsoid's in a solid are Galerkin's. Any other
gets those of extended Born scattering, plus what that theory misses for the equal sphere.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inversion.classification.arrivals import ScatteredWaves
from inversion.processing.scattered_paths import across
from simulator.earth import Ellipsoid, Material
from simulator.scattering.contrast import StaticContrast
from simulator.scattering.ellipsoid import EllipsoidWaves, degree_needed
from simulator.scattering.sphere import SphereSeries, legendre_terms
from simulator.signal.tapers import ramp

Shape = tuple[float, ...]
"""The logarithm of the stretch that makes the ellipsoid of a sphere: five traceless components."""
ROUND: Shape = (0.0,) * 5

_STRETCHES = np.zeros((5, 3, 3))
_STRETCHES[0], _STRETCHES[1] = np.diag([1, 1, -2]) / 6**0.5, np.diag([1, -1, 0]) / 2**0.5
_STRETCHES[[2, 2, 3, 3, 4, 4], [0, 1, 0, 2, 1, 2], [1, 0, 2, 0, 2, 1]] = 0.5**0.5
_NEARLY_ROUND = (0.1, 0.35)  # sizes of a shape over which the sphere's series gives way
_SOLID = (0.25, 0.45)  # shares of the host's S velocity over which a body ceases to be a fluid
_SOLVED_BAND = 2.3  # dominant frequencies


class TrialBody(NamedTuple):
    material: Material
    radius: float
    """Of the sphere of the same volume (m)."""
    shape: Shape = ROUND
    near: float = 1.0
    """The share of the sphere's near field; in layers it is only approximate."""
    taper: float = 0.0
    """For a body far from round, how much it thins to its rim: 0 as an ellipsoid, 0.5 as a lens."""
    born: bool = False
    """Whether such a body scatters only once, as it does in the scattering engine."""


def flattened(normal: np.ndarray, aspect: float) -> Shape:
    """That of a lens whose thickness, along the unit ``normal``, is ``aspect`` times its width."""
    return tuple((math.log(aspect) * (_STRETCHES @ normal @ normal)).tolist())


def principal_axes(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Semi-axes over the radius, shortest first, and their directions as columns."""
    logs, directions = np.linalg.eigh(np.tensordot(shape, _STRETCHES, 1))
    return np.exp(logs), directions


class Radiation:
    """Each result is [row, frequency]: what the row records, as a multiple of the pulse."""

    def __init__(
        self, rows: ScatteredWaves, host: Material, largest: float, pressure: bool
    ) -> None:
        self.rows, self.host, paths = rows, host, rows.paths
        self.velocities = np.where(rows.converted, host.vs, host.vp)
        self.sphere = lru_cache(32)(self._sphere)
        self.ellipsoid = lru_cache(32)(self._ellipsoid)
        self.solved, self._bands = lru_cache(32)(self._solved), lru_cache(16)(self._in_bands)
        self._drive = lru_cache(32)(self._driven)
        along = np.sum(paths.responses * paths.leaving, axis=1)
        sideways = np.sum(paths.responses * across(paths.incident, paths.leaving), axis=1)
        radial = along[:, None] * paths.leaving
        self._listening = np.where(rows.converted[:, None], paths.responses - radial, radial)

        angles, orders = np.radians(paths.angles), self._orders(largest)
        values, slopes, _ = legendre_terms(np.cos(angles), orders)
        values, slopes = along * values, -np.sin(angles) * sideways * slopes
        self._far = np.asarray(np.where(rows.converted, slopes, values))
        # With x = k r, the near field multiplies each outgoing wave by a polynomial in 1 / x.
        inverse = 1j / np.outer(rows.window.omega, np.maximum(paths.onward, rows.window.period / 8))
        self._near = np.empty((len(inverse), orders, len(angles)), complex)
        lower = own = np.ones_like(inverse)
        for n in range(orders):
            over = own * inverse
            p = (
                own * values[n]
                if pressure
                else (lower - (n + 1) * over) * values[n] + over * slopes[n]
            )
            s = (lower - n * over) * slopes[n] + n * (n + 1) * over * values[n]
            self._near[:, n] = np.where(rows.converted, s, p) - self._far[n]
            lower, own = own, lower - (2 * n + 1) * over

    def _orders(self, radius: float) -> int:
        size = self.rows.window.omega[-1] * radius / self.host.vp
        return math.ceil(size + size ** (1 / 3)) + 3

    def degree(self, body: TrialBody) -> int:
        """Of the polynomials that Galerkin's method needs for it; 0 if that has no part."""
        if not self._solid_share(body):
            return 0
        reach = body.radius * (1 + principal_axes(body.shape)[0][2]) / 2
        return degree_needed(reach, body.material, self.host, 2 * np.pi / self.rows.window.period)

    def _solid_share(self, body: TrialBody) -> float:
        """How far Galerkin's waves stand in. It rises smoothly, so that a fit can pass."""
        if body.born or not self.host.vs:
            return 0.0
        return float(ramp(body.material.vs / self.host.vs, *_SOLID)) * flatness(body.shape)

    def __call__(self, body: TrialBody, degree: int) -> np.ndarray:
        material, radius, shape, near, taper, born = body
        waves, near_field = self.sphere(material, radius)
        if any(shape):
            ball, flat = self.ellipsoid(material, radius, ROUND, False), flatness(body.shape)
            waves = (waves - ball) * (1 - flat * born)
            waves += self.ellipsoid(material, radius, shape, False)
        if degree and (share := self._solid_share(body)):
            solved = self.solved(material, radius, shape, degree)
            waves[:, : solved.shape[1]] += share * (solved - waves[:, : solved.shape[1]])
        if thinning := flatness(body.shape) * taper:
            sharp, tapered = (
                self.ellipsoid(material, radius, shape, each) for each in (False, True)
            )
            waves += thinning * (tapered - sharp)
        return waves + near * near_field

    def _solved(self, material: Material, radius: float, shape: Shape, degree: int) -> np.ndarray:
        axes, paths = principal_axes(shape)[1], self.rows.paths
        rays = paths.incident, paths.leaving / self.velocities[:, None], self._listening
        ways = [each @ axes for each in rays]
        return np.hstack([e.far_field(material, *ways) for e in self._bands(radius, shape, degree)])

    def _in_bands(self, radius: float, shape: Shape, degree: int) -> list[EllipsoidWaves]:
        """The lower frequencies make do with a lower degree."""
        window, semi_axes = self.rows.window, radius * principal_axes(shape)[0]
        omega = window.omega[window.frequencies * window.period <= _SOLVED_BAND]
        if degree <= 3:
            return [EllipsoidWaves(semi_axes, self.host, omega, degree)]
        halves = zip(np.array_split(omega, 2), (degree - 2, degree), strict=True)
        return [EllipsoidWaves(semi_axes, self.host, *half) for half in halves]

    def _sphere(self, material: Material, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The far field, and what the near field adds to it."""
        orders, rows = min(self._orders(radius), len(self._far)), self.rows
        # A body that is far softer than its host traps waves.
        rings = material.vp < self.host.vp / 2
        omega, cut = rows.window.cutting if rings else (rows.window.omega, None)
        series = SphereSeries(radius, material, self.host, omega, orders)
        far, near = np.zeros((2, len(rows.converted), len(rows.window.omega)), complex)
        for wave in series.waves:
            if len(which := np.flatnonzero(rows.converted == (wave == "S"))):
                mine, terms = slice(which[0], which[-1] + 1), series.partial_waves(wave)
                terms = terms if cut is None else terms @ cut
                far[mine] = self._far[:orders, mine].T @ terms
                near[mine] = (terms.T[:, None] @ self._near[:, :orders, mine])[:, 0].T
        return far, near

    def _driven(self, material: Material, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the wave of a unit volume over ω², and the stretched change of slowness."""
        paths, host = self.rows.paths, self.host
        sizes, axes = principal_axes(shape)
        body = Ellipsoid(position=(0, 0, 0), radii=tuple(sizes), material=material)
        incident, leaving = paths.incident @ axes, paths.leaving @ axes / self.velocities[:, None]
        force, stress = StaticContrast.of(body, host).sources(incident, incident / host.vp)
        drive = force - np.einsum("nij,nj->ni", stress, leaving)
        size = np.sum(drive * (self._listening @ axes), axis=1)
        changes = np.linalg.norm(paths.slownesses @ axes * sizes, axis=1)
        return size / (4 * np.pi * host.density * self.velocities**2), changes

    def _ellipsoid(
        self, material: Material, radius: float, shape: Shape, tapered: bool
    ) -> np.ndarray:
        (sizes, changes), omega = self._drive(material, shape), self.rows.window.omega
        x = np.outer(radius * changes, omega).astype(np.float32)
        forms = _tapered(x) if tapered else _sharp(x)
        return np.outer(4 / 3 * np.pi * radius**3 * sizes, omega**2) * forms


def flatness(shape: Shape) -> float:
    """0 for a body that is nearly round, and 1 for one that is not."""
    return float(ramp(math.hypot(*shape), *_NEARLY_ROUND))


def _sharp(x: np.ndarray) -> np.ndarray:
    """3 j₁(x) / x, the Fourier transform of a ball."""
    y = np.maximum(x, np.float32(0.7))
    return np.where(x < 0.7, _series(x, 280), 3 * (np.sin(y) / y - np.cos(y)) / y**2)


def _tapered(x: np.ndarray) -> np.ndarray:
    """15 j₂(y) / y², that of a ball of the same moments that fades to its rim, like a lens."""
    y = np.maximum(x, np.float32(0.7)) * np.float32(1.4**0.5)
    return np.where(x < 0.7, _series(x, 257), 15 * (_sharp(y) - np.sin(y) / y) / y**2)


def _series(x: np.ndarray, quartic: float) -> np.ndarray:
    square = x * x
    return 1 - square / 10 + square * square / quartic
