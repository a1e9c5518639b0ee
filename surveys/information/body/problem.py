"""Placing stations for a small body, and checking layouts by noisy migrations."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from simulator import Geometry, InputError, Traces
from simulator.errors import ignoring_warnings
from simulator.runtime import track
from simulator.scattering import ScatteringEngine
from simulator.traveltimes import reusing_traveltimes
from simulator.unused import unused
from surveys.ambiguity import Outcome
from surveys.ambiguity.pairing import Pairing
from surveys.ambiguity.trials import kept_times, peak_error, point_records
from surveys.illumination.mesh import is_flat
from surveys.information.body.entropy import BodyMeasure, BodyScore
from surveys.information.body.images import BodyImages, Cases
from surveys.information.measure import Measure
from surveys.information.noise import echo_gain, noise_free, noise_levels
from surveys.information.problem import Problem
from surveys.information.regular import Regular, Rivals
from surveys.information.sensing import Sensing
from surveys.study import Study, need

_CASES, _FEW_TARGETS = 24, 4
_REFERENCE = 4  # shots that set the noise, where their number is open
_FINALISTS = 3
_TRUST = 40  # trials that the formula's miss rate counts as, when the rival is chosen
_CHOOSING, _JUDGING = 1, 2  # streams of the seed


class BodyProblem(Problem[BodyScore, Outcome]):
    """For layouts within ``widest``. The first call of ``measures`` settles the noise."""

    def __init__(self, study: Study, widest: Geometry, count: int | None = None) -> None:
        self.study, self.widest, self.ambiguity = study, widest, study.ambiguity()
        self.options = need(study.optimize, "optimize")
        self.trials, self.is_objective = (
            self.options.trials,
            self.options.objective == "information",
        )
        self._count = count or (self.options.goal is None and self.options.shots) or _REFERENCE
        recording, source = need(study.recording, "recording"), need(study.source, "source")
        model = self.ambiguity.model
        self.sensing = Sensing(model, source, recording, widest, study.instruments)
        self.sensing.warn_of_unscored()
        self.miss_distance = self.trials.allowed_error(self.ambiguity.targets[0])
        stations = np.vstack([widest.sources.positions, widest.receivers.positions])
        self.images = BodyImages(self.ambiguity, self.sensing, self._cases(), stations)
        heard = np.median(widest.receivers.positions, axis=0)[:2]
        self.hints = heard + np.outer([0, 1, 2], self.ambiguity.target[:2] - heard)
        self.noise_from, self._level = "", 0.0

    def _places(self, uniform: np.ndarray) -> np.ndarray:
        """Bodies from rows of four numbers in [0, 1): which target, and where in a volume."""
        options, targets = self.ambiguity.options, self.ambiguity.targets
        if options.volume is None:
            rows = np.searchsorted(np.cumsum(self.ambiguity.shares)[:-1], uniform[:, 0], "right")
            return np.array([targets[row].position for row in rows])
        weights = np.array([*(target.weight for target in options.targets), options.volume.size])
        rows = np.searchsorted(np.cumsum(weights)[:-1] / weights.sum(), uniform[:, 0], "right")
        low, high = options.volume.points()[[0, -1]]
        places = low + (high - low) * uniform[:, 1:]
        # Within its near field, a body's wave is not the one that is scored.
        receivers, near = self.widest.receivers.positions, 0.6 * targets[0].wavelength
        gaps, nearest = scipy.spatial.KDTree(receivers).query(places)
        away = (places - receivers[nearest]) / np.maximum(gaps, 1e-9)[:, None]
        places = np.clip(places + away * np.maximum(near - gaps, 0)[:, None], low, high)
        for row, target in enumerate(options.targets):
            places[rows == row] = target.position
        return places

    def _cases(self) -> Cases:
        ambiguity, error = self.ambiguity, self.trials.velocity_error
        if ambiguity.options.volume or len(ambiguity.targets) > _FEW_TARGETS:
            even = scipy.stats.qmc.Halton(5, seed=0).random(_CASES)
            positions, errors = self._places(even[:, [4, 0, 1, 2]]), scipy.special.ndtri(even[:, 3])
            return Cases(positions, error * errors, np.full(_CASES, 1 / _CASES))
        reach = 0 if not error else 4 if len(ambiguity.targets) <= 2 else 2
        steps = np.arange(-reach, reach + 1) * 2.4 / max(reach, 1)
        shares = np.outer(ambiguity.shares, np.exp(-(steps**2) / 2)).ravel()
        positions = np.repeat([target.position for target in ambiguity.targets], len(steps), axis=0)
        return Cases(
            positions, np.tile(error * steps, len(ambiguity.targets)), shares / shares.sum()
        )

    def measures(self, pairing: Pairing) -> tuple[Measure, Measure]:
        self.measure = measure = BodyMeasure(self.images, pairing, self.miss_distance)
        if not self._level:
            self._settle_noise(measure)
        measure.level = self._level
        return measure, measure

    def _settle_noise(self, measure: BodyMeasure) -> None:
        """One level for all layouts: the study's own, or one that the best regular layout sets."""
        pairing, sites = measure.pairing, measure.pairing.sites
        count = min(self.options.receivers or 0 if pairing.end else self._count, sites.affordable)
        signals = {site: measure.signal(measure.share(site))[0] for site in sites.cover.tolist()}
        choice = tuple(sorted(sorted(signals, key=signals.__getitem__)[-count:]))
        signal, case = measure.signal(measure.total(choice))
        if not signal:
            raise InputError(
                f"no candidate {pairing.noun} records the target: {self._why_unheard()}"
            )
        snr = self._given_snr(self.images.cases.positions[case], pairing.geometry(choice))
        if not snr:
            snr = self.trials.stack_snr(self.sensing.recording)
            self.noise_from = "optimize.trials.snr" * bool(self.trials.snr)
            measure.level = signal / (1.2 * snr)  # a regular layout hears less than the strongest
            if rivals := Rivals(measure, self.hints).best(count, each=1):
                signal, case = measure.signal(measure.total(choice := rivals[0].choice))
        records = self._records(self.images.cases.positions[case], pairing.geometry(choice))
        imaged = records.samples[np.isin(records.components, self.images.components)]
        self._level, self._recorded_level = signal / snr, np.linalg.norm(imaged.astype(float)) / snr

    def _why_unheard(self) -> str:
        images, last = self.images, self.sensing.recording.times[-1]
        ends = enumerate((self.widest.sources.positions, self.widest.receivers.positions))
        first = sum(images.legs(end, at, images.at_bodies).times.min() for end, at in ends)
        if first > last:
            return f"its first wave arrives at {first:.3g} s; lengthen recording.duration"
        return "it lies in a shadow, is of the host's own rock, or moves no sensor along its axis"

    def _given_snr(self, target: np.ndarray, geometry: Geometry) -> float:
        """Of a perfect stack of the study's own body in the study's own noise; 0 if none."""
        study, model = self.study, self.ambiguity.model
        if self.trials.snr or not (self.is_objective and study.noise):
            return 0.0
        if not model.scatterers:
            unused(
                "[noise] is not used, since no body gives the echo a size; see optimize.trials.snr",
                "noise",
            )
            return 0.0
        if (
            levels := noise_levels(study.noise, self.sensing, study.simulation, self.widest)
        ) is None:
            return 0.0
        levels = levels / echo_gain(self.sensing, study.simulation, geometry, target)
        body = min(model.scatterers, key=lambda body: np.linalg.norm(body.position - target))
        alone = model.replace(scatterers=[body.replace(position=tuple(target))])
        engine = ScatteringEngine(modes=[self.ambiguity.mode])
        records = noise_free(replace(self.sensing, model=alone), engine, geometry)
        self.noise_from, components = "[noise]", self.sensing.recording.components
        energies = (
            np.sum(
                (records.samples[records.components == name] / levels[components.index(name)]) ** 2
            )
            for name in self.images.components
        )
        return float(np.sqrt(sum(energies)))

    def _records(self, position: np.ndarray, geometry: Geometry) -> Traces:
        sensing = self.sensing
        equipment = sensing.recording, geometry, sensing.source, sensing.instruments
        with ignoring_warnings():  # they would be of a body that the study does not have
            return point_records(self.ambiguity, position, *equipment)

    def _trial_count(self, geometry: Geometry) -> int:
        sums = geometry.trace_count * len(self.images.components) * self.images.method.size
        return self.trials._count_for(sums, thorough=self.is_objective)

    @reusing_traveltimes()
    def try_out(self, layouts: list[Geometry], count: int, stream: int = _JUDGING) -> list[Outcome]:
        """Every layout meets the same bodies, velocity errors and noise."""
        random, model = np.random.default_rng([self.trials.seed, stream]), self.ambiguity.model
        # Where rays need an eikonal solution for each body, a few bodies serve many trials.
        distinct = min(count, 128 if is_flat(model.without_bodies()) else 16)
        places = self._places(random.random((distinct, 4)))
        places = places[np.lexsort(places.T)][np.arange(count) * distinct // count]
        factors = np.clip(1 + self.trials.velocity_error * random.standard_normal(count), 0.5, 1.5)
        level, errors = float(self._recorded_level), np.empty((len(layouts), count))
        traveltimes = kept_times(self.images.method, model, layouts, self.ambiguity.pulse.dt)
        for trial in track(range(count), "Checking by noisy trials", count):
            if not trial or (places[trial] != places[trial - 1]).any():
                clean = [self._records(places[trial], layout) for layout in layouts]
            seed = [self.trials.seed, stream, trial]
            for row, (records, kept) in enumerate(zip(clean, traveltimes, strict=True)):
                scaled = records.with_samples(records.samples / level)
                errors[row, trial] = peak_error(
                    self.images.method, model, scaled, places[trial], factors[trial], seed, kept
                )
        return [Outcome(row, row > self.miss_distance) for row in errors]

    def quality(self, score: BodyScore) -> float:
        return score.miss_rate

    def choose_rival(self, pairing: Pairing, finalists: list[Regular]) -> Regular:
        finalists = finalists[:_FINALISTS]
        layouts = [pairing.geometry(finalist.choice) for finalist in finalists]
        if len(finalists) == 1 or (count := self._trial_count(layouts[0]) // 3) < 8:
            return finalists[0]
        outcomes = self.try_out(layouts, count, _CHOOSING)
        misses = [
            outcome.missed.sum() + _TRUST * self.measure.quality(finalist.choice)
            for outcome, finalist in zip(outcomes, finalists, strict=True)
        ]
        return finalists[int(np.argmin(misses))]

    def outcomes(self, layouts: Iterable[Geometry]) -> Mapping[Geometry, Outcome]:
        """Of fresh trials, for each distinct layout; empty if the study asks for none."""
        distinct = list(dict.fromkeys(layouts))
        count = self._trial_count(distinct[0])
        return dict(zip(distinct, self.try_out(distinct, count), strict=True)) if count else {}

    def judge(self, layouts: Mapping[str, Geometry]) -> dict[str, tuple[BodyScore, Outcome | None]]:
        outcomes, score = self.outcomes(layouts.values()), cache(self.measure.score)
        return {name: (score(layout), outcomes.get(layout)) for name, layout in layouts.items()}

    def confirms(self, ours: Outcome, theirs: Outcome) -> bool:
        return ours.is_safer_than(theirs)
