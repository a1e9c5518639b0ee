"""One scatterer's wave, cut from the records."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inversion.processing.angles import angle_classes
from inversion.processing.scattered_paths import ScatteredPaths
from inversion.processing.step import quotient
from simulator import InputError, TraceSource
from simulator.runtime import require_memory

_PERIODS = 4  # in the window, of which the outer quarters are tapered
_BAND = 3.0  # dominant frequencies; scattering by a small body favours the high ones


@dataclass(frozen=True, eq=False)
class TimeGate:
    """The ``lags`` (s) after a ray's time that are read, and the frequencies kept of them."""

    lags: np.ndarray
    frequencies: np.ndarray

    @classmethod
    def of(cls, frequency: float, middle: float, dt: float) -> "TimeGate":
        """For a pulse of that dominant ``frequency`` (Hz), ``middle`` (s) after its time zero."""
        if frequency >= 0.5 / dt:
            raise InputError(
                f"a frequency of {frequency:g} Hz lies above the records' Nyquist of {0.5 / dt:g}"
            )
        half = round(_PERIODS / 2 / (frequency * dt))
        frequencies = np.fft.rfftfreq(2 * half + 1, dt)[1:]
        lags = middle + dt * np.arange(-half, half + 1)
        return cls(lags, frequencies[frequencies <= _BAND * frequency])

    @cached_property
    def waves(self) -> np.ndarray:
        """[frequency, lag]"""
        return np.exp(2j * np.pi * np.outer(self.frequencies, self.lags))

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        edge = 1 - np.abs(np.linspace(-1, 1, len(self.lags)))
        return samples @ (self.waves.conj() * np.sin(np.pi * np.minimum(edge, 0.5)) ** 2).T


@dataclass(frozen=True, eq=False)
class ScatteredWaves:
    """A row for each mode at each source-receiver pair, with the components joined.

    A row of ``spectra`` is its gain times the scattering amplitude times the source's pulse, plus
    noise of the same level as in the records.
    """

    window: TimeGate
    spectra: np.ndarray
    gains: np.ndarray
    angles: np.ndarray
    slownesses: np.ndarray
    modes: np.ndarray
    """The place of each row's mode among those asked for."""

    @classmethod
    def cut(
        cls,
        records: TraceSource,
        paths: Sequence[ScatteredPaths],
        window: TimeGate,
        span: tuple[float, float],
    ) -> "ScatteredWaves":
        """Read the ``paths`` of each mode whose angles lie within ``span`` (degrees)."""
        counts = [int(each.pairs.max()) + 1 for each in paths]
        size = 160 * sum(counts) * len(window.frequencies)
        require_memory(size, f"{sum(counts):,} scattered waves", "select the nearer traces first")
        spectra = [np.zeros((count, len(window.frequencies)), complex) for count in counts]
        weights, first = [np.zeros(count) for count in counts], 0
        for block in records.blocks():
            for each, total, weight in zip(paths, spectra, weights, strict=True):
                which = np.arange(*np.searchsorted(each.rows, [first, first + len(block)]))
                traces = block[each.rows[which] - first]
                samples = each.flattened(traces, which, window.lags)
                gains = each.gains[which] * traces.samples.any(axis=1)
                np.add.at(total, each.pairs[which], gains[:, None] * window.spectra(samples))
                np.add.at(weight, each.pairs[which], gains**2)
            first += len(block)
        firsts = [(each, np.unique(each.pairs, return_index=True)[1]) for each in paths]
        angles = np.concatenate([each.angles[rows] for each, rows in firsts])
        slownesses = np.vstack([each.slownesses[rows] for each, rows in firsts])
        gains, modes = np.sqrt(np.concatenate(weights)), np.repeat(range(len(counts)), counts)
        joined = quotient(np.vstack(spectra), gains[:, None])
        if not np.isfinite(joined).all():
            raise InputError("the records hold NaN or infinite samples")
        if not joined.any():
            raise InputError("the records are silent at the times of a wave from that position")
        keep = (gains > 0) & (span[0] <= angles) & (angles <= span[1])
        if keep.sum() < 3 or not joined[keep].any():
            raise InputError(
                f"only {keep.sum()} live source-receiver pairs have angles of {span[0]:g} to "
                f"{span[1]:g} degrees, of the {angles.min():.0f} to {angles.max():.0f} that the "
                "records cover; at least 3 are needed"
            )
        gains /= gains.max()
        return cls(window, *(part[keep] for part in (joined, gains, angles, slownesses, modes)))

    def advance(self, shift: np.ndarray) -> np.ndarray:
        """Factors that recut the spectra for a scatterer that lies ``shift`` (m) away."""
        delays = self.slownesses @ shift
        return np.exp(2j * np.pi * np.outer(delays, self.window.frequencies))

    def classes(self, width: float) -> np.ndarray:
        """A number from 0 for each class of angle of each mode, in that order."""
        return np.unique(
            self.modes * 10**4 + angle_classes(self.angles, width), return_inverse=True
        )[1]

    def stack(self, spectra: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Weighted sums over each class, scaled so that their noise is that of one row."""
        total = np.zeros((classes.max() + 1, spectra.shape[1]), complex)
        np.add.at(total, classes, self.gains[:, None] * spectra)
        return total / np.sqrt(np.bincount(classes, self.gains**2))[:, None]
