from types import SimpleNamespace

import numpy as np
import pytest
import scipy

from simulator import Experiment, Geometry, Recording, Simulation, Stations, Traces
from simulator.rays import RayEngine
from simulator.signatures import Explosion, Ricker

SOURCE = Explosion(wavelet=Ricker(frequency=25))


def axis(start, stop, step):
    return {"start": start, "stop": stop, "step": step}


def line(start, stop, step, depth=0.0):
    return Stations.at([[x, 0, depth] for x in np.arange(start, stop + step / 2, step)])


def shoot(model, sources, receivers, engine=None, source=SOURCE, reach=np.inf, **recording):
    """Ray-traced primaries, unless another engine is given."""
    recording = Recording(**{"dt": 0.004, "duration": 1.0} | recording)
    geometry = Geometry(sources, receivers, max_offset=reach)
    engine = engine or RayEngine(events=["primaries"])
    return Traces.join(Simulation(engine, Experiment(model, source, recording, geometry)))


def section(places, times, duration=1.0):
    """Zero-offset pressure, with the pulse at each row of ``times``."""
    clock = np.arange(0, duration, 0.004)
    samples = sum(SOURCE.wavelet(clock - row[:, None]) for row in np.atleast_2d(times))
    headers = {
        f"{end}_{a}": places[:, k] for end in ("source", "receiver") for k, a in enumerate("xyz")
    }
    return Traces(samples, 0.004, headers=headers | {"component": np.full(len(places), "p")})


def picks(values, z):
    """The depth and the value of the greatest magnitude in each trace, between its samples."""
    fine = np.linspace(z[0], z[-1], 10 * len(z))
    smooth = scipy.interpolate.CubicSpline(z, values, axis=-1)(fine)
    best = np.abs(smooth).argmax(axis=-1)
    return fine[best], np.take_along_axis(smooth, best[..., None], -1)[..., 0]


@pytest.fixture(scope="session")
def lab():
    """What the tests of reflection imaging make their records with."""
    return SimpleNamespace(
        source=SOURCE, axis=axis, line=line, shoot=shoot, section=section, picks=picks
    )
