"""Seabeds, soils and shales, against the reflectivity engine."""

import numpy as np
import pytest

from simulator import Axis, InputError, ShotpointWarning
from simulator.earth import Layer, LayeredModel
from simulator.finite_difference import ElasticEngine, Propagator, absorbing, extent
from simulator.reflectivity import ReflectivityEngine
from simulator.signatures import Explosion, Force, Ricker
from surveys import load_study
from tests.simulator.finite_difference.exact import ROCK, experiment, recording, shoot

PULSE = Ricker(frequency=10.0)
EXPLOSION, HAMMER = Explosion(wavelet=PULSE), Force(wavelet=PULSE)
SEA = Layer(vp=1500, density=1025, thickness=100)
BASALT = Layer(vp=3500, vs=1900, density=2400)
SEABED = LayeredModel(layers=[SEA, BASALT])


def errors(found, exact):
    return np.linalg.norm(found - exact, axis=-1) / np.linalg.norm(exact, axis=-1)


def worst_trace(*shot, dimensions=2, free_surface=True, **keys):
    shared = {"dimensions": dimensions, "free_surface": free_surface}
    found = shoot(ElasticEngine(**shared, **keys), *shot)
    return errors(found, shoot(ReflectivityEngine(**shared), *shot)).max()


def solid(random, slowest, fastest, ratios, **keys):
    vs = random.uniform(slowest, fastest)
    return Layer(vp=vs * random.uniform(*ratios), vs=vs, density=1700 + 0.35 * vs, **keys)


def random_seabed(seed):
    """Nodes and a streamer. Odd seeds have sediment on the rock."""
    random = np.random.default_rng(seed)
    depth = random.uniform(30, 200)
    sediment = solid(random, 450, 900, (2.5, 3.6), thickness=random.uniform(20, 120))
    rock = solid(random, 1000, 2600, (1.7, 2.1))
    model = LayeredModel(layers=[SEA.replace(thickness=depth), *[sediment] * (seed % 2), rock])
    receivers = [[x, 0, z] for x in (150, 700) for z in (8, depth)]
    return model, EXPLOSION, [0, 0, 6], receivers, recording(1.2, "pxz")


def random_soil(seed):
    """Ground roll. Odd seeds have a second soil."""
    random = np.random.default_rng(seed)
    upper = solid(random, 250, 450, (1.8, 4.5), thickness=random.uniform(3, 25))
    lower = solid(random, 500, 800, (1.8, 3), thickness=random.uniform(5, 30))
    model = LayeredModel(layers=[upper, *[lower] * (seed % 2), solid(random, 1200, 2200, (1.7, 2))])
    return model, HAMMER, [0, 0, 0], [[x, 0, 0] for x in (20, 50, 100)], recording(1.0)


def seeds(quick, count):
    return [pytest.param(n, marks=[] if n < quick else pytest.mark.slow) for n in range(count)]


@pytest.mark.parametrize("seed", seeds(2, 15))
@pytest.mark.parametrize("earth", [random_seabed, random_soil])
def test_random_earths(earth, seed, request):
    if (earth, seed) == (random_soil, 11):
        request.applymarker(
            pytest.mark.xfail(reason="12 %: one interface is unfitted", strict=True)
        )
    error = worst_trace(*earth(seed))
    print(f"{earth.__name__} {seed}: {error:.1%}")
    assert error < 0.1


@pytest.mark.parametrize("source", [EXPLOSION, HAMMER], ids=["explosion", "force"])
@pytest.mark.parametrize("depth", [97.0, 100.0, 102.0])
def test_stations_at_the_seabed_keep_to_their_side(source, depth):
    receivers = [[200, 0, z] for z in (96, 99.9, 100, 100.1, 103)]
    assert worst_trace(SEABED, source, [0, 0, depth], receivers, recording(0.5, "pxz")) < 0.05


@pytest.mark.parametrize(
    "keys",
    [
        {"free_surface": False},
        {"spacing": 5.0},
        {"order": 8},
        pytest.param({"dimensions": 3}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_seabed_is_placed_on_any_grid(keys):
    shot = SEABED, EXPLOSION, [0, 0, 20], [[200, 0, 100]], recording(0.4, "pxz")
    assert worst_trace(*shot, **keys) < 0.05


def test_reciprocity_across_a_seam():
    shot = experiment(SEABED, EXPLOSION, [0, 0, 20], [[200, 0, 100]], recording(0.4))
    plan = ElasticEngine().prepare(shot).layout
    medium = plan.discretize()

    def trace(source, fired, receiver, heard):
        wave = Propagator(medium, plan.stable_step(medium))
        signal = PULSE(wave.dt * np.arange(500) - 0.12)[:, None]
        points = wave.sources(source, fired), signal, wave.receivers(receiver, heard)
        return wave.advance(500, *points)[:, 0]

    for one, other in ("xz", "pp"):
        there = trace([10, 0, 100], one, [180, 0, 104], other)
        assert errors(trace([180, 0, 104], other, [10, 0, 100], one), there) < 1e-3


@pytest.mark.parametrize(
    ("layers", "keys", "message"),
    [
        ([SEA, BASALT], {"z": Axis(start=0, stop=200, step=5)}, "interface at z = 100 m"),
        ([SEA.replace(dip=5), BASALT], {}, "staircase"),
    ],
)
def test_a_seabed_that_the_grid_cannot_fit_is_warned_of(layers, keys, message):
    shot = LayeredModel(layers=layers), EXPLOSION, [0, 0, 20], [[200, 0, 9]], recording(0.4)
    with pytest.warns(ShotpointWarning, match=f"{message}.*reflectivity"):
        ElasticEngine(**keys).prepare(experiment(*shot))


FOLDED = ROCK.replace(epsilon=-0.1, delta=0.25)  # its S wave defeats any plain matched layer
LONG = FOLDED, HAMMER, [0, 0, 0], [[99, 0, 9]], recording(20)


def test_a_folded_s_wave_dies_away():
    size = np.abs(shoot(ElasticEngine(free_surface=False), *LONG))
    assert size[..., -1000:].max() < 1e-4 * size.max()


def test_a_blow_up_stops_the_run_with_its_cause(monkeypatch):
    monkeypatch.setattr(absorbing, "_SAFETY", 0.0)
    with pytest.raises(InputError, match=r"blew up by t = .* absorbing layer .* anisotropic"):
        shoot(ElasticEngine(free_surface=False), *LONG)


def test_growth_is_refused_while_it_is_still_weaker_than_the_shot(monkeypatch):
    monkeypatch.setattr(extent, "traps_waves", lambda *_: False)
    soil = Layer(vp=920, vs=310, density=1800, thickness=19)
    model = LayeredModel(layers=[soil, Layer(vp=3120, vs=1640, density=2300)])
    hammer, receivers = Force(wavelet=Ricker(frequency=15.0)), [[20, 0, 0], [100, 0, 0]]
    with pytest.raises(InputError, match=r"blew up .* soft layers"):
        shoot(ElasticEngine(), model, hammer, [0, 0, 0], receivers, recording(1.0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        *("obn-hard", "obn-sediment", "streamer-hard", "loh1", "vti-blowup"),
        *("thin-soil", "soil-blowup", "soil-silent", "refraction-line-elastic"),
    ],
)
def test_reference_records(shared, case):
    folder = shared / "cases" / "waves" / case
    gather = load_study(folder / "study.toml").records().record(0)
    with np.load(folder / "reference.npz") as reference:
        for name in set(gather.components):
            assert errors(gather.samples[gather.components == name], reference[name]).max() < 0.1
