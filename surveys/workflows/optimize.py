"""Placing the shots."""

from pathlib import Path
from typing import Any

import numpy as np

from simulator import Geometry, InputError
from simulator.geometry_plot import plot_layout
from surveys.ambiguity import Placement, Score
from surveys.ambiguity.plots import plot_curve, plot_rivals
from surveys.geometry_files import write_stations
from surveys.report import Report, reporting
from surveys.study import Study, need
from surveys.workflows.design import report_ambiguity, report_coverage, verdict, write_geometry
from surveys.workflows.result import Result, counted


def optimize(study: Study, output: Path | str) -> Result:
    """Place the shots, and write them as CSV and SPS with a report into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        _, facts = report_placement(report, study)
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def report_placement(report: Report, study: Study) -> tuple[dict[str, Geometry], dict[str, Any]]:
    """Optimise; give the layout as written, if there is one, and the optimised one."""
    with study.named_in_errors():
        options, ambiguity = need(study.optimize, "optimize"), study.ambiguity()
        layouts = (
            {"As written": study.geometry()} if need(study.survey, "survey").has_sources else {}
        )
        every = study.geometry(options.sites())
        if every.trace_count < len(every) * len(every.receivers):
            raise InputError(
                "the optimiser needs every receiver to hear every candidate; remove "
                "survey.min_offset and survey.max_offset"
            )
        placement = options.place(ambiguity, every.receivers)
    geometry = study.geometry(placement.best.shots)
    written = layouts["As written"].sources.positions if layouts else None
    layouts["Optimised"] = geometry

    section = report.section("Layout")
    picture = plot_layout(geometry, study.target, placement.candidates.positions, written)
    section.figure("layout", picture, "The chosen shots among the candidates.")
    shots = geometry.sources.positions
    rows = ([str(i), *(f"{value:.1f}" for value in shot)] for i, shot in enumerate(shots, 1))
    section.table(["Shot", "x (m)", "y (m)", "z (m)"], rows)
    facts = report_coverage(report, study, layouts)
    scores = report_ambiguity(report, study, ambiguity, layouts)
    _report_rivals(report, placement, scores[0] if len(scores) > 1 else None)
    _report_curve(report, placement)
    write_stations(report.folder / "shots.csv", geometry.sources)
    write_geometry(report, study, geometry)
    return layouts, facts | placement.best.score._asdict() | {
        "shots": shots.tolist(),
        "ghost_limit": placement.ghost_limit,
        "even": [{"name": layout.name} | layout.score._asdict() for layout in placement.even],
        "curve": [{"shots": n} | best._asdict() for n, (best, _) in placement.curve.items()],
    }


def _report_rivals(report: Report, placement: Placement, written: Score | None) -> None:
    best, even = placement.best.score, placement.even[0]
    rivals = [f"the best evenly spread layout ({even.name}) has {_pair(even.score)}"]
    rivals += [f"the layout as written has {_pair(written)}"] if written else []
    gained = (
        best.entropy < even.score.entropy - 0.005
        and best.ghost_ratio <= placement.ghost_limit + 1e-6
    )
    report.answer += [
        f"{counted(len(placement.best.shots), 'shot')} placed among "
        f"{counted(len(placement.candidates), 'candidate')}. {verdict(best)}",
        f"For comparison, {', and '.join(rivals)}."
        + ("" if gained else " Optimising bought nothing over an even spread."),
    ]
    section = report.section("Against other layouts")
    section.figure(
        "rivals",
        plot_rivals(placement, written),
        "The optimiser seeks the leftmost layout on or under the ghost limit.",
    )
    named = [("Optimised", best), *([("As written", written)] if written else [])]
    named += [(layout.name.capitalize(), layout.score) for layout in placement.even]
    median = Score(*np.median(placement.random, axis=0))
    named.append((f"Median of {len(placement.random)} random layouts", median))
    section.table(["Layout", "Entropy", "Ghost ratio"], ([n, *_cells(s)] for n, s in named))


def _report_curve(report: Report, placement: Placement) -> None:
    section = report.section("How many shots are worth paying for")
    best, count = placement.best.score, len(placement.best.shots)
    if count + 1 in placement.curve:
        section.text(
            f"One more shot would take the entropy and ghost ratio from {_pair(best)} to "
            f"{_pair(placement.curve[count + 1][0])}."
        )
    section.figure(
        "shots-curve",
        plot_curve(placement),
        "Other numbers of shots get a shorter search, so they could do a little better. They keep "
        "the same ghost limit, except that fewer shots need only match their best even spread.",
    )
    section.table(
        ["Shots", "Entropy", "Ghost ratio", "Entropy, even", "Ghost ratio, even"],
        ([str(n), *_cells(found), *_cells(even)] for n, (found, even) in placement.curve.items()),
    )


def _pair(score: Score) -> str:
    return f"{score.entropy:.2f} and {score.ghost_ratio:.2f}"


def _cells(score: Score) -> list[str]:
    return [f"{value:.3f}" for value in score]
