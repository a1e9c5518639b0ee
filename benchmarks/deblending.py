"""Deblending a real receiver gather, against PyLops' patched f-k inversion with FISTA.

python benchmarks/deblending.py mobil.npy

The Mobil AVO gather has 60 shots of 4 s, fired every 2 s with a dither of 1 s. Both get the same
firing times, and run on one thread. Shotpoint takes the fewest iterations that match PyLops'
quality.
"""

import sys
from collections.abc import Callable

import numpy as np
import pylops
from threadpoolctl import threadpool_limits
from timing import race

from inversion.processing import Deblend
from simulator import Recording
from simulator.shooting.blending import Blending

DT = 0.004
# PyLops' published settings for this gather, and the same with less padding, which is quicker.
TRANSFORMS = {"PyLops, as published": (128, 128), "PyLops, small transforms": (32, 80)}


def signal_to_noise(found: np.ndarray, truth: np.ndarray) -> float:
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(found - truth)))


def main(path: str) -> None:
    truth = np.load(path).astype(np.float32)
    shots, samples = truth.shape
    recording = Recording(dt=DT, duration=(samples - 1) * DT)
    times = Blending(interval=2.0, dither=1.0).schedule(shots, recording).times
    blend = pylops.waveeqprocessing.BlendingContinuous(
        samples, 1, shots, DT, times, dtype="complex128"
    )
    continuous = blend @ truth.ravel().astype(float)
    cut = (blend.H @ continuous).real.reshape(truth.shape).astype(np.float32)
    print(f"As recorded: {signal_to_noise(cut, truth):.1f} dB")

    def peer(sizes: tuple[int, int]) -> Callable[[], np.ndarray]:
        window, overlap, kept = (20, 80), (10, 40), (sizes[0], sizes[1] // 2 + 1)
        fourier = pylops.signalprocessing.FFT2D(window, nffts=sizes, real=True)
        dims = pylops.signalprocessing.patch2d_design(truth.shape, window, overlap, kept)[1]
        patches = pylops.signalprocessing.Patch2D(
            fourier.H, dims, truth.shape, window, overlap, kept, tapertype="hanning"
        )
        operator, vector = blend @ patches, np.random.default_rng(0).random(patches.shape[1]) + 0j
        for _ in range(12):  # the step length is found outside the timing
            vector = operator.H @ (operator @ (vector / np.linalg.norm(vector)))
        options = {
            "niter": 60,
            "eps": 5 * 128 / np.sqrt(np.prod(sizes)),
            "alpha": 0.95 / np.linalg.norm(vector),
            "decay": (np.exp(-0.05 * np.arange(60)) + 0.2) / 1.2,
            "x0": 0 * vector,
        }
        solve = pylops.optimization.sparsity.fista
        return lambda: (patches @ solve(operator, continuous, **options)[0]).real.reshape(cut.shape)

    contenders = {name: peer(sizes) for name, sizes in TRANSFORMS.items()}
    contenders["Shotpoint, by default"] = lambda: Deblend().separate(cut, DT, times)
    quality = {name: signal_to_noise(work(), truth) for name, work in contenders.items()}
    for passes in range(4, 61, 2):
        step = Deblend(iterations=passes)
        reached = signal_to_noise(step.separate(cut, DT, times), truth)
        if reached >= max(quality[name] for name in TRANSFORMS):
            break
    name = f"Shotpoint, {passes} iterations"
    contenders[name], quality[name] = lambda: step.separate(cut, DT, times), reached
    for each, seconds in (best := race(contenders, rounds=1)).items():
        print(f"{each:<26}{quality[each]:5.1f} dB {seconds:7.3f} s {seconds / best[name]:6.1f} x")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1])
