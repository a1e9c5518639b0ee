"""The order of the fits: first a body of any rock, and then one of each listed material."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from inversion.classification.fitting import MOVE, RADIUS, SHAPE, Fit, Fitter
from inversion.classification.judging import Errors
from inversion.classification.pulse import Pulse
from inversion.classification.radiation import flatness
from inversion.classification.searching import first_guesses, guess_like, probes
from inversion.processing.step import quotient
from simulator.earth import Material
from simulator.runtime import track

FitterAt = Callable[[np.ndarray, Pulse], Fitter]

_GUESSES = 4  # places from which the free fit starts
_STUCK = 0.06  # relative error of the amplitudes at which other shapes are tried
_REAL = 2.0  # cost by which single scattering must fit better
_UNLIKE = 0.1  # relative error of taking a body that is not round for an ellipsoid
_WRONG_PULSE = 0.85  # share of a free pulse's fit that the study's source must reach


def invert(fitter_at: FitterAt, places: np.ndarray, pulse: Pulse) -> tuple[Fitter, Fit]:
    """The body that fits best, from near any of the ``places``. Rays and weights follow it."""
    tries = []
    for place in [places.mean(axis=0)] if pulse.is_known else places:
        fitter = fitter_at(place, pulse)
        for guess in first_guesses(fitter, _GUESSES):
            tries.append((fitter, fitter.refined(fitter.freed(guess), steps=5)))
    best = max(tries, key=lambda each: each[0].evidence.energy - each[1].cost)
    fitter, fit = settle(fitter_at, *best)
    if pulse.is_known and pulse.strength != "direct wave" and _is_wrong_pulse(fitter, fit):
        return invert(fitter_at, places, Pulse.unknown(fitter.evidence.rows.window))
    return fitter, fit


def settle(fitter_at: FitterAt, fitter: Fitter, fit: Fit) -> tuple[Fitter, Fit]:
    """The fit refined, with rays from where it now lies, and weights from what it leaves."""
    fitter, fit = fitter_at(fitter.position(fit), fitter.pulse), fit.changed(MOVE, 0)
    for sweep in range(3):
        evidence = fitter.evidence.weighted(fitter.waves(fit), fitter.accuracy)
        fitter = replace(fitter, evidence=evidence)
        accuracy = math.hypot(fitter.accuracy, _UNLIKE * flatness(fit.shape) * (not fit.born))
        fitter = replace(fitter, variance=Errors.of(fitter, fit).variance(accuracy))
        fit = fitter.refined(fit)
        if not sweep:
            fit = _by_better_theory(fitter, fit)
            if Errors.of(fitter, fit).relative > _STUCK:
                fit = _unstuck(fitter, fit)
    return fitter, fit


def match(
    fitter: Fitter, free: Fit, candidates: Mapping[str, Material]
) -> tuple[Fit, dict[str, Fit]]:
    """The best body of each material; and the free one, which they may show to have been stuck."""
    fits = {
        name: fitter.refined(guess_like(fitter, free, [candidates[name]]), rival=free.cost)
        for name in track(candidates, "Fitting materials", len(candidates))
    }
    if (best := min(fits.values(), key=lambda fit: fit.cost)).cost < free.cost - 1:
        free = min(free, fitter.refined(fitter.freed(best)), key=lambda fit: fit.cost)
    return free, fits


def _by_better_theory(fitter: Fitter, fit: Fit) -> Fit:
    """Real bodies scatter many times over; the scattering engine's do so only if round."""
    other = replace(fit, born=not fit.born)
    if flatness(fit.shape) < 0.5:
        return fitter.refined(other) if fit.born else fit
    resized = fitter.freed(guess_like(fitter, other, [fitter.body(fit).material]))
    other = min(map(fitter.scored, (other, resized)), key=lambda each: each.cost)
    both = fit, fitter.refined(other, rival=fit.cost)
    return min(both, key=lambda each: each.cost + _REAL * each.born)


def _unstuck(fitter: Fitter, fit: Fit) -> Fit:
    """The best of the fit, and of others that start flatter, or as large as they may be."""
    flatter = fit.changed(SHAPE, 1.3 * fit.unknowns[SHAPE])
    flatter = fitter.freed(guess_like(fitter, flatter, probes(fitter.radiation.host)))
    large = fit.changed(SHAPE, 0).changed(RADIUS, np.log(fitter.largest))
    others = [fitter.refined(each, rival=fit.cost - 30) for each in (flatter, large)]
    return min(fit, *others, key=lambda each: each.cost)


def _is_wrong_pulse(fitter: Fitter, fit: Fit) -> bool:
    """Whether the fit would take much more if its spectrum were free."""
    overlap, norm = fitter.matched(fitter.spectra(fit))
    freely = np.sum(quotient(np.abs(overlap) ** 2, norm)) - 4 * len(norm)
    return bool(quotient(overlap.real.sum() ** 2, norm.sum()) < _WRONG_PULSE * freely)
