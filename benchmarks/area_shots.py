"""Areas: the shots that optimising saves at equal migrated quality, in ten seeded cases.

The regular layout is tuned afresh for each number of shots. A weaker rival, the best of 56 rings
and discs with no tuning, shows how much of the gain is in that. All are judged by migrating
reflectors that neither the search nor its own check has seen.
"""

import sys
from collections.abc import Callable
from itertools import product

import numpy as np
from placement_cases import area_case
from threadpoolctl import threadpool_limits

from simulator.errors import ignoring_warnings
from surveys.ambiguity.pairing import Pairing
from surveys.information import recommend
from surveys.information.area.check import AreaCheck
from surveys.information.contest import Contest
from surveys.information.problem import count_for
from surveys.information.regular import Pattern

REFLECTORS, FRESH = 192, 1000
MORE = (1.0, 1.15, 1.35, 1.7, 2.2)


def savings(seed: int) -> tuple[float, float]:
    name, study = area_case(seed)
    found = recommend(study)
    problem, count = found.problem, len(found.best.chosen)
    check = AreaCheck(problem.image, REFLECTORS, 1, FRESH + seed)
    theirs, ours = (check.migrate(each.geometry) for each in (found.regular, found.best))
    pairing = Pairing.first(study.optimize, problem.widest, study.site())
    contest = Contest(*problem.measures(pairing), problem.hints, study.optimize)

    def tuned(shots: int) -> float:
        if shots == count:
            return theirs.unexplained
        return check.migrate(pairing.geometry(contest.regular(shots)[0].choice)).unexplained

    def untuned(shots: int) -> float:
        shapes = product(("ring", "disc"), problem.hints[[0, 1, 3, 4]], np.linspace(250, 1750, 7))
        places = (Pattern(kind, *at, size).places(shots, None) for kind, at, size in shapes)
        choices = (tuple(sorted(pairing.sites.nearest_to(each))) for each in places)
        return check.migrate(pairing.geometry(min(choices, key=contest.fine.of))).unexplained

    def saved(rival: Callable[[int], float]) -> float:
        curve = {}
        for shots in (round(more * count) for more in MORE):
            if min(curve.values(), default=np.inf) > ours.unexplained:
                curve[shots] = rival(shots)
        return 1 - count / min(count_for(curve, ours.unexplained), max(curve))

    pairs = (
        (theirs.unexplained, ours.unexplained),
        (theirs.plain_errors.mean(), ours.plain_errors.mean()),
    )
    cells = [name, str(count), found.recommended + " (WORSE)" * theirs.is_better_than(ours)]
    cells += [f"{100 * one:.1f} / {100 * other:.1f}" for one, other in pairs]
    both = saved(tuned), saved(untuned)
    print(f"| {' | '.join(cells)} | {100 * both[0]:z.0f} | {100 * both[1]:z.0f} |", flush=True)
    return both


def main(seeds: list[int]) -> None:
    print("Unexplained (%): best regular / recommended. Shots saved (%) against each rival.")
    print("| Case | Shots | Recommended | Least squares | Plain migration | Tuned | Untuned |")
    print("| --- " * 7 + "|")
    medians = 100 * np.median([savings(seed) for seed in seeds], axis=0)
    print("Median saving: {:.0f} % against the tuned, {:.0f} % the untuned".format(*medians))


if __name__ == "__main__":
    with ignoring_warnings(), threadpool_limits(1, "blas"):
        main([*map(int, sys.argv[1:])] or list(range(10)))
