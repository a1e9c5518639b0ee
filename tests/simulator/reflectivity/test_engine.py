import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, ShotpointWarning, Simulation, Traces, using_threads
from simulator.earth import GridModel, Layer, LayeredModel
from simulator.files import read_traces
from simulator.reflectivity import ReflectivityEngine, engine, limits, paths
from simulator.signatures import Explosion, Force, MomentTensor, Ricker
from tests.simulator.finite_difference.exact import (
    ROCK,
    WATER,
    experiment,
    misfit,
    recording,
    shoot,
)

PULSE = Ricker(frequency=10.0)
EXPLOSION, HAMMER = Explosion(wavelet=PULSE), Force(wavelet=PULSE)
ENGINE = ReflectivityEngine()
SEA = Layer(vp=1500, density=1025, thickness=60)
SEABED = LayeredModel(layers=[SEA, Layer(vp=3500, vs=1900, density=2400)])


def random_earth(random):
    """Fluids, solids and VTI rocks in any order, some with Q."""
    layers = []
    for thickness in [*random.uniform(2, 60, random.integers(1, 5)), None]:
        vp = random.uniform(1000, 4500)
        keys = {"vp": vp, "density": random.uniform(900, 2800), "thickness": thickness}
        if random.random() < 0.7:
            keys["vs"] = vp / random.uniform(1.6, 4)
            if random.random() < 0.5:
                keys |= {"epsilon": random.uniform(0, 0.3), "delta": random.uniform(-0.1, 0.15)}
        if random.random() < 0.4:
            keys |= {"qp": random.uniform(20, 50), "qs": random.uniform(10, 20)}
        layers.append(Layer(**keys))
    return LayeredModel(layers=layers)


@given(st.integers(0, 10_000))
def test_reciprocity_in_any_stack(within, seed):
    random = np.random.default_rng(seed)
    model, records = random_earth(random), recording(0.4, "xyz", -0.1)
    depths = random.choice([0, *model.interface_depths(), *random.uniform(0, 150, 3)], 2)
    ends, ways = np.array([[0, 0, depths[0]], [70, -40, depths[1]]]), random.normal(size=(2, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    there, back = (
        shoot(
            ENGINE, model, Force(wavelet=PULSE, direction=ways[i]), ends[i], [ends[1 - i]], records
        )
        for i in (0, 1)
    )
    error = ways[1] @ there[:, 0] - ways[0] @ back[:, 0]
    within("Reciprocity", np.linalg.norm(error) / np.linalg.norm(there), 2e-6, "%")


def test_a_moment_tensor_in_vti_rock_is_couples_of_forces():
    shale = Layer(vp=2400, vs=1100, epsilon=0.25, delta=0.05, qs=30, qp=50, thickness=80)
    model = LayeredModel(layers=[SEA, shale, Layer(vp=3500, vs=1900)])
    source = MomentTensor(wavelet=PULSE, xx=1.0, yy=0.2, zz=-0.6, xy=-0.5, xz=0.7, yz=0.4)
    at, rest = np.array([0, 0, 90.0]), ([[90, 40, 20], [-60, 80, 200]], recording(0.4, "xyz"))
    couples = sum(
        sign
        * np.linalg.norm(push)
        * shoot(ENGINE, model, Force(wavelet=PULSE, direction=push), at + sign * arm / 2, *rest)
        for push, arm in zip(source.tensor, np.eye(3), strict=True)
        for sign in (1, -1)
    )
    assert misfit(shoot(ENGINE, model, source, at, *rest), couples) < 0.002


def test_a_station_on_the_seabed_has_the_waters_pressure_and_the_rocks_motion():
    receivers = [[150, 0, depth] for depth in (59.99, 60, 60.01)]
    x, z, p = shoot(ENGINE, SEABED, EXPLOSION, [0, 0, 6], receivers, recording(0.5, "xzp"))

    def differs(traces, other):
        return np.linalg.norm(traces[1] - traces[other]) / np.linalg.norm(traces[1])

    assert max(differs(x, 2), differs(z, 0), differs(z, 2), differs(p, 0)) < 0.005
    assert min(differs(x, 0), differs(p, 2)) > 0.3


@pytest.mark.parametrize(
    "layers",
    [
        [Layer(vp=3500, vs=1800, density=917, thickness=0.5), Layer(vp=1450, density=1025)],
        [
            Layer(vp=3000, vs=1700, thickness=5),
            SEA.replace(thickness=0.05),
            Layer(vp=3000, vs=1700),
        ],
        [Layer(vp=1058, vs=387, epsilon=0.05, delta=0.2)],
    ],
    ids=["ice", "wet crack", "soft shale"],
)
def test_waves_slower_than_any_body_wave_are_kept(layers, monkeypatch):
    case = ENGINE, LayeredModel(layers=layers), HAMMER, [0, 0, 0], [[60, 0, 0]], recording(0.8)
    found = shoot(*case)
    monkeypatch.setattr(limits, "_LOADED", 12.0)
    assert misfit(found, shoot(*case)) < 1e-3


def survey(shots=6):
    random = np.random.default_rng(1)
    sources = np.column_stack([random.uniform(0, 300, (shots, 2)), np.resize([5.0, 8.0], shots)])
    receivers = np.column_stack([random.uniform(0, 300, (200, 2)), np.resize([5.0, 60.0], 200)])
    receivers[0] = sources[0] + [0.2, 0, 0]
    return experiment(SEABED, EXPLOSION, sources, receivers, recording(0.4, "xp"))


def test_shots_share_offsets_and_lose_nothing_by_it(within, monkeypatch):
    whole = Simulation(ENGINE, survey())
    assert whole.solver.plan()["tables"] == 2
    assert whole.solver.plan()["offsets"] < 6 * 200 / 2
    shared = Traces.join(whole).samples[None]
    monkeypatch.setattr(paths, "_MOST_EXACT", 50)
    assert misfit(Traces.join(Simulation(ENGINE, survey())).samples[None], shared) < 1e-3
    monkeypatch.undo()
    monkeypatch.setattr(paths, "_ladder", lambda *_: np.empty(10_000))
    monkeypatch.setattr(engine, "_TABLE_BYTES", 1)
    monkeypatch.setattr(engine, "_KEPT_BYTES", 1)
    apart = Simulation(ENGINE, survey())
    assert (apart.solver.plan()["tables"], apart.solver.plan()["offsets"]) == (6, 6 * 200)
    within("Interpolated offsets", misfit(shared, Traces.join(apart).samples[None]), 2e-4, "%")


def test_the_bytes_depend_on_neither_threads_nor_pickling():
    def samples(threads):
        with using_threads(threads):
            records = pickle.loads(pickle.dumps(Simulation(ENGINE, survey(3))))
            return Traces.join(records).samples

    assert np.array_equal(samples(1), samples(3))


def test_a_line_source_lies_across_a_line_at_any_azimuth():
    line, records = ENGINE.replace(dimensions=2), recording(0.4, "xyz")
    along = np.array([[-90.0], [40], [150]])
    east = shoot(line, ROCK, HAMMER, [0, 0, 0], along * [1, 0, 0], records)
    at = np.array([5e5, 6e6, 0])
    turned = shoot(line, ROCK, HAMMER, at, at + along * [0.6, -0.8, 0], records)
    assert misfit(turned, np.array([0.6 * east[0], -0.8 * east[0], east[2]])) < 1e-4


def test_a_receiver_at_the_source_has_the_true_echoes():
    model = LayeredModel(layers=[SEA.replace(thickness=300), Layer(vp=2500, vs=1000)])
    with pytest.warns(ShotpointWarning, match="direct wave is infinite"):
        found = shoot(ENGINE, model, EXPLOSION, [0, 0, 9], [[0, 0, 9]], recording(0.4, "p", 0.25))
    beside = shoot(ENGINE, model, EXPLOSION, [0, 0, 9], [[0.5, 0, 9]], recording(0.4, "p", 0.25))
    assert misfit(found, beside) < 0.002


def test_nothing_arrives_from_beyond_the_reach_of_the_record():
    found = shoot(ENGINE, ROCK, HAMMER, [0, 0, 0], [[50, 0, 0], [1e5, 0, 0]], recording(0.3))
    assert found[:, 0].any()
    assert not found[:, 1].any()


@pytest.mark.parametrize(
    ("model", "source", "at", "message"),
    [
        (LayeredModel(layers=[SEA.replace(dip=2), Layer(vp=2000)]), EXPLOSION, 5, "flat layers"),
        (GridModel.from_arrays(vp=[[1500, 2000], [1600, 2000]], spacing=50), EXPLOSION, 5, "flat"),
        (ROCK.replace(topography=[[0, 0], [100, -9]]), HAMMER, 5, "level free surface"),
        (ROCK, HAMMER, -2, "z = -2 m is above the free surface"),
        (SEABED, MomentTensor(wavelet=PULSE, xy=1), 5, "in a fluid must be isotropic"),
        (LayeredModel(layers=[Layer(vp=900, vs=300, vs_gradient=-9)]), HAMMER, 0, "gradients"),
    ],
)
def test_what_it_cannot_do_is_refused(model, source, at, message):
    with pytest.raises(InputError, match=message):
        Simulation(ENGINE, experiment(model, source, [0, 0, at], [[50, 0, 5]], recording(0.3)))


@pytest.mark.parametrize(
    ("model", "at", "message"),
    [
        (WATER, 0, "pressure source on the free surface"),
        (WATER.replace(epsilon=0.1), 5, "epsilon is not used"),
        (
            ROCK.replace(scatterers=[{"position": [0, 0, 90], "material": "gas", "radius": 5}]),
            5,
            "leaves out",
        ),
    ],
)
def test_what_it_leaves_out_is_named(model, at, message):
    with pytest.warns(ShotpointWarning, match=message):
        Simulation(ENGINE, experiment(model, EXPLOSION, [0, 0, at], [[50, 0, 5]], recording(0.3)))


def test_from_a_study(shotpoint, small_study):
    table = 'simulation={engine="reflectivity", dimensions=2}'
    changes = "--set", table, "--set", "model.scatterers=[]"
    facts = shotpoint.json("simulate", small_study, "-o", "out.h5", *changes)
    assert (facts["traces"], facts["offsets"], facts["layers"]) == (41, 41, 1)
    history = read_traces("out.h5").history
    assert (history.engine, history.line_source, history.source_ghost) == (
        "reflectivity",
        True,
        True,
    )
