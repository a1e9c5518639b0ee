"""SEG-Y models, placed by their trace headers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, ShotpointWarning, Traces
from simulator.earth import GridModel
from simulator.files import read_traces, write_traces

pytestmark = pytest.mark.filterwarnings("error::simulator.ShotpointWarning")

CORNER, DEPTHS = np.array([435000.0, 6478000.0]), 20.0 * np.arange(6)


def velocity(x, y, z):
    return 2500 + (x - CORNER[0]) + 0.5 * (y - CORNER[1]) + 3 * z


def cube(azimuth=90.0, rows=4, numbers=True):
    """Inlines of 10 traces 25 m apart towards ``azimuth``, each 50 m to the left of the last."""
    inline, crossline = np.indices((rows, 10)).reshape(2, -1)
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    x, y = (
        CORNER + np.outer(25 * crossline, [east, north]) + np.outer(50 * inline, [-north, east])
    ).T
    headers = {"midpoint_x": x, "midpoint_y": y}
    if numbers:
        headers |= {"inline": 100 + 2 * inline, "crossline": 900 - 4 * crossline}
    return Traces(velocity(x[:, None], y[:, None], DEPTHS), 0.02, 0, headers)


def misfit(model, traces):
    """The greatest error (m/s) at the traces."""
    x, y = (traces.header(f"midpoint_{axis}")[:, None] for axis in "xy")
    points = np.stack(np.broadcast_arrays(x, y, DEPTHS), axis=-1)
    return np.abs(model.sample(points).vp - velocity(x, y, DEPTHS)).max()


@given(st.sampled_from([0, 30, 90, 180, 233, 270]), st.permutations(range(40)), st.booleans())
def test_a_cube_lies_where_its_headers_say_in_any_order(tmp_path, azimuth, order, numbers):
    traces = cube(azimuth, numbers=numbers)
    shuffled = numbers or azimuth % 90 == 0  # else only their order tells the rows
    write_traces(path := tmp_path / "v.sgy", traces[np.array(order)] if shuffled else traces)
    # Interpolation is exact for a linear field, away from the edge of a turned cube.
    inner = traces[np.r_[12:18, 22:28]] if azimuth % 90 else traces
    assert misfit(GridModel.from_arrays(vp=path), inner) < 0.02


@pytest.mark.parametrize("azimuth", [0, 60, 90, 200])
def test_a_line_keeps_its_place(tmp_path, azimuth):
    write_traces(path := tmp_path / "v.sgy", line := cube(azimuth, rows=1, numbers=False))
    assert misfit(GridModel.from_arrays(vp=path), line) < 0.02
    section = GridModel.from_arrays(vp=path, spacing={"x": 25, "z": 20})
    assert np.array_equal(section.nodes.vp[:, 0], line.samples)
    with pytest.warns(ShotpointWarning, match="25 m apart by their headers; spacing says 10"):
        GridModel.from_arrays(vp=path, spacing=10)


def test_keys_that_disagree_with_the_headers_are_named(tmp_path):
    write_traces(path := tmp_path / "v.sgy", traces := cube())
    keys = {"vp": path, "shape": {"x": 10, "y": 4, "z": 6}, "spacing": {"x": 25, "y": 50, "z": 20}}
    assert misfit(GridModel.from_arrays(**keys, origin=[*CORNER, 0]), traces) < 0.02
    with pytest.warns(ShotpointWarning, match=r"starts at \[435000, 6478000\] m by its headers"):
        assert GridModel.from_arrays(**keys).axes[0][0] == 0
    with pytest.raises(InputError, match="has x = 10, y = 4, z = 6 by its trace headers"):
        GridModel.from_arrays(**keys | {"shape": {"x": 4, "y": 10, "z": 6}}, origin=[0, 0, 0])
    write_traces(other := tmp_path / "vs.sgy", cube(0))
    with pytest.raises(InputError, match="traces of vs do not stand where those of vp do"):
        GridModel.from_arrays(vp=path, vs=other)


def test_missing_traces_take_their_neighbours(tmp_path):
    write_traces(path := tmp_path / "v.sgy", cube()[np.r_[1:39]])
    path = path.rename(tmp_path / "v.dat")
    with pytest.warns(ShotpointWarning, match="lacks 2 of its 4 x 10 traces"):
        assert misfit(GridModel.from_arrays(vp=path), cube()) <= 25


def test_the_volve_cube(shared):
    traces = read_traces(path := shared / "data/field/volve10-migvel-depth-sub3d.sgy")
    x, y = (traces.header(f"midpoint_{axis}")[:, None] for axis in "xy")
    points = np.stack(np.broadcast_arrays(x, y, 20.0 * np.arange(226)), axis=-1)
    assert (
        np.abs(GridModel.from_arrays(vp=path).sample(points).vp / traces.samples - 1).mean() < 1e-3
    )
