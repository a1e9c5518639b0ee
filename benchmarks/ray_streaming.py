"""A million ray traces of 1,000 samples over ten layers, against just writing that SEG-Y file.

No two traces share an offset. The 4 GB file goes to the folder given, or to a temporary one.
"""

import resource
import sys
import tempfile
from dataclasses import replace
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
    layers = [Layer(vp=vp, vs=vp / 2, thickness=250) for vp in speeds]
    layers[-1] = layers[-1].replace(thickness=None)
    sources, receivers = np.random.default_rng(0).uniform(0, 2000, (2, 1000, 3)) * [1, 1, 0]
    experiment = Experiment(
        LayeredModel(layers=layers),
        Explosion(wavelet=Ricker(frequency=30.0)),
        Recording(dt=0.002, duration=1.998),
        Geometry(Stations.at(sources), Stations.at(receivers)),
    )
    lossy = replace(experiment, model=LayeredModel(layers=[a.replace(qp=100) for a in layers]))
    engine = RayEngine(events=["primaries"])
    gather = Simulation(engine, experiment).record(0)
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as folder:

        def write(gathers: object) -> None:
            write_traces(path := Path(folder, "records.sgy"), gathers)
            path.unlink()

        def write_bytes() -> None:
            block = bytes(len(receivers) * (240 + 4 * gather.shape[1]))
            with (path := Path(folder, "bytes")).open("wb") as file:
                for _ in sources:
                    file.write(block)
            path.unlink()

        best = race(
            {
                "bare bytes": write_bytes,
                "ready traces": lambda: write([gather] * len(sources)),
                "simulated": lambda: write(Simulation(engine, experiment)),
                "simulated with Q": lambda: write(Simulation(engine, lossy)),
            },
            rounds=2,
        )
    for name, time in best.items():
        bare, ready = best["bare bytes"] / time, best["ready traces"] / time
        print(f"{name:17} {time:4.1f} s: {bare:.2f} of bare bytes' speed, {ready:.2f} of traces'")
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
