"""Examples a second from `dataset`, against a Deepwave script of the same accuracy.

    python benchmarks/datasets.py [EXAMPLES]   the race, on all cores
    python benchmarks/datasets.py memory       peak memory for 100 and for 1,000 examples

The study has the sizes of OpenFWI's. Shotpoint runs with its defaults, and its time includes the
earths, labels, first breaks, files and report. Deepwave is given the earths, and the cheapest of
its settings whose error is at most a quarter above Shotpoint's, or else above its own least.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import surveys
from simulator.runtime import thread_count

STUDY = """
[model.random]
family = "faulted"
shape = { x = 70, z = 70 }
spacing = 10.0
[source]
wavelet = { type = "ricker", frequency = 15.0 }
[recording]
dt = 0.001
duration = 0.999
components = ["p"]
[survey]
sources = { layout = "line", start = [0.0, 0.0, 10.0], stop = [690.0, 0.0, 10.0], count = 5 }
receivers = { layout = "line", start = [0.0, 0.0, 10.0], stop = [690.0, 0.0, 10.0], count = 70 }
[simulation]
engine = "acoustic"
free_surface = false
[noise]
snr = 100.0
"""
FINE = ["simulation.order=8", "simulation.spacing=2.5", "simulation.absorbing_cells=50"]
SLACK, NEAREST, LEAD = 1.25, 50.0, 100  # NEAREST in m; LEAD in samples before time zero
SCORED = 2  # examples
PLAIN = 10.0, 4, 1, 20
SETTINGS = sorted(  # spacing (m), order, steps to a sample, absorbing cells; the cheapest first
    itertools.product((10.0, 690 / 104, 5.0, 690 / 172), (4, 8), (1, 2, 3), (12, 20)),
    key=lambda s: (690 / s[0] + 2 * s[3]) ** 2 * max(s[2], 9 / s[0]) * s[1] ** 0.5,
)


def with_deepwave(item, spacing, order, steps, absorbing):
    """The records [shot, receiver, sample] of an example's earth."""
    import deepwave
    import torch

    size, dt = round(690 / spacing) + 1, 0.001 / steps
    earth = torch.from_numpy(np.array([item["vp"], item["density"]]))[None]
    earth = torch.nn.functional.interpolate(earth, size, mode="bilinear", align_corners=True)
    rim = 4 * bool(10 % spacing)  # for the sinc of a station between the nodes
    vp, density = torch.nn.functional.pad(earth, [rim] * 4, "replicate")[0]
    times = dt * (np.arange((LEAD + 1000) * steps) + 0.5 - LEAD * steps)
    # The volume rate whose far-field pressure is the Ricker wavelet.
    rate = 4 * np.pi * times * np.exp(-((15 * np.pi * times) ** 2)) / spacing**2
    at_shots = np.interp(item["sources"][:, 0], 10 * np.arange(70), item["density"][:, 1])
    result = deepwave.acoustic(
        vp,
        density,
        spacing,
        dt,
        source_amplitudes_volume_rate=torch.tensor(rate / at_shots[:, None, None]).float(),
        source_locations_volume_rate=torch.tensor(item["sources"][:, None, ::2] / spacing + rim),
        receiver_locations_p=torch.tensor(item["receivers"][..., ::2] / spacing + rim),
        accuracy=order,
        pml_width=absorbing,
        pml_freq=15.0,
    )
    records = next(a for a in result if a.shape[1:] == (70, len(times)))
    return records.numpy()[..., LEAD * steps :: steps]


def error(records, references):
    """The RMS over traces of each one's relative RMS error, away from the source's singularity."""
    shares = []
    for found, item in zip(records, references, strict=True):
        sizes = [np.linalg.norm(a, axis=-1) for a in (found - item["clean"], item["clean"])]
        offsets = np.abs(item["receivers"][..., 0] - item["sources"][:, :1])
        shares.append((sizes[0] / sizes[1])[offsets >= NEAREST])
    return float(np.sqrt(np.mean(np.square(shares))))


def timed(name, count, work):
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    wall, processor = (np.array([time.perf_counter(), time.process_time()]) - start) / count
    print(f"{name}: {1 / wall:.2f} examples a second, {processor:.3f} s of processor time each")
    return np.array([wall, processor])


def race(folder, count):
    import torch

    warnings.filterwarnings("ignore", "a float source or receiver|the Hicks interpolation")
    torch.set_num_threads(thread_count())
    study = folder / "study.toml"
    references = surveys.Examples(surveys.load_study(study, FINE), SCORED)[:]
    surveys.dataset(study, folder / "first", SCORED)
    ours = error([item["clean"] for item in surveys.Dataset(folder / "first")], references)
    print(f"Shotpoint's error: {ours:.2%}")
    torch.set_flush_denormal(True)
    errors = {}
    for setting in dict.fromkeys([PLAIN, *SETTINGS]):
        errors[setting] = error([with_deepwave(item, *setting) for item in references], references)
        if errors[setting] <= SLACK * ours:
            break
    least = ours if errors[setting] <= SLACK * ours else min(errors.values())
    equal = next(setting for setting, theirs in errors.items() if theirs <= SLACK * least)
    for each in (equal, PLAIN):
        print(
            "Deepwave, {:.3g} m, order {}, {} steps, {} cells: {:.2%}".format(*each, errors[each])
        )

    def script(setting):
        random = np.random.default_rng(0)
        for item in surveys.Dataset(folder / "set", ["vp", "density", "sources", "receivers"]):
            clean = with_deepwave(item, *setting)
            noise = random.standard_normal(clean.shape, np.float32) * np.abs(clean).max() / 100
            np.save(folder / f"{item['index']}.npy", [clean, clean + noise])

    own = timed("Shotpoint", count, lambda: surveys.dataset(study, folder / "set", count))
    for name, setting in (("at the nearest accuracy", equal), ("on the earth's own grid", PLAIN)):
        ratios = timed(f"Deepwave {name}", count, lambda s=setting: script(s)) / own
        print("  Shotpoint is {:.2f} times as fast; {:.2f} by processor time".format(*ratios))


def memory(folder, *more):
    for count in (100, 1000):
        words = [
            "dataset",
            folder / "study.toml",
            "--count",
            count,
            "-o",
            folder / str(count),
            "-q",
        ]
        command = [sys.executable, Path(surveys.__file__).parents[1] / "cli.py", *words, *more]
        run = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(run.pid, 0)
        assert status == 0
        print(f"{count:,} examples: {usage.ru_maxrss / 1e3:.0f} MB at the peak")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "study.toml").write_text(STUDY)
        if sys.argv[1:2] == ["memory"]:
            memory(Path(scratch), *sys.argv[2:])
        else:
            race(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 200)
