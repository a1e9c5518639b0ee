"""Semblance against vectorised NumPy, and bandwidth against semblance."""

import numpy as np
from timing import race

from inversion.velocity.spectra import scan
from simulator import Traces, using_threads

DT, GATE, WINDOW, STRETCH = 0.002, 0.04, 0.1, 0.5


def numpy_semblance(gather: Traces, velocities: np.ndarray) -> np.ndarray:
    """All traces and times at once for each velocity, in float32, with linear interpolation."""
    samples, count = gather.samples.ravel(), gather.shape[1]
    steps = np.arange(count, dtype=np.float32)
    offsets = (gather.header("offset") / DT).astype(np.float32)[:, None]
    starts = count * np.arange(len(gather), dtype=np.int32)[:, None]
    gate = np.ones(2 * round(GATE / DT / 2) + 1, np.float32)
    spectrum = np.empty((len(velocities), count), np.float32)
    for row, velocity in enumerate(velocities.tolist()):
        places = np.sqrt(steps**2 + (offsets / velocity) ** 2)
        live = (places <= (1 + STRETCH) * steps) & (places < count - 1)
        whole = np.minimum(np.floor(places), count - 2)
        index = whole.astype(np.int32) + starts
        before = samples.take(index)
        moved = (before + (places - whole) * (samples.take(index + 1) - before)) * live
        energy = live.sum(axis=0) * np.einsum("ij,ij->j", moved, moved)
        coherent = np.convolve(moved.sum(axis=0) ** 2, gate, "same")
        spectrum[row] = coherent / (np.convolve(energy, gate, "same") + 1e-20)
    return spectrum


def compare(traces: int, samples: int) -> None:
    offsets, velocities = np.linspace(100, 3000, traces), np.linspace(1300, 3500, 221)
    noise = np.random.default_rng(0).standard_normal((traces, samples))
    gather = Traces(noise, DT, headers={"offset": offsets})

    def one_thread() -> None:
        with using_threads(1):
            scan(gather, velocities, GATE, STRETCH)

    def bandwidth() -> None:
        stacks = scan(gather, velocities, GATE, STRETCH, mute_velocity=2400.0)
        stacks.bandwidth(WINDOW, gather.times[:: round(WINDOW / DT / 5)])

    best = race(
        {
            "numpy": lambda: numpy_semblance(gather, velocities),
            "semblance": lambda: scan(gather, velocities, GATE, STRETCH),
            "one thread": one_thread,
            "bandwidth": bandwidth,
        }
    )
    print(
        f"{traces} x {samples}, {len(velocities)} velocities: semblance "
        f"{1e3 * best['semblance']:.1f} ms, {best['numpy'] / best['semblance']:.1f} times NumPy's "
        f"speed ({best['numpy'] / best['one thread']:.1f} on one thread); bandwidth costs "
        f"{best['bandwidth'] / best['semblance']:.2f} times as much"
    )


if __name__ == "__main__":
    compare(60, 1500)
    compare(240, 2500)
