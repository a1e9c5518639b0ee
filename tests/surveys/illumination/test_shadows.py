import numpy as np
import pytest

from simulator import Geometry, Stations
from simulator.earth import GridModel, LayeredModel, UniformModel
from simulator.errors import ShotpointWarning
from simulator.signatures import Ricker
from surveys import Study, design
from surveys.attributes import Bins
from surveys.illumination import Illumination, PointSpread
from surveys.layouts import Line, Rectangle, Well

LINE = Line(start=[0, 0], stop=[2000, 0], count=9).stations()
PATCH = Rectangle(origin=[5e5, 6e6], size=[900, 600], spacing=[300, 300]).stations()
SALT = {"position": [1500, 1500, 600], "radius": 350, "material": "salt"}
LAYERS = [{"vp": 2000, "vp_gradient": 0.5, "thickness": 1300}, {"vp": 3500}]
CARPET = Rectangle(origin=[0, 0], size=[3000, 3000], spacing=[100, 100])


def gridded(model, near, **more):
    """One column, which is the same earth but takes the fans."""
    rock = model.sample(np.outer(np.arange(2.5, 1600, 5), [0, 0, 1]))
    nodes = {name: np.tile(getattr(rock, name), (2, 1)) for name in ("vp", "vs", "density")}
    return GridModel.from_arrays(**nodes, spacing=5, origin=[near[0, 0], 0, 2.5], **more)


@pytest.mark.parametrize("stations", [LINE, PATCH])
@pytest.mark.parametrize("as_grid", [False, True])
def test_a_mirror_in_lossy_rock_echoes_as_its_image_source(stations, as_grid, within):
    model, geometry = UniformModel(vp=3000, vs=1500, qp=50), Geometry(stations, stations)
    model = gridded(model, stations, qp=50.0) if as_grid else model
    hits = Illumination(depth=1000, dip=12, dip_azimuth=90).hits(model, geometry, frequency=30)
    assert hits.traces.tolist() == list(range(geometry.trace_count))
    ends = np.asarray(geometry)
    paths = np.linalg.norm(ends - hits.points[:, None], axis=2).sum(axis=1)
    exact = np.exp(-np.pi * 30 * paths / 3000 / 50) / paths
    error = np.linalg.norm(hits.amplitudes - exact) / np.linalg.norm(exact)
    within("Amplitude off a dipping mirror, with Q", error, 0.02, "%")


def test_a_syncline_focuses_as_a_concave_mirror():
    x = np.linspace(-1500, 1500, 61)
    bowl = {"points": np.column_stack([x, 1000 - x**2 / (2 * 2000)]).tolist(), "smooth": True}
    station, rock = Stations.at([0, 0, 0]), UniformModel(vp=3000)
    for model in (rock, gridded(rock, station)):
        hits = Illumination(horizon=bowl).hits(model, Geometry(station, station))
        assert hits.amplitudes == pytest.approx([1 / 2000 / np.sqrt(1 - 1000 / 2000)], rel=0.03)


@pytest.mark.parametrize("mode", ["PP", "PS"])
@pytest.mark.parametrize(
    "receivers", [PATCH, Well(collar=[5e5, 6e6], first=500, last=900, spacing=200).stations()]
)
def test_fans_agree_with_exact_rays_in_layers(mode, receivers, within):
    top = {"vp": 2000, "vs": 900, "vp_gradient": 0.5, "vs_gradient": 0.3, "thickness": 400}
    model = LayeredModel(layers=[top, {"vp": 2900, "vs": 1500}])
    plane, geometry = Illumination(depth=1100, dip=12), Geometry(PATCH, receivers)
    exact, fans = (
        plane.hits(m, geometry, mode, frequency=30) for m in (model, gridded(model, PATCH))
    )
    assert fans.traces.tolist() == exact.traces.tolist()
    within("Fans against exact rays: points", np.abs(fans.points - exact.points), 4, "m")
    error = np.sqrt(np.mean((fans.amplitudes / exact.amplitudes - 1) ** 2))
    within("Fans against exact rays: amplitudes", error, 0.06, "%")
    assert fans.angles == pytest.approx(exact.angles, abs=0.5)
    turns = (fans.azimuths - exact.azimuths + 180) % 360 - 180
    assert np.abs(turns[exact.angles > 5]).max() < 2


def test_the_records_length_limits_the_hits():
    geometry, rock = Geometry(Stations.at([0, 0, 0]), LINE), UniformModel(vp=2000)
    hits = Illumination(depth=500).hits(rock, geometry, until=np.hypot(1000, 1100) / 2000)
    assert hits.points[:, 0] == pytest.approx([0, 125, 250, 375, 500], abs=1)


@pytest.mark.slow
def test_a_body_and_the_same_as_a_grid_cast_one_shadow(within):
    body = LayeredModel(layers=LAYERS, scatterers=[SALT])
    axes = np.arange(1000, 2001, 20.0), np.arange(1000, 2001, 20.0), np.arange(0, 1400, 20.0)
    rock = body.sample(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    grid = GridModel.from_arrays(
        vp=rock.vp, density=rock.density, spacing=20, origin=[1000, 1000, 0]
    )
    geometry = Geometry(CARPET, CARPET.replace(spacing=[50, 50]), max_offset=800)
    bins = Bins(size=[25, 25]).grid(geometry)
    one, other = (Illumination(depth=1300).hits(m, geometry, frequency=20) for m in (body, grid))
    ours, theirs = one.maps(bins)[1], other.maps(bins)[1]
    within(
        "Salt as a body and as a grid",
        np.linalg.norm(ours - theirs) / np.linalg.norm(ours),
        0.02,
        "%",
    )


def test_between_wells_a_body_still_bends_the_rays():
    wells = [Well(collar=[x, 0], first=100, last=700, spacing=300).stations() for x in (0, 600)]
    slab = {"shape": "dike", "dip": 0, "position": [300, 0, 850], "material": {"vp": 2300}}
    slab |= {"width": 4000, "length": 4000, "thickness": 200}
    plane, geometry = Illumination(depth=1000), Geometry(*wells)
    bare, bent = (
        plane.hits(UniformModel(vp=2000, scatterers=bodies), geometry, frequency=8)
        for bodies in ([], [slab])
    )
    assert bent.traces.tolist() == bare.traces.tolist()
    assert (bent.angles > bare.angles + 1).all()  # smoothing carries some of it to the horizon


def test_a_body_above_a_point_widens_its_image():
    geometry, target = Geometry(CARPET.replace(spacing=[300, 300]), CARPET), [1500, 1500, 1200]
    bare, salted = (
        PointSpread(
            geometry, UniformModel(vp=2200, scatterers=bodies), Ricker(frequency=20), target
        )
        for bodies in ([], [SALT])
    )
    assert abs(salted.resolution[2] / bare.resolution[2] - 1) > 0.03


@pytest.mark.slow
def test_design_finds_the_shadow_in_an_area_and_who_lights_it(tmp_path):
    line = {"layout": "line", "start": [0, 1500], "stop": [3000, 1500]}
    strip = {"polygon": [[500, 1400], [1700, 1400], [1700, 1600], [500, 1600]]}
    study = Study(
        model={"layers": LAYERS, "scatterers": [SALT]},
        source={"wavelet": {"type": "ricker", "frequency": 10}},
        recording={"dt": 0.008, "duration": 2.0, "components": ["p"]},
        survey={
            "sources": line | {"spacing": 100},
            "receivers": line | {"spacing": 50},
            "max_offset": 600,
        },
        illumination={"interface": 1, "area": strip},
    )
    with pytest.warns(ShotpointWarning, match="score of illumination.area does not see the bodies"):
        result = design(study, tmp_path / "out")
    area = result.facts["illumination"]["PP"]["area"]
    amplitude = result.found.illumination.lit["PP"].amplitude
    dark = amplitude.grid.all_centers()[amplitude.values < 0.5][:, 0]
    dark = dark[(dark > 500) & (dark < 2500)]
    assert np.abs(dark - 1500).max() < 400
    assert area["share_in_shadow"] == pytest.approx((1700 - dark.min()) / 1200, abs=0.05)
    assert area["angles"][1] == pytest.approx(np.degrees(np.arctan(300 / 1300)), abs=4)
    assert area["azimuth_coverage"] == 1 / 12
    shots = np.genfromtxt(tmp_path / "out" / "area-shots-pp.csv", delimiter=",", names=True)
    assert shots["share"].sum() == pytest.approx(1)
    assert 500 < shots["x"] @ shots["share"] < 1000
    assert not shots["share"][shots["x"] < 150].any()
    assert "model.scatterers" in result.facts["unused"]
