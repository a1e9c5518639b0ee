"""Where fits start: the trial bodies and places whose waves are most like the records."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import scipy

from inversion.classification.fitting import (
    MOVE,
    PULSE,
    RADIUS,
    ROCK,
    ROUGH_DEGREE,
    SHAPE,
    Fit,
    Fitter,
    rock_of,
)
from inversion.classification.radiation import flattened
from inversion.processing.step import quotient
from simulator.earth import Material
from simulator.gathers import first_rows, group_labels

# Logarithms of density and the moduli over the host's.
_PROBES = np.array(
    [
        [0.4, 0, 0],
        [0.6, 0.8, 1.3],
        [1, -0.3, 0],
        [-0.1, -0.9, -0.5],
        [-1, -3.5, -3.9],
        [0.1, 0.1, 0.2],
    ]
)
_RADII = np.array([0.02, 0.05, 0.1, 0.16, 0.23, 0.31, 0.4, 0.52, 0.66, 0.82, 1])  # of the largest
# Through the corners of an icosahedron: the normals of the lenses that are tried.
_NORMALS = np.array([np.roll([0, s, 1.618], n) for n in range(3) for s in (1, -1)]) / 1.902
_MOVES = np.linspace(-0.42, 0.42, 13)  # wavelengths
_DELAYS = np.array([-2.0, 0, 2])  # of the pulse, in deviations of its prior
_BAND = 2.2  # dominant frequencies
_MOVES_AT_ONCE, _MOST_RAYS = 169, 3000


def probes(host: Material) -> list[Material]:
    """Rocks that between them radiate much as any does."""
    return [rock_of(logs, host) for logs in _PROBES]


def first_guesses(fitter: Fitter, count: int) -> list[Fit]:
    """Spheres and lenses at the best ``count`` places nearby, with their rock still to be freed.

    A soft body passes for a stiff one half a cycle away, so place and body are sought together.
    Without a known pulse no place has a phase, and the body stays where it is.
    """
    ball, radii = replace(fitter.blank(), born=True), fitter.largest * _RADII
    forms = [
        (ball, radii),
        *((ball.changed(SHAPE, flattened(n, 0.45)), radii[4:8]) for n in _NORMALS),
    ]
    trials = list(_sized(fitter, forms, probes(fitter.radiation.host)))
    if not fitter.pulse.is_known:
        return [_best(fitter, trials)]
    moves = np.stack(np.meshgrid(*[_MOVES] * 3, indexing="ij"), -1).reshape(-1, 3)
    moves = moves @ fitter.evidence.rows.resolved
    scores = _scores(fitter, trials, moves)
    best = scores.max(axis=1).reshape([len(_MOVES)] * 3)
    peaks = np.flatnonzero(best == scipy.ndimage.maximum_filter(best, 3))
    return [
        _best(fitter, [trials[np.argmax(scores[place])].changed(MOVE, moves[place])])
        for place in peaks[np.argsort(-best.ravel()[peaks], kind="stable")[:count]]
    ]


def guess_like(fitter: Fitter, like: Fit, materials: Iterable[Material]) -> Fit:
    """The best of the ``materials`` where a fit lies: as spheres, or of its shape, or flatter."""
    ball = replace(fitter.blank(), born=like.born).changed(MOVE, like.unknowns[MOVE])
    plain = replace(like.changed(ROCK, 0).changed(slice(PULSE, None), 0), spectrum=ball.spectrum)
    flatter = plain.changed(SHAPE, 1.8 * like.unknowns[SHAPE])
    sizes = like.radius * np.array([0.72, 0.85, 1, 1.2])
    forms = [(ball, fitter.largest * _RADII), (plain, sizes), (flatter, 0.8 * sizes)]
    return _best(fitter, _sized(fitter, forms, materials))


def _sized(
    fitter: Fitter, forms: list[tuple[Fit, np.ndarray]], materials: Iterable[Material]
) -> Iterator[Fit]:
    for material in materials:
        for fit, radii in forms:
            for radius in np.minimum(radii, fitter.largest):
                yield replace(fit.changed(RADIUS, np.log(radius)), material=material)


def _scores(fitter: Fitter, trials: list[Fit], moves: np.ndarray) -> np.ndarray:
    """[move, trial]: roughly the weighted energy that each would explain."""
    evidence, rows, window = fitter.evidence, fitter.evidence.rows, fitter.evidence.rows.window
    band = window.frequencies * window.period <= _BAND
    rays = group_labels(list(rows.slownesses.T), len(rows.slownesses))  # components share one
    kept = np.random.default_rng(0).permutation(rays.max() + 1)[:_MOST_RAYS]
    adding = scipy.sparse.csr_array((np.ones(len(rays)), (rays, np.arange(len(rays)))))[kept]
    weights = evidence.row_weights * np.isin(rays, kept)
    products, norms = [], []
    for trial in trials:
        spectra = fitter.spectra(trial)
        product = adding @ (evidence.weighted_spectra * spectra.conj())[:, band]
        products.append(product.astype(np.complex64).ravel().view(np.float32))
        norms.append(np.sum(weights @ np.abs(spectra[:, band]) ** 2))
    table, slownesses = np.array(products).T, rows.slownesses[first_rows(rays)[kept]]
    scores = np.zeros((len(moves), len(trials)))
    for first in range(0, len(moves), _MOVES_AT_ONCE):
        some = slice(first, first + _MOVES_AT_ONCE)
        times = fitter.wavelength * moves[some] @ slownesses.T
        for delay in _DELAYS:
            late = window.delays(times + delay * fitter.delay_spread * window.period)[..., band]
            overlaps = np.ascontiguousarray(late).reshape(len(late), -1).view(np.float32) @ table
            worth = _worth(fitter, overlaps, np.array(norms)) / (1 + (delay / 8) ** 2)
            scores[some] = np.maximum(scores[some], worth)
    return scores


def _worth(fitter: Fitter, overlap: np.ndarray, norm: np.ndarray) -> np.ndarray:
    """The energy that waves would explain at their best size, less for a wrong one."""
    size = quotient(np.maximum(overlap, 0), norm) + 1e-30
    return size**2 * norm / (1 + 0.3 * np.log(size) ** 2 * (fitter.pulse.strength != "unknown"))


def _best(fitter: Fitter, trials: Iterable[Fit]) -> Fit:
    return fitter.scored(min((_with_pulse(fitter, t) for t in trials), key=lambda fit: fit.cost))


def _with_pulse(fitter: Fitter, fit: Fit) -> Fit:
    """With the pulse that suits it best, and a rough cost."""
    overlap, norm = fitter.matched(fitter.spectra(fit, fitter.degree(fit, ROUGH_DEGREE)))
    if not fitter.pulse.is_known:
        spectrum = quotient(overlap, norm)
        return replace(fit, spectrum=spectrum, cost=-float(np.abs(spectrum) ** 2 @ norm))
    window, delays = fitter.evidence.rows.window, np.linspace(-0.75, 0.75, 61)
    matches = np.real(window.delays(-delays * window.period) @ overlap)
    matches /= 1 + (delays / (8 * fitter.delay_spread)) ** 2
    size = float(quotient(np.maximum(matches.max(), 0), norm.sum())) + 1e-30
    fit = fit.changed(PULSE + 1, delays[np.argmax(matches)])
    fit = replace(fit, cost=-float(_worth(fitter, matches.max(), norm.sum())))
    if fitter.pulse.strength == "unknown":
        return replace(fit, spectrum=size * fit.spectrum)
    # A little more or less volume would make up for much of a wrong size.
    radius = min(fit.radius * np.clip(size, 0.4, 2.5) ** (1 / 3), fitter.largest)
    return fit.changed(RADIUS, np.log(radius))
