"""From a study to the layout to shoot: tune a rival, improve on it, and check the gain."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simulator import Geometry, InputError, Stations
from simulator.errors import warn
from simulator.unused import unused
from surveys.ambiguity import Optimize, Outcome, Placement
from surveys.ambiguity.pairing import Pairing
from surveys.ambiguity.sites import Choice
from surveys.information.area.problem import AreaProblem, has_area
from surveys.information.body.entropy import BodyScore
from surveys.information.body.problem import BodyProblem
from surveys.information.contest import Contest
from surveys.information.problem import Contender, Problem, Recommendation, Step
from surveys.study import Study, need

_GOAL_TRIES = 3


def widest_geometry(study: Study) -> Geometry:
    """Every shot that the optimiser could choose, into every receiver."""
    if not (study.optimize and study.optimize.candidates):
        return study.geometry()
    return study.geometry(study.optimize.sites(study.site()).candidates)


def _begin(study: Study) -> tuple[Optimize, Pairing, Geometry]:
    """The options, the end to place first, and every station that a layout may have."""
    options, survey = need(study.optimize, "optimize"), widest_geometry(study)
    pairing = Pairing.first(options, survey, study.site())
    return options, pairing, replace(pairing.widest, receivers=survey.receivers)


def recommend(study: Study) -> Recommendation[Any, Any]:
    """Place a study's stations for the most information on its area, or else on its body.

    The search starts from the best regular layout, which is kept unless the check confirms a gain.

    For an area, with the symbols of docs/theory/design.md and H = GᵀG: Above 420 patches, about 1
    km² at a wavelength of 90 m, the search uses an estimate of H that is diagonal in place and
    wavenumber. Above 1,800, L is lengthened. Final scores sum the traces, or an even sample of
    10,000 to 100,000 of them.
    """
    options, pairing, widest = _begin(study)
    if not (has_area(study) or study.target):
        raise InputError(
            "there is no target; add illumination.area, [[model.scatterers]], entropy.targets or "
            "entropy.volume"
        )
    key = "unexplained" if has_area(study) else "miss_rate"
    if options.goal and not getattr(options.goal, key):
        raise InputError(
            f"for {'an area' if has_area(study) else 'a body'}, give optimize.goal.{key}"
        )
    if options.ghost_limit:
        unused(
            'optimize.ghost_limit is not used: objective = "information" weighs ghosts itself',
            "optimize.ghost_limit",
        )
    with threadpool_limits(1, "blas"):  # the matrices are small, and our own threads share them
        problem = (AreaProblem if has_area(study) else BodyProblem)(study, widest)
        contest = Contest(*problem.measures(pairing), problem.hints, options)
        if options.goal:
            found, choices = _reaching(problem, contest, widest, getattr(options.goal, key))
        elif count := options.receivers if pairing.end else options.shots:
            found, choices = _contend(problem, contest, widest, count, count)
        else:
            found, choices = _contend(problem, contest, widest, *contest.spending())
        choice = choices[found.recommended == "regular"]
        return replace(found, curve=_curve(found, contest, choices), worth=contest.worth(choice))


def _contend(
    problem: Problem[Any, Any], contest: Contest, widest: Geometry, count: int, rival_count: int
) -> tuple[Recommendation[Any, Any], tuple[Choice, Choice]]:
    options, pairing = contest.options, contest.fine.pairing
    finalists = contest.require_regular(rival_count)
    rival = problem.choose_rival(pairing, finalists)
    starts = [rival, *finalists] if count == rival_count else contest.require_regular(count)
    choices = contest.optimized(starts), rival.choice
    geometries = {choice: pairing.geometry(choice) for choice in choices}
    layouts = {"optimized": geometries[choices[0]], "regular": geometries[choices[1]]}
    if options.receivers and not pairing.end:
        second = Pairing.second(widest, layouts["optimized"].sources)
        other = Contest(*problem.measures(second), problem.hints, options)
        most = min(options.receivers, len(second.sites))
        layouts["optimized"] = second.geometry(other.optimized(other.require_regular(most)))
    judged, sites = problem.judge(layouts), pairing.sites
    ours, theirs = (
        Contender(sites.stations(choice), layouts[name], sites.cost(choice), *judged[name])
        for name, choice in zip(layouts, choices, strict=True)
    )
    if ours.check is None or theirs.check is None:
        gained = problem.quality(ours.score) < problem.quality(theirs.score)
    else:
        gained = problem.confirms(ours.check, theirs.check)
    found = Recommendation(
        problem,
        pairing.noun,
        sites.candidates,
        ours,
        theirs,
        rival.description,
        "optimized" if gained else "regular",
    )
    return found, choices


def _reaching(
    problem: Problem[Any, Any], contest: Contest, widest: Geometry, goal: float
) -> tuple[Recommendation[Any, Any], tuple[Choice, Choice]]:
    """Estimates find the count, and the exact score of the answer corrects them."""
    bias, tried, reached = 1.0, {}, {}
    for _ in range(_GOAL_TRIES):
        if (count := contest.fewest_for(goal / bias)) in tried:
            break
        found, choices = tried[count] = _contend(problem, contest, widest, count, count)
        reached[count] = problem.measured(found.best.score, found.best.check)
        bias = (reached[count] + 1e-300) / (contest.fine.quality(choices[0]) + 1e-300)
    count = min((n for n in reached if reached[n] <= goal), default=max(reached))
    if reached[count] > goal:
        warn(
            f"the goal of {goal:.1%} was not reached: {count} shots leave {reached[count]:.1%}. "
            "Allow more shots or candidates, or ease the goal"
        )
    return tried[count]


def _curve(
    found: Recommendation[Any, Any], contest: Contest, choices: tuple[Choice, Choice]
) -> dict[int, Step]:
    """Estimates, corrected by as much as the two exact scores differ from theirs.

    The correction scales the odds, so that a share stays below 1.
    """
    layouts, quality = contest.around(len(choices[0])), contest.fine.quality
    for column, choice in enumerate(choices):  # under a budget, their counts may differ
        pair = list(layouts.get(len(choice)) or contest.briefly(len(choice)) or choices)
        pair[column] = choice
        layouts[len(choice)] = pair[0], pair[1]
    exact = [found.problem.quality(each.score) for each in (found.optimized, found.regular)]
    ratios, curve = _odds(exact) / _odds([quality(choice) for choice in choices]), {}
    for count in sorted(layouts):
        odds = ratios * _odds([quality(choice) for choice in layouts[count]])
        ours, theirs = (odds / (1 + odds)).tolist()
        curve[count] = Step(ours, theirs, contest.fine.pairing.geometry(layouts[count][0]))
    return curve


def _odds(shares: list[float]) -> np.ndarray:
    within = np.clip(shares, 1e-150, 1 - 1e-9)
    return within / (1 - within)


def challenge(
    study: Study, placement: Placement
) -> tuple[Recommendation[BodyScore, Outcome], Outcome | None]:
    """Set a layout of least entropy, or for detection, against the regular one that misses least.

    The trials of its evenly spread layout come with it.
    """
    _, pairing, widest = _begin(study)
    chosen, sites = placement.chosen, pairing.sites
    with threadpool_limits(1, "blas"):
        problem = BodyProblem(study, widest, len(chosen))
        contest = Contest(*problem.measures(pairing), problem.hints, problem.options)
        rival = problem.choose_rival(pairing, contest.require_regular(len(chosen)))
        layouts = {"optimized": placement.best.geometry, "regular": pairing.geometry(rival.choice)}
        even = placement.even[0].geometry
        outcomes = problem.outcomes([*layouts.values(), even])
        judged = {
            name: (problem.measure.score(layout), outcomes.get(layout))
            for name, layout in layouts.items()
        }
    stations: dict[str, tuple[Stations, float]] = {
        "optimized": (chosen, placement.cost),
        "regular": (sites.stations(rival.choice), sites.cost(rival.choice)),
    }
    ours, theirs = (
        Contender(stations[name][0], layout, stations[name][1], *judged[name])
        for name, layout in layouts.items()
    )
    # Where neither misses, the objective's own merit decides.
    if ours.check and theirs.check:
        wins = ours.check.is_safer_than(theirs.check) or not ours.check.missed.any()
    else:
        wins = ours.score.miss_rate < max(theirs.score.miss_rate, 0.01)
    wins &= not np.array_equal(ours.chosen.positions, theirs.chosen.positions)
    recommendation = Recommendation(
        problem,
        placement.noun,
        placement.candidates,
        ours,
        theirs,
        rival.description,
        "optimized" if wins else "regular",
    )
    return recommendation, outcomes.get(even)
