"""Areas: the shots that optimising saves at equal migrated quality, in ten seeded cases.

The regular layout is tuned afresh for each number of shots. All are judged by migrating reflectors
that neither the search nor its own check has seen.
"""

import sys

import numpy as np
from placement_cases import area_case
from threadpoolctl import threadpool_limits

from simulator.errors import ignoring_warnings
from surveys.ambiguity.pairing import Pairing
from surveys.information import recommend
from surveys.information.area.check import AreaCheck
from surveys.information.contest import Contest
from surveys.information.problem import count_for

REFLECTORS, FRESH = 96, 1000
MORE = (1.15, 1.35, 1.7, 2.2)


def saving(seed: int) -> tuple[str, float]:
    name, study = area_case(seed)
    found = recommend(study)
    problem, count = found.problem, len(found.best.chosen)
    check = AreaCheck(problem.image, REFLECTORS, 1, FRESH + seed)
    theirs, ours = (check.migrate(each.geometry) for each in (found.regular, found.best))
    pairing = Pairing.first(study.optimize, problem.widest, study.site())
    contest, curve = (
        Contest(*problem.measures(pairing), problem.hints, study.optimize),
        {count: theirs.unexplained},
    )
    for more in MORE:
        if min(curve.values()) > ours.unexplained:
            rival = contest.regular(shots := round(more * count))[0]
            curve[shots] = check.migrate(pairing.geometry(rival.choice)).unexplained
    needed = min(count_for(curve, ours.unexplained), max(curve))
    saved = 1 - count / needed
    pairs = (
        (found.regular.score.unexplained, found.best.score.unexplained),
        (theirs.unexplained, ours.unexplained),
        (theirs.plain_errors.mean(), ours.plain_errors.mean()),
    )
    shares = " | ".join(f"{100 * one:.1f} / {100 * other:.1f}" for one, other in pairs)
    worse = " (WORSE)" * theirs.is_better_than(ours)
    return (
        f"| {name} | {count} | {found.recommended}{worse} | {shares} | {100 * saved:.0f} |",
        saved,
    )


def main(seeds: list[int]) -> None:
    print("Unexplained (%): best regular / recommended")
    print("| Case | Shots | Recommended | Formula | Least squares | Plain migration | Saved (%) |")
    print("| --- " * 7 + "|")
    savings = []
    for seed in seeds:
        row, saved = saving(seed)
        savings.append(saved)
        print(row, flush=True)
    print(f"Median saving: {100 * np.median(savings):.0f} %")


if __name__ == "__main__":
    with ignoring_warnings(), threadpool_limits(1, "blas"):
        main([*map(int, sys.argv[1:])] or list(range(10)))
