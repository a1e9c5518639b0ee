import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import InputError
from simulator.earth import GridModel, Layer, LayeredModel
from simulator.runtime import using_threads
from simulator.traveltimes import gridded, traveltimes_in, traveltimes_to
from simulator.traveltimes.anchors import blend_of
from simulator.traveltimes.strata import RayCode, Strata
from simulator.traveltimes.tracing import trace

UTM = np.array([500_000.0, 5_800_000.0, 0.0])
BOX = np.array([[400.0, 400, 450], [700, 700, 700]])
TOP, BASE = Layer(vp=2000, vs=900, thickness=200), Layer(vp=3600, vs=2000)
DIPPING = Layer(vp=2800, vs=1400, thickness=400, dip=12, dip_azimuth=60)


@pytest.fixture(autouse=True)
def coarse_lattices(monkeypatch):
    monkeypatch.setattr(gridded, "_NODES", {2: 5000, 3: 15_000})


def carpet(step=50.0):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(0, 1101, step), np.arange(0, 1101, 2 * step)))
    return np.column_stack([x, y, -20 - 15 * np.sin(x / 200) * np.cos(y / 300)])


def inside(box, count=300):
    return np.random.default_rng(3).uniform(*box, (count, 3))


def lens():
    x, y, z = np.ix_(*[np.arange(0, 1101, 50.0)] * 2, np.arange(-50, 801, 50.0))
    bump = np.exp(-((x - 400) ** 2 + (y - 600) ** 2 + (z - 300) ** 2) / 300**2)
    return GridModel.from_arrays(vp=2000 + 0.6 * z + 600 * bump, spacing=50.0, origin=[0, 0, -50])


@pytest.mark.parametrize(
    ("top", "wave"),
    [
        ({}, "P"),
        pytest.param({}, "S", marks=pytest.mark.slow),
        pytest.param({"vp_gradient": 1.5, "dip": 4}, "P", marks=pytest.mark.slow),
    ],
)
def test_times_through_dipping_layers_are_those_of_each_stations_rays(top, wave, within):
    pivot = tuple(UTM[:2] + 550)
    model = LayeredModel(layers=[TOP.replace(**top), DIPPING, BASE], pivot=pivot)
    well = np.column_stack([np.full((20, 2), 150.0), np.linspace(30, 700, 20)])
    stations, points = np.vstack([carpet(), well]) + UTM, inside(BOX) + UTM
    shared = traveltimes_to(model, BOX + UTM, stations, wave)
    assert len(shared.anchors) < 2 / 3 * len(stations)
    some = np.vstack([stations[:-20:23], stations[-20::3]])
    velocities = gridded.velocity_of(model, wave, points)
    found = shared._ray_tables(some, points, velocities)
    own = [traveltimes_in(model, wave).rays(station, points) for station in some]
    errors = np.abs(found.times - [rays.times for rays in own])
    within("Interpolated times, dipping layers", 1e3 * errors, 0.5, "ms")
    assert np.array_equal(shared.table(some, points), found.times)
    turned = np.abs(found.arrival - [rays.arrival.T for rays in own])
    assert np.quantile(turned, 0.95) < 0.02


def test_spreading_through_slightly_dipping_layers_is_that_of_flat_ones():
    stations, points = carpet(400), inside(BOX - [0, 0, 150])
    flat = LayeredModel(layers=[TOP, BASE.replace(vp=2400)])
    tilted = flat.replace(layers=[TOP.replace(dip=0.01, dip_azimuth=45), flat.layers[1]])
    shared = traveltimes_to(tilted, points, stations)
    found = shared._ray_tables(stations, points, np.full(300, 2400.0)).spreading
    route = RayCode.through(Strata(flat), 1, 2, [], ["P"])
    exact = [trace(Strata(flat), route, station, points).spreading for station in stations]
    assert found == pytest.approx(np.array(exact), rel=0.02)


@pytest.mark.parametrize("tolerance", [1e-3, 4e-3])
def test_times_in_a_grid_are_within_the_tolerance_of_each_stations_own(tolerance, within):
    model, stations, points = lens(), carpet(), inside(BOX)
    shared = traveltimes_to(model, BOX, stations, tolerance=tolerance, directions=False)
    assert len(shared.anchors) < len(stations) / 2
    own = traveltimes_in(model, "P", np.vstack([BOX, stations])).table(stations[::9], points)
    errors = np.abs(shared.table(stations[::9], points) - own)
    within("Interpolated times in a grid, over their tolerance", errors / tolerance, 0.6)


@pytest.mark.parametrize("is_section", [False, True])
def test_a_solution_that_stops_at_the_target_is_the_whole_one(is_section):
    model, scale = lens(), [1, 1, 1]
    if is_section:
        model, scale = LayeredModel(layers=[TOP, DIPPING.replace(dip_azimuth=90), BASE]), [1, 0, 1]
    stations = np.array([[0.0, 0, 0], [530, 560, -10], [600, 500, 520], [1100, 300, 750]]) * scale
    points = inside(BOX) * scale
    given = stations, points, model.background(points).vp
    whole = traveltimes_in(model, "P", np.vstack([points, stations]))._ray_tables(*given)
    found = traveltimes_to(model, points, stations)._ray_tables(*given)
    assert found.times == pytest.approx(whole.times, abs=1e-6)
    assert found.departure == pytest.approx(whole.departure, abs=2e-3)
    assert found.spreading == pytest.approx(whole.spreading, rel=0.01)


def test_other_stations_and_points_get_their_own_times():
    model, stations = lens(), carpet(100)[:40]
    shared = traveltimes_to(model, BOX, stations, tolerance=5e-3)
    whole = traveltimes_in(model, "P", np.vstack([BOX, stations]))
    for pair in (
        ([[900.0, 1000, 600]], inside(BOX)),
        ([[-900.0, 0, 0]], inside(BOX)),
        (stations[:2], [[50.0, 50, 50]]),
    ):
        pair = [np.array(each) for each in pair]
        assert shared.table(*pair) == pytest.approx(whole.table(*pair), abs=1e-6)


def test_threads_and_pickling_change_nothing():
    model, stations, points = lens(), carpet(100), inside(BOX)
    tables = []
    for threads in (1, 3):
        with using_threads(threads):
            shared = traveltimes_to(model, BOX, stations, tolerance=3e-3)
            tables.append(shared.table(stations, points))
    copy = pickle.loads(pickle.dumps(shared))
    assert not len(copy.window.store.missing(copy.anchors))
    assert np.array_equal(tables[0], tables[1])
    assert np.array_equal(tables[0], copy.table(stations, points))


def test_a_tolerance_is_a_time():
    with pytest.raises(InputError, match="0 s or more"):
        traveltimes_to(lens(), BOX, carpet(), tolerance=-1)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([(1, 1, 1), (1, 1, 0), (1, 0, 0), (0, 0, 1)]))
def test_anchors_in_a_volume_a_plane_or_a_line_reproduce_a_linear_trend(seed, spans):
    random = np.random.default_rng(seed)
    anchors, stations = (random.uniform(0, 1000, (n, 3)) * spans + UTM for n in (40, 30))
    blend, slope = blend_of(anchors, stations), random.normal(size=3)
    found = np.sum(blend.weights * ((anchors - UTM) @ slope)[blend.anchors], axis=1)
    assert found == pytest.approx((stations - UTM) @ slope, abs=0.1)
