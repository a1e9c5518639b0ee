import numpy as np
import pytest

from inversion.imaging import DiffractionStack
from inversion.velocity import VelocityTable
from simulator import Image, InputError
from simulator.earth import GridModel, Layer, LayeredModel, UniformModel
from simulator.files import write_image

GRID = {"x": {"start": 0, "stop": 1000, "step": 10}, "z": {"start": 0, "stop": 800, "step": 5}}
LAYERS = LayeredModel(
    layers=[Layer(vp=1500, thickness=300), Layer(vp=3000, vs=1500, vp_gradient=0.5, qp=50)]
)
COLUMN = np.array([[500.0, 0, depth] for depth in (100, 400, 700)])


def background(velocity, model=LAYERS):
    return DiffractionStack(**GRID, velocity=velocity).background(model)


def test_the_default_is_the_model_itself():
    assert DiffractionStack(**GRID).background(LAYERS) is LAYERS


@pytest.mark.parametrize(
    "model",
    [
        LAYERS,
        UniformModel(vp=2000, vs=900),
        GridModel.from_arrays(vp=[[1500, 2500], [1800, 2900]], vp_vs=2, spacing=900),
    ],
)
def test_scaling_changes_speeds_alone(model):
    before, after = model.background(COLUMN), background({"scale": 1.1}, model).background(COLUMN)
    assert after.vp == pytest.approx(1.1 * before.vp)
    assert after.vs == pytest.approx(1.1 * before.vs)
    assert after.density == pytest.approx(before.density)


def test_smoothing_keeps_vertical_times_and_the_water():
    smooth = background({"smooth": 40})
    points = np.column_stack([np.full(700, 500), np.zeros(700), np.arange(700) + 0.5])
    before, after = LAYERS.background(points), smooth.background(points)
    assert np.sum(1 / after.vp) == pytest.approx(np.sum(1 / before.vp), rel=2e-3)
    assert after.vp[300] == pytest.approx(2000, rel=0.02)
    assert not after.vs[:295].any()
    assert after.vs[310] == pytest.approx(1500)


def test_picks_become_dix_layers_along_the_line(tmp_path):
    times, rms = [0.4, 0.6], [1500, np.sqrt((0.4 * 1500**2 + 0.2 * 3000**2) / 0.6)]
    VelocityTable.of(times, rms).write(path := tmp_path / "picks.csv")
    flat = background({"picks": path, "vp_vs": 2}, None)
    assert flat.interface_depths() == pytest.approx([300])
    assert flat.background(COLUMN).vs == pytest.approx([750, 1500, 1500], rel=1e-4)
    both = [*rms, *np.multiply(rms, 1.2)]
    VelocityTable.of(times * 2, both, cmp=[1, 1, 9, 9], x=[0, 0, 1000, 1000]).write(path)
    speeds = background(str(path), None).background(COLUMN).vp
    assert speeds == pytest.approx(np.array([1500, 3000, 3000]) * 2 / (1 + 1 / 1.2), rel=1e-4)


def test_a_number_and_a_file(tmp_path):
    assert background(2100).vp == 2100
    axes = {"x": np.array([0.0, 1000]), "y": np.zeros(1), "z": np.array([0.0, 1000])}
    speeds = np.array([[[1000.0, 2000]], [[2000, 3000]]])
    write_image(path := tmp_path / "speeds.h5", Image(speeds, axes, "vp", "m/s"))
    assert background(path, None).background(COLUMN).vp == pytest.approx([1600, 1900, 2200])
    write_image(path, Image(speeds, axes, "reflectivity"))
    with pytest.raises(InputError, match="holds reflectivity"):
        background(path)


@pytest.mark.parametrize(
    ("velocity", "message"),
    [({}, r"needs a \[model\]"), ({"vp_vs": 2}, "goes with picks"), ({"scale": 105}, "scale")],
)
def test_what_cannot_give_speeds_is_refused(velocity, message):
    with pytest.raises(InputError, match=message):
        background(velocity, None)
