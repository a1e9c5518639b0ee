"""The reflectivity engine against PyGRT (C) and pyprop8 (NumPy), in processor time on one thread.

Shotpoint has its defaults. Each peer gets a short window and a narrow band, and the first of ever
finer wavenumber sums that comes within 1 % of Shotpoint on every trace; only that run is timed.
pyprop8 has no receivers below the source.
"""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import obspy
from threadpoolctl import threadpool_limits

from simulator import Experiment, Geometry, Recording, Simulation, Stations, using_threads
from simulator.earth import Layer, LayeredModel
from simulator.reflectivity import ReflectivityEngine
from simulator.signatures import Force, Ricker

PULSE = Ricker(frequency=10.0)
RECORDING = Recording(dt=0.008, duration=1.0, components=("x", "z"))
SOURCE_DEPTH = 60.0
SIZE, LEAD, DAMPING = 160, 16, 4.0  # the peers' window and its start (samples), and its nepers
TIMES = RECORDING.dt * (np.arange(SIZE) - LEAD)
TOP = 3.2 * PULSE.frequency
# Rows of thickness (m), vp, vs (m/s) and density (kg/m3).
THREE = np.array([[200, 2000, 1000, 2000], [300, 3000, 1700, 2200], [0, 4200, 2400, 2500.0]])
_VP = np.linspace(2000, 4200, 100) * np.random.default_rng(0).uniform(0.9, 1.1, 100)
LOG = np.column_stack([np.r_[np.full(99, 9.7), 0], _VP, _VP / 1.9, 310 * _VP**0.25])
SPREAD = np.arange(1, 49) * 20.0
CASES = {
    "3 layers, 48 offsets": (THREE, SPREAD, [0.0]),
    "100 layers, 48 offsets": (LOG, SPREAD, [0.0]),
    "100 layers, 12 depths": (LOG, np.array([400.0]), np.arange(2, 14) * 80.0),
}


def shotpoint(rows: np.ndarray, offsets: np.ndarray, depths: list[float]) -> np.ndarray:
    """Velocity [x or z, receiver, time] for a downward force of 1 N."""
    layers = [Layer(thickness=h or None, vp=vp, vs=vs, density=d) for h, vp, vs, d in rows]
    receivers = Stations.at([[offset, 0, depth] for depth in depths for offset in offsets])
    geometry = Geometry(Stations.at([0, 0, SOURCE_DEPTH]), receivers)
    experiment = Experiment(LayeredModel(layers=layers), Force(wavelet=PULSE), RECORDING, geometry)
    samples = Simulation(ReflectivityEngine(), experiment).record(0).samples
    return samples.reshape(2, len(receivers), -1)


def velocity(displacement: np.ndarray) -> np.ndarray:
    """Records from the damped spectra of the displacement that an impulse causes."""
    decay = np.exp(-DAMPING * TIMES / (SIZE * RECORDING.dt))
    rate = 2j * np.pi * np.fft.rfftfreq(SIZE, RECORDING.dt) + DAMPING / (SIZE * RECORDING.dt)
    pulse = (np.fft.rfft(PULSE(TIMES) * decay) * rate)[: displacement.shape[-1]]
    return (np.fft.irfft(displacement * pulse, SIZE) / decay)[..., LEAD:][..., : RECORDING.samples]


def pygrt(rows: np.ndarray, offsets: np.ndarray, depths: list[float], finer: float) -> np.ndarray:
    from pygrt import PyModel1D

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "earth", rows / 1000)
        PyModel1D(grn=folder / "out", modelpath=folder / "earth").greenfn(
            depsrc=SOURCE_DEPTH / 1000,
            deprcv=np.array(depths) / 1000,
            dists=offsets / 1000,
            nt=SIZE,
            dt=RECORDING.dt,
            freqband=(-1, TOP),
            zeta=DAMPING / np.pi,
            keepAllFreq=True,
            skipImagComps=True,
            Length=finer * 5000 / offsets.max(),
            ampk=1.15,
            k0=2.5 * finer,
            use_kmax_ref=True,
            gf_source=["VF"],
            nthreads=1,
            print_log=False,
        )
        with Uncounted():
            places = sorted(
                folder.glob("out/earth_*"), key=lambda p: [*map(float, p.name.split("_")[1:])]
            )
            read = [[obspy.read(p / f"VF{c}.sac")[0].data for p in places] for c in "RZ"]
    spectra = np.fft.rfft(np.array(read, float)) * RECORDING.dt
    return velocity(spectra * np.array([1e-12, -1e-12])[:, None, None])


def pyprop8(rows: np.ndarray, offsets: np.ndarray, depths: list[float], finer: float) -> np.ndarray:
    import pyprop8 as peer

    model = peer.LayeredStructureModel([[h or np.inf, *rest] for h, *rest in rows / 1000])
    down = np.array([[0.0], [0], [-1]])
    source = peer.PointSource(0, 0, SOURCE_DEPTH / 1000, np.zeros((3, 3)), down, 0)
    receivers = peer.ListOfReceivers(offsets / 1000, 0 * offsets, depth=depths[0] / 1000)
    period = SIZE * RECORDING.dt
    omegas = (2 * np.pi * np.arange(int(TOP * period) + 1) - 1j * DAMPING) / period
    greatest = 1.15 * omegas[-1].real / rows[:, 2].min() * 1000
    stencil = {"kmin": 0, "kmax": greatest, "nk": int(greatest * finer * 5 / (2 * np.pi))}
    spectra = peer.compute_spectra(
        model, source, receivers, omegas, show_progress=False, stencil_kwargs=stencil
    )
    return velocity(np.array([spectra[:, 0], -spectra[:, 2]]) * 1e-12)


class Uncounted:
    """Reading a peer's files back is not its work."""

    seconds = 0.0

    def __enter__(self) -> None:
        self.start = time.process_time()

    def __exit__(self, *error: object) -> None:
        Uncounted.seconds += time.process_time() - self.start


def timed(work: Callable[..., np.ndarray], *given: object) -> tuple[np.ndarray, float]:
    def clock() -> float:
        children = os.times()
        spent = time.process_time() + children.children_user + children.children_system
        return spent - Uncounted.seconds

    start = clock()
    return work(*given), clock() - start


def main() -> None:
    for name, case in CASES.items():
        ours, seconds = min((timed(shotpoint, *case) for _ in range(3)), key=lambda run: run[1])
        print(f"{name}: Shotpoint {seconds:.3f} s")
        for peer in [pygrt, pyprop8] if max(case[2]) < SOURCE_DEPTH else [pygrt]:
            for finer in (1, 1.4, 2, 2.8, 4):
                theirs, spent = timed(peer, *case, finer)
                error = np.sqrt(np.sum((theirs - ours) ** 2, (0, 2)) / np.sum(ours**2, (0, 2)))
                if error.max() < 0.01:
                    break
            print(
                f"  {peer.__name__} {spent:.2f} s, {error.max():.2%} apart: "
                f"{spent / seconds:.1f} times as long"
            )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Sample spacing read from SAC")
    with using_threads(1), threadpool_limits(1):
        main()
