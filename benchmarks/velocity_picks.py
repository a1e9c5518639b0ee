"""How well velocities are picked: in random earths, and where two events overlap."""

import numpy as np

from inversion.velocity import VelocityAnalysis, scan
from simulator import Traces
from simulator.signatures import Ricker
from surveys import Study


def random_earth(seed: int) -> tuple[Traces, np.ndarray, np.ndarray]:
    """A gather with multiples and noise, and the times and RMS velocities of its primaries."""
    random = np.random.default_rng(seed)
    scale, count = 10 ** random.uniform(-1, 0.3), random.integers(2, 6)
    speed = random.uniform(600, 1600) * np.cumprod(random.uniform(1.1, 1.3, count + 1))
    thickness = scale * speed[:-1] * random.uniform(0.12, 0.25, count)
    times = np.cumsum(2 * thickness / speed[:-1])
    layers = [{"vp": v, "vs": v / 2, "density": 310 * v**0.25} for v in speed]
    layers[:-1] = [layer | {"thickness": h} for layer, h in zip(layers, thickness, strict=False)]
    places = [[x, 0, 0] for x in np.linspace(0.02, 1, 48) * thickness.sum()]
    study = Study(
        model={"layers": layers},
        source={"wavelet": Ricker(frequency=30 / scale)},
        recording={"dt": 0.003 * scale, "duration": 1.6 * times[-1], "components": ["z"]},
        survey={
            "sources": {"layout": "points", "points": [[0, 0, 0]]},
            "receivers": {"layout": "points", "points": places},
        },
        simulation={"engine": "ray", "events": ["primaries", "multiples", "internal-multiples"]},
    )
    gather = Traces.join(study.records())
    weakest = np.abs(gather.samples[0, np.rint(times / gather.dt).astype(int)]).min()
    noise = random.normal(0, random.uniform(0, 0.5) * weakest, gather.shape)
    rms = np.sqrt(np.cumsum(2 * thickness * speed[:-1]) / times)
    return gather.with_samples(gather.samples + noise), times, rms


def blind_picks(earths: int = 40) -> None:
    cases = [random_earth(seed) for seed in range(1000, 1000 + earths)]
    for method in ("semblance", "bandwidth"):
        errors, false = [], 0
        for gather, times, rms in cases:
            picks = VelocityAnalysis(method=method, vmin=500, vmax=5000).spectrum(gather).picks
            for pick in picks:
                nearest = np.argmin(np.abs(times - pick.time))
                error = abs(pick.velocity / rms[nearest] - 1)
                if abs(pick.time / times[nearest] - 1) < 0.02 and error < 0.1:
                    errors.append(100 * error)
                else:
                    false += 1
        print(
            f"{method}: {len(errors)} of {sum(len(case[1]) for case in cases)} primaries found, "
            f"{np.sum(np.array(errors) < 2)} within 2 %, median error {np.median(errors):.2f} %; "
            f"{false} false picks"
        )


def overlap(lag: float, size: float, noise: float) -> None:
    """A 50 Hz event at 2 s and 2000 m/s, and a faster one ``lag`` (s) later, ``size`` as strong.

    They are resolved if each has a peak of its own, with a dip of a fifth between the two.
    """
    offsets, times = np.arange(0, 2001.0, 25), 1.8 + 0.002 * np.arange(300)
    velocities, wavelet = np.arange(1700.0, 2700, 2), Ricker(frequency=50)
    gaps = np.arange(10, 401, 10)
    resolved: dict[str, list[bool]] = {"semblance": [], "bandwidth": []}
    for gap in gaps:
        samples = wavelet(times - np.hypot(2, offsets / 2000)[:, None])
        samples += size * wavelet(times - np.hypot(2 + lag, offsets / (2000 + gap))[:, None])
        samples += np.random.default_rng(gap).normal(0, noise, samples.shape)
        found = scan(Traces(samples, 0.002, 1.8, {"offset": offsets}), velocities, 0.1, 0.5, 2000)
        centre = 2 + lag / 2
        rows = found.semblance[:, round((centre - 1.8) / 0.002)], found.bandwidth(0.1, centre)[:, 0]
        for name, row in zip(resolved, rows, strict=True):
            near = [np.flatnonzero(np.abs(velocities - v) <= gap / 3) for v in (2000, 2000 + gap)]
            one, two = (places[np.argmax(row[places])] for places in near)
            resolved[name].append(row[one : two + 1].min() < 0.8 * min(row[one], row[two]))
    least = {
        name: f"{gaps[len(each) - each[::-1].index(False)]} m/s" if each[-1] else "never"
        for name, each in resolved.items()
    }
    print(f"lag {1e3 * lag:.0f} ms, size {size:g}, noise {noise:g}: resolved from {least}")


def sharpness() -> None:
    """The width at half height of the peak of one such event."""
    offsets, times = np.arange(0, 2001.0, 25), 1.8 + 0.002 * np.arange(300)
    samples = Ricker(frequency=50)(times - np.hypot(2, offsets / 2000)[:, None])
    gather = Traces(samples, 0.002, 1.8, {"offset": offsets})
    found = scan(gather, np.arange(1700.0, 2400), 0.1, 0.5, 2000)
    rows = {"semblance": found.semblance[:, 100], "bandwidth": found.bandwidth(0.1, 2.0)[:, 0]}
    print({name: f"{np.sum(row > row.max() / 2)} m/s wide" for name, row in rows.items()})


if __name__ == "__main__":
    sharpness()
    for case in (0, 1, 0), (0, 1, 0.1), (0.01, 1, 0), (0, 0.8, 0), (0, 0.5, 0):
        overlap(*case)
    blind_picks()
