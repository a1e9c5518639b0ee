"""The diffraction stack against PyLops' Numba Kirchhoff: 6,000 traces to 601 x 301 points.

Our time includes the traveltime tables and the interpolation; PyLops' tables are made beforehand.
"""

import os
import warnings

os.environ.setdefault("NUMBA_NUM_THREADS", str(os.cpu_count()))  # PyLops threads only if it is set

import numpy as np
from pylops.waveeqprocessing import Kirchhoff
from timing import race

from inversion.imaging import Coherency, DiffractionStack
from simulator import Axis, Geometry, Stations, Traces
from simulator.earth import UniformModel
from simulator.shooting.simulation import shot_headers
from simulator.signatures import Ricker

DT, SAMPLES, SPEED = 0.002, 1500, 2500.0


def main() -> None:
    grid = {"x": Axis(start=0, stop=3000, step=5), "z": Axis(start=0, stop=1500, step=5)}
    sources, receivers = (np.linspace([0, 0, 0], [3000, 0, 0], count) for count in (30, 200))
    geometry = Geometry(Stations.at(sources), Stations.at(receivers))
    times, body = DT * np.arange(SAMPLES), np.array([1400.0, 0, 800])
    gathers = []
    for shot in geometry:
        paths = np.linalg.norm(shot.receivers - body, axis=1) + np.linalg.norm(shot.source - body)
        samples = Ricker(frequency=25)(times - paths[:, None] / SPEED)
        gathers.append(Traces(samples, DT, headers=shot_headers(geometry, shot, ("p",))))
    records, model = Traces.join(gathers), UniformModel(vp=SPEED)
    with warnings.catch_warnings(action="ignore"):
        axes = grid["z"].values, grid["x"].values, times
        ends = sources[:, ::2].T, receivers[:, ::2].T
        peer = Kirchhoff(
            *axes, *ends, SPEED, np.ones(1), 0, mode="analytic", engine="numba", dtype="float32"
        )
    stack = DiffractionStack(**grid, polarity="none")
    contenders = {
        "PyLops Kirchhoff": lambda: peer.H @ records.samples.ravel(),
        "stack": lambda: stack.migrate(records, model),
        "coherency, 11 samples": lambda: Coherency(**grid, polarity="none").migrate(records, model),
        "coherency, fitted pattern": lambda: Coherency(**grid).migrate(records, model),
    }
    theirs = contenders["PyLops Kirchhoff"]() / len(records)
    misfit = np.linalg.norm(contenders["stack"]().values.ravel() - theirs) / np.linalg.norm(theirs)
    print(f"The two stacks differ by {misfit:.1%} RMS")
    best = race(contenders, rounds=3)
    for name, seconds in best.items():
        rate, ratio = len(records) * stack.size / seconds / 1e6, best["PyLops Kirchhoff"] / seconds
        print(f"{name:<28}{seconds:6.2f} s {rate:7.0f} Msum/s {ratio:5.1f} x PyLops")


if __name__ == "__main__":
    main()
