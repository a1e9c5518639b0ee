"""Fitting the exact far field of a sphere to a scatterer's waves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from inversion.classification.arrivals import ScatteredWaves
from inversion.processing.scattered_paths import Mode
from inversion.processing.step import quotient
from simulator.earth import Material, Sphere
from simulator.scattering import scattering_amplitudes

_KA_STEP = 0.05  # between the sizes that can be tried
_COARSE = 6  # of those steps between the sizes that always are
_MOVES = 4  # Gauss-Newton steps of the position
_DAMPING = 1e-3  # holds the position in directions that the times do not constrain


@dataclass(frozen=True, eq=False)
class Fit:
    """One sphere, moved to where it fits best."""

    radius: float
    shift: np.ndarray
    """From the position for which the waves were cut (m)."""
    overlap: np.ndarray
    """At each frequency, the sum of the records times the conjugate of the sphere's waves."""
    norm: np.ndarray
    """At each frequency, the energy of the sphere's waves."""
    pulse: np.ndarray
    """The spectrum of the source that fits best."""

    @property
    def explained(self) -> float:
        """How much the sphere's waves take from the energy of the records."""
        return float(np.sum(np.abs(self.pulse) ** 2 * self.norm))


@dataclass(frozen=True, eq=False)
class SphereFitter:
    """The strength of the source is always free, and its spectrum too unless ``pulse`` is given."""

    arrivals: ScatteredWaves
    host: Material
    modes: Sequence[Mode]
    frequency: float
    largest: float
    """Radius (m)."""
    pulse: np.ndarray | None = None

    @property
    def wavelength(self) -> float:
        return self.host.vp / self.frequency

    def waves(self, material: Material, radius: float) -> np.ndarray:
        """The spectra [row, frequency] that a sphere would give from a spike."""
        rows = self.arrivals
        frequencies = tuple(rows.window.frequencies.tolist())
        table = np.array([_table(material, self.host, radius, m, frequencies) for m in self.modes])
        below = np.minimum(rows.angles.astype(int), 179)
        share = (rows.angles - below)[:, None]
        amplitudes = table[rows.modes, below] * (1 - share) + table[rows.modes, below + 1] * share
        return rows.gains[:, None] * amplitudes

    def best(self, material: Material, finely: bool = True) -> Fit:
        """The fit of the best radius."""
        step = min(_KA_STEP * self.wavelength / (2 * np.pi), self.largest)
        last = int(self.largest / step + 1e-9)
        fits = {n: self._fit(material, n * step) for n in range(1, last + 1, _COARSE)}
        for stride in (_COARSE // 2, 1, 1) if finely else ():
            best = max(fits, key=lambda n: fits[n].explained)
            for n in sorted({max(best - stride, 1), min(best + stride, last)} - set(fits)):
                fits[n] = self._fit(material, n * step)
        return max(fits.values(), key=lambda fit: fit.explained)

    def _fit(self, material: Material, radius: float) -> Fit:
        rows, waves, shift, fits = self.arrivals, self.waves(material, radius), np.zeros(3), []
        omega, power = 2 * np.pi * rows.window.frequencies, np.abs(waves) ** 2
        norm = power.sum(axis=0)
        # The pulse takes up a delay that all rows share, so only the rest can move the body.
        mean = quotient(power.T @ rows.slownesses, norm[:, None])
        for _ in range(_MOVES + 1):
            products = rows.spectra * rows.advance(shift) * waves.conj()
            overlap = products.sum(axis=0)
            fits.append(fit := Fit(radius, shift, overlap, norm, self.pulse_for(overlap, norm)))
            stiffness = np.abs(omega * fit.pulse) ** 2
            whole = (rows.slownesses.T * (power @ stiffness)) @ rows.slownesses
            curvature = whole - (mean.T * (norm * stiffness)) @ mean
            turns = -omega * np.imag(products * fit.pulse.conj())
            slope = turns.sum(axis=1) @ rows.slownesses - turns.sum(axis=0) @ mean
            move = np.linalg.lstsq(curvature + _DAMPING * np.trace(whole) * np.eye(3), slope)[0]
            if (length := np.linalg.norm(move) / self.wavelength) < 1e-3:
                break
            shift = shift + move / max(1.0, 8 * float(length))
        return max(fits, key=lambda fit: fit.explained)

    def pulse_for(self, overlap: np.ndarray, norm: np.ndarray) -> np.ndarray:
        """Any spectrum; or the known one with a positive factor and a delay of up to a period."""
        if self.pulse is None:
            return quotient(overlap, norm)
        delays = np.linspace(-1, 1, 401) / self.frequency
        late = self.pulse * np.exp(-2j * np.pi * np.outer(delays, self.arrivals.window.frequencies))
        matches = np.real(late.conj() @ overlap)
        scale = quotient(np.maximum(matches.max(), 0), np.abs(self.pulse) ** 2 @ norm)
        return late[np.argmax(matches)] * scale


@lru_cache(maxsize=1024)
def _table(
    material: Material, host: Material, radius: float, mode: Mode, frequencies: tuple[float, ...]
) -> np.ndarray:
    """Scattering amplitudes [whole degree, frequency]."""
    body = Sphere(position=(0, 0, 0), radius=radius, material=material)
    return scattering_amplitudes(body, host, np.arange(181.0), frequencies, mode, "sphere")
