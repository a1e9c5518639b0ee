"""Scoring four shots into 140 receivers on 52,111 voxels, against migrating for them."""

import itertools

import numba
import numpy as np
from timing import race

from simulator import Axis, Geometry, Grid, Stations
from simulator.earth import UniformModel
from simulator.signatures import Ricker
from surveys.ambiguity import Ambiguity, Entropy, Scorer, Target
from surveys.layouts import Disc, Well

DT, HALF, FINE = 0.002, 5, 64


@numba.njit(parallel=True, fastmath=True)
def brute_force(source_lags, receiver_lags, wavelet):
    """The expected semblance, every gate sample of every trace read from a fine wavelet table."""
    image = np.empty(len(source_lags))
    traces = source_lags.shape[1] * receiver_lags.shape[1]
    noise = traces * (2 * HALF + 1) * 0.01
    for v in numba.prange(len(image)):
        stack, energy = np.zeros(2 * HALF + 1, np.float32), np.float32(0)
        for down in source_lags[v]:
            for up in receiver_lags[v]:
                first = int((down + up) / DT * FINE + len(wavelet) // 2 + 0.5) - HALF * FINE
                for j in range(2 * HALF + 1):
                    u = wavelet[first + j * FINE]
                    stack[j] += u
                    energy += u * u
        image[v] = (np.sum(stack**2) + noise) / (traces * (energy + noise))
    return image / image.max()


def main() -> None:
    across = Axis(start=-400, stop=400, step=20)
    grid = Grid(x=across, y=across, z=Axis(start=700, stop=1300, step=20))
    wavelet = Ricker(frequency=50)
    ambiguity = Ambiguity(
        UniformModel(vp=6000), wavelet, DT, grid, Entropy(targets=[Target(position=[140, 0, 1000])])
    )
    well = Well(first=10, last=1400, spacing=10).stations()
    sites = Disc(radius=1000, spacing=200).stations().positions
    shots, scorer = sites[[7, 30, 44, 70]], Scorer(ambiguity, well.positions)
    lags = [
        ambiguity.targets[0].lags(0, ends, grid.points()).T.copy()
        for ends in (shots, well.positions)
    ]
    table = wavelet(DT / FINE * np.arange(-12800, 12801)).astype(np.float32)
    geometry = Geometry(Stations.at(shots), well)
    difference = brute_force(*lags, table) - ambiguity.assess(geometry)[1].values.ravel()
    print(f"The images differ by at most {np.abs(difference).max():.4f}")
    unseen = itertools.count(1.0)
    best = race(
        {
            "compiled brute force": lambda: brute_force(*lags, table),
            "our migration kernel": lambda: ambiguity.score(geometry),
            "tables, one shot moved": lambda: scorer.score(
                np.vstack([shots[:3], [next(unseen), 0, 0]])
            ),
            "tables, each of a sweep": lambda: scorer.sweep(shots[:3], sites),
            "making the tables, once": lambda: Scorer(ambiguity, well.positions),
        }
    )
    best["tables, each of a sweep"] /= len(sites)
    for name, seconds in best.items():
        print(f"{name:<26}{seconds * 1e3:8.2f} ms {best['compiled brute force'] / seconds:7.1f} x")


if __name__ == "__main__":
    main()
