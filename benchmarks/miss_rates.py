"""Bodies: the recommended layout against the best regular one, in ten seeded cases.

Both are judged again on trials that neither the search nor its own check has seen.
"""

import sys

from placement_cases import body_case

from simulator.errors import ignoring_warnings
from surveys.information import recommend

TRIALS, FRESH = 400, 3  # a stream of the seed that the product does not use


def main(seeds: list[int]) -> None:
    print("| Case | Best regular | Recommended | Missed, regular (%) | Missed, optimised (%) |")
    print("| --- " * 5 + "|")
    for seed in seeds:
        name, study = body_case(seed)
        found = recommend(study)
        layouts = [*dict.fromkeys([found.regular.geometry, found.optimized.geometry])]
        outcomes = found.problem.try_out(layouts, TRIALS, FRESH)
        theirs, ours = outcomes[0], outcomes[-1]
        verdict = " (fewer)" * ours.is_safer_than(theirs) + " (MORE)" * theirs.is_safer_than(ours)
        rates = f"{100 * theirs.miss_rate:.1f} | {100 * ours.miss_rate:.1f}{verdict}"
        kind = found.description.partition(" of ")[0].split(" m ")[0].rstrip(" 0123456789")
        print(f"| {name} | {kind} | {found.recommended} | {rates} |", flush=True)


if __name__ == "__main__":
    with ignoring_warnings():
        main([*map(int, sys.argv[1:])] or list(range(10)))
