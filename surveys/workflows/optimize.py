"""Placing the shots."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simulator import Geometry, Stations
from simulator.pictures.figures import GREY
from simulator.pictures.layout import INK, Marks, plot_layout
from surveys.ambiguity import Ambiguity, Optimize, Outcome, Placement, Score, place
from surveys.ambiguity.plots import plot_curve, plot_rivals, plot_trials
from surveys.geometry_files import write_stations
from surveys.layouts import Plan
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.appraisal import AS_WRITTEN, Appraisal, appraise, coverage_of
from surveys.workflows.result import Result, counted, reported
from surveys.workflows.sections.coverage import (
    AMBIGUOUS,
    report_ambiguity,
    report_counts,
    report_coverage,
    write_geometry,
)

_EVEN, _OPTIMIZED = "Evenly spread", "Optimised"


@dataclass(frozen=True, eq=False)
class Optimized:
    """What `optimize` finds."""

    layouts: dict[str, Geometry]
    """For `run` to shoot: the one as written, if there is one, and last the optimised one."""
    layout: Appraisal
    placement: Placement
    trials: dict[str, Outcome]

    @property
    def options(self) -> Optimize:
        return need(self.layout.study.optimize, "optimize")

    @property
    def shots(self) -> Stations:
        placement = self.placement
        return placement.chosen if placement.noun == "shot" else self.layout.geometry.sources

    def facts(self) -> dict[str, Any]:
        facts, placement = self.layout.facts(), self.placement
        if self.trials:
            keys = ("miss_rate", "miss_interval", "median_error", "error_interval")
            named = {"optimized": self.trials[_OPTIMIZED], "even": self.trials[_EVEN]}
            found = {name: {key: getattr(o, key) for key in keys} for name, o in named.items()}
            facts["trials"] = {"count": len(self.trials[_EVEN].errors), **found}
        if self.options.cost:
            facts["cost"] = placement.cost
        if self.options.receivers:
            facts["chosen_receivers"] = self.layout.geometry.receivers.positions.tolist()
        facts |= placement.best.score._asdict()
        return facts | {
            "shots": self.shots.positions.tolist(),
            "ghost_limit": placement.ghost_limit,
            "even": [{"name": layout.name} | layout.score._asdict() for layout in placement.even],
            "curve": [{"count": n} | best._asdict() for n, (best, _) in placement.curve.items()],
        }

    def report_layout(self, report: Report) -> None:
        """The sections and files that say what to shoot."""
        study, geometry = self.layout.study, self.layout.geometry
        _report_layout(report, study, self.placement, self.layouts.get(AS_WRITTEN))
        report_coverage(report, self.layout)
        write_stations(report.folder / "shots.csv", self.shots)
        if self.options.receivers:
            write_stations(report.folder / "receivers.csv", geometry.receivers)
        write_geometry(report, study, geometry)

    def report_scores(self, report: Report) -> None:
        """The sentences, numbers and sections that say how good it is."""
        layout, placement, options = self.layout, self.placement, self.options
        report_counts(report, layout)
        report_ambiguity(report, layout)
        written = layout.scores.get(AS_WRITTEN)
        _report_rivals(report, placement, written, options.objective == "entropy")
        if self.trials:
            _report_trials(report, layout.study, self.trials)
        _report_curve(report, placement)
        if options.cost:
            report.numbers["Cost of the new shots"] = f"{placement.cost:,.0f}"


@takes_study
def optimize(study: Study, output: Path | str) -> Result[Optimized]:
    """Place the shots, and write them as CSV and SPS with a report into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        with study.named_in_errors():
            found = place_shots(study)
        found.report_layout(report)
        found.report_scores(report)
    return reported(found, report, output)


def place_shots(study: Study) -> Optimized:
    options, ambiguity = need(study.optimize, "optimize"), study.ambiguity()
    survey, recording = need(study.survey, "survey"), need(study.recording, "recording")
    layouts = {AS_WRITTEN: study.geometry()} if survey.has_sources else {}
    placement, plan = _place(study, ambiguity)
    layouts[_OPTIMIZED] = plan.geometry
    rivals = {_EVEN: placement.even[0].geometry, _OPTIMIZED: plan.geometry}
    trials = options.trials.run(ambiguity, recording, rivals)
    layout = appraise(study, plan, coverage_of(study, plan), ambiguity, layouts)
    return Optimized(layouts, layout, placement, trials)


def plan_to_shoot(study: Study) -> Plan:
    """The layout as written, or the optimised one without its checks."""
    return _place(study, study.ambiguity())[1] if study.optimize else study.plan()


def _place(study: Study, ambiguity: Ambiguity) -> tuple[Placement, Plan]:
    options, recording = need(study.optimize, "optimize"), need(study.recording, "recording")
    placement = place(options, ambiguity, widest_geometry(study), recording, site := study.site())
    return placement, Plan(placement.best.geometry, placement.best.geometry, site, [])


def widest_geometry(study: Study) -> Geometry:
    """Every shot that the optimiser could choose, into every receiver."""
    if not (study.optimize and study.optimize.candidates):
        return study.geometry()
    return study.geometry(study.optimize.sites(study.site()).candidates)


def _report_layout(
    report: Report, study: Study, placement: Placement, written: Geometry | None
) -> None:
    section, noun = report.section("Layout"), placement.noun
    under = [Marks(placement.candidates.positions, f"Candidate {noun}s", ".", GREY, 8.0)]
    if written and noun == "shot":
        under.append(Marks(written.sources.positions, "Shots as written", "s", INK, 6.0))
    outlines = study.site().outlines()
    picture = plot_layout(placement.best.geometry, study.target, outlines=outlines, under=under)
    section.figure("layout", picture, f"The chosen {noun}s.")
    rows = enumerate(placement.chosen.positions, 1)
    section.table(
        [noun.capitalize(), "x (m)", "y (m)", "z (m)"],
        ([str(number), *(f"{value:.1f}" for value in row)] for number, row in rows),
    )


def _report_rivals(
    report: Report, placement: Placement, written: Score | None, by_entropy: bool
) -> None:
    best, even = placement.best.score, placement.even[0]
    scores = {"optimised": best, "even": even.score} | ({"as written": written} if written else {})
    entropies, ghosts = (
        ", ".join(f"{score[i]:.2f} {name}" for name, score in scores.items()) for i in (0, 1)
    )
    gained = (
        best.entropy < even.score.entropy - 0.005
        or best.ghost_ratio < even.score.ghost_ratio - 0.02
    )
    gained |= not by_entropy  # the trials judge that
    report.answer += [
        f"{counted(len(placement.chosen), placement.noun)} placed among "
        f"{counted(len(placement.candidates), 'candidate')}, and compared with an even spread "
        f"({even.name})." + " Optimising bought nothing." * (not gained),
        f"Entropy, the smear of the target's image: {entropies}.",
        f"Ghost ratio, its strongest false image: {ghosts}."
        + " Its position is still ambiguous." * (best.ghost_ratio > AMBIGUOUS),
    ]
    section = report.section("Against other layouts")
    section.figure(
        "rivals",
        plot_rivals(placement, written),
        "Of the layouts on or under the ghost limit, the leftmost has the least entropy.",
    )
    named = [("Optimised", best), *([("As written", written)] if written else [])]
    named += [(layout.name.capitalize(), layout.score) for layout in placement.even]
    median = Score(*np.median(placement.random, axis=0))
    named.append((f"Median of {len(placement.random)} random layouts", median))
    section.table(["Layout", "Entropy", "Ghost ratio"], ([n, *_cells(s)] for n, s in named))


def _report_trials(report: Report, study: Study, outcomes: dict[str, Outcome]) -> None:
    options, ours, even = (
        need(study.optimize, "optimize").trials,
        outcomes[_OPTIMIZED],
        outcomes[_EVEN],
    )
    if not (ours.miss_rate or even.miss_rate):
        meaning = "Lower optimize.trials.snr to tell them apart"
    elif not ours.differs_from(even):
        meaning = "So few trials cannot tell them apart"
    elif ours.miss_rate < even.miss_rate:
        meaning = "Optimising is a real gain"
    else:
        meaning = "In such noise the even spread is safer"
    if ours.miss_rate > even.miss_rate and need(study.optimize, "optimize").objective == "entropy":
        meaning += (
            '. Entropy ignores amplitude; for weak signals set optimize.objective = "detection"'
        )
    report.answer.append(
        f"Target missed in {counted(len(ours.errors), 'noisy trial')}: {ours.miss_rate:.0%} "
        f"optimised, {even.miss_rate:.0%} even. {meaning}."
    )
    snr = options.stack_snr(need(study.recording, "recording"))
    section = report.section("Checked by noisy trials")
    section.text(
        "Each trial migrates the target's true-amplitude records with fresh noise and with "
        f"velocities that are off by {options.velocity_error:.1%} (RMS). Both layouts get the same "
        f"noise, at which a perfect stack of the even spread has a signal-to-noise ratio of "
        f"{snr:.2g}. Ranges are at 95 % confidence; optimize.trials.count narrows them."
    )
    section.figure("trials", plot_trials(outcomes), "How near the image's peak came to the target.")
    section.table(
        ["Layout", "Miss rate", "Range", "Median error (m)", "Range (m)"],
        (
            [
                name,
                f"{found.miss_rate:.0%}",
                "{:.0%} to {:.0%}".format(*found.miss_interval),
                f"{found.median_error:.0f}",
                "{:.0f} to {:.0f}".format(*found.error_interval),
            ]
            for name, found in outcomes.items()
        ),
    )


def _report_curve(report: Report, placement: Placement) -> None:
    noun, count = placement.noun, len(placement.chosen)
    section = report.section(f"How many {noun}s are worth paying for")
    if count + 1 in placement.curve:
        now, more = (_pair(placement.curve[n][0]) for n in (count, count + 1))
        section.text(
            f"One more {noun} would take the entropy and ghost ratio from {now} to {more}."
        )
        if placement.curve[count + 1][0].entropy > placement.best.score.entropy:
            section.text(
                "A rise need not mean a worse image. That search is shorter, and the entropy jumps "
                "where the image's background crosses into another amplitude class."
            )
    section.figure(
        f"{noun}s-curve",
        plot_curve(placement),
        f"Other numbers of {noun}s get a shorter search, so they could do a little better. They "
        "keep the same ghost limit, except that fewer need only match their best even spread.",
    )
    section.table(
        [f"{noun.capitalize()}s", "Entropy", "Ghost ratio", "Entropy, even", "Ghost ratio, even"],
        ([str(n), *_cells(found), *_cells(even)] for n, (found, even) in placement.curve.items()),
    )


def _pair(score: Score) -> str:
    return f"{score.entropy:.2f} and {score.ghost_ratio:.2f}"


def _cells(score: Score) -> list[str]:
    return [f"{value:.3f}" for value in score]
