"""Placing the shots."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simulator import Geometry, InputError, Stations
from simulator.errors import warn
from simulator.pictures.figures import GREY
from simulator.pictures.layout import AMBER, INK, Marks, Outline, plot_layout
from surveys.ambiguity import Optimize, Outcome, Placement, Score, place
from surveys.geometry_files import write_stations
from surveys.illumination.area import outline_of
from surveys.information import Recommendation, recommend
from surveys.information.area.point import middle_ambiguity
from surveys.information.area.problem import AreaProblem, has_area
from surveys.information.problem import Contender
from surveys.information.recommending import challenge, widest_geometry
from surveys.layouts import Plan
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.appraisal import AS_WRITTEN, Appraisal, appraise, coverage_of
from surveys.workflows.result import Result, reported
from surveys.workflows.sections import recommendation as telling
from surveys.workflows.sections.area import ScoredArea, report_area
from surveys.workflows.sections.coverage import (
    AMBIGUOUS,
    report_ambiguity,
    report_counts,
    report_coverage,
)
from surveys.workflows.sections.least_entropy import report_entropy_curve, report_others
from surveys.workflows.sections.map import report_map
from surveys.workflows.template import ChosenTemplate, choose_template, report_template

_NAMES = {"optimized": "Optimised", "regular": "Best regular"}
_MOST_LISTED = 40


@dataclass(frozen=True, eq=False)
class Optimized:
    """What `optimize` finds.

    Its own layout is the recommended one under `information`, and otherwise the optimised one.
    """

    layouts: dict[str, Geometry]
    """For `run` to shoot: the one as written, if there is one, and last its own."""
    layout: Appraisal
    recommendation: Recommendation[Any, Any]
    placement: Placement | None
    """The search, unless it was for information."""
    even_trials: Outcome | None
    areas: dict[str, ScoredArea]
    """By layout, with its own last; none for a body."""
    entropies: dict[int, Score]
    """Of a body, by the number of optimised stations."""

    @property
    def options(self) -> Optimize:
        return need(self.layout.study.optimize, "optimize")

    @property
    def own(self) -> Contender[Any, Any]:
        return self.recommendation.optimized if self.placement else self.recommendation.best

    def _shots_of(self, layout: Contender[Any, Any]) -> Stations:
        return layout.chosen if self.recommendation.noun == "shot" else layout.geometry.sources

    @property
    def shots(self) -> Stations:
        return self._shots_of(self.own)

    @property
    def trials(self) -> dict[str, Outcome]:
        """Of a body, by the names of `--json`."""
        found = self.recommendation
        if self.areas or found.regular.check is None:
            return {}
        checks = {key: getattr(found, key).check for key in _NAMES}
        return checks | {"even": self.even_trials or found.regular.check}

    def _facts_of(self, key: str) -> dict[str, Any]:
        layout: Contender[Any, Any] = getattr(self.recommendation, key)
        facts: dict[str, Any] = {"shots": self._shots_of(layout).positions.tolist()}
        facts |= self.layout.scores[_NAMES[key]]._asdict()
        if self.options.cost:
            facts["cost"] = layout.cost
        if self.options.receivers:
            facts["chosen_receivers"] = layout.geometry.receivers.positions.tolist()
        if self.areas:
            return facts | self.areas[_NAMES[key]].facts()
        body = {"entropy_left": layout.score.entropy, "miss_rate": layout.score.miss_rate}
        return facts | {"body": body | {"snr": layout.score.snr}}

    def facts(self) -> dict[str, Any]:
        found, placement = self.recommendation, self.placement
        each = {key: self._facts_of(key) for key in _NAMES}
        each["regular"]["description"] = found.description
        facts = self.layout.facts() | each["optimized" if placement else found.recommended]
        facts.pop("description", None)
        facts |= each | {"recommended": found.recommended}
        if trials := self.trials:
            keys = ("miss_rate", "miss_interval", "median_error", "error_interval")
            rates = {name: {key: getattr(o, key) for key in keys} for name, o in trials.items()}
            facts["trials"] = {"count": len(trials["regular"].errors), **rates}
        if placement:
            even = [{"name": layout.name} | layout.score._asdict() for layout in placement.even]
            curve = [{"count": n} | best._asdict() for n, (best, _) in placement.curve.items()]
            return facts | {"ghost_limit": placement.ghost_limit, "even": even, "curve": curve}
        even = [{"name": found.description} | self.layout.scores[_NAMES["regular"]]._asdict()]
        curve = [
            {"count": n, "optimized": ours, "regular": theirs}
            | (self.entropies[n]._asdict() if self.entropies else {})
            for n, (ours, theirs) in found.qualities.items()
        ]
        saved = max(min(found.regular_needs, max(found.curve)) - len(found.best.chosen), 0.0)
        return facts | {"ghost_limit": 1.0, "even": even, "curve": curve, "shots_saved": saved}

    @cached_property
    def _outlines(self) -> list[Outline]:
        options = self.layout.study.illumination
        return self.layout.outlines + ([outline_of(options.area)] if options and self.areas else [])

    def report_layout(self, report: Report) -> None:
        """The sentences, sections and files that say what to shoot."""
        study, found, geometry = self.layout.study, self.recommendation, self.layout.geometry
        files = ["shots.csv"] * (found.noun == "shot") + ["receivers.csv"] * bool(
            self.options.receivers
        )
        verdict = [telling.opening(found, " and ".join(files)), telling.evidence(found)]
        if self.placement and found.recommended == "regular":
            verdict[1] += ' objective = "information" optimises for the noise.'
        report.answer[:0] = [*verdict, *telling.saving(found)]
        self._report_stations(report)
        report_coverage(report, self.layout)
        write_stations(report.folder / "shots.csv", self.shots, study.system, with_degrees=True)
        write_stations(
            report.folder / "regular.csv", found.regular.chosen, study.system, with_degrees=True
        )
        if self.options.receivers:
            write_stations(
                report.folder / "receivers.csv", geometry.receivers, study.system, with_degrees=True
            )
        report_map(report, self.layout)

    def _report_stations(self, report: Report) -> None:
        found, own, section = self.recommendation, self.own, report.section("Layout")
        noun, is_regular = found.noun, own is found.regular
        under = [Marks(found.candidates.positions, f"Candidate {noun}s", ".", GREY, 8.0)]
        if (written := self.layouts.get(AS_WRITTEN)) and noun == "shot":
            under.append(Marks(written.sources.positions, "Shots as written", "s", INK, 6.0))
        if not is_regular:
            under.append(Marks(found.regular.chosen.positions, "Best regular", "D", AMBER, 8.0))
        picture = plot_layout(
            own.geometry, self.layout.target, outlines=self._outlines, under=under
        )
        caption = f"The {'regular' if is_regular else 'optimised'} {noun}s."
        section.figure(
            "layout", picture, caption + " The target area is dashed." * bool(self.areas)
        )
        if len(own.chosen) <= _MOST_LISTED:
            rows = enumerate(own.chosen.positions, 1)
            section.table(
                [noun.capitalize(), "x (m)", "y (m)", "z (m)"],
                ([str(number), *(f"{value:.1f}" for value in row)] for number, row in rows),
            )
        if self.areas:
            report_area(report, self.layout.study, self.areas)

    def report_scores(self, report: Report) -> None:
        """The sentences, numbers and sections that say how good it is."""
        layout, found = self.layout, self.recommendation
        report_counts(report, layout)
        if trials := self.trials:
            outcomes = {name: trials[key] for key, name in _NAMES.items()}
            even = {"Evenly spread": self.even_trials} if self.even_trials else {}
            telling.report_trials(report, found, outcomes | even)
        if not self.placement:
            telling.report_curve(report, found)
            telling.report_worth(report, found, self._outlines, layout.study.target)
        report_ambiguity(report, layout)
        report.answer.append(self._entropies())
        if self.placement:
            report_others(report, self.placement, layout.scores.get(AS_WRITTEN))
            report_entropy_curve(report, self.placement)
        if self.options.cost:
            report.numbers["Cost of the new shots"] = f"{self.own.cost:,.0f}"

    def _entropies(self) -> str:
        scores = [*self.layout.scores.items()][::-1]
        entropies, ghosts = (
            ", ".join(f"{score[i]:.2f} {name.lower()}" for name, score in scores) for i in (0, 1)
        )
        what = "a point in the middle of the area" if self.areas else "the target"
        doubt = " Its position is still ambiguous." * (scores[0][1].ghost_ratio > AMBIGUOUS)
        return f"Imaging entropy of {what}: {entropies}. Ghost ratio: {ghosts}." + doubt * (
            not self.areas
        )


@takes_study
def optimize(study: Study, output: Path | str) -> Result[Optimized | ChosenTemplate]:
    """Place the shots, or choose a template, and write the layout with a report into a folder."""
    found: Optimized | ChosenTemplate
    with reporting(output, study.title or study.name, study.input_files()) as report:
        with study.named_in_errors():
            found = choose_template(study) or place_shots(study)
        if isinstance(found, ChosenTemplate):
            report_template(report, found, with_design=True)
        else:
            found.report_layout(report)
            found.report_scores(report)
    return reported(found, report, output)


def place_shots(study: Study) -> Optimized:
    placement, even_trials, entropies, areas = None, None, {}, {}
    written = {AS_WRITTEN: study.geometry()} if need(study.survey, "survey").has_sources else {}
    if _seeks_information(study):
        found = recommend(study)
    else:
        placement = _least_entropy(study)
        found, even_trials = challenge(study, placement)
    own = "optimized" if placement else found.recommended
    both = {_NAMES[key]: getattr(found, key) for key in sorted(_NAMES, key=lambda key: key == own)}
    if isinstance(problem := found.problem, AreaProblem):
        ambiguity = (
            study.ambiguity()
            if study.can_score_target
            else middle_ambiguity(problem, study.entropy)
        )
        judged = problem.judge(written) if written else {}
        areas = {name: ScoredArea.of(problem, written[name], *judged[name]) for name in written}
        areas |= {n: ScoredArea.of(problem, c.geometry, c.score, c.check) for n, c in both.items()}
    else:
        ambiguity = study.ambiguity()
        entropies = {count: ambiguity.score(step.geometry) for count, step in found.curve.items()}
    geometry = both[_NAMES[own]].geometry
    plan, every = _plan_of(study, geometry), written | {n: c.geometry for n, c in both.items()}
    layout = appraise(
        study, plan, coverage_of(study, plan), ambiguity, every, tuple(ambiguity.target)
    )
    shot = written | {_NAMES[own]: geometry}
    return Optimized(shot, layout, found, placement, even_trials, areas, entropies)


def plan_to_shoot(study: Study) -> Plan:
    """The layout as written, or the optimiser's own."""
    if study.optimize is None:
        return study.plan()
    found = recommend(study) if _seeks_information(study) else _least_entropy(study)
    return _plan_of(study, found.best.geometry)


def _plan_of(study: Study, geometry: Geometry) -> Plan:
    return Plan(geometry, geometry, study.site(), [])


def _seeks_information(study: Study) -> bool:
    options = need(study.optimize, "optimize")
    if options.objective == "information" and options.goal and options.goal.entropy:
        warn("the goal is an entropy, so the least entropy is sought instead of information")
        return False
    return options.objective == "information"


def _least_entropy(study: Study) -> Placement:
    options, recording = need(study.optimize, "optimize"), need(study.recording, "recording")
    remedy = 'give illumination.area, and optimize.objective = "information"'
    if has_area(study) and not study.target:
        raise InputError('illumination.area needs optimize.objective = "information"')
    if study.illumination:
        warn(
            f'objective = "{options.objective}" scores isolated points, which may leave the '
            f"horizon of [illumination] without one reflection. To image it, {remedy}"
        )
    if options.objective == "information":
        options = options.replace(objective="entropy")
    ambiguity, survey = study.ambiguity(), widest_geometry(study)
    equipment: dict[str, Any] = {"source": study.source, "instruments": study.instruments}
    return place(options, ambiguity, survey, recording, study.site(), **equipment)
