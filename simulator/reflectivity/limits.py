"""How deep, how far and how slow the waves of a record can be. These set the size of the sums."""

import itertools

import numpy as np

from simulator.reflectivity.stack import Stack

_FAINT = 14.0  # nepers of decay on the way to a layer and on to a receiver
_LOADED = 1.2  # how much slower than its own free waves a layer's neighbours can make a wave


class Limits:
    """For a source at one depth (m), receivers between two ``depths``, and up to ``frequency``."""

    def __init__(
        self, stack: Stack, source: float, depths: tuple[float, float], frequency: float
    ) -> None:
        self.stack, self.source, self.depths = stack, source, depths
        self.omega, rocks = 2 * np.pi * frequency, stack.rocks
        p, s = (1 / np.real(factor**-0.5) for factor in stack.dispersion(self.omega))
        self._vp, self._vs = p * rocks.vp, s * rocks.vs
        anisotropy = np.maximum(0, np.maximum(rocks.epsilon, rocks.delta))
        self._fastest = np.maximum(self._vp * np.sqrt(1 + 2 * anisotropy), self._vs)
        self._times = self._by_way_of(1 / self._fastest)

    def _by_way_of(self, rates: np.ndarray) -> np.ndarray:
        """The least integral of ``rates`` (per m) from the source to each layer to a receiver."""
        edges = self.stack.edges
        totals = np.r_[0.0, np.cumsum(rates * np.diff(edges))]
        turn = np.clip(self.source, edges[:-1], edges[1:])
        start, middle, end = (
            np.interp(depths, edges, totals)
            for depths in (self.source, turn, np.clip(turn, *self.depths))
        )
        return np.abs(middle - start) + np.abs(end - middle)

    def layers(self, duration: float) -> tuple[int, int]:
        """The range of layers that hold a station, or can send an echo within ``duration`` (s)."""
        edges, stations = self.stack.edges, (self.source, *self.depths)
        between = (edges[1:] >= min(stations) - 1) & (edges[:-1] <= max(stations) + 1)
        first, last = np.flatnonzero(between | (self._times < duration))[[0, -1]]
        return int(first), int(last) + 1

    def reach(self, duration: float) -> float:
        """The greatest offset (m) at which anything can arrive within ``duration`` (s)."""
        sideways = np.sqrt(np.maximum(duration**2 - self._times**2, 0))
        return float(np.max(self._fastest * sideways))

    def wavenumber(self) -> float:
        """The greatest horizontal wavenumber (rad/m) of any wave that reaches a receiver."""
        slowness, steepness = self._free_waves()
        own = _LOADED * self.omega * slowness + self._plate_waves()
        low, high = float(own.min()), float(own.max())
        while high > 1.01 * low:
            k = np.sqrt(low * high)
            decay = self._by_way_of(steepness * np.sqrt(np.maximum(k * k - own**2, 0)))
            low, high = (k, high) if np.any((own >= k) & (decay < _FAINT)) else (low, k)
        return high

    def _free_waves(self) -> tuple[np.ndarray, np.ndarray]:
        """Each layer's Rayleigh slowness (s/m), or a fluid's own; and its static decay over k."""
        rocks, solid = self.stack.rocks, self.stack.is_solid
        # Stiffnesses in units of c33.
        c11, c44 = 1 + 2 * rocks.epsilon, np.where(solid, rocks.vs / rocks.vp, 0.5) ** 2
        c13 = np.sqrt(np.maximum((1 - c44) * (1 - c44 + 2 * rocks.delta), 0)) - c44
        trials = np.linspace(0.02, 1, 99)[:, None] ** 2 * np.minimum(c44, c11)
        secular = (c11 - c13**2 - trials) * np.sqrt(1 - trials / c44) - trials * np.sqrt(
            c11 - trials
        )
        root = np.max(trials, axis=0, where=secular > 0, initial=0).clip(trials[0])
        velocity = np.where(solid, self._vs * np.sqrt(root / c44), self._vp)
        bend = 2 * (rocks.epsilon - rocks.delta) * (1 - c44) / c44
        total, gap = (np.sqrt((np.sqrt(c11) + sign) ** 2 + bend + 0j) for sign in (1, -1))
        return 1 / velocity, np.minimum(1, (total - gap).real / 2)

    def _plate_waves(self) -> np.ndarray:
        """What thin sheets add to the wavenumber: a solid on a fluid, as ice is, bends in slow
        flexural waves, and a fluid under a solid carries slow Krauklis waves."""
        stack, rocks = self.stack, self.stack.rocks
        added, inertia = np.zeros(len(stack)), self.omega**2 * rocks.density.max()
        changes = np.flatnonzero(np.diff(stack.is_solid)) + 1
        for first, stop in itertools.pairwise([0, *changes]):
            thickness = stack.edges[stop] - stack.edges[first]
            if stack.is_solid[first] and (first or stack.free_surface):
                rigidity = rocks.shear_modulus[first:stop].min() * thickness**3 / 6
                free, loaded = inertia * thickness / rigidity, 2 * inertia / rigidity
                added[first:stop] = free ** (1 / 4) + loaded ** (1 / 5)
            elif first:
                walls = rocks.shear_modulus[[first - 1, stop]].min()
                added[first:stop] = (2 * inertia / (walls * thickness)) ** (1 / 3)
        return added
