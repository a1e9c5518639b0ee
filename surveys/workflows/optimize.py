"""Placing the shots."""

from pathlib import Path
from typing import Any

import numpy as np

from simulator import Geometry
from simulator.pictures.figures import GREY
from simulator.pictures.layout import INK, Marks, plot_layout
from surveys.ambiguity import Outcome, Placement, Score, place
from surveys.ambiguity.plots import plot_curve, plot_rivals, plot_trials
from surveys.geometry_files import write_stations
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.design import AMBIGUOUS, report_ambiguity, report_coverage, write_geometry
from surveys.workflows.result import Result, counted

_EVEN = "Evenly spread"


@takes_study
def optimize(study: Study, output: Path | str) -> Result:
    """Place the shots, and write them as CSV and SPS with a report into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        _, facts = report_placement(report, study)
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def widest_geometry(study: Study) -> Geometry:
    """Every shot that the optimiser could choose, into every receiver."""
    if not (study.optimize and study.optimize.candidates):
        return study.geometry()
    return study.geometry(study.optimize.sites(study.site()).candidates)


def report_placement(report: Report, study: Study) -> tuple[dict[str, Geometry], dict[str, Any]]:
    """Optimise; give the layout as written, if there is one, and the optimised one."""
    with study.named_in_errors():
        options, ambiguity = need(study.optimize, "optimize"), study.ambiguity()
        survey, recording = need(study.survey, "survey"), need(study.recording, "recording")
        layouts = {"As written": study.geometry()} if survey.has_sources else {}
        placement = place(options, ambiguity, widest_geometry(study), recording, study.site())
        geometry = placement.best.geometry
        rivals = {_EVEN: placement.even[0].geometry, "Optimised": geometry}
        outcomes = options.trials.run(ambiguity, recording, rivals)
    _report_layout(report, study, placement, layouts.get("As written"))
    layouts["Optimised"] = geometry
    facts = report_coverage(report, study, layouts)
    scores = report_ambiguity(report, study, ambiguity, layouts)
    _report_rivals(
        report, placement, scores[0] if len(scores) > 1 else None, options.objective == "entropy"
    )
    if outcomes:
        facts["trials"] = _report_trials(report, study, outcomes)
    _report_curve(report, placement)
    if options.cost:
        facts["cost"] = placement.cost
        report.numbers["Cost of the new shots"] = f"{placement.cost:,.0f}"
    shots = placement.chosen if placement.noun == "shot" else geometry.sources
    write_stations(report.folder / "shots.csv", shots)
    if options.receivers:
        facts["chosen_receivers"] = geometry.receivers.positions.tolist()
        write_stations(report.folder / "receivers.csv", geometry.receivers)
    write_geometry(report, study, geometry)
    facts |= placement.best.score._asdict()
    return layouts, facts | {
        "shots": shots.positions.tolist(),
        "ghost_limit": placement.ghost_limit,
        "even": [{"name": layout.name} | layout.score._asdict() for layout in placement.even],
        "curve": [{"count": n} | best._asdict() for n, (best, _) in placement.curve.items()],
    }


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


def _report_trials(report: Report, study: Study, outcomes: dict[str, Outcome]) -> dict[str, Any]:
    options, ours, even = (
        need(study.optimize, "optimize").trials,
        outcomes["Optimised"],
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
    keys = ("miss_rate", "miss_interval", "median_error", "error_interval")
    named = {"optimized": ours, "even": even}
    found = {name: {key: getattr(each, key) for key in keys} for name, each in named.items()}
    return {"count": len(ours.errors), **found}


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
