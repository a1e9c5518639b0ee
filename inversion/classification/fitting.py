"""Fitting a body to the evidence, by damped Gauss-Newton steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from inversion.classification.evidence import Evidence
from inversion.classification.pulse import Pulse
from inversion.classification.radiation import Radiation, Shape, TrialBody
from simulator.earth import Material

# The unknowns: the move (wavelengths), the logarithm of the radius, the shape, the shares of
# TrialBody, the logarithms of density and the moduli over the host's, and changes to the pulse.
MOVE, RADIUS, SHAPE, SHARES, ROCK, PULSE = slice(3), 3, slice(4, 9), slice(9, 11), slice(11, 14), 14
ROCK_SPREAD = np.array([0.6, 1.2, 1.5])
"""Deviations of those logarithms among rocks and ores, before any wave is seen."""
_LOWEST, _HIGHEST = np.log([0.02, 0.003, 0.02]), np.log([10.0, 100.0, 100.0])
_FLUID = 0.03  # share of the host's shear modulus below which a body has none
_SMALLEST = 0.004  # wavelengths
MOST_DEGREE = 6
"""Of Galerkin's polynomials; the work grows as its seventh power."""
ROUGH_DEGREE = 4
"""For derivatives and guesses."""
_STEP = 4e-3  # of each unknown, for derivatives
_SETTLED = 0.2  # fall in the cost at which a fit ends


@dataclass(frozen=True, eq=False)
class Fit:
    unknowns: np.ndarray
    material: Material | None
    """None if it is among the unknowns."""
    spectrum: np.ndarray
    """A factor on the pulse at each frequency, from which its changes start."""
    born: bool = False
    """As that of a ``TrialBody``."""
    cost: float = np.inf
    """The weighted squares of the residuals over the fitter's variance, and those of the priors."""

    @property
    def radius(self) -> float:
        return float(np.exp(self.unknowns[RADIUS]))

    @property
    def shape(self) -> Shape:
        return tuple(self.unknowns[SHAPE].tolist())

    def changed(self, which: slice | int, values: ArrayLike) -> "Fit":
        unknowns = self.unknowns.copy()
        unknowns[which] = values
        return replace(self, unknowns=unknowns)


def rock_of(logs: np.ndarray, host: Material) -> Material:
    """Unvalidated, since a trial may be like no rock."""
    density, bulk, shear = np.exp(logs) * [host.density, host.bulk_modulus, host.shear_modulus]
    shear *= logs[2] > np.log(_FLUID)
    vp, vs = np.sqrt([(bulk + 4 / 3 * shear) / density, shear / density]).tolist()
    return host.model_copy(update={"vp": vp, "vs": vs, "density": float(density)})


def logs_of(rock: Material, host: Material) -> np.ndarray:
    shear = rock.shear_modulus / host.shear_modulus if host.vs else 1.0
    ratios = rock.density / host.density, rock.bulk_modulus / host.bulk_modulus, max(shear, 1e-9)
    return np.clip(np.log(ratios), _LOWEST, _HIGHEST)


@dataclass(frozen=True, eq=False)
class Fitter:
    evidence: Evidence
    radiation: Radiation
    pulse: Pulse
    largest: float
    """Radius (m)."""
    accuracy: float
    variance: float = 1.0
    """How much more the weighted residuals weigh on a fit than white noise of variance 1 would."""

    @property
    def wavelength(self) -> float:
        return self.radiation.host.vp * self.evidence.rows.window.period

    @property
    def delay_spread(self) -> float:
        """The deviation (periods) of the waves' time from that of the rays and the pulse."""
        return 0.08 if self.pulse.strength == "direct wave" else 0.25

    @cached_property
    def _changes(self) -> np.ndarray:
        """[unknown, frequency] of the pulse's logarithm: its size and delay, or any smooth one."""
        window = self.evidence.rows.window
        bands = window.frequencies * window.period
        if self.pulse.is_known:
            return np.array([np.ones_like(bands), -2j * np.pi * bands])
        curves = np.polynomial.legendre.legvander(2 * bands / bands[-1] - 1, 3).T
        return np.vstack([curves, 1j * curves])

    @cached_property
    def _priors(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the deviation of each unknown."""
        strength = 30.0 if self.pulse.strength == "unknown" else max(2 * self.accuracy, 0.01)
        pulse = [strength, self.delay_spread] if self.pulse.is_known else [30.0] + [3.0] * 7
        deviations = np.r_[[1.0] * 3, 30.0, [0.6] * 5, 0.7, 0.3, ROCK_SPREAD, pulse]
        means = np.zeros(len(deviations))
        means[SHARES] = 0.7, 0.3
        return means, deviations

    def body(self, fit: Fit) -> TrialBody:
        material = fit.material or rock_of(fit.unknowns[ROCK], self.radiation.host)
        near, taper = fit.unknowns[SHARES].tolist()
        return TrialBody(material, fit.radius, fit.shape, near, taper, fit.born)

    def degree(self, fit: Fit, most: int = MOST_DEGREE) -> int:
        return min(self.radiation.degree(self.body(fit)), most)

    def position(self, fit: Fit) -> np.ndarray:
        return self.evidence.position + fit.unknowns[MOVE] * self.wavelength

    def spectra(self, fit: Fit, degree: int | None = None) -> np.ndarray:
        """[row, frequency] of the fit's waves."""
        change = fit.spectrum * np.exp(fit.unknowns[PULSE:] @ self._changes)
        waves = self.radiation(self.body(fit), self.degree(fit) if degree is None else degree)
        return waves * self._pulses * self.delays(fit) * change

    def delays(self, fit: Fit) -> np.ndarray:
        rows = self.evidence.rows
        return rows.window.delays(rows.slownesses @ fit.unknowns[MOVE] * self.wavelength)

    @cached_property
    def _pulses(self) -> np.ndarray:
        return self.pulse.of_rows(self.evidence.rows.paths.rows)

    def waves(self, fit: Fit, degree: int | None = None) -> np.ndarray:
        return self.evidence.rows.synthesize(self.spectra(fit, degree))

    def scored(self, fit: Fit) -> Fit:
        means, deviations = self._priors
        misfit = self.evidence.weights @ (self.evidence.values - self.waves(fit)) ** 2
        strays = np.sum(((fit.unknowns - means) / deviations) ** 2)
        return replace(fit, cost=float(np.nan_to_num(misfit / self.variance + strays, nan=np.inf)))

    def matched(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each frequency, the weighted product of some waves with the records, and with
        themselves. The second is approximate, since it leaves out overlaps."""
        overlap = np.sum(self.evidence.weighted_spectra * spectra.conj(), axis=0)
        return overlap, self.evidence.row_weights @ np.abs(spectra) ** 2

    def blank(self) -> Fit:
        """A sphere of the host's rock, where the rays start."""
        return Fit(self._priors[0].copy(), None, np.ones(len(self._changes[0])))

    def freed(self, fit: Fit) -> Fit:
        """With its material among the unknowns."""
        logs = logs_of(self.body(fit).material, self.radiation.host)
        return replace(fit.changed(ROCK, logs), material=None)

    def derivatives(self, fit: Fit, which: Sequence[int]) -> np.ndarray:
        """[unknown, place] of the waves."""
        waves = self.waves(fit, degree := self.degree(fit, ROUGH_DEGREE))
        moved = (fit.changed(number, fit.unknowns[number] + _STEP) for number in which)
        return np.array([self.waves(each, degree) - waves for each in moved]) / _STEP

    def _normal_equations(self, fit: Fit) -> tuple[list[int], np.ndarray, np.ndarray]:
        which = [
            n for n in range(len(fit.unknowns)) if not (fit.material and ROCK.start <= n < PULSE)
        ]
        slopes, (means, deviations) = self.derivatives(fit, which), self._priors
        weighted = slopes * (self.evidence.weights / self.variance)
        pull = ((means - fit.unknowns) / deviations**2)[which]
        curvature = weighted @ slopes.T + np.diag(deviations[which] ** -2.0)
        return which, curvature, weighted @ (self.evidence.values - self.waves(fit)) + pull

    def covariance(self, fit: Fit) -> np.ndarray:
        """Of the unknowns of a fit whose material is free."""
        return np.linalg.inv(self._normal_equations(fit)[1])

    def refined(self, fit: Fit, steps: int = 12, rival: float = np.inf) -> Fit:
        """It is given up once it cannot come near the cost of a ``rival``."""
        fit, damping = self.scored(fit), 1e-4
        for _ in range(steps):
            which, curvature, slope = self._normal_equations(fit)
            stiffness = self.evidence.energy / self.variance * np.eye(len(which)) / 100
            for _ in range(7):
                unknowns = fit.unknowns.copy()
                move = np.linalg.solve(curvature + damping * stiffness, slope)
                unknowns[which] += move / max(1, np.abs(move).max() / 0.7)
                trial = self.scored(replace(fit, unknowns=self._bounded(unknowns)))
                if trial.cost < fit.cost:
                    break
                damping *= 10
            if (gain := fit.cost - trial.cost) > 0:
                fit, damping = trial, damping / 10
            if not gain > _SETTLED or fit.cost - 8 * gain > rival + 30:
                break
        return fit

    def _bounded(self, unknowns: np.ndarray) -> np.ndarray:
        least = min(_SMALLEST * self.wavelength, self.largest)
        unknowns[MOVE] = self.evidence.rows.resolved @ unknowns[MOVE]
        unknowns[RADIUS] = np.clip(unknowns[RADIUS], np.log(least), np.log(self.largest))
        unknowns[SHAPE] /= max(1, float(np.linalg.norm(unknowns[SHAPE])) / 2.5)
        unknowns[SHARES] = np.clip(unknowns[SHARES], -0.3, 1.3)
        unknowns[ROCK] = np.clip(unknowns[ROCK], _LOWEST, _HIGHEST)
        return unknowns
