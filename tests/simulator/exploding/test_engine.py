import numpy as np
import pytest

from simulator import Experiment, Geometry, InputError, Recording, Simulation, Stations, Traces
from simulator.earth import Layer, LayeredModel
from simulator.exploding import ExplodingEngine, OneWay
from simulator.rays import RayEngine
from simulator.signatures import Explosion, Force, Ricker

MODEL = LayeredModel(
    layers=[
        Layer(vp=1800, vs=900, density=2000, thickness=200),
        Layer(vp=2200, vs=1000, density=1900, thickness=210),
        Layer(vp=2000, vs=900, density=1700),
    ]
)
LINE = Stations.at([[x, 0, 10] for x in range(0, 100, 20)])
PULSE = Ricker(frequency=20)


def record(engine, source=Explosion(wavelet=PULSE), stations=LINE, reach=0, **keys):  # noqa: B008
    recording = Recording(**{"dt": 0.004, "duration": 0.5} | keys)
    geometry = Geometry(stations, stations, max_offset=reach)
    return Traces.join(Simulation(engine, Experiment(MODEL, source, recording, geometry))).samples


@pytest.mark.parametrize(
    ("source", "keys"),
    [(Explosion, {"components": ["p"], "delay": 0.1}), (Force, {"delay": -0.1, "duration": 0.6})],
)
def test_level_layers_echo_as_they_do_along_rays(source, keys):
    engines = ExplodingEngine(), RayEngine(events=["primaries"])
    found, wanted = (record(engine, source(wavelet=PULSE), **keys) for engine in engines)
    assert np.abs(found - wanted).max() < 0.06 * np.abs(wanted).max()


def test_relief_that_the_section_flattens_is_pointed_out():
    slope = Stations.at([[x, 0, x / 10] for x in range(0, 100, 20)])
    with pytest.warns(UserWarning, match="depths differ by 8 m"):
        record(ExplodingEngine(), stations=slope, duration=0.25)


@pytest.mark.parametrize("shape", [(24, 1, 12), (8, 6, 5)])
@pytest.mark.parametrize("sideways", [0, 400])
def test_migration_is_the_transpose_of_modelling(shape, sideways):
    rng = np.random.default_rng(0)
    speeds = np.linspace(1500, 2500, shape[2]) + rng.uniform(0, sideways, shape)
    waves = OneWay(speeds, np.full(shape[2], 8.0), (10.0, 12.0), 0.004, 50, 200.0)
    image = rng.normal(size=shape)
    modelled = waves.model(image)
    section = rng.normal(size=modelled.shape) + modelled / modelled.std()
    forward, back = np.sum(modelled * section), np.sum(image * waves.migrate(section))
    assert forward == pytest.approx(back, rel=1e-4)


def test_what_is_no_zero_offset_section_is_refused():
    uneven = Stations.at([[x, 0, 0] for x in (0, 10, 20, 35, 40, 50, 60)])
    for keys, message in [
        ({"reach": 50}, "max_offset = 0"),
        ({"stations": uneven}, "evenly spaced"),
        ({"components": ["x"]}, "needs z or p"),
    ]:
        with pytest.raises(InputError, match=message):
            record(ExplodingEngine(), **keys)
