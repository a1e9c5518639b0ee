import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inversion.velocity import VelocityTable, dix
from simulator import InputError, ShotpointWarning


@given(st.lists(st.tuples(st.floats(5, 900), st.floats(300, 7000)), min_size=1, max_size=6))
def test_dix_undoes_the_rms_average(layers):
    thickness, speed = np.array(layers).T
    times = np.cumsum(2 * thickness / speed)
    rms = np.sqrt(np.cumsum(2 * thickness * speed) / times)
    found = dix(times, rms)
    np.testing.assert_allclose(found.velocity, speed, rtol=1e-6)
    np.testing.assert_allclose(found.depth, np.cumsum(thickness), rtol=1e-6)


def test_an_impossible_pick_is_named_and_bridged():
    with pytest.warns(ShotpointWarning, match="1000 m/s at 1.500 s.*more than 1633 m/s"):
        found = dix([1.0, 1.5, 2.0], [2000.0, 1000.0, 2000.0])
    np.testing.assert_allclose(found.depth, [1000, np.nan, 2000])
    with pytest.warns(ShotpointWarning, match="faster than rock"):
        dix([1.0, 1.01], [2000.0, 3000.0])


def test_values_between_and_beyond_the_picks():
    table = VelocityTable.of(
        [2, 1, 1], [5000, 1000, 2000], cmp=[10, 10, 20], eta=[0.2, 0, 0], x=[0, 0, 100]
    )
    assert table.at(3, [0, 1.5, 9]).tolist() == [1000, 3000, 5000]
    assert table.at(12.5, 1.0) == 1250
    assert table.eta_at(15, 2.0) == pytest.approx(0.1)
    shares = table.weights_at(np.array([[-5.0, 7], [30, 7], [500, 7]]))
    np.testing.assert_allclose(shares, [[1, 0], [0.7, 0.3], [0, 1]], atol=1e-9)


def test_files_round_trip_and_may_use_other_units(tmp_path):
    path = tmp_path / "picks.csv"
    VelocityTable.of([0.5, 1.25], [1500, 1812.5], cmp=7, eta=[0, 0.1], x=5e5, y=6e6).write(path)
    table = VelocityTable.read(path)
    assert (table.cmp.tolist(), table.velocity[1], table.eta[1]) == ([7, 7], 1812.5, 0.1)
    assert table.midpoints[0].tolist() == [5e5, 6e6]
    path.write_text("Time (ms);Vrms (km/s)\n500;1,5\n")
    table = VelocityTable.read(path)
    assert (table.time[0], table.at(99, 2.0)) == (0.5, 1500)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("1,500,1500", r"time \(ms\)"),
        ("1,0.5,1.5", "km/s"),
        ("1,0.5,1500\n1,0.5,1600", "two picks"),
        ("1.5,0.5,1500", "whole"),
        ("1,-0.5,1500", "negative"),
    ],
)
def test_doubtful_picks_are_refused(tmp_path, rows, complaint):
    (tmp_path / "v.csv").write_text(f"cmp,time,velocity\n{rows}\n")
    with pytest.raises(InputError, match=f"v.csv: the pick.*{complaint}"):
        VelocityTable.read(tmp_path / "v.csv")
