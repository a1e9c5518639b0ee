"""Optimised against evenly spread shots in ten seeded geometries, judged by noisy migrations."""

import sys
import warnings

import numpy as np

from inversion.imaging import Coherency
from simulator import Axis, Geometry, Recording
from simulator.earth import Sphere, UniformModel
from simulator.signatures import Ricker
from surveys.ambiguity import Ambiguity, Optimize, Trials, place
from surveys.layouts import Disc, Line, Ring, Well

SHOTS, MOST_SHOTS = 4, 12
RECORDING = Recording(dt=0.002, duration=0.7)


def geometry(seed: int) -> tuple[str, Ambiguity, Geometry]:
    random = np.random.default_rng(seed)
    turn, reach = random.uniform(0, 2 * np.pi), random.uniform(80, 250)
    target = np.array([reach * np.sin(turn), reach * np.cos(turn), random.uniform(500, 900)]).round(
        -1
    )
    tilt, heading = random.uniform(15, 40), random.uniform(0, 360)
    name, receivers = [
        ("vertical well", Well(first=100, last=1200, spacing=25)),
        (
            "inclined well",
            Well(first=100, last=1200, spacing=25, inclination=tilt, azimuth=heading),
        ),
        ("surface line", Line(start=[-700, 0], stop=[700, 0], count=45)),
    ][seed % 3]
    material = ["sphalerite", "pyrite", "galena", "gabbro"][seed % 4]
    body = Sphere(position=target, material=material, radius=3)
    model = UniformModel(vp=6000, vs=3000, density=2700, scatterers=[body])
    across = Axis(start=-360, stop=360, step=30)
    grid = Coherency(
        x=across, y=across, z=Axis(start=target[2] - 160, stop=target[2] + 160, step=20)
    )
    ambiguity = Ambiguity(model, Ricker(frequency=50), RECORDING.dt, grid)
    return (
        f"{name}, {material}",
        ambiguity,
        Geometry(receivers.stations()[:1], receivers.stations()),
    )


def main(count: int = 200) -> None:
    print("Each cell: evenly spread / least entropy / detection")
    print("| Geometry | Entropy | Ghost ratio | Miss rate (%) | Shots saved |")
    print("| --- " * 5 + "|")
    for seed in range(10):
        name, ambiguity, survey = geometry(seed)
        options = Optimize(shots=SHOTS, candidates=Disc(radius=900, spacing=150), restarts=5)
        sharp, safe = (
            place(options.replace(objective=objective), ambiguity, survey, RECORDING)
            for objective in ("entropy", "detection")
        )
        even, trials = sharp.even[0], Trials(count=count, seed=seed)

        def miss_rate(layout: Geometry, trials=trials, ambiguity=ambiguity, even=even) -> float:
            return trials.run(ambiguity, RECORDING, {"": layout}, even.geometry)[""].miss_rate

        layouts = even, sharp.best, safe.best
        rates = [miss_rate(layout.geometry) for layout in layouts]
        # Shots saved: how many more (or fewer) the even ring needs to miss as seldom.
        radius, ring_rates = even.geometry.sources.positions[0, 0], {SHOTS: rates[0]}

        def ring_rate(shots: int, radius=radius, known=ring_rates, survey=survey) -> float:
            if shots not in known:
                ring = Ring(radius=radius, count=shots).stations()
                known[shots] = miss_rate(Geometry(ring, survey.receivers))
            return known[shots]

        saved = []
        for rate in rates[1:]:
            shots = SHOTS
            while shots < MOST_SHOTS and ring_rate(shots) > rate:
                shots += 1
            while 1 < shots <= SHOTS and ring_rate(shots - 1) <= rate:
                shots -= 1
            saved.append(f"{shots - SHOTS}{'+' * (shots == MOST_SHOTS)}")
        cells = [
            [f"{layout.score.entropy:.2f}" for layout in layouts],
            [f"{layout.score.ghost_ratio:.2f}" for layout in layouts],
            [f"{100 * rate:.0f}" for rate in rates],
            ["0", *saved],
        ]
        print(f"| {name} | {' | '.join(' / '.join(cell) for cell in cells)} |", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main(*map(int, sys.argv[1:]))
