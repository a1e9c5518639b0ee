"""Rayleigh phase and group speeds against disba, for three modes of three models."""

import numpy as np
from disba import GroupDispersion, PhaseDispersion

from simulator.earth import Layer, LayeredModel
from simulator.rays import RayleighModes

# Rows of thickness (m), vp, vs (m/s) and density (kg/m3).
MODELS = {
    "soil on rock": [(6, 500, 200, 1700), (20, 1600, 450, 1900), (0, 2600, 1200, 2200)],
    "a soft layer": [(3, 700, 300, 1800), (5, 500, 180, 1700), (0, 1500, 600, 2000)],
    "thick layers": [(300, 1800, 700, 1900), (400, 2400, 1100, 2200), (0, 3200, 1700, 2400)],
}
FREQUENCIES = np.geomspace(80, 2, 40)


def main() -> None:
    for name, rows in MODELS.items():
        layers = [Layer(thickness=h or None, vp=vp, vs=vs, density=d) for h, vp, vs, d in rows]
        found = RayleighModes(LayeredModel(layers=layers), FREQUENCIES, modes=3)
        columns = np.array(rows, float).T / 1000
        peers = {
            "phase": (PhaseDispersion(*columns, dc=2e-4), found.phase_speeds),
            "group": (GroupDispersion(*columns, dc=2e-4, dt=0.003), found.group_speeds),
        }
        for kind, (peer, speeds) in peers.items():
            worst, missed = [], 0
            for mode in range(3):
                expected = 1000 * peer(1 / FREQUENCIES, mode).velocity
                errors = np.abs(speeds[mode, : len(expected)] / expected - 1)
                worst.append(f"{100 * np.nanmax(errors):.3f}")
                missed += np.isnan(errors).sum()
            print(f"{name}, {kind}: worst difference {', '.join(worst)} %; {missed} not found")


if __name__ == "__main__":
    main()
