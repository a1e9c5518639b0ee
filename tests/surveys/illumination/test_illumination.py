import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from simulator import Geometry, InputError, Stations
from simulator.earth import GridModel, Layer, LayeredModel, UniformModel
from simulator.signatures import Ricker
from simulator.traveltimes import traveltimes_in
from surveys.attributes import count_fold
from surveys.illumination import Illumination, PointSpread
from surveys.illumination.mesh import _RayByRay
from surveys.layouts import Line, Orthogonal, Streamers, Well

ROCK = UniformModel(vp=3000, vs=1500)
LAND = Orthogonal(
    origin=[5e5, 6e6],
    size=[1000, 600],
    receiver_spacing=50,
    receiver_line_spacing=200,
    source_spacing=50,
    source_line_spacing=200,
    live_lines=4,
    live_channels=12,
)


def ends(geometry):
    sources = np.vstack([np.tile(shot.source, (len(shot.stations), 1)) for shot in geometry])
    return sources, np.vstack([shot.receivers for shot in geometry])


def mirrored(geometry, point, dip, azimuth):
    """Reflection points and angles off a plane, by the image source."""
    tilt, turn = np.radians([dip, azimuth])
    normal = np.array([-np.sin(tilt) * np.sin(turn), -np.sin(tilt) * np.cos(turn), np.cos(tilt)])
    sources, receivers = ends(geometry)
    above = [((point - stations) @ normal)[:, None] for stations in (sources, receivers)]
    images = sources + 2 * above[0] * normal
    cosines = sum(above)[:, 0] / np.linalg.norm(receivers - images, axis=1)
    return images + (receivers - images) * above[0] / sum(above), np.degrees(np.arccos(cosines))


def test_a_dipping_plane_reflects_where_the_image_source_says(within):
    geometry, pivot = LAND.geometry(), [500500, 6000300]
    plane = Illumination(depth=900, dip=25, dip_azimuth=40, pivot=pivot)
    hits = plane.hits(ROCK, geometry, azimuth=70)
    points, angles = mirrored(geometry, np.r_[pivot, 900], 25, 40)
    assert hits.traces.tolist() == list(range(geometry.trace_count))
    within("Reflection points on a plane", hits.points, 0.3, "m", of=points)
    assert np.abs(hits.angles - angles).max() < 0.1
    steep = plane.replace(max_angle=10).hits(ROCK, geometry)
    assert len(steep.traces) == pytest.approx(np.sum(angles <= 10), rel=0.01)


def test_borrowed_traveltimes_keep_a_towed_survey_within_a_bin():
    geometry = Streamers(size=[1000, 200], cables=2, channels=40, feather=5).geometry()
    hits = Illumination(depth=900, dip=15, pivot=[0, 0], stations=300).hits(ROCK, geometry)
    assert np.abs(hits.points - mirrored(geometry, np.r_[0, 0, 900], 15, 90)[0]).max() < 6.25


def test_a_flat_horizon_is_lit_as_the_fold_says():
    geometry = LAND.geometry()
    bins = LAND.nominal().bins.grid(geometry)
    grid, hits, _ = Illumination(depth=700).hits(ROCK, geometry).maps(bins)
    assert grid.corner == pytest.approx(bins.corner)
    assert np.array_equal(hits, count_fold(geometry, bins))


def test_conversion_points_obey_snells_law(within):
    line = Line(start=[100, 0], stop=[1500, 0], count=8).stations()
    hits = Illumination(depth=600).hits(ROCK, Geometry(Stations.at([0, 0, 0]), line), "PS")

    def conversion(offset):
        def mismatch(x):
            return x / np.hypot(x, 600) - 2 * (offset - x) / np.hypot(offset - x, 600)

        return brentq(mismatch, 0, offset)

    exact = [conversion(x) for x in line.positions[:, 0]]
    within("Conversion points", hits.points[:, 0], 0.3, "m", of=exact)


def test_a_tight_syncline_gives_all_three_branches_of_its_bow_tie(within):
    x = np.linspace(-2000, 2000, 201)
    fold = {"points": np.column_stack([x, 1000 + 150 * np.cos(x / 250)]).tolist(), "smooth": True}
    station = Stations.at([20, 0, 0])
    hits = Illumination(horizon=fold, step=15).hits(ROCK, Geometry(station, station))

    def slope(x):
        return x - 20 - (1000 + 150 * np.cos(x / 250)) * 0.6 * np.sin(x / 250)

    exact = [brentq(slope, *between) for between in ((-900, -200), (-200, 200), (200, 900))]
    within("Reflection points in a syncline", np.sort(hits.points[:, 0]), 0.3, "m", of=exact)


def test_only_receivers_above_the_horizon_see_it_in_a_vsp():
    geometry = Geometry(
        Stations.at([600, 0, 0]), Well(first=200, last=1400, spacing=400).stations()
    )
    hits = Illumination(depth=900).hits(ROCK, geometry)
    assert hits.points[:, 0] == pytest.approx([600 * 700 / 1600, 600 * 300 / 1200], abs=1)


def test_rays_bend_through_the_overburden_and_pass_the_critical_angle():
    layers = [Layer(vp=1800, thickness=300), Layer(vp=2600, thickness=400, dip=10), Layer(vp=5000)]
    line = Line(start=[-1200, 0], stop=[1800, 0], count=5).stations()
    geometry = Geometry(Stations.at([0, 0, 0]), line)
    hits = Illumination(interface=2).hits(LayeredModel(layers=layers), geometry)

    def least_time(receiver):
        def time(x):
            depths = [0, 300, 700 + x[1] * np.tan(np.radians(10)), 300, 0]
            return np.hypot(np.diff([0, *x, receiver]), np.diff(depths)) @ [26, 18, 18, 26]

        return minimize(time, receiver * np.array([0.2, 0.5, 0.8])).x[1]

    assert hits.points[:, 0] == pytest.approx([least_time(x) for x in line.positions[:, 0]], abs=2)
    assert hits.angles.max() > np.degrees(np.arcsin(2600 / 5000))


def test_impossible_horizons_are_refused():
    with pytest.raises(InputError, match="the model has 0 interfaces"):
        Illumination(interface=1).hits(ROCK, LAND.geometry())
    with pytest.raises(InputError, match="lies above every station"):
        Illumination(depth=-900).hits(ROCK, LAND.geometry())


def test_the_point_spread_is_the_diffraction_stack_near_the_target():
    geometry, target, wavelet = (
        LAND.geometry(),
        np.array([500300, 6000200, 800]),
        Ricker(frequency=60),
    )
    spread, (sources, receivers) = PointSpread(geometry, ROCK, wavelet, target), ends(geometry)

    def times(point):
        return (
            sum(np.linalg.norm(point - stations, axis=1) for stations in (sources, receivers))
            / 3000
        )

    spreading = np.prod(
        [np.linalg.norm(target - at, axis=1) for at in (sources, receivers)], axis=0
    )

    def stacked(nearness):
        lags = [(times(target + step / nearness) - times(target)) * nearness for step in steps]
        return np.average(wavelet(lags), axis=1, weights=1 / spreading)

    steps = np.random.default_rng(3).uniform(-1, 1, (40, 3)) * [25, 25, 20]
    assert np.ptp(stacked(1)) > 1
    assert spread(steps) == pytest.approx(stacked(1000), abs=0.005)
    assert spread(steps) == pytest.approx(stacked(1), abs=0.1)  # with the wavefronts' curvature


def test_one_vertical_ray_resolves_depth_alone():
    station, wavelet = Stations.at([0, 0, 0]), Ricker(frequency=30)
    spread = PointSpread(Geometry(station, station), ROCK, wavelet, [0, 0, 1000])
    half = brentq(lambda t: wavelet(t) - 0.5, 0, 0.01)
    assert spread.resolution == [None, None, pytest.approx(3000 * half, rel=0.005)]


@pytest.mark.slow
def test_a_gridded_gradient_agrees_with_the_same_layer():
    """Eikonal rays against exact arcs, off a dipping plane."""
    speeds = np.broadcast_to(2000 + 0.8 * 10 * np.arange(131), (301, 131))
    grid = GridModel(grid={"vp": speeds, "spacing": 10})
    layer = LayeredModel(layers=[Layer(vp=2000, vp_gradient=0.8)])
    line = Line(start=[1000, 0], stop=[2200, 0], count=5).stations()
    plane, geometry = Illumination(depth=800, dip=12), Geometry(line, line)
    exact = plane.hits(layer, geometry).points
    assert len(exact) == 25
    assert plane.hits(grid, geometry).points == pytest.approx(exact, abs=3)


def test_rays_to_a_level_horizon_by_offset_match_those_traced_one_by_one():
    layers = [Layer(vp=vp, thickness=200) for vp in (1800, 3000, 2400)]
    exact = traveltimes_in(LayeredModel(layers=[*layers, Layer(vp=3200)]))
    points = np.c_[np.random.default_rng(0).uniform(-2000, 2000, (700, 2)), np.full(700, 900.0)]
    for station in ([30.0, -20.0, 0.0], [0.0, 0.0, 590.0], [0.0, 0.0, 880.0]):
        found, true = (t.rays(np.array(station), points) for t in (_RayByRay(exact), exact))
        assert found.times == pytest.approx(true.times, abs=1e-5)
        assert found.arrival == pytest.approx(true.arrival, abs=np.radians(0.05))
