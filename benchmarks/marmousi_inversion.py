"""Waveform inversion of Marmousi from a smoothed start, on records from a finer grid.

Usage: python benchmarks/marmousi_inversion.py marmhard.dat FOLDER [KEY.PATH=VALUE ...]

The file is Seismic Unix's: 384 x 122 speeds, 24 m apart. The report goes to FOLDER. The misfit is
then measured again without the inversion's code, filter or weights: the engine that made the
records shoots the start and the result, with the start's densities.
"""

import sys
import time
from pathlib import Path

import numpy as np

from simulator import showing_progress
from simulator.earth import GridModel
from simulator.files import open_traces, read_image
from surveys import invert, load_study

SMOOTH = 200.0  # m


def line(start, stop, spacing):
    return f'{{layout="line", start=[{start},0,12], stop=[{stop},0,12], spacing={spacing}}}'


def marmousi(path, *changes):
    keys = [
        'title="Invert Marmousi"',
        f"model.grid={{vp='{path}', shape={{x=384, z=122}}, spacing=24.0}}",
        'source.wavelet={type="ricker", frequency=8.0}',
        'recording={dt=0.004, duration=3.0, components=["p"]}',
        f"survey.sources={line(600, 8600, 500)}",
        f"survey.receivers={line(0, 9168, 48)}",
        "survey.max_offset=3000.0",
        'simulation={engine="acoustic", free_surface=false, spacing=12.0, aperture=500.0}',
        f"inversion={{start.smooth={SMOOTH}, vmin=1450.0, vmax=5600.0, aperture=500.0}}",
        "inversion.frequencies=[2.5, 4.0, 6.5]",
        "inversion.iterations=12",
    ]
    return load_study(None, [*keys, *changes])


def whole_band_misfit(study, folder, name):
    """Of all traces, and of those more than a wavelength from their shot."""
    grid = study.inversion.grid(study.model, study.geometry().bounds)
    density = study.inversion.start.of(study.model, grid, np.empty((0, 3))).nodes.density
    vp = read_image(folder / name).values
    model = GridModel.from_arrays(vp=vp, density=density, spacing=24.0)
    sums = np.zeros((2, 2))
    with open_traces(folder / "records.h5") as file:
        shots = zip(file.gathers(), study.replace(model=model).records(), strict=True)
        for observed, modelled in shots:
            both = np.array([modelled.samples - observed.samples, observed.samples], float)
            far = np.abs(observed.header("offset")) > 1500 / 8
            sums += [np.square(part).sum(axis=(1, 2)) for part in (both, both[:, far])]
    return sums[:, 0] / sums[:, 1]


if __name__ == "__main__":
    study, folder = marmousi(Path(sys.argv[1]).resolve(), *sys.argv[3:]), Path(sys.argv[2])
    with showing_progress():
        facts = invert(study, [], folder).facts
    print(f"{facts['iterations']} iterations in {time.process_time():.0f} CPU s with the records")
    print(f"Records on {study.records().solver.plan()['spacing'][0]:g} m; bands on", end=" ")
    print(", ".join(f"{band['spacing']:.0f}" for band in facts["bands"]), "m")
    whole = np.transpose([whole_band_misfit(study, folder, n) for n in ("start.h5", "velocity.h5")])
    for label, (before, after) in {
        "Misfit in the last band": (facts["misfit_start"], facts["misfit"]),
        "Whole band, all traces": whole[0],
        "Whole band, beyond a wavelength": whole[1],
        "RMS speed error (m/s)": (facts["model_error_start"], facts["model_error"]),
    }.items():
        print(f"{label:<33}{before:8.3g} to {after:8.3g}, cut by {1 - after / before:.1%}")
