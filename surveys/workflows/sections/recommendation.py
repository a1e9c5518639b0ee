"""Which layout to shoot, the optimised or the regular one, and the evidence."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simulator.files.table import write_table
from simulator.pictures.figures import BLUE, GREEN, RED
from simulator.pictures.layout import Marks, Outline
from surveys.ambiguity import Outcome
from surveys.ambiguity.plots import plot_trials
from surveys.information import Recommendation
from surveys.information.area.problem import AreaProblem
from surveys.information.body.problem import BodyProblem
from surveys.information.plots import plot_quality, plot_worth
from surveys.report import Report
from surveys.workflows.result import counted, percent

Found = Recommendation[Any, Any]


def opening(found: Found, files: str) -> str:
    """``files`` hold the optimised stations."""
    if found.recommended == "regular":
        count = counted(len(found.regular.chosen), found.noun)
        return f"Shoot the regular layout, in regular.csv: {count} in {found.description}."
    return (
        f"Shoot the optimised layout, in {files}: "
        f"{counted(len(found.optimized.chosen), found.noun)} from "
        f"{counted(len(found.candidates), 'candidate')}. The best regular one, in regular.csv, is "
        f"{found.description}."
    )


def evidence(found: Found) -> str:
    """What the check found, and what follows from it."""
    ours, theirs, problem = found.optimized, found.regular, found.problem
    is_area = isinstance(problem, AreaProblem)
    if ours.check is None or theirs.check is None:
        shares = [problem.quality(each.score) for each in (ours, theirs)]
        what = "Unexplained" if is_area else "Chance of missing the target"
        what += ", by the formula alone since the trials are off"
    elif is_area:
        shares = [each.unexplained for each in (ours.check, theirs.check)]
        what = f"Reflectivity unexplained in {counted(len(ours.check.errors), 'noisy migration')}"
    else:
        shares = [each.miss_rate for each in (ours.check, theirs.check)]
        what = f"Target missed in {counted(len(ours.check.errors), 'noisy trial')}"
    if ours.geometry is theirs.geometry:
        return f"{what}: {percent(shares[1])}. No move of a {found.noun} improved on it."
    if ours.check is None or theirs.check is None:
        meaning = ""
    elif problem.confirms(ours.check, theirs.check):
        meaning = " The gain is beyond chance."
    elif problem.confirms(theirs.check, ours.check):
        meaning = " In such noise the regular layout is safer."
    elif not any(shares):
        meaning = " Neither is at risk in this noise; optimize.trials.snr plans for a weaker body."
    else:
        meaning = (
            " Chance could give that difference; a greater optimize.trials.count may show one."
        )
    return f"{what}: {percent(shares[0])} optimised, {percent(shares[1])} regular.{meaning}"


def saving(found: Found) -> list[str]:
    if found.recommended == "regular" or not found.curve:
        return []
    count, needs, noun = len(found.optimized.chosen), found.regular_needs, found.noun
    if math.isinf(needs):
        return [f"No regular layout of up to {counted(max(found.curve), noun)} does as well."]
    return [
        f"A regular layout needs about {needs:.3g} {noun}s to do as well, so optimising saves "
        f"{max(needs - count, 0):.2g} ({max(1 - count / needs, 0):.0%})."
    ]


def report_trials(report: Report, found: Found, outcomes: Mapping[str, Outcome]) -> None:
    problem = found.problem
    assert isinstance(problem, BodyProblem)
    source = f"from {problem.noise_from}" if problem.noise_from else "where misses begin"
    noise = (
        f"A perfect stack of the regular layout has a signal-to-noise ratio of "
        f"{found.regular.score.snr:.3g} ({source}), and velocities are off by "
        f"{problem.trials.velocity_error:.1%} (RMS)."
    )
    report.answer.append(noise)
    section = report.section("Checked by noisy trials")
    section.text(
        "Each trial migrates the true-amplitude records of a small body with fresh noise and wrong "
        f"velocities, and a peak more than {problem.miss_distance:.0f} m off is a miss. All "
        f"layouts get the same noise, and none was chosen on these trials. {noise} Ranges are at "
        "95 % confidence; optimize.trials.count narrows them."
    )
    section.figure("trials", plot_trials(outcomes), "How near the image's peak came to the target.")
    section.table(
        ["Layout", "Miss rate", "Range", "Median error (m)", "Range (m)"],
        (
            [
                name,
                f"{outcome.miss_rate:.0%}",
                "{:.0%} to {:.0%}".format(*outcome.miss_interval),
                f"{outcome.median_error:.0f}",
                "{:.0f} to {:.0f}".format(*outcome.error_interval),
            ]
            for name, outcome in outcomes.items()
        ),
    )


def report_curve(report: Report, found: Found) -> None:
    noun, is_area = found.noun, isinstance(found.problem, AreaProblem)
    label = "Unexplained" if is_area else "Chance of a miss"
    section = report.section(f"How many {noun}s are worth paying for")
    section.figure(
        f"{noun}s-curve",
        plot_quality(found, label),
        f"By the formula{', raised to agree with the check' * bool(found.floor)}. Other "
        f"numbers of {noun}s get a shorter search, and no check.",
    )
    section.table(
        [f"{noun.capitalize()}s", f"{label}, optimised", f"{label}, regular"],
        ([str(count), *map(percent, shares)] for count, shares in found.qualities.items()),
    )


def report_worth(report: Report, found: Found, outlines: list[Outline], target: Any) -> None:
    if found.worth is None:
        return
    sites, noun, geometry = found.candidates.positions, found.noun, found.best.geometry
    over = [
        Marks(geometry.receivers.positions, "Receivers", "v", BLUE, 6.0),
        Marks(geometry.sources.positions, "Shots", "*", RED, 13.0),
        *([Marks(np.array([target]), "Target", "o", GREEN, 8.0)] if target else []),
    ]
    what = "unexplained share" if isinstance(found.problem, AreaProblem) else "entropy"
    report.section("What each site is worth").figure(
        "site-worth",
        plot_worth(sites, found.worth, over, outlines, f"Fall in the {what} (%)"),
        f"The gain from one more {noun} at each candidate, beside those to shoot, by the formula. "
        "The figures are in sites.csv.",
    )
    columns = dict(zip("xyz", sites.T, strict=True))
    write_table(report.folder / "sites.csv", columns | {"worth": found.worth})
