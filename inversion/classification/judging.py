"""From the fits of the free rock and the listed ones to a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from inversion.classification.findings import Classification, Contrast, FittedBody, Match, Verdict
from inversion.classification.fitting import (
    MOST_DEGREE,
    PULSE,
    RADIUS,
    ROCK,
    ROCK_SPREAD,
    Fit,
    Fitter,
)
from inversion.classification.pattern import AngleStacks
from inversion.classification.radiation import principal_axes
from inversion.processing.angles import angle_classes
from inversion.processing.step import quotient
from simulator.earth import Material
from simulator.gathers import group_labels

_SURE = 9.0  # rise in the cost that three standard errors of one unknown give
_SURE_OF_THREE = 14.2  # the same chance for three
_ODDS = 3.0  # on a listed material against an unlisted one, for it to be named
_HEARD = 100.0  # times the noise's variance: the energy that a body's waves must have
_POOR = 0.45  # relative error beyond the noise at which a body does not explain the waves
_BLOCK = 15.0  # degrees of scattering angle within which one shot's errors may be alike
NEAREST = 0.75
"""Wavelengths from a body's centre within which a station makes the theory doubtful."""
_CLEARANCE = 0.4  # and from its surface
_LONGEST = 0.6  # wavelengths in a semi-axis
_FLATTEST = 0.25  # shortest over longest axis
_FLATTEST_UNLISTED = 0.4  # the same, for the contrasts to stand without a name


@dataclass(frozen=True)
class Errors:
    """Variances of the weighted residuals along the fit's own waves; white noise has 1.

    They are measured, so they hold for noise of any colour.
    """

    noise: float
    """From trace to trace."""
    coherent: float
    """Of sums over neighbouring traces, which also hold other waves and errors of the theory."""
    energy: float
    """Of the weighted waves."""
    blocks: float
    """How many of those sums count."""

    @classmethod
    def of(cls, fitter: Fitter, fit: Fit) -> "Errors":
        evidence, rows = fitter.evidence, fitter.evidence.rows
        waves = fitter.waves(fit)
        shapes = fitter.derivatives(fit, range(ROCK.start, PULSE + 2))
        gates, blocks = np.empty((2, len(waves)), int)
        shots = group_labels(list(rows.paths.incident.round(6).T), len(rows.converted))
        labels = [shots, rows.converted, angle_classes(rows.paths.angles, _BLOCK)]
        gates[rows.index] = np.arange(len(shots))[:, None]
        blocks[rows.index] = group_labels(labels, len(shots))[:, None]
        products = shapes * evidence.weights * (evidence.values - waves)
        energies = shapes**2 @ evidence.weights
        felt = energies > 1e-6 * energies.max()
        noise, coherent = (
            float(
                np.mean(
                    np.array([np.sum(np.bincount(by, p) ** 2) for p in products[felt]])
                    / energies[felt]
                )
            )
            for by in (gates, blocks)
        )
        parts = np.bincount(blocks, evidence.weights * waves**2)
        count = float(quotient(parts.sum() ** 2, parts @ parts))
        return cls(noise + 1e-9, max(noise, coherent) + 1e-9, float(parts.sum()), count)

    def variance(self, accuracy: float) -> float:
        """So large that waves which differ by the ``accuracy``, and by twice what the fit leaves
        unexplained, are only three standard errors apart: such errors do not average out."""
        return self.coherent + (accuracy**2 + (2 * self.relative) ** 2) * self.energy / _SURE

    @property
    def relative(self) -> float:
        """The error of the amplitudes beyond the noise, as a share of them."""
        return float(np.sqrt((self.coherent - self.noise) * self.blocks / (self.energy + 1e-300)))


def judge(
    fitter: Fitter, free: Fit, fits: Mapping[str, Fit], stations: np.ndarray, width: float
) -> Classification:
    fits = dict(sorted(fits.items(), key=lambda item: item[1].cost))
    errors, covariance = Errors.of(fitter, free), fitter.covariance(free)
    stacks = AngleStacks(fitter, free, width)
    misfit = min(float(np.linalg.norm(stacks.left) / np.linalg.norm(stacks.measured)), 1.0)
    strays = float(np.sum((free.unknowns[ROCK] / ROCK_SPREAD) ** 2))
    costs = np.array([fit.cost for fit in fits.values()])
    excess = costs - min(free.cost - strays, costs[0])
    lost = np.minimum(excess * fitter.variance / (errors.energy + 1e-300), 1)
    possible = (excess <= _SURE_OF_THREE) & (excess - excess[0] <= _SURE)
    matches = [
        Match(
            name,
            float(np.sqrt(misfit**2 + share * (1 - misfit**2))),
            fit.radius,
            bool(fits_well),
            _weaker(fitter, free, fit),
            _contrasts(fitter.body(fit).material, fitter.radiation.host),
        )
        for (name, fit), share, fits_well in zip(fits.items(), lost, possible, strict=True)
    ]
    # Half the odds go to the list, and half are spread over all other rocks.
    narrowing = np.sqrt(np.linalg.det(covariance[ROCK, ROCK])) / ROCK_SPREAD.prod()
    odds = np.exp(min((free.cost - costs[0]) / 2, 50)) / len(fits) / narrowing
    position = fitter.position(free)
    nearest = float(np.linalg.norm(stations - position, axis=1).min())
    limit = _beyond_theory(fitter, free, nearest)
    # A sheet's thickness trades off against its contrast, so the free fit may stay too thick.
    if not limit and costs[0] < free.cost + _SURE_OF_THREE:
        limit = _beyond_theory(fitter, fits[matches[0].name], nearest)
    verdict: Verdict
    if errors.energy < _HEARD * errors.noise:
        verdict = "no signal"
    elif limit:
        verdict = limit
    elif max(errors.relative, stacks.misfit_beyond(errors.noise)) > _POOR:
        verdict = "no fit"
    elif not possible.any():
        verdict = _unlisted(fitter, free, fits[matches[0].name], float(excess[0]))
    else:
        verdict = "named" if possible.sum() == 1 and odds > _ODDS else "ambiguous"
    angles, theory = (
        fitter.evidence.rows.paths.angles[stacks.rows],
        fitter.variance - errors.coherent,
    )
    rivals = list(compress(fits.values(), possible))
    return Classification(
        tuple(position.tolist()),
        fitter.evidence.rows.window.lags,
        stacks.patterns(fits, errors.noise),
        (float(angles.min()), float(angles.max())),
        matches,
        verdict,
        bool(errors.coherent > theory),
        fitter.pulse.is_known,
        _described(fitter, free, rivals, covariance, misfit) if fitter.pulse.is_known else None,
        fitter.pulse.strength,
        fitter.wavelength,
        nearest,
    )


def _beyond_theory(fitter: Fitter, fit: Fit, nearest: float) -> Verdict | None:
    shortest, _, longest = fit.radius * principal_axes(fit.shape)[0] / fitter.wavelength
    if nearest / fitter.wavelength < NEAREST:
        return "too near"
    if shortest < _FLATTEST * longest:
        return "too flat"
    if longest > _LONGEST or fit.radius > 0.9 * fitter.largest > 0.1 * fitter.wavelength:
        return "too large"
    return "too near" if nearest / fitter.wavelength - longest < _CLEARANCE else None


def _unlisted(fitter: Fitter, free: Fit, nearest: Fit, excess: float) -> Verdict:
    """Unless the theory itself may have kept the ``nearest`` listed material from fitting."""
    # A thin sheet of a listed rock would be fitted as a thicker body of a weaker one.
    sizes = principal_axes(free.shape)[0]
    if sizes[0] < _FLATTEST_UNLISTED * sizes[2]:
        return "too flat"
    unresolved = fitter.radiation.degree(fitter.body(nearest)) > MOST_DEGREE
    return "too large" if unresolved and excess < 4 * _SURE_OF_THREE else "not listed"


def _contrasts(rock: Material, host: Material) -> tuple[float, ...]:
    names = ["density", "bulk_modulus"] + ["shear_modulus"] * bool(host.vs)
    return tuple(getattr(rock, name) / getattr(host, name) - 1 for name in names)


def _weaker(fitter: Fitter, free: Fit, listed: Fit) -> float | None:
    if fitter.pulse.strength == "unknown":
        return None
    found, other = (
        fitter.evidence.weights @ fitter.waves(fit) ** 2
        for fit in (free, replace(free, material=listed.material))
    )
    return float(np.sqrt(quotient(found, other)))


def _described(
    fitter: Fitter, fit: Fit, rivals: list[Fit], covariance: np.ndarray, misfit: float
) -> FittedBody:
    ranges = np.exp(fit.unknowns[:, None] + 2 * np.outer(np.sqrt(np.diag(covariance)), [0, -1, 1]))
    # Volume and contrast trade off along a curve, which may lead far beyond the covariance.
    for rival in rivals:
        values = np.exp(fitter.freed(rival).unknowns)
        ranges[:, 1:] = np.c_[np.minimum(ranges[:, 1], values), np.maximum(ranges[:, 2], values)]
    density, bulk, shear = (Contrast(*row.tolist()) for row in ranges[ROCK] - 1)
    if not fitter.body(fit).material.vs:  # its waves would be the same with any less
        shear = Contrast(-1.0, -1.0, shear.value)
    sizes, axes = principal_axes(fit.shape)
    east, north, down = axes[:, 0] * (1 if axes[2, 0] >= 0 else -1)
    return FittedBody(
        density,
        bulk,
        shear if fitter.radiation.host.vs else None,
        fit.radius,
        (float(ranges[RADIUS, 1]), float(ranges[RADIUS, 2])),
        tuple((fit.radius * sizes[::-1]).tolist()),
        float(np.degrees(np.arccos(min(down, 1)))),
        float(np.degrees(np.arctan2(-east, -north)) % 360),
        misfit,
    )
