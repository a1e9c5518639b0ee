"""The search under a ghost limit: its layout among others, and what more stations would buy."""

import numpy as np

from surveys.ambiguity import Placement, Score
from surveys.ambiguity.plots import plot_curve, plot_rivals
from surveys.report import Report


def report_others(report: Report, placement: Placement, written: Score | None) -> None:
    best = placement.best.score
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


def report_entropy_curve(report: Report, placement: Placement) -> None:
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
