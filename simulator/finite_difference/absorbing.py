"""Convolutional perfectly matched layers, with a shifted frequency (Komatitsch and Martin 2007).

Such a layer amplifies a wave whose energy runs against its phase. Where those can arise it also
holds a sponge, which damps every wave. A sponge echoes unless it sets in gently.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulator.earth import Medium

_DECADES_PER_CELL = 0.55  # of the echo at normal incidence; far more than needed, for grazing waves
_SAFETY = 1.5  # of the sponge, over the growth that it must stop
_TRAPPED = 0.1  # the sponge's share of the damping in layers; 0.04 held 15 m of soil on granite


def backwardness(rocks: Medium) -> tuple[float, float]:
    """The greatest -k_i U_i / ω of S waves along x and along z, or 0 if none is positive.

    k is the wavenumber and U the group velocity. A matched layer with damping d makes such a
    wave grow at d times this (Bécache, Fauqueux and Joly 2003).
    """
    chosen = (rocks.vs > 0) & ((rocks.epsilon != 0) | (rocks.delta != 0))
    ratio, epsilon, delta = (
        values[chosen, None].astype(float)
        for values in (rocks.vs / rocks.vp, rocks.epsilon, rocks.delta)
    )
    s, sine = ratio**2, np.linspace(0, 1, 201)  # the sine of the angle from z, squared
    xx, zz = (1 + 2 * epsilon) * sine + s * (1 - sine), s * sine + 1 - sine
    coupling = np.maximum((1 - s) * (1 - s + 2 * delta), 0) * sine * (1 - sine)
    square = np.maximum(xx + zz - np.sqrt((xx - zz) ** 2 + 4 * coupling), 1e-3 * s)
    along_x = sine + sine * (1 - sine) * np.gradient(square, sine, axis=1) / square
    return float(np.max(-along_x, initial=0)), float(np.max(along_x - 1, initial=0))


@dataclass(frozen=True)
class Absorber:
    """The layer around a grid."""

    cells: int
    velocity: float
    """Of the fastest wave (m/s)."""
    frequency: float
    """Dominant (Hz)."""
    backward: tuple[float, float] = (0.0, 0.0)
    """Sideways and downwards, how far the rock's own waves run against their phase."""
    sponge_cells: int = 0
    """Where layers trap waves that run against their phase, its greater thickness at the sides."""

    def _cells_along(self, axis: str) -> int:
        return self.cells if axis == "z" else max(self.cells, self.sponge_cells)

    def _along(self, axis: str) -> "Absorber":
        """The layer across one axis. A thickened one damps half as much in all."""
        cells = self._cells_along(axis)
        if cells == self.cells:
            return self
        return replace(self, cells=cells, velocity=self.velocity * self.cells / cells / 2)

    @property
    def _has_sponge(self) -> bool:
        return self.sponge_cells > 0 or any(self.backward)

    def _damping(self, depth: np.ndarray, step: float) -> np.ndarray:
        share = np.clip(depth / self.cells, 0, 1)
        return 2 * self.velocity * _DECADES_PER_CELL * math.log(10) / step * share**3

    def _sponge(self, depth: np.ndarray, step: float, axis: str) -> np.ndarray:
        """The rate (1/s) at which the fields themselves are damped, to outweigh any growth."""
        trapped = _TRAPPED if self.sponge_cells and axis != "z" else 0.0
        return (_SAFETY * self.backward[axis == "z"] + trapped) * self._damping(depth, step)

    def coefficients(self, depth: np.ndarray, step: float, dt: float, guided: bool) -> np.ndarray:
        """[b or a, ...] of the memory variable, ψ ← b ψ + a ∂u, at ``depth`` cells into the layer.

        b = exp(-(d + s) dt) and a = d (b - 1) / (d + s). The damping d (1/s) grows as the cube of
        the depth. The shift s (1/s) falls outwards, which absorbs low frequencies that graze the
        layer. Where elastic waves are ``guided`` into it, slow ones would then grow, so it
        falls less.
        """
        share = np.clip(depth / self.cells, 0, 1)
        damping = self._damping(depth, step)
        shift = np.pi * self.frequency * (1 - share * (0.5 if guided else 0.9))
        decay = np.exp(-(damping + shift) * dt)
        return np.array([decay, damping / (damping + shift) * (decay - 1)])
