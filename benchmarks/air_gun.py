"""Fit the air gun's constants to four Nucleus signatures, and test them on the other 61.

    python benchmarks/air_gun.py FOLDER

FOLDER holds nuc.csv and nucProperties.csv from the repository leighton-watson/SeismicAirgun.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from simulator.signatures.bubble import CUBIC_INCH, FITTED, PSI, gun_signature
from simulator.signatures.marine import bubble_period
from simulator.signatures.waveform import Waveform

DEPTH, DT = 7.0, 0.0005
TRAINING = [0, 8, 57, 64]  # the least and the greatest volume at each end of the pressures
MEASURES = ["peak", "bubble period", "first bubble", "second bubble", "trough", "level at 250 Hz"]
WEIGHTS = np.array([3, 10, 1, 0.5, 1, 1])


def measure(signature):
    period, times, values = bubble_period(signature), signature.times, signature.values
    bubbles = [values[np.abs(times - n * period) < period / 2].max() for n in (1, 2)]
    treble = np.abs(signature.spectrum(np.arange(225.0, 275.0))).mean()
    return np.array([values.max(), period, *bubbles, -values.min(), treble])


def main(folder):
    guns = np.loadtxt(folder / "nucProperties.csv", delimiter=",") * [PSI, CUBIC_INCH]
    columns = 1e5 * np.loadtxt(folder / "nuc.csv", delimiter=",").T
    wanted = np.array([measure(Waveform(column, DT, DT)) for column in columns])

    def ratios(constants, which):
        found = [measure(gun_signature(v, p, DEPTH, tuple(constants))) for p, v in guns[which]]
        return found / wanted[which]

    start = np.array([0.0125, 0.4, 4e4, 0.8, 0.8, 1e-3])
    fit = least_squares(
        lambda x: (np.log(ratios(x * start, TRAINING)) * WEIGHTS).ravel(),
        np.ones(6),
        bounds=(0.01, [10, 10, 10, 10, 1.24, 10]),
        diff_step=0.03,
        max_nfev=25,
    )
    print("Fitted now:", ", ".join(f"{value:.3g}" for value in fit.x * start))
    print("In use:    ", ", ".join(f"{value:.3g}" for value in FITTED))
    errors = 100 * (ratios(FITTED, np.setdiff1d(np.arange(len(guns)), TRAINING)) - 1)
    for name, error in zip(MEASURES, errors.T, strict=True):
        print(f"{name:>15}: {error.min():+.1f} to {error.max():+.1f} % on {len(error)} others")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
