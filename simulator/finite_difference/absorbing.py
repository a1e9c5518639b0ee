"""Convolutional perfectly matched layers, with a shifted frequency (Komatitsch and Martin 2007)."""

import math
from dataclasses import dataclass

import numpy as np

_DECADES_PER_CELL = 0.55  # of the echo at normal incidence; far more than needed, for grazing waves


@dataclass(frozen=True)
class Absorber:
    """The layer around a grid."""

    cells: int
    velocity: float
    """Of the fastest wave (m/s)."""
    frequency: float
    """Dominant (Hz)."""

    def coefficients(self, depth: np.ndarray, step: float, dt: float, guided: bool) -> np.ndarray:
        """[b or a, ...] of the memory variable, ψ ← b ψ + a ∂u, at ``depth`` cells into the layer.

        b = exp(-(d + s) dt) and a = d (b - 1) / (d + s). The damping d (1/s) grows as the cube of
        the depth. The shift s (1/s) falls outwards, which absorbs low frequencies that graze the
        layer. Where elastic waves are ``guided`` into it, slow ones would then grow, so it
        falls less.
        """
        share = np.clip(depth / self.cells, 0, 1)
        damping = 2 * self.velocity * _DECADES_PER_CELL * math.log(10) / step * share**3
        shift = np.pi * self.frequency * (1 - share * (0.5 if guided else 0.9))
        decay = np.exp(-(damping + shift) * dt)
        return np.array([decay, damping / (damping + shift) * (decay - 1)])
