"""Fitting the waves that cross a well, each along its own curve.

Flattened on its curve, such a wave changes slowly with depth, so a few polynomials describe it:
each takes most of the energy that the last one left. A diffraction touches the curve only over a
Fresnel zone, and no polynomial takes much of it. So at each time, terms are kept only while they
repay their cost, which is in proportion to the band of wavenumbers that they use up. The waves are
fitted in turn to what the others leave. Over a short run of levels, a diffraction's flank would
pass for such a wave, so the strongest diffraction takes its turn too.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from inversion.processing.step import quotient
from inversion.processing.well_diffractions import Diffractions
from inversion.processing.well_waves import WaveCurve, WellShot

_SWEEPS = 7
_CHOOSING = 3  # sweeps in which a wave may change to another of its trial curves
_SEEKING = (1, 4)  # sweeps before which the diffraction is sought
_COST = 2.5  # fall in the log of the energy that a term must bring, over a run of one wavelength
_CHEAPEST, _DEAREST = 0.15, 1.2
_EAGER = 0.35  # the cost at most, where a wave is expected or too strong for a diffraction
_STRONG, _FAINT = 0.05, 0.01  # RMS over the direct wave's peak; an unexpected faint wave stays
_TERMS = 1.5  # at most, for each wavelength of a run
_FEW = 3  # terms that are so cheap; more would follow a diffraction
_PATTERN_TERMS, _PATTERN_COST = 3, 0.1  # of a diffraction, in the angle at which it leaves
_RINGING = (-1.5, 2.5)  # periods about its time within which it lies
_LOYALTY = 1.2  # times the energy by which another trial must beat the first


def fit_waves(
    samples: np.ndarray, diffractions: Diffractions, curves: Sequence[WaveCurve], apart: np.ndarray
) -> list[np.ndarray]:
    """For each curve, its share of the ``samples`` [level, component, time] of its levels.

    Samples that are exactly 0, as in a mute or a dead trace, are unknown. Components that
    are marked ``apart`` choose their own number of terms.
    """
    shot, length, scale = diffractions.shot, samples.shape[2], np.abs(samples).max()
    spread = max(np.ptp(curve.trials, axis=1).max() for curve in curves) + 2 * shot.period
    size = scipy.fft.next_fast_len(length + min(int(spread / shot.dt), length), real=True)
    left = np.zeros((*samples.shape[:2], size), np.float32)
    left[..., :length] = samples / scale
    known, floor = left != 0, 1e-14
    pools = apart[:, None] == apart
    waves = [_Wave(curve, shot, left[curve.levels], pools) for curve in curves]

    def refit(some: list[_Wave], choose: bool = False) -> None:
        for wave in some:
            levels = wave.curve.levels
            mine = left[levels] + wave.samples
            wave.fit(mine, floor, choose)
            left[levels] = (mine - wave.samples) * known[levels]

    refit(direct := [wave for wave in waves if wave.curve.kind == "P"])
    others = [wave for wave in waves if wave not in direct]
    # The strongest go first, or weak ones would take parts of them and be slow to give them back.
    others.sort(key=lambda wave: -wave.strength(left[wave.curve.levels]))
    others.sort(key=lambda wave: (wave.curve.kind != "tube", wave.curve.sought))
    diffracted: list[_Wave] = []
    for sweep in range(_SWEEPS):
        floor = float(np.median(left[known] ** 2)) + 1e-14
        statics, couplings = np.hstack([np.zeros((2, 0)), *(wave.roughness() for wave in direct)])
        if sweep > _CHOOSING:
            others = [wave for wave in others if wave.samples.any()]
        if sweep in _SEEKING:
            left += sum(wave.samples for wave in diffracted) * known
            found = diffractions.strongest(left[..., :length])
            diffracted = [_Wave(curve, shot, left, pools) for curve in found]
        for wave in others + diffracted if direct else ():
            wave.adopt(statics[wave.curve.levels], couplings[wave.curve.levels])
        # A tube wave runs off the end of the records, and each turn fills in more of the rest.
        tubes = [wave for wave in others if wave.curve.kind == "tube" and wave.samples.any()]
        refit(2 * tubes + diffracted)
        refit(others, choose=sweep < _CHOOSING)
        refit(direct)
    times = shot.delay + shot.dt * np.arange(size)
    begun = times > shot.first_breaks[:, None, None] - 1.5 * shot.period
    return [(w.samples * begun[w.curve.levels])[..., :length] * scale for w in waves]


class _Wave:
    """One curve's wave as fitted so far. Times count samples."""

    def __init__(
        self, curve: WaveCurve, shot: WellShot, samples: np.ndarray, pools: np.ndarray
    ) -> None:
        self.curve, self.period, self.samples = curve, shot.period / shot.dt, 0 * samples
        self.pools = (pools / pools.sum(axis=1, keepdims=True)).astype(np.float32)
        self.trials, self.size = (curve.trials - shot.delay) / shot.dt, samples.shape[2]
        self.turns = (2 * np.pi * np.fft.rfftfreq(self.size)).astype(np.float32)
        self.direct = np.sum(np.abs(samples).max(axis=(1, 2)) ** 2)
        along = shot.along[curve.levels]
        run = max(np.ptp(along), 1e-9)
        self.cost = float(np.clip(_COST * shot.wavelength / run, _CHEAPEST, _DEAREST))
        count = min((len(along) + 1) // 2, round(2 + _TERMS * run / shot.wavelength), 32)
        lags = np.fft.fftfreq(self.size) * self.size / self.period
        self.expected = (np.abs(lags) < 1.25) & (not curve.sought)
        distances = np.linalg.norm(shot.levels[curve.levels] - shot.source, axis=1)
        spreading = 1 / np.maximum(distances, shot.wavelength)
        self.spreading = np.ones(len(along)) if curve.kind == "tube" else spreading
        if curve.angles is not None:
            along, self.spreading = curve.angles, np.cos(curve.angles)
            count, self.cost = min(count, _PATTERN_TERMS), _PATTERN_COST
            self.expected = (lags > _RINGING[0]) & (lags < _RINGING[1])
        places = 2 * (along - along[0]) / max(np.ptp(along), 1e-9) - 1
        self.terms = np.polynomial.legendre.legvander(places, count - 1)
        self.trial, self.statics = 0, np.zeros(len(along))
        self._follow(self.trials[0], self.spreading)

    def roughness(self) -> np.ndarray:
        """The levels' statics and the logarithms of their couplings: what is not smooth."""
        measured = np.array([self.times, np.log(self.sizes / self.spreading)])
        smooth = np.linalg.qr(self.terms)[0]
        return measured - measured @ smooth @ smooth.T

    def adopt(self, statics: np.ndarray, couplings: np.ndarray) -> None:
        self.statics = statics
        self._follow(self.trials[self.trial] + statics, self.spreading * np.exp(couplings))

    def _follow(self, times: np.ndarray, sizes: np.ndarray) -> None:
        phases = times.astype(np.float32)[:, None, None] * self.turns
        self.times, self.sizes, self.advance = times, sizes, np.cos(phases) + 1j * np.sin(phases)
        self.basis = np.linalg.qr(sizes[:, None] * self.terms)[0].astype(np.float32)

    def strength(self, samples: np.ndarray) -> float:
        return float(self._peaks(scipy.fft.rfft(samples), self.times[None])[0])

    def _peaks(self, spectra: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """The greatest power, at any delay, of the stack along each of the ``trials``."""
        band = np.ascontiguousarray(spectra[..., : int(2 * self.size / self.period) + 1].T)
        step = np.exp(1j * self.turns[1] * trials.T).astype(np.complex64)
        stacks, advance = np.empty((*band.shape[:2], len(trials)), np.complex64), np.ones_like(step)
        for number, values in enumerate(band):
            stacks[number] = values @ advance
            advance *= step
        envelopes = np.abs(scipy.fft.ifft(stacks, scipy.fft.next_fast_len(2 * len(band)), axis=0))
        return np.sum(envelopes**2, axis=1).max(axis=0)

    def fit(self, samples: np.ndarray, floor: float, choose: bool) -> None:
        spectra = scipy.fft.rfft(samples)
        if choose and len(self.trials) > 1:
            peaks = self._peaks(spectra, self.trials + self.statics)
            peaks[0] *= _LOYALTY
            self.trial = int(np.argmax(peaks))
            self._follow(self.trials[self.trial] + self.statics, self.sizes)
        # The direct wave is so strong that it needs each level's own coupling and static.
        for trim in (True, True, False) if self.curve.kind == "P" else (False,):
            flat = scipy.fft.irfft(spectra * self.advance, self.size)
            fitted = self._smooth_part(flat, floor)
            if trim:
                self._trim(flat, fitted)
        self.samples = scipy.fft.irfft(scipy.fft.rfft(fitted) * self.advance.conj(), self.size)

    def _smooth_part(self, flat: np.ndarray, floor: float) -> np.ndarray:
        weights = np.tensordot(self.basis.T, flat, 1)
        whole = np.sum(flat**2, axis=0, keepdims=True)
        energies = self._blurred(self.pools @ np.vstack([whole, weights**2]), 1 / 3)
        left = 2 * energies[0] - np.cumsum(energies, axis=0, dtype=float)  # after each term
        left = np.maximum(left, 3e-7 * energies[0]) + floor * len(flat)
        eager = self.expected | (energies[0] > _STRONG**2 * self.direct)
        if self.curve.kind in ("S", "reflection"):
            left += self.direct * _FAINT**2 * ~self.expected
        cost = np.where(eager, min(self.cost, _EAGER), self.cost)
        counts = np.arange(len(left))[:, None, None]
        kept = (
            np.argmin(
                np.log(left)
                + cost * np.minimum(counts, _FEW)
                + self.cost * np.maximum(counts - _FEW, 0),
                axis=0,
            )
            > counts[:-1]
        )
        if self.curve.kind == "diffraction":
            kept &= self.expected
        return np.tensordot(self.basis, weights * self._blurred(kept.astype(np.float32), 1 / 8), 1)

    def _blurred(self, values: np.ndarray, periods: float) -> np.ndarray:
        width = periods * self.period
        return scipy.ndimage.gaussian_filter1d(values, width, mode="wrap", truncate=3)

    def _trim(self, flat: np.ndarray, fitted: np.ndarray) -> None:
        """Scale and shift each level, by least squares over the first pulse."""
        period = round(self.period)
        near = np.arange(-period, 2 * period + 1) % self.size
        peak = near[np.argmax(np.sum(fitted[..., near] ** 2, axis=(0, 1)))]
        gate = np.arange(peak - period, peak + period + 1) % self.size
        data, pulse = flat[..., gate], fitted[..., gate]
        slope = scipy.fft.irfft(scipy.fft.rfft(fitted) * 1j * self.turns, self.size)[..., gate]
        gain, lead = (
            quotient(np.sum((data - pulse) * shape, (1, 2)), np.sum(shape**2, (1, 2)))
            for shape in (pulse, slope)
        )
        gain = np.clip(1 + gain, 0.5, 2)
        self._follow(self.times - np.clip(lead / gain, -period / 8, period / 8), self.sizes * gain)
