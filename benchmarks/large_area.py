"""200 shots for a 2 km square under 500 receivers, from about 5,000 candidates, or from as many as
the argument says."""

import math
import resource
import sys
import time

from surveys import Study
from surveys.information import recommend


def main(candidates: int = 5000) -> None:
    square = [[-1000, -1000], [1000, -1000], [1000, 1000], [-1000, 1000]]
    spread = {"origin": [-1500, -1500], "size": [3000, 3000], "spacing": [125, 3000 / 19]}
    disc = {"layout": "disc", "radius": 2000, "spacing": 2000 * math.sqrt(math.pi / candidates)}
    study = Study(
        model={"layers": [{"vp": 2600, "vs": 1300, "thickness": 1500}, {"vp": 3100, "vs": 1700}]},
        source={"wavelet": {"type": "ricker", "frequency": 30}},
        recording={"dt": 0.002, "duration": 2.5},
        survey={"receivers": {"layout": "rectangle"} | spread},
        illumination={"interface": 1, "area": {"polygon": square}, "snr": 0.2},
        optimize={"objective": "information", "shots": 200, "candidates": disc},
    )
    start = time.perf_counter()
    found = recommend(study)
    print(f"{len(found.candidates):,} candidates, {len(found.best.geometry.receivers)} receivers")
    for name, layout in (("optimised", found.optimized), (found.description, found.regular)):
        shares = layout.score.unexplained, layout.check.unexplained
        print("{}: {:.1%} unexplained by formula, {:.1%} migrated".format(name, *shares))
    print(f"{found.recommended}; a regular layout needs {found.regular_needs:.0f} shots")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{time.perf_counter() - start:.0f} s, {peak:.2f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
