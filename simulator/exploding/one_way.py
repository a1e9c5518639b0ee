"""One-way waves by phase shift, with a split-step correction where velocity changes sideways."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from simulator.runtime import parallel_map

_WRAP = 4.0  # what wraps round in time is damped by e to this power
_CELLS = 2**15  # of frequencies times places, in one thread's cache


@dataclass(frozen=True, eq=False)
class OneWay:
    """Exploding-reflector modelling, and its transpose, which is phase-shift migration.

    Sections are [x, y, time] from time zero, and images [x, y, level]. Both repeat sideways.
    """

    velocities: np.ndarray
    """[x, y, level] (m/s), between each level and the one above it."""
    steps: np.ndarray
    """Depth (m) of each level below the one above it; for the first, below the section."""
    spacing: tuple[float, float]
    dt: float
    samples: int
    highest: float
    """Frequencies (Hz) above this are left out."""

    @cached_property
    def size(self) -> int:
        """Of the transform in time."""
        deepest = np.sum(2 * self.steps / self.velocities, axis=-1).max() / self.dt
        return int(scipy.fft.next_fast_len(int(1.3 * max(self.samples, deepest)), real=True))

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Complex (rad/s), for signals that grow by ``growth``."""
        real = np.fft.rfftfreq(self.size, self.dt)[: (self.size + 1) // 2]
        return 2 * np.pi * real[real <= self.highest] + 1j * _WRAP / (self.size * self.dt)

    @property
    def growth(self) -> np.ndarray:
        return np.exp(_WRAP * np.arange(self.samples) / self.size).astype(np.float32)

    def _parts(self) -> list[np.ndarray]:
        count = len(self.frequencies)
        pieces = min(count, max(2, count * self.velocities[..., 0].size // _CELLS))
        return np.array_split(np.arange(count), pieces)

    def _shifts(
        self, part: np.ndarray, levels: range
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray | None]]:
        """Each level's phase shift [frequency, kx, ky], and any phase screen [frequency, x, y].

        The shift is exp(i Δz √(ω² s₀² - k²)) and the screen exp(i ω Δz (s - s₀)), where s = 2 / v
        (s/m) is the two-way slowness, s₀ its mean over the level and k the horizontal wavenumber.
        """
        omega = self.frequencies[part, None, None].astype(np.complex64)
        kx, ky = map(np.fft.fftfreq, self.velocities.shape[:2], self.spacing)
        k_squared = (4 * np.pi**2 * (kx[:, None] ** 2 + ky**2)).astype(np.float32)
        known, shift = None, np.empty(0)
        for level in levels:
            slowness, step = (
                (2 / self.velocities[..., level]).astype(np.float32),
                float(self.steps[level]),
            )
            mean = float(slowness.mean(dtype=float))
            if (mean, step) != known:
                # This root has the sign that makes evanescent waves die away.
                shift = np.exp(-step * np.sqrt(k_squared - (omega * mean) ** 2 - 1e-30j))
                known = mean, step
            screen = _turn(omega.real * (step * (slowness - mean))) if np.ptp(slowness) else None
            if screen is not None:
                screen *= np.exp(-omega.imag[0] * step * (slowness - mean))
            yield level, shift, screen

    def migrate(self, section: np.ndarray) -> np.ndarray:
        spectra = scipy.fft.rfft(section.astype(np.float32) * self.growth, self.size)
        spectra[..., 0] /= 2

        def downward(part: np.ndarray) -> np.ndarray:
            field = scipy.fft.fft2(np.ascontiguousarray(np.moveaxis(spectra[..., part], -1, 0)))
            image = np.empty(self.velocities.shape, np.float32)
            for level, shift, screen in self._shifts(part, range(len(self.steps))):
                field *= shift
                if screen is not None:
                    field = scipy.fft.fft2(scipy.fft.ifft2(field) * screen, overwrite_x=True)
                image[..., level] = scipy.fft.ifft2(field.sum(axis=0)).real
            return image

        return np.asarray(sum(parallel_map(downward, self._parts()))) * np.float32(2 / self.size)

    def model(self, image: np.ndarray, pulse: np.ndarray | None = None) -> np.ndarray:
        """The section of reflection coefficients; ``pulse`` is a filter on the ``frequencies``."""
        sources = scipy.fft.fft2(np.moveaxis(image.astype(np.float32), -1, 0))

        def upward(part: np.ndarray) -> np.ndarray:
            field = np.zeros((len(part), *image.shape[:2]), np.complex64)
            for level, shift, screen in self._shifts(part, range(len(self.steps))[::-1]):
                field += sources[level]
                if screen is not None:
                    field = scipy.fft.fft2(scipy.fft.ifft2(field) * screen.conj(), overwrite_x=True)
                field *= shift.conj()
            return scipy.fft.ifft2(field)

        spectra = np.moveaxis(np.concatenate(list(parallel_map(upward, self._parts()))), 0, -1)
        if pulse is not None:
            spectra *= pulse
        return scipy.fft.irfft(spectra, self.size)[..., : self.samples] * self.growth


def _turn(angles: np.ndarray) -> np.ndarray:
    """exp(i angles); real sines are several times as quick as the complex exponential."""
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result
