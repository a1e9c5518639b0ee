"""Six shots from 5,025 candidates, for 140 receivers and 100,000 voxels."""

import resource
import time

from simulator import Axis, Geometry, Grid, Recording
from simulator.earth import UniformModel
from simulator.signatures import Ricker
from surveys.ambiguity import Ambiguity, Entropy, Optimize, Target, place
from surveys.layouts import Disc, Well


def main() -> None:
    across = Axis(start=-400, stop=384, step=16)
    grid = Grid(x=across, y=across, z=Axis(start=696, stop=1320, step=16))
    recording, options = (
        Recording(dt=0.002, duration=0.8),
        Entropy(targets=[Target(position=[144, 0, 1000])]),
    )
    ambiguity = Ambiguity(UniformModel(vp=6000), Ricker(frequency=50), recording.dt, grid, options)
    well = Well(first=10, last=1400, spacing=10).stations()
    start = time.perf_counter()
    task = Optimize(shots=6, candidates=Disc(radius=1000, spacing=25))
    placement = place(task, ambiguity, Geometry(well[:1], well), recording)
    print(f"{len(placement.candidates):,} candidates, {grid.size:,} voxels")
    print(f"optimised {placement.best.score}\nbest ring {placement.even[0].score}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{time.perf_counter() - start:.0f} s with the curve and the rivals, {peak:.2f} GB")


if __name__ == "__main__":
    main()
