"""Stolt's migration: a change of variable from frequency to vertical wavenumber."""

import numpy as np
import scipy

from simulator.runtime import parallel_map
from simulator.signal.sinc import sample_at

_ROWS = 256  # wavenumbers that one thread maps at a time


def stolt(
    section: np.ndarray, spacing: tuple[float, float], dt: float, velocities: np.ndarray
) -> np.ndarray:
    """The time migration of ``section`` [x, y, time], which starts at time zero and repeats
    sideways. ``velocities`` (m/s) are the interval velocities v at its times.

    Time is first stretched to s = √(2 ∫ I₂ dt) / v₀, where Iₙ = ∫ vⁿ dt and v₀ is the least v.
    Stolt's factor W, the mean of 1 - (v₀ s)² (v² I₂ - I₄) / I₂³, makes up for some of the rest.
    """
    times = dt * np.arange(len(velocities))
    v2_integral, v4_integral = (np.cumsum(velocities**power) * dt for power in (2, 4))
    reference_velocity = velocities.min()
    stretched = np.sqrt(
        2 * scipy.integrate.cumulative_trapezoid(v2_integral - v2_integral[0], times, initial=0)
    )
    stretched /= reference_velocity
    with np.errstate(all="ignore"):  # time zero has no factor
        correction = (
            (velocities**2 * v2_integral - v4_integral)
            * (reference_velocity * stretched) ** 2
            / v2_integral**3
        )
    stolt_w = float(np.clip(1 - np.average(correction, weights=times), 0.4, 1.6))
    even = np.arange(0, stretched[-1] + dt / 2, dt)
    resampled = sample_at(section.reshape(-1, len(times)), np.interp(even, stretched, times) / dt)
    mapped = _map(
        resampled.reshape(*section.shape[:2], -1), spacing, dt, reference_velocity, stolt_w
    )
    return sample_at(mapped.reshape(len(resampled), -1), stretched / dt).reshape(section.shape)


def _map(
    section: np.ndarray, spacing: tuple[float, float], dt: float, velocity: float, stolt_w: float
) -> np.ndarray:
    """At its frequency g (Hz) and wavenumber k (cycles/m), the image is the section at the
    frequency f = [(1 - W) g + √(g² + (2 - W) (v k / 2)²)] / (2 - W), times df/dg.
    """
    samples = section.shape[-1]
    size = scipy.fft.next_fast_len(2 * samples, real=True)
    frequencies, middle = np.fft.rfftfreq(size, dt), dt * (samples // 2)
    # About its middle time the section's spectrum is smooth enough to interpolate.
    spectra = scipy.fft.rfft(section, size) * np.exp(2j * np.pi * frequencies * middle).astype("c8")
    spectra = scipy.fft.fft2(spectra, axes=(0, 1), overwrite_x=True).reshape(-1, len(frequencies))
    kx, ky = map(np.fft.fftfreq, section.shape[:2], spacing)
    cutoff_squared = (velocity / 2) ** 2 * (kx[:, None] ** 2 + ky**2).reshape(-1, 1)

    def remap(first: int) -> None:
        rows = slice(first, first + _ROWS)
        root = np.sqrt(frequencies**2 + (2 - stolt_w) * cutoff_squared[rows]) + 1e-30
        recorded = ((1 - stolt_w) * frequencies + root) / (2 - stolt_w)
        jacobian = (1 - stolt_w + frequencies / root) / (2 - stolt_w)
        parts = spectra[rows].real, spectra[rows].imag
        real, imaginary = (sample_at(part, recorded / frequencies[1]) for part in parts)
        spectra[rows] = (real + 1j * imaginary) * jacobian * np.exp(-2j * np.pi * recorded * middle)

    list(parallel_map(remap, range(0, len(spectra), _ROWS)))
    spectra = scipy.fft.ifft2(
        spectra.reshape(*section.shape[:2], -1), axes=(0, 1), overwrite_x=True
    )
    return scipy.fft.irfft(spectra, size)[..., :samples]
