"""Arrivals summed as spectra, where any delay, phase and loss is exact.

Without loss every pulse is one of a few shapes, and it is quicker to place those in time.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from simulator.rays.arrivals import Arrivals
from simulator.recording import Recording
from simulator.runtime import inline, kernel
from simulator.signatures import Wavelet

_NEGLIGIBLE = 1e-5  # of the spectrum's peak
_FRACTIONS = 128  # of a sample, at which unabsorbed pulses are tabulated
_BLOCK = 2**17  # samples transformed at once, to stay in cache

Spectra = Callable[[slice], np.ndarray]
"""For some of the receivers, a response [(x, y, z, p), receiver, frequency] to add."""


class Synthesis:
    """Traces of a wavelet's ``derivative``. With Q, velocities are at ``reference_frequency``.

    The transform is longer than the record by the share ``spare``, for tails to die away in.
    """

    def __init__(
        self,
        wavelet: Wavelet,
        derivative: int,
        recording: Recording,
        reference_frequency: float,
        spare: float,
    ) -> None:
        self.recording, dt = recording, recording.dt
        self.components = ["xyzp".index(name) for name in recording.components]
        start, stop = wavelet.span
        self.window = recording.delay - stop, recording.delay + recording.duration - start
        """The times (s) between which an arrival shows."""
        length = (1 + spare) * recording.duration + 2 * (stop - start)
        self.size = 2 * scipy.fft.next_fast_len(int(length / dt / 2) + 1, real=True)
        self.period = self.size * dt

        frequencies = (
            np.arange(min(self.size, int(4 * wavelet.highest_frequency * self.period) + 2))
            / self.period
        )
        pulse = wavelet.spectrum(frequencies) * (2j * np.pi * frequencies) ** derivative
        pulse *= np.sin(np.pi / 2 * np.minimum(2 - 2 * frequencies * dt, 0.5) / 0.5) ** 2
        count = np.flatnonzero(np.abs(pulse) >= _NEGLIGIBLE * np.abs(pulse).max()).max() + 1
        self.frequencies = frequencies = frequencies[: min(len(pulse), -(-count // 16) * 16)]
        pulse = pulse[: len(frequencies)]
        self.area = float(pulse[0].real) * (abs(pulse[0]) > _NEGLIGIBLE * np.abs(pulse).max())
        self.centre = (
            0.0 if not self.area else -pulse[1].imag * self.period / (2 * np.pi * self.area)
        )
        self.pulse = (pulse * np.exp(2j * np.pi * frequencies * recording.delay) / dt).astype(
            np.complex64
        )
        omega = 2 * np.pi * np.maximum(frequencies, 1e-30)
        self.gains = np.array([(frequencies > 0) / omega, omega**0, omega], np.float32)
        self.advance = frequencies * np.log(omega / (2 * np.pi * reference_frequency)) / np.pi
        """Cycles by which each frequency comes early, for each second of t*."""

    def traces(self, arrivals: Arrivals, count: int, more: Spectra | None = None) -> np.ndarray:
        """Float32 [component, receiver, time] for ``count`` receivers."""
        shown = (arrivals.times > self.window[0]) & (arrivals.times < self.window[1])
        order, width = np.flatnonzero(shown), len(self.components)
        order = order[np.argsort(arrivals.receivers[order], kind="stable")]
        starts = np.searchsorted(arrivals.receivers[order], np.arange(count + 1))
        rays = order, arrivals.times, arrivals.motion, arrivals.orders, np.array(self.components)
        samples = np.empty((width, count, self.recording.samples), np.float32)
        steps = bool(self.area and (arrivals.orders < 0).any())
        if not (more or steps or arrivals.attenuation.any()):
            _place(samples, starts, *rays, *self._copies, self.recording.delay, self.recording.dt)
            return samples

        tables = arrivals.attenuation, self.frequencies, self.advance, self.gains, self.pulse
        step, bins = max(1, _BLOCK // (self.size * width)), len(self.frequencies)
        buffer = np.zeros((width, step, max(bins, self.size // 2 + 1)), np.complex64)
        whole = np.empty((width, step, self.size), np.float32)
        for first in range(0, count, step):
            block, rows = slice(first, first + step), min(step, count - first)
            _sum(buffer, starts[first : first + step + 1], *rays, *tables)
            if more:
                buffer[:, :rows, :bins] += more(block)[self.components] * self.pulse
            self._transform(buffer[:, :rows], whole[:, :rows])
            samples[:, block] = whole[:, :rows, : self.recording.samples]
        if steps:
            self._restore_steps(samples, arrivals, shown)
        return samples

    def _transform(self, spectra: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The pulse is sampled, not filtered: what lies past the Nyquist frequency folds back."""
        bins, half = len(self.frequencies), self.size // 2
        if bins > half:
            spectra[..., self.size - bins + 1 : half + 1] += spectra[..., : half - 1 : -1].conj()
        return np.fft.irfft(spectra[..., : half + 1], self.size, out=out)

    @cached_property
    def _copies(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Samples [order, (plain, turned), fraction of a sample, time] of an unabsorbed pulse,
        the [first, last] of each that matter, and the sample that stands for time zero."""
        dt, delay = self.recording.dt, self.recording.delay
        middle = delay - np.mean(self.window) + self.recording.duration / 2
        zero = self.size // 2 - round(middle / dt)
        times = delay + dt * (zero + np.arange(_FRACTIONS + 1) / _FRACTIONS)
        shifted = self.pulse * np.exp(-2j * np.pi * np.outer(times, self.frequencies))
        factors = (self.gains * np.array([[-1j], [1], [1j]]))[:, None] * np.array([[1], [1j]])
        copies = self._transform((factors[:, :, None] * shifted).astype(np.complex64))
        sizes = np.abs(copies).max(axis=2)
        matter = sizes >= _NEGLIGIBLE * sizes.max(axis=2, keepdims=True)
        limits = [matter.argmax(axis=2), self.size - matter[..., ::-1].argmax(axis=2)]
        return copies, np.stack(limits, axis=-1), zero

    def _restore_steps(self, samples: np.ndarray, arrivals: Arrivals, shown: np.ndarray) -> None:
        """The integral of a pulse with a mean ends on a step, which a periodic sum has tilted."""
        which = (arrivals.orders < 0) & (arrivals.times < self.window[1])
        steps, shown = arrivals[which], shown[which]
        tilts = shown / self.period
        levels = np.where(shown, 0.5 - (steps.times + self.centre) / self.period, 1.0)
        for traces, component in zip(samples, self.components, strict=True):
            heights = self.area * steps.motion[:, component].real
            tilt, level = (
                np.bincount(steps.receivers, heights * a, len(traces)) for a in (tilts, levels)
            )
            if tilt.any() or level.any():
                traces += np.outer(tilt, self.recording.times) + level[:, None]


@inline
def _turn(cycles: np.float32) -> tuple[np.float32, np.float32]:
    """Cosine and sine of at most half a turn either way, as polynomials that vectorise."""
    f, x = np.float32, cycles * np.float32(np.pi)
    u = x * x
    sine = x * (
        f(0.9999999766)
        + u
        * (f(-0.1666664763) + u * (f(8.3328998e-3) + u * (f(-1.9800897e-4) + u * f(2.590488e-6))))
    )
    cosine = f(0.9999999535) + u * (
        f(-0.4999990535) + u * (f(4.16635847e-2) + u * (f(-1.38537043e-3) + u * f(2.315393e-5)))
    )
    return (cosine - sine) * (cosine + sine), f(2) * sine * cosine


@inline
def _decay(exponent: np.float32) -> np.float32:
    """exp(-exponent), as the 32nd power of a series."""
    f, x = np.float32, min(exponent, np.float32(20)) * np.float32(-1 / 32)
    value = f(1) + x * (f(1) + x * (f(1 / 2) + x * (f(1 / 6) + x * (f(1 / 24) + x * f(1 / 120)))))
    for _ in range(5):
        value *= value
    return value


@kernel
def _sum(
    spectra: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
    times: np.ndarray,
    motion: np.ndarray,
    orders: np.ndarray,
    components: np.ndarray,
    attenuation: np.ndarray,
    frequencies: np.ndarray,
    advance: np.ndarray,
    gains: np.ndarray,
    pulse: np.ndarray,
) -> None:
    """Each receiver's spectrum: the pulse's, times Σ A (iω)^n exp(-iωt - ωt*/2) and its dispersion.

    An arrival has the complex motion A, the time t (s), t* = ∫ dt / Q (s) and the order n, -1 to 1.
    """
    bins, width = len(frequencies), len(components)
    real, imaginary = np.empty((width, bins), np.float32), np.empty((width, bins), np.float32)
    cosines, sines = np.empty(bins, np.float32), np.empty(bins, np.float32)
    for r in range(len(starts) - 1):
        real[:], imaginary[:] = 0, 0
        for n in range(starts[r], starts[r + 1]):
            a = order[n]
            time, loss, kind = times[a], attenuation[a], orders[a]
            for k in range(bins):
                cycles = loss * advance[k] - time * frequencies[k]
                cosines[k], sines[k] = _turn(np.float32(cycles - np.rint(cycles)))
            if loss or kind:
                for k in range(bins):
                    gain = gains[kind + 1, k] * _decay(np.float32(loss / 2) * gains[2, k])
                    cosines[k], sines[k] = gain * cosines[k], gain * sines[k]
            for c in range(width):
                factor = motion[a, components[c]] * (complex(0, kind) if kind else 1)
                x, y = np.float32(factor.real), np.float32(factor.imag)
                for k in range(bins):
                    real[c, k] += x * cosines[k] - y * sines[k]
                    imaginary[c, k] += x * sines[k] + y * cosines[k]
        for c in range(width):
            out = spectra[c, r].view(np.float32)
            for k in range(bins):
                out[2 * k] = real[c, k] * pulse[k].real - imaginary[c, k] * pulse[k].imag
                out[2 * k + 1] = real[c, k] * pulse[k].imag + imaginary[c, k] * pulse[k].real


@kernel
def _place(
    samples: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
    times: np.ndarray,
    motion: np.ndarray,
    orders: np.ndarray,
    components: np.ndarray,
    copies: np.ndarray,
    limits: np.ndarray,
    zero: int,
    delay: float,
    dt: float,
) -> None:
    """Add each arrival's pulse, blended from the two ``copies`` nearest its place in a sample."""
    at = np.uint64
    for r in range(len(starts) - 1):
        samples[:, r] = 0
        for n in range(starts[r], starts[r + 1]):
            a, place = order[n], (times[order[n]] - delay) / dt
            fraction, kind = (place - np.floor(place)) * _FRACTIONS, orders[a] + 1
            row, shift = min(int(fraction), _FRACTIONS - 1), int(np.floor(place)) - zero
            for c in range(len(components)):
                factor = motion[a, components[c]]
                for part in range(2):
                    size = factor.imag if part else factor.real
                    if abs(size) <= _NEGLIGIBLE * (abs(factor.real) + abs(factor.imag)):
                        continue
                    early, late = (
                        np.float32(size * (row + 1 - fraction)),
                        np.float32(size * (fraction - row)),
                    )
                    first = max(limits[kind, part, 0], -shift)
                    for k in range(first, min(limits[kind, part, 1], samples.shape[2] - shift)):
                        samples[c, r, at(k + shift)] += (
                            early * copies[kind, part, row, at(k)]
                            + late * copies[kind, part, row + 1, at(k)]
                        )
