"""Seabeds, soils and shales, against the reflectivity engine."""

import numpy as np
import pytest

from simulator import InputError, ShotpointWarning
from simulator.earth import GridModel, Layer, LayeredModel
from simulator.finite_difference import AcousticEngine, ElasticEngine, Propagator, absorbing, extent
from simulator.reflectivity import ReflectivityEngine
from simulator.signatures import Force, Ricker
from surveys import load_study
from tests.simulator.finite_difference.earths import (
    BASALT,
    EXPLOSION,
    HAMMER,
    MUD,
    PULSE,
    SEA,
    SEABED,
    random_rocks,
    random_seabed,
    random_soil,
    worst_trace,
    worst_turned,
)
from tests.simulator.finite_difference.exact import ROCK, errors, experiment, recording, shoot

FLAT_BOUNDS = {random_seabed: 0.05, random_soil: 0.05, random_rocks: 0.02}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("seed", [0, 1, *map(slow, [*range(2, 15), *range(200, 215)])])
@pytest.mark.parametrize("earth", FLAT_BOUNDS)
def test_random_earths(earth, seed, within):
    within(f"Flat, {earth.__name__}", worst_trace(*earth(seed)), FLAT_BOUNDS[earth], "%")


@pytest.mark.parametrize(
    ("earth", "seed", "dip", "free_surface"),
    [
        (random_rocks, 0, 30.0, False),
        *(slow(random_rocks, 100 + n, dip, False) for n, dip in enumerate((3.0, 10.0, 20.0, 45.0))),
        *(
            slow(random_seabed, 100 + 2 * n, dip, dip < 10)
            for n, dip in enumerate((1.0, 3.0, 7.0, 15.0))
        ),
        slow(random_seabed, 101, 5.0, False),
        *(slow(random_seabed, 110 + n, 1e-6, True) for n in range(4)),
        *(slow(random_soil, 100 + n, 1e-6, True) for n in range(6)),
    ],
    ids=lambda value: getattr(value, "__name__", None),
)
def test_turned_earths(earth, seed, dip, free_surface, within):
    """The least dip leaves an earth flat, but its interfaces then cut the cells."""
    name = f"{'Dipping' if dip >= 1 else 'Cutting the cells'}, {earth.__name__}"
    bound = 0.1 if earth is random_seabed and dip < 1 else 0.065
    within(name, worst_turned(*earth(seed), dip, free_surface), bound, "%")


@pytest.mark.slow
def test_a_steep_seabed(within):
    error = worst_turned(*random_seabed(108), 30.0, False)
    within("A seabed dipping by 30 degrees", error, 0.2, "%")
    if error > 0.1:
        pytest.xfail("a weak component errs by more than at gentler dips")


@pytest.mark.parametrize(
    ("source", "dimensions"),
    [(EXPLOSION, 2), (HAMMER, 2), slow(EXPLOSION, 3)],
    ids=["explosion", "force", "3-D"],
)
def test_a_dipping_seabed(source, dimensions, within):
    receivers = np.array([[200, 0, z] for z in (8, 97, 100, 103)])
    shot = (
        SEABED,
        source,
        [0, 0, 100 if source is HAMMER else 20],
        receivers,
        recording(0.45, "pxz"),
    )
    within("A dipping seabed", worst_turned(*shot, 12.0, dimensions == 2, dimensions), 0.1, "%")


@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
def test_a_gridded_seabed(interpolation, within):
    """It lies midway between the last node of water and the first of rock."""
    rock = SEABED.background(
        np.stack(np.broadcast_arrays(np.zeros((3, 1)), 0, np.arange(4, 200, 8)), -1)
    )
    given = GridModel.from_arrays(
        vp=rock.vp,
        vs=rock.vs,
        density=rock.density,
        spacing=8.0,
        origin=[0, 0, 4],
        interpolation=interpolation,
    )
    model = LayeredModel(layers=[SEA.replace(thickness=96), BASALT])
    shot = model, EXPLOSION, [0, 0, 6], [[300, 0, 8], [300, 0, 96]], recording(0.6, "pxz")
    within("A gridded seabed", worst_trace(*shot, given=given), 0.04, "%")


def test_a_shore_with_hills_and_attenuation_dies_away():
    floor, ground = [[-300, 90], [-60, 25], [40, -12], [300, -60]], [[0, 0], [150, -20], [300, -8]]
    model = LayeredModel(
        layers=[SEA.replace(thickness=None, base=floor, qp=300.0), BASALT], topography=ground
    )
    receivers = [[-200, 0, 5], [-30, 0, 3], [150, 0, -20]]
    size = np.abs(shoot(ElasticEngine(), model, EXPLOSION, [-150, 0, 6], receivers, recording(3.0)))
    assert size.max(axis=-1).min() > 0
    assert size[..., -100:].max() < 3e-3 * size.max()


@pytest.mark.parametrize("engine", [AcousticEngine, ElasticEngine])
def test_a_weak_reflection_is_the_same_wherever_it_falls_in_its_cell(engine, within):
    shear = 0.5 * (engine is ElasticEngine)
    upper, lower = (Layer(vp=vp, vs=shear * vp, density=vp) for vp in (2000, 2200))
    shot = EXPLOSION, [0, 0, 0], [[100, 0, 0]], recording(0.5, "p")
    for depth in (300, 303, 306, 309):
        model = LayeredModel(layers=[upper.replace(thickness=depth), lower])
        found, exact = (
            shoot(each(free_surface=False, dimensions=2), model, *shot)[..., 55:]
            for each in (engine, ReflectivityEngine)
        )
        within("A weak reflection", errors(found, exact), 0.015, "%")


def test_a_lower_tolerance_costs_more_and_is_met(within):
    shot, cells = random_seabed(0), []
    for tolerance in (0.1, 0.02, 0.004):
        within("Error over the tolerance", worst_trace(*shot, tolerance=tolerance) / tolerance, 1.5)
        plan = ElasticEngine(tolerance=tolerance).prepare(experiment(*shot)).plan()
        cells.append(plan["cells"] * plan["steps"])
    assert cells == sorted(set(cells))


def test_a_log_of_many_layers(within):
    random = np.random.default_rng(3)
    velocities = (1000 + 4 * np.arange(120)) * np.exp(random.normal(0, 0.15, 120))
    layers = [Layer(vp=1.9 * v, vs=v, thickness=random.uniform(1, 5)) for v in velocities]
    model = LayeredModel(layers=[layers[0].replace(thickness=60), *layers, BASALT])
    shot = model, EXPLOSION, [0, 0, 40], [[300, 0, 40], [200, 0, 460]], recording(0.7)
    within("A log of 120 layers", worst_trace(*shot, free_surface=False), 0.02, "%")


@pytest.mark.slow
def test_vti_in_3d(within):
    shale = Layer(vp=2600, vs=1300, epsilon=0.2, delta=0.08, thickness=120)
    shot = (
        LayeredModel(layers=[shale, BASALT]),
        HAMMER,
        [0, 0, 0],
        [[150, 90, 0], [60, 40, 200]],
        recording(0.4, "xyz"),
    )
    within("VTI in 3-D", worst_trace(*shot, dimensions=3), 0.035, "%")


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
        (
            [SEA, MUD.replace(thickness=0.05), BASALT],
            {},
            "thin layer at z = 100.05 m.*reflectivity",
        ),
        ([SEA.replace(dip=5), BASALT], {"order": 8}, "staircase.*leave out simulation.order"),
        ([SEA, BASALT], {"spacing": 19.0, "tolerance": 0.001}, "tolerance is not met"),
        ([SEA, BASALT], {"time_step": 0.002}, "is unstable .* so .* s is used"),
    ],
)
def test_what_the_grid_cannot_do_is_warned_of(layers, keys, message):
    shot = LayeredModel(layers=layers), EXPLOSION, [0, 0, 20], [[200, 0, 9]], recording(0.4)
    with pytest.warns(ShotpointWarning, match=message):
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
        *("obn-hard", "obn-sediment", "streamer-hard", "loh1", "vti-blowup", "three-layers-3d"),
        *("thin-soil", "soil-blowup", "soil-silent", "refraction-line-elastic"),
    ],
)
def test_reference_records(shared, case, within):
    folder = shared / "cases" / "waves" / case
    gather = load_study(folder / "study.toml").records().record(0)
    with np.load(folder / "reference.npz") as reference:
        for name in set(gather.components):
            found = errors(gather.samples[gather.components == name], reference[name])
            within(f"Reference: {case}", found, 0.01 if case == "three-layers-3d" else 0.03, "%")
