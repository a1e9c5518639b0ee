"""The eikonal solver against fteikpy: 101^3 nodes 10 m apart in v = 2000 + z, on one core."""

import numpy as np
from fteikpy import Eikonal3D
from timing import race

from simulator.traveltimes import solve_eikonal

STEP, NODES = 10.0, 101


def main() -> None:
    x, y, z = np.indices((NODES,) * 3) * STEP
    speed = 2000 + z
    cells = 2000 + (np.indices((NODES - 1,) * 3)[0] + 0.5) * STEP  # its axes are z, x, y
    peer = Eikonal3D(cells, gridsize=(STEP,) * 3)
    for source in ([500.0, 500.0, 0.0], [333.0, 504.0, 207.0]):
        square = (x - source[0]) ** 2 + (y - source[1]) ** 2 + (z - source[2]) ** 2
        exact = np.arccosh(1 + square / (2 * speed * (2000 + source[2])))
        solvers = {
            "shotpoint": lambda s=source: solve_eikonal(speed, STEP, s).times,
            "fteikpy": lambda s=source: np.moveaxis(peer.solve(np.roll(s, 1)).grid, 0, -1),
        }
        best = race(solvers, rounds=3)
        print(f"Source at {source} m")
        for name, solve in solvers.items():
            error = np.abs(solve() - exact).max()
            print(f"  {name:10} {best[name]:.2f} s, worst error {error * 1e3:.3f} ms")
        print(f"  {best['fteikpy'] / best['shotpoint']:.1f} times fteikpy's speed")


if __name__ == "__main__":
    main()
