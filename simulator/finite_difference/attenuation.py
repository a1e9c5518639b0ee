"""Near-constant Q from standard linear solids.

A modulus is M(w) = M_unrelaxed [1 - strength * sum_n share_n w_n / (w_n + i w)]. All cells have the
same relaxation frequencies w_n and shares, and each has its own strength.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Relaxation:
    frequencies: np.ndarray
    """Hz, one for each solid."""
    shares: np.ndarray
    reference: float
    """Frequency (Hz) at which the model's velocities and Q hold exactly."""

    @classmethod
    def fit(cls, low: float, high: float, reference: float, quality: float) -> "Relaxation":
        """Solids that keep a Q near ``quality`` constant from ``low`` to ``high`` (Hz).

        >>> solids = Relaxation.fit(2.0, 60.0, 20.0, 30.0)
        >>> modulus = solids.modulus(np.array([2.0, 7.0, 60.0]), 30.0)
        >>> bool(np.all(abs(modulus.real / modulus.imag / 30 - 1) < 0.02))
        True
        """
        count = max(2, int(np.ceil(1 + 1.3 * np.log10(high / low))))
        frequencies = np.geomspace(low / 1.2, high * 1.2, count)
        kernels = 1 / (1 + 1j * np.geomspace(low, high, 64)[:, None] / frequencies)
        shares = np.linalg.lstsq(kernels.real / quality - kernels.imag, np.ones(64))[0]
        return cls(frequencies, shares, reference)

    def _relaxed(self, frequency: np.ndarray | float) -> np.ndarray:
        return (1 / (1 + 1j * np.divide.outer(frequency, self.frequencies))) @ self.shares

    def factors(self, quality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unrelaxed modulus, and the part of it that relaxes, over density times velocity^2."""
        relaxed, loss = complex(self._relaxed(self.reference)), 1 / quality
        strength = loss / (relaxed.real * loss - relaxed.imag)
        # The phase velocity is sqrt(|M| / density) / cos(half the loss angle).
        secant = np.sqrt(1 + loss**2)
        unrelaxed = (1 + 1 / secant) / (2 * secant * (1 - strength * relaxed.real))
        return unrelaxed, unrelaxed * strength

    def modulus(self, frequencies: np.ndarray, quality: float) -> np.ndarray:
        """The complex modulus over density times velocity^2."""
        unrelaxed, relaxing = self.factors(np.asarray(quality))
        return unrelaxed - relaxing * self._relaxed(frequencies)

    def table(self, dt: float) -> np.ndarray:
        """[solid, decay or gain] of the trapezoidal rule, for half the stress lost in a step."""
        half = np.pi * self.frequencies * dt
        return np.column_stack([1 - half, self.shares * half]) / (1 + half[:, None])
