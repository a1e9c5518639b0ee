"""A million ray traces of 1,000 samples over ten layers, against just writing that SEG-Y file.

No two traces share an offset. The 4 GB file goes to the folder given, or to a temporary one.
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import race

from simulator import Experiment, Geometry, Recording, Simulation, Stations
from simulator.earth import Layer, LayeredModel
from simulator.files import write_traces
from simulator.rays import RayEngine
from simulator.signatures import Explosion, Ricker


def main() -> None:
    speeds = 1800 + 250 * np.arange(10) + 150 * (np.arange(10) % 2)
    layers = [Layer(vp=vp, vs=vp / 2, thickness=250, qp=100) for vp in speeds]
    layers[-1] = layers[-1].replace(thickness=None)
    sources, receivers = np.random.default_rng(0).uniform(0, 2000, (2, 1000, 3)) * [1, 1, 0]
    experiment = Experiment(
        LayeredModel(layers=layers),
        Explosion(wavelet=Ricker(frequency=30.0)),
        Recording(dt=0.002, duration=1.998),
        Geometry(Stations.at(sources), Stations.at(receivers)),
    )
    engine = RayEngine(events=["primaries"])
    gather = Simulation(engine, experiment).record(0)
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as folder:

        def write(gathers: object) -> None:
            write_traces(path := Path(folder, "records.sgy"), gathers)
            path.unlink()

        best = race(
            {
                "writing": lambda: write([gather] * len(sources)),
                "simulating": lambda: write(Simulation(engine, experiment)),
            },
            rounds=2,
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print(
        f"Writing alone {best['writing']:.1f} s; simulating and writing {best['simulating']:.1f} s"
    )
    print(f"{best['writing'] / best['simulating']:.2f} of the writing speed, in {peak:.0f} MB")


if __name__ == "__main__":
    main()
