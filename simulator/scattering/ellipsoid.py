"""What a solid ellipsoid of any contrast makes of a plane P wave, by Galerkin's method.

Inside the body, z = z₀ + K W z. Here z holds the motion and the strain, W the excess density and
minus the excess stiffness, and K is Green's function. Each of the nine parts of z is a sum of
polynomials that are orthonormal in the body. The Fourier transform of one of degree n is
jₙ₊₁(q) / q times a spherical harmonic, which makes K one integral over directions. The body's
mirror planes split the equations into eight sets. Vectors are on its axes, and time goes as
exp(+iωt). Polynomials cannot slip on the surface, as a fluid would.
"""

from functools import cache

import numpy as np
import scipy

from simulator.earth import Material
from simulator.gathers import first_rows, group_labels, rows_by_label

_PAIRS = np.array([[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]])  # the six strains
_LEAST = 1e-4  # argument of a Bessel function


def degree_needed(reach: float, inside: Material, host: Material, omega: float) -> int:
    """For an error of a few per cent in a pulse with that dominant angular frequency."""
    return int(omega * reach * max(1.3 / inside.vs, 2.8 / host.vp) + 1.3)


class EllipsoidWaves:
    """Its ``semi_axes`` (m) are shortest first, and its ``host`` is solid."""

    def __init__(
        self, semi_axes: np.ndarray, host: Material, omega: np.ndarray, degree: int
    ) -> None:
        self.semi_axes, self.host, self.omega = semi_axes, host, omega
        self._basis = basis = _polynomials(degree)
        normals = basis.directions / semi_axes
        reach = 1 / np.linalg.norm(normals, axis=1)
        normals *= reach[:, None]
        sideways = np.cross(normals, [1, 0, 0])
        sideways /= np.linalg.norm(sideways, axis=1, keepdims=True)
        motions = np.array([normals, sideways, np.cross(normals, sideways)])
        velocities = np.array([[host.vp], [host.vs], [host.vs]])
        waves = self._plane_waves(motions, normals / velocities[..., None]).reshape(-1, 9)
        x = np.maximum(np.outer(omega, reach / velocities), _LEAST)
        bessels = _bessels(x, degree + 1)
        both = x[..., None] * np.array([_neumanns(x, degree + 1), bessels])
        self._greens = []
        for polynomials, parts in basis.sets:
            degrees = basis.degrees[polynomials]
            shapes = np.tile(basis.weighted[:, polynomials], (3, 1)) * waves[:, parts]
            # The integral over wavenumbers is -i x hₘ(x) jₙ(x), where m is the lower order.
            left, right = both[..., degrees] * shapes, bessels[..., degrees] * shapes
            real, imaginary = left.swapaxes(-1, -2) @ right
            real = np.where(degrees[:, None] <= degrees, real, real.swapaxes(-1, -2))
            self._greens.append(-real - 1j * imaginary - np.diag(parts < 3))

    def far_field(
        self, inside: Material, incident: np.ndarray, leaving: np.ndarray, motion: np.ndarray
    ) -> np.ndarray:
        """Amplitudes (m) [row, frequency] along ``motion``, of the waves that leave with the
        slownesses ``leaving`` (s/m), for P waves that travel along ``incident``."""
        arrivals, departures = (group_labels(list(v.T), len(v)) for v in (incident, leaving))
        sources = self._sources(inside, incident[first_rows(arrivals)])
        shares = self._shares(leaving[first_rows(departures)])
        waves = self._plane_waves(motion, leaving) * np.sum(leaving**2, axis=1, keepdims=True)
        result = np.empty((len(leaving), len(self.omega)), complex)
        for number, rows in enumerate(rows_by_label(arrivals)):
            parts = (shares[:, departures[rows]] @ sources[number].view(float)).view(complex)
            result[rows] = np.einsum("frk,rk->rf", parts, waves[rows])
        return result * self.omega**2 * self.semi_axes.prod() / 3

    def _plane_waves(self, motion: np.ndarray, slowness: np.ndarray) -> np.ndarray:
        """Their z [..., 9], with strains scaled to be like motion, and to multiply plainly."""
        i, j = _PAIRS
        strain = motion[..., i] * slowness[..., j] + motion[..., j] * slowness[..., i]
        return np.concatenate([motion, strain * self.host.vp / np.where(i == j, 2, 2**0.5)], -1)

    def _shares(self, slownesses: np.ndarray) -> np.ndarray:
        """[frequency, wave, polynomial] of plane waves."""
        stretched, degrees = slownesses * self.semi_axes, self._basis.degrees
        sizes = np.linalg.norm(stretched, axis=1)
        q = np.maximum(np.outer(self.omega, sizes), _LEAST)
        radial = _bessels(q, degrees[-1] + 1) / q[..., None]
        return radial[..., degrees] * self._basis.angular(stretched / sizes[:, None])

    def _sources(self, inside: Material, incident: np.ndarray) -> np.ndarray:
        """W z [wave, frequency, polynomial, 9] over the host's density."""
        host, shear = self.host, inside.shear_modulus - self.host.shear_modulus
        excess = np.diag([inside.density - host.density] * 3 + [-2 * shear / host.vp**2] * 6)
        excess[3:6, 3:6] -= (inside.bulk_modulus - host.bulk_modulus - 2 / 3 * shear) / host.vp**2
        shares = self._shares(incident / host.vp)
        waves = self._plane_waves(incident, incident / host.vp)
        sources = np.empty((len(incident), len(self.omega), shares.shape[2], 9), complex)
        for (polynomials, parts), green in zip(self._basis.sets, self._greens, strict=True):
            own = excess[parts[:, None], parts] * (polynomials[:, None] == polynomials)
            own /= host.density
            arriving = (shares[..., polynomials] * waves[:, parts]).swapaxes(1, 2)
            within = np.linalg.solve(np.eye(len(parts)) - green @ own, arriving)
            sources[..., polynomials, parts] = np.moveaxis(own @ within, 2, 0)
        return sources


class _Polynomials:
    """Those up to a degree, by the angular part of their Fourier transforms."""

    def __init__(self, degree: int) -> None:
        # A quadrature over one octant, which the mirror planes make enough.
        heights, weights = np.array(scipy.special.roots_legendre(2 * degree + 4))[:, degree + 2 :]
        turns = np.pi / 2 * (np.arange(degree + 1) + 0.5) / (degree + 1)
        height, turn = np.reshape(np.meshgrid(heights, turns), (2, -1))
        around = np.sqrt(1 - height**2) * np.array([np.cos(turn), np.sin(turn)])
        self.directions = np.column_stack([height, *around])
        weights = np.tile(weights, len(turns)) / len(turns)

        powers = [each for each in np.ndindex(*[degree + 1] * 3) if sum(each) <= degree]
        self.powers = np.array(sorted(powers, key=sum))
        self.degrees, mirrors = self.powers.sum(axis=1), self.powers % 2 @ [1, 2, 4]
        # On the unit sphere, monomials of degree n span the harmonics of degrees n, n - 2, ...
        values = self._monomials(self.directions)
        alike = (self.degrees[:, None] == self.degrees) & (mirrors[:, None] == mirrors)
        self.harmonics = np.linalg.inv(np.linalg.cholesky(values.T * weights @ values * alike)).T
        self.harmonics *= np.sqrt(6 * self.degrees + 9)
        self.weighted = self.angular(self.directions) * np.sqrt(weights / 3)[:, None]
        parts = np.r_[1, 2, 4, np.bitwise_xor(*2**_PAIRS)]
        self.sets = [np.nonzero(mirrors[:, None] ^ parts == mirror) for mirror in range(8)]

    def _monomials(self, directions: np.ndarray) -> np.ndarray:
        table = np.polynomial.polynomial.polyvander(directions, self.degrees[-1])
        return table[:, [0, 1, 2], self.powers].prod(axis=2)

    def angular(self, directions: np.ndarray) -> np.ndarray:
        """[direction, polynomial]"""
        return self._monomials(directions) @ self.harmonics


_polynomials = cache(_Polynomials)


def _bessels(x: np.ndarray, highest: int) -> np.ndarray:
    """jₙ(x) [..., n] from n = 1, by the ratios that are stable downwards."""
    ratios, inverse = [np.zeros_like(x)], 1 / x
    for n in range(highest + int(1.2 * x.max()) + 8, 0, -1):
        ratios.append(1 / ((2 * n + 1) * inverse - ratios[-1]))
    # The Wronskian gives j₀ from the first ratio, so that no zero of it does harm.
    cosine = np.cos(x)
    zeroth = 1 / (cosine + x * (np.sin(x) - ratios[-1] * cosine))
    return zeroth[..., None] * np.cumprod(np.stack(ratios[: -highest - 1 : -1], -1), axis=-1)


def _neumanns(x: np.ndarray, highest: int) -> np.ndarray:
    """yₙ(x) [..., n] from n = 1."""
    values = [np.sin(x) / x, -np.cos(x) / x]
    for n in range(highest):
        values.append((2 * n + 1) / x * values[-1] - values[-2])
    return np.stack(values[2:], axis=-1)
