"""Hide an ore body, migrate noisy records, pick its centre and name it, in seeded trials.

Usage: blind_loop.py [TRIALS] [SNR]
"""

import math
import sys
from collections import Counter

import numpy as np

from inversion.classification import Classification, Classify
from inversion.imaging import Polarization
from inversion.imaging.centers import Centers
from simulator import Axis, Experiment, Geometry, Recording, Simulation, Traces
from simulator.earth import Sphere, UniformModel
from simulator.instruments import Noise
from simulator.scattering import ScatteringEngine
from simulator.signatures import Explosion, Ricker
from surveys.layouts import Ring, Well

ORES = ("pyrite", "galena", "sphalerite")
CRUST, SOURCE = (
    UniformModel(vp=6000, vs=3000, density=2700),
    Explosion(wavelet=Ricker(frequency=50)),
)
GEOMETRY = Geometry(
    Ring(radius=500, count=4).stations(), Well(first=100, last=1500, spacing=20).stations()
)
RECORDING = Recording(dt=0.002, duration=0.6, components=("x", "y", "z"))
ACROSS = Axis(start=-360, stop=360, step=20)
IMAGE = Polarization(x=ACROSS, y=ACROSS, z=Axis(start=500, stop=900, step=20), measure="semblance")


def trial(seed: int, snr: float) -> tuple[str, Sphere, Classification]:
    """The body is known to the engine alone, which records P and S waves by its best theory."""
    random, ore = np.random.default_rng(seed), ORES[seed % 3]
    distance, bearing, depth, radius = random.uniform((150, 0, 600, 2), (300, 2 * np.pi, 800, 20))
    place = distance * np.sin(bearing), distance * np.cos(bearing), depth
    body = Sphere(position=place, radius=radius, material=ore)
    experiment = Experiment(CRUST.replace(scatterers=[body]), SOURCE, RECORDING, GEOMETRY)
    records = Traces.join(Simulation(ScatteringEngine(), experiment, Noise(snr=snr, seed=seed)))
    (center,) = Centers(count=1).pick(IMAGE.migrate(records, CRUST))
    return ore, body, Classify(position=center.position).of(records, CRUST, SOURCE)


def main(trials: int = 60, snr: int = 30) -> None:
    outcomes: Counter[str] = Counter()
    for seed in range(trials):
        ore, body, found = trial(seed, snr)
        first = "right" if found.matches[0].name == ore else "wrong"
        outcomes[f"{found.verdict}, {first} one first"] += 1
        if found.material != ore:
            ranking = ", ".join(f"{m.name} {m.misfit:.1%}" for m in found.matches[:3])
            error = math.dist(found.position, body.position)
            print(f"{seed}: {ore} of {body.radius:.0f} m, {error:.0f} m off, {ranking}")
    for outcome, count in outcomes.most_common():
        print(f"{count} of {trials}: {outcome}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
