import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Grid, InputError
from simulator.earth import Layer, LayeredModel, Material, Sphere, Surface
from simulator.rays.first_arrivals import first_arrivals
from simulator.traveltimes import traveltimes_in
from simulator.traveltimes.gridded import enclose

SLOW = {"vp": 1800.0, "vs": 700.0, "density": 1900.0}
FAST = {"vp": 3200.0, "vs": 1700.0, "density": 2400.0}


def axis(start, stop, step=10.0):
    return {"start": start, "stop": stop, "step": step}


def two_layers(**upper):
    return LayeredModel(layers=[Layer(**SLOW | upper), Layer(**FAST)])


def test_gradients_count_from_the_top_of_their_layer():
    model = LayeredModel(
        layers=[
            Layer(**SLOW, thickness=100, dip=45, vp_gradient=2, qp=40),
            Layer(**FAST, vp_gradient=1, vs_gradient=0.5, density_gradient=0.1),
        ]
    )
    medium = model.background([[0, 0, -50], [0, 0, 50], [0, 0, 300], [100, 7, 300]])
    assert medium.vp == pytest.approx([1800, 1900, 3400, 3300])
    assert medium.vs == pytest.approx([700, 700, 1800, 1750])
    assert medium.density == pytest.approx([1900, 1900, 2420, 2410])
    assert medium.qp.tolist() == [40, 40, np.inf, np.inf]
    assert (model.is_flat, model.is_planar, model.varies_in_y) == (False, True, False)
    speeds = model.speeds([0, 0, 0], [100, 0, 150])
    assert (speeds.slowest, speeds.vp_min, speeds.vp_max) == pytest.approx((700, 1800, 3250))
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_base_dips_towards_its_azimuth_and_cuts_off_those_below():
    layers = [Layer(**SLOW, thickness=100, dip=45, dip_azimuth=0), Layer(**FAST, thickness=50)]
    model = LayeredModel(layers=[*layers, Layer(vp=4000)], pivot=(5e5, 6e6))
    depths = model.interface_depths([5e5 + 70, 5e5], [6e6, 6e6 + 80])
    assert depths == pytest.approx(np.array([[100, 180], [150, 180]]))
    assert model.varies_in_y


def test_surfaces_keep_faults_sharp_and_their_edges_beyond_the_points(tmp_path):
    fault = two_layers(base=[[0, 100], [50, 100], [50, 160], [90, 200]])
    assert fault.interface_depths([-9, 49.99, 50.01, 999])[0] == pytest.approx(
        [100, 100, 160.01, 200]
    )
    rows = [f"{5e5 + x};{y};{-(100 + x / 10 + y / 5)}" for x in (0, 40, 100) for y in (0, 100)]
    (path := tmp_path / "top.csv").write_text("Easting;Northing;Elevation\n" + "\n".join(rows))
    for smooth in (False, True):
        depths = Surface(file=path, smooth=smooth).depth(
            5e5 + np.array([30, 30, 900]), [20, -50, 900]
        )
        assert depths == pytest.approx([107, 103, 130], abs=1e-3)
    x = np.linspace(0, 1000, 11)
    fold = Surface(points=np.c_[x, 50 * np.sin(np.pi * x / 500)].tolist(), smooth=True)
    assert fold.depth(250) == pytest.approx(50, abs=0.05)


@given(st.floats(100, 110))
def test_an_interface_between_nodes_keeps_its_depth(depth):
    """The column's compliance and mass both place it."""
    cells = two_layers(thickness=depth).cell_average(
        Grid(x=axis(0, 20), z=axis(0, 190)), (0, 0, 0.5)
    )
    slow, fast = Material(**SLOW), Material(**FAST)
    for of in (
        lambda m: m.density,
        lambda m: 1 / (m.density * m.vp**2),
        lambda m: 1 / m.shear_modulus,
    ):
        share = (of(cells)[1, 0].astype(float) - of(fast)) / (of(slow) - of(fast))
        assert 10 * share.sum() == pytest.approx(depth, abs=10 / 500)


@pytest.mark.parametrize("y", [None, axis(0, 60)])
def test_cell_averages_match_dense_sampling(y):
    thin = Layer(vp=2500, vs=900, density=2000, thickness=3, dip=25, dip_azimuth=60, qp=20)
    top = Layer(**SLOW, thickness=20, dip=25, dip_azimuth=60, vp_gradient=3)
    ball = Sphere(position=(22, 8, 95), radius=17, material=SLOW)
    model = LayeredModel(layers=[top, thin, Layer(**FAST)], scatterers=[ball])
    grid = Grid(x=axis(0, 50), y=y, z=axis(0, 120))
    shifts = np.random.default_rng(0).uniform(-5, 5, (1500, 3)) * [1, y is not None, 1]
    dense = model.sample((grid.points() + np.array([5, 0, 0]))[:, None] + shifts)
    cells, compliance = model.cell_average(grid, (0.5, 0, 0)), 1 / (dense.density * dense.vp**2)
    assert cells.density.ravel() == pytest.approx(dense.density.mean(axis=1), rel=0.02)
    assert (1 / (cells.density * cells.vp**2)).sum() == pytest.approx(
        compliance.mean(1).sum(), 3e-3
    )
    loss = (compliance / dense.qp).mean(axis=1) / compliance.mean(axis=1)
    assert (1 / cells.qp).sum() == pytest.approx(loss.sum(), rel=0.05)
    bare = model.without_bodies().cell_average(grid, (0.5, 0, 0))
    assert np.array_equal(bare.vp[..., :7], cells.vp[..., :7])


def test_a_cell_with_any_water_has_no_shear():
    model = two_layers(vp=1500, vs=0, density=1000, thickness=96)
    cells = model.cell_average(Grid(x=axis(0, 0), z=axis(90, 110)))
    assert cells.vs.ravel() == pytest.approx([0, 0, 1700])


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([SLOW, FAST], r"layers\[0\] needs a thickness"),
        ([SLOW | {"thickness": 5}], "goes down without end"),
        ([SLOW | {"thickness": 500, "vs_gradient": 3}, FAST], "gradients go too far"),
        ([SLOW | {"base": [[0, 5], [9, 6], [4, 7]]}, FAST], "turns back at x = 9"),
        ([SLOW | {"base": [[0, 0, 5], [1, 1, 6], [2, 2, 7]]}, FAST], "along one line"),
        ([SLOW | {"delta": 0.9}], "no rock has delta = 0.9"),
        ([SLOW | {"vp_gradient": -1}], "no possible rock 2000 m below"),
    ],
)
def test_impossible_layers_are_refused(layers, message):
    with pytest.raises(InputError, match=message):
        LayeredModel(layers=layers).background([0, 0, 2000])


@pytest.mark.parametrize("gap", ["0", "-9999"])
def test_a_terrain_model_gives_elevations_with_north_on_top(tmp_path, gap):
    rows = [" ".join(str(10 * row + column) for column in range(5)) for row in (3, 2, 1, 0)]
    head = "ncols 5\nnrows 4\nxllcenter 500000\nyllcenter 6000000\ncellsize 100\n"
    (path := tmp_path / "dem.asc").write_text(head + "\n".join([*rows[:3], gap + rows[3][1:]]))
    depths = Surface(file=path).depth([500150, 509000], [6000250, 6009000])
    assert depths == pytest.approx([-26.5, -34])


@pytest.mark.parametrize("ground", [-85, -400])
def test_level_bases_on_high_ground_are_flat_layers_moved_up(ground):
    low = LayeredModel(
        layers=[Layer(vp=1800, thickness=30), Layer(vp=2800, thickness=120), Layer(vp=3500)]
    )
    layers = [Layer(vp=1800, base=ground + 30), Layer(vp=2800, base=ground + 150), Layer(vp=3500)]
    high, up = LayeredModel(layers=layers, topography=ground), np.array([512e3, 5e6, ground])
    assert high.is_flat
    assert np.isnan(high.extent[:, :2]).all()  # so that no survey is far from it
    ends = np.array([[20.0, 0, 0], [150, 0, 0], [900, 0, 0], [100, 50, 90], [40, 0, 300]])
    assert first_arrivals(high, up, ends + up) == pytest.approx(
        first_arrivals(low, [0, 0, 0], ends)
    )
    exact = traveltimes_in(low).rays(np.zeros(3), ends).times
    assert traveltimes_in(high).table(up[None], ends + up)[0] == pytest.approx(exact, rel=1e-3)


def test_a_level_base_is_cut_off_by_a_deeper_one_above_it():
    model = LayeredModel(layers=[Layer(vp=1800, base=90), Layer(vp=2800, base=40), Layer(vp=3500)])
    assert model.sample([[0, 0, 60], [0, 0, 100]]).vp.tolist() == [1800, 3500]


def test_terrain_alone_does_not_make_a_line_need_traveltimes_in_three_dimensions():
    hill = [[0, -50, 0], [0, 50, -5], [500, 0, -9]]
    model = LayeredModel(
        layers=[Layer(vp=1800, thickness=90, dip=5), Layer(vp=2800)], topography=hill
    )
    box = enclose(model, np.full((2, 3), np.nan), np.array([[0, 0, 0], [500, 0, 200]]))
    assert np.isnan(box[:, 1]).all()
