import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inversion.refraction import Picks
from simulator import InputError

SGT = "3 # points\n#x y\n0 100\n10 101\n20 99\n2\n#s g t\n1 2 0.01\n1 3 0.02\n"


@given(st.integers(0, 99), st.sampled_from(["csv", "sgt"]), st.booleans())
def test_files_round_trip(tmp_path, seed, suffix, planar):
    random = np.random.default_rng(seed)
    ends = (np.array([5e5, 6e6, -300]) + random.uniform(0, 100, (2, 9, 3))) * [1, not planar, 1]
    picks = Picks(*ends, random.uniform(0, 0.2, 9))
    picks.write(tmp_path / f"picks.{suffix}")
    again = Picks.read(tmp_path / f"picks.{suffix}")
    np.testing.assert_allclose([again.sources, again.receivers], ends, rtol=0, atol=1e-4)
    np.testing.assert_allclose(again.times, picks.times, atol=1e-7)


def test_sgt_columns_are_found_by_name(tmp_path):
    text = "2\n# x y z\n0 100 0\n10 101 0\n2\n# g s err t/ms valid\n2 1 1 12 1\n1 2 1 99 0\n0\n"
    (tmp_path / "a.sgt").write_text(text)
    picks = Picks.read(tmp_path / "a.sgt")
    assert (picks.sources.tolist(), picks.receivers.tolist()) == ([[0, 0, -100]], [[10, 0, -101]])
    assert picks.times.tolist() == [0.012]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("1 3 0.02\n", "", "ends after 1 of its 2 measurements"),
        ("1 3 0.02", "0 3 0.02", "names point 0"),
        ("1 3 0.02", "1 3 x", "line 9: expected s g t"),
        ("3 #", "2 #", "line 5: expected the number of measurements"),
        (" 0.0", " 1", "milliseconds"),
    ],
)
def test_a_faulty_sgt_file_is_refused(tmp_path, old, new, complaint):
    (tmp_path / "a.sgt").write_text(SGT.replace(old, new))
    with pytest.raises(InputError, match=complaint):
        Picks.read(tmp_path / "a.sgt")


def test_elevations_topography_and_an_oblique_line(tmp_path):
    rows = "sx,sy,source elevation (ft),gx,gy,t (ms)\n100,100,10,103,104,5\n100,100,10,106,108,9"
    (tmp_path / "a.csv").write_text(rows)
    picks = Picks.read(tmp_path / "a.csv").in_section()
    np.testing.assert_allclose(picks.sources[0], [0, 0, -3.048], atol=1e-9)
    (tmp_path / "ground.txt").write_text("0 50\n10 52\n")
    draped = picks.draped(tmp_path / "ground.txt")
    np.testing.assert_allclose(draped.receivers, [[5, 0, -51], [10, 0, -52]])
    (tmp_path / "ground.txt").write_text("0 50\n2 52\n")
    with pytest.raises(InputError, match="covers x = 0 to 2 m"):
        picks.draped(tmp_path / "ground.txt")


def test_a_level_line_to_the_north_keeps_its_place_and_takes_its_topography(tmp_path):
    receivers = np.array([[0.0, 10, 0], [0, 20, 0]])
    Picks(0 * receivers, receivers, np.array([0.01, 0.02])).write(tmp_path / "a.sgt")
    picks = Picks.read(tmp_path / "a.sgt")
    assert picks.receivers.tolist() == receivers.tolist()
    (tmp_path / "ground.txt").write_text("0 50\n20 52\n")
    assert picks.draped(tmp_path / "ground.txt").receivers.tolist() == [[0, 10, -51], [0, 20, -52]]
