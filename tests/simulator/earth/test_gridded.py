import contextlib
import pickle

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

from simulator import Grid, InputError, ShotpointWarning
from simulator.earth import GridModel

X, Z = np.meshgrid(10.0 * np.arange(31), 10.0 * np.arange(17), indexing="ij")
VP = (1600.25 + 0.5 * X + 8 * Z).astype(np.float32)
SHAPE = {"x": 31, "z": 17}


def table(values, between=" ", point="."):
    return "\n".join(between.join(f"{v:.2f}".replace(".", point) for v in row) for row in values)


WRITERS = {
    "a.npy": lambda path: np.save(path, VP),
    "little.bin": lambda path: VP.astype("<f4").tofile(path),
    "big.dat": lambda path: VP.astype(">f4").tofile(path),
    "list.dat": lambda path: path.write_text(table(VP.reshape(-1, 1))),
    "commas.dat": lambda path: path.write_text(table(VP.reshape(-1, 1), point=",")),
    "rows.csv": lambda path: path.write_text("Speeds\n\n" + table(VP, ",")),
    "german.dat": lambda path: path.write_text(table(VP, ";", ","), "utf-16", newline="\r\n"),
    "a.sgy": lambda path: segyio.tools.from_array2D(path, VP.copy(), format=5, dt=0),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_nodes(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    model = GridModel(grid={"vp": path, "shape": SHAPE, "spacing": 10})
    assert np.array_equal(model.nodes.vp[:, 0], VP)
    assert model.input_files() == [path]


@given(st.sampled_from(list(WRITERS)), st.integers(0, 2000), st.binary(max_size=6), st.booleans())
def test_a_damaged_file_is_refused_or_gives_possible_rock(tmp_path, name, place, junk, cut):
    WRITERS[name](path := tmp_path / name)
    data = path.read_bytes()
    path.write_bytes(data[:place] + junk + (b"" if cut else data[place + len(junk) :]))
    with contextlib.suppress(InputError):
        vp = GridModel(grid={"vp": path, "shape": SHAPE, "spacing": 10}).nodes.vp[:, 0]
        assert np.count_nonzero(vp != VP) <= 4


def test_a_grid_on_its_side_gets_a_warning(tmp_path):
    np.save(path := tmp_path / "vp.npy", VP.T)
    with pytest.warns(ShotpointWarning, match='x = 31, z = 17, fastest = "x"'):
        GridModel.from_arrays(vp=path, spacing=10)


def test_a_model_travels_to_a_worker_small_and_unchanged():
    model = GridModel.from_arrays(vp=VP, density=2000, spacing=10)
    assert len(sent := pickle.dumps(model)) < 4 * VP.nbytes
    points = np.random.default_rng(0).uniform(0, 150, (50, 3))
    assert np.array_equal(pickle.loads(sent).sample(points).density, model.sample(points).density)


def test_units_and_axis_order_can_be_stated(tmp_path):
    (VP.T / 1000).tofile(path := tmp_path / "vp.bin")
    keys = {"speed_unit": "km/s", "density": 2.1, "density_unit": "g/cm3", "vp_vs": 2}
    model = GridModel.from_arrays(vp=path, shape=SHAPE | {"fastest": "x"}, spacing=10, **keys)
    assert model.nodes.vs[:, 0] == pytest.approx(VP / 2)
    assert model.host([0, 0, 0]).density == pytest.approx(2100)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vp": VP / 1000}, "looks like km/s"),
        ({"vp": VP * 4}, "looks like ft/s"),
        ({"vs": VP / 2000}, "vs is at most 1.5.* km/s"),
        ({"density": VP / 1000}, "looks like g/cm3"),
        ({"vp": np.where(X + Z == 0, np.nan, VP)}, r"vp is nan at node \[0, 0, 0\]"),
        ({"vp": np.where(X == 50, -999.25, VP)}, "vp is -999.25"),
        ({"vs": VP}, "vs must stay below"),
        ({"vs": VP[1:] / 2}, "holds 510 values"),
        ({"vp": VP.ravel()}, "not their layout"),
        ({"vp": VP.ravel(), "shape": {"x": 30, "z": 17}}, "x = 31 would fit"),
        ({"vp": VP.ravel(), "shape": {"x": 17, "z": 31}}, "repeat every 17"),
        ({"shape": {"x": 17, "z": 31}}, "laid out as 31 x 17"),
        ({"vp": "absent.npy"}, "no file"),
    ],
)
def test_a_doubtful_grid_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        GridModel.from_arrays(**{"vp": VP, "spacing": 10} | keys)


def test_a_volume_is_interpolated_and_held_beyond_its_edges():
    x, y, z = np.ix_(10.0 * np.arange(4), 20.0 * np.arange(3), 5.0 * np.arange(6))
    spacing = {"x": 10, "y": 20, "z": 5}
    model = GridModel.from_arrays(vp=2000 + x + 2 * y + 3 * z, spacing=spacing, origin=(5e5, 0, 9))
    assert model.background([[5e5 + 13, 7, 20], [0, 99, 0]]).vp == pytest.approx([2060, 2080])
    assert model.extent.tolist() == [[5e5, 0, 9], [5e5 + 30, 40, 34]]
    assert model.varies_in_y


def test_the_sea_floor_is_never_blended_into_a_slow_solid():
    model = GridModel.from_arrays(vp=np.where(Z < 45, 1500, VP), vp_vs=2, spacing=10)
    vs = model.background(np.outer(np.arange(40, 51), [0, 0, 1])).vs
    assert vs == pytest.approx([0] * 6 + [VP[0, 5] / 2] * 5)


def test_blocks_average_to_their_nodes_and_between_them_to_harmonic_moduli():
    model = GridModel.from_arrays(vp=VP, density=2000, spacing=10, interpolation="nearest")
    grid = Grid(x={"start": 0, "stop": 300, "step": 10}, z={"start": 0, "stop": 160, "step": 10})
    assert model.cell_average(grid).vp[:, 0] == pytest.approx(VP)
    between = model.cell_average(grid, (0, 0, 0.5)).vp[:, 0, :-1]
    assert between == pytest.approx(((VP[:, 1:] ** -2 + VP[:, :-1] ** -2) / 2) ** -0.5)


def test_marmousi_reads_and_its_transpose_is_caught(shared):
    keys = {"vp": shared / "data/models/marmhard.dat", "spacing": 24}
    speeds = GridModel.from_arrays(**keys, shape={"x": 384, "z": 122}).speeds()
    assert (speeds.slowest, speeds.vp_max) == (1500, 5500)
    with pytest.raises(InputError, match="repeat every 122"):
        GridModel.from_arrays(**keys, shape={"x": 122, "z": 384})


@pytest.mark.parametrize(
    "model",
    [
        'grid = { vp = "vp.npy", spacing = 10.0 }',
        "layers = [{ vp = 1800.0, thickness = 90.0 }, { vp = 2400.0 }]",
        "layers = [{ vp = 1800, thickness = 90, dip = 9, dip_azimuth = 20 }, { vp = 2400 }]",
    ],
)
def test_the_command_draws_a_model(shotpoint, tmp_path, model):
    np.save("vp.npy", VP)
    (tmp_path / "earth.toml").write_text(f"[model]\n{model}")
    assert shotpoint.json("plot", "earth.toml", "-o", "earth.svg")["output"] == "earth.svg"
    assert "P velocity (m/s)" in (tmp_path / "earth.svg").read_text()
