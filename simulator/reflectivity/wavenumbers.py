"""The sum that stands for the integral over horizontal wavenumber."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

_TAPER = 40.0  # radians of k times distance over which a trace's sum fades out
_TAPER_SHAPE = 17.0  # Kaiser's beta: the fade leaks exp(-beta)
_GROWTH = 16.0  # nodes in which the step grows by a factor e, once it does


@cache
def _fade() -> tuple[np.ndarray, np.ndarray]:
    """From 1 down to 0, as the integral of a Kaiser window."""
    window = np.kaiser(2**15, _TAPER_SHAPE)
    return np.linspace(0, _TAPER, len(window) + 1), 1 - np.r_[0, window.cumsum() / window.sum()]


@dataclass(frozen=True)
class Wavenumbers:
    """Nodes at the zeros of J0 for a point source, and evenly spaced for a line source.

    Either sum is exact until a wave could have come from a false source ``period`` away. Even
    nodes would add a false plane wave to a point source's field.

    Beyond ``limit`` lies only the near field. It is smooth, but need not decay, so each trace's sum
    fades out there: the nearer to the source, the more slowly. Only near traces go far, and they
    can take ever longer steps.
    """

    period: float
    """Distance (m)."""
    limit: float
    """The greatest wavenumber (rad/m) of any wave."""
    nearest: float
    """The least distance (m) from the source to a receiver that is not at it."""
    dimensions: int

    @property
    def _step(self) -> float:
        return 2 * np.pi / self.period

    @property
    def _knee(self) -> float:
        """The node at which the step has doubled."""
        return self.limit / self._step + 4 * _GROWTH

    @property
    def _patch(self) -> float:
        """The distance (m) that stands for none: a receiver at the source reads a mean."""
        return min(_TAPER / self.limit, self.period / 2)

    @property
    def count(self) -> int:
        even = (self.limit + _TAPER / min(self.nearest, self._patch)) / self._step
        growing = self._knee + _GROWTH * math.log(max(1.0, (even - self._knee) / _GROWTH))
        return math.ceil(min(even, growing)) + 1

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Wavenumbers (rad/m) and weights, for integrals of k dk / 2 pi or of dk / pi."""
        if self.dimensions == 2:
            n, weights = np.arange(self.count) + 0.5, np.full(self.count, self._step / np.pi)
        else:
            zeros = _zeros_of_j0(self.count)
            n, weights = (
                zeros / np.pi,
                self._step / (np.pi**2 * zeros * scipy.special.j1(zeros) ** 2),
            )
        rising, falling = (np.exp((sign * n - self._knee) / _GROWTH) for sign in (1, -1))
        k = self._step * (n + _GROWTH * (rising - falling))
        return k, weights * (1 + rising + falling) * k ** (self.dimensions - 2)

    def harmonics(
        self, k: np.ndarray, offsets: np.ndarray, distances: np.ndarray, orders: set[int]
    ) -> dict[int, np.ndarray]:
        """By order n, Jn(k offset) or for a line cos(k offset - n pi / 2), faded: [offset, k]."""
        x = np.outer(offsets, k)
        if self.dimensions == 2:
            found = {n: np.cos(x - n * np.pi / 2) for n in orders}
        else:
            found = _bessel(x, orders)
        if k[-1] <= self.limit:
            return found
        beyond = np.outer(np.where(distances > 0, distances, self._patch), k - self.limit)
        fade = np.interp(beyond, *_fade())
        return {n: values * fade for n, values in found.items()}


def _zeros_of_j0(count: int) -> np.ndarray:
    """By Newton's method from their asymptotes; SciPy's own take as long as a small record."""
    zeros = np.pi * (np.arange(count) + 0.75)
    for _ in range(4):
        zeros += scipy.special.j0(zeros) / scipy.special.j1(zeros)
    return zeros


def _bessel(x: np.ndarray, orders: set[int]) -> dict[int, np.ndarray]:
    """By recurrence, which is several times quicker than SciPy's function of any order."""
    if orders == {0}:
        return {0: scipy.special.j0(x)}
    found, small = [scipy.special.j0(x), scipy.special.j1(x)], np.abs(x) < 0.1
    for n in range(1, max(orders)):
        found.append(2 * n * found[n] / np.where(small, 1.0, x) - found[n - 1])
        found[-1][small] = scipy.special.jv(n + 1, x[small])
    return {n: found[n] for n in orders}
