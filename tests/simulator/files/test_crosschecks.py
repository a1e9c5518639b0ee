import warnings

import numpy as np
import pytest

from simulator import InputError, ShotpointWarning, Traces
from simulator.files import read_traces, write_traces

OFFSETS = np.arange(2, 50, 2)


def spread(make, stored=1.0, scalar=0, offsets=OFFSETS):
    def headers(n):
        places = {73: ("i", round(80 * stored)), 81: ("i", round((80 + OFFSETS[n]) * stored))}
        return places | {37: ("i", offsets[n]), 71: ("h", scalar)}

    return make.segy(np.ones((len(OFFSETS), 4)), headers)


@pytest.mark.parametrize(("stored", "scalar"), [(100, 0), (1000, -10), (1, 32), (100, 100)])
def test_a_wrong_scalar_is_mended_from_the_offsets_for_good(make, tmp_path, stored, scalar):
    with pytest.warns(ShotpointWarning, match="times its offsets, and are divided"):
        traces = read_traces(spread(make, stored, scalar))
    write_traces(tmp_path / "copy.sgy", traces)
    with warnings.catch_warnings(action="error"):
        for each in (traces, read_traces(tmp_path / "copy.sgy")):
            np.testing.assert_allclose(each.header("receiver_x"), 80 + OFFSETS)
            np.testing.assert_allclose(each.header("offset"), OFFSETS)


@pytest.mark.parametrize(
    ("offsets", "words"),
    [
        (100 * OFFSETS, "give --coordinate-scale 100,"),
        (np.rint(OFFSETS / 0.3048).astype(int), "feet and metres"),
        (OFFSETS[::-1], "contradict its offsets"),
    ],
)
def test_other_contradictions_are_reported_and_a_flag_settles_them(make, offsets, words):
    path = spread(make, offsets=offsets)
    with pytest.warns(ShotpointWarning, match=words):
        assert read_traces(path).header("source_x")[0] == 80
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(read_traces(path, coordinate_scale=1).header("offset"), OFFSETS)
        assert read_traces(path, coordinate_scale=100).header("source_x")[0] == 8000
    with pytest.raises(InputError, match="positive factor"):
        read_traces(path, coordinate_scale=-100)


def record(path, arrivals, sizes, delay):
    """With ``arrivals`` (s) counted from the first sample."""
    cycles = np.maximum(0.001 * np.arange(600) - arrivals[:, None], 0) / 0.02
    samples = sizes[:, None] * np.exp(-3 * cycles) * np.sin(2 * np.pi * cycles)
    write_traces(path, Traces(samples, 0.001, delay, {"offset": OFFSETS * 1.0}))
    return path


def test_a_pre_trigger_stated_as_a_delay_is_turned(tmp_path):
    path = record(tmp_path / "r.sgy", 0.2 + OFFSETS / 400, 1 / OFFSETS, 0.2)
    with pytest.warns(ShotpointWarning, match="taken as a pre-trigger"):
        assert read_traces(path).delay == -0.2
    with warnings.catch_warnings(action="error"):
        assert [read_traces(path, delay=given).delay for given in (0.2, 0)] == [0.2, 0]


def test_a_true_delay_stays_though_the_seabed_comes_at_twice_that(tmp_path):
    times = np.hypot(0.4, OFFSETS / 1500)
    with warnings.catch_warnings(action="error"):
        assert read_traces(record(tmp_path / "r.sgy", times - 0.2, 1 / times, 0.2)).delay == 0.2


def test_public_files_with_contradictions(shared):
    with pytest.warns(ShotpointWarning, match="pre-trigger"):
        shots = read_traces(sorted((shared / "data/field").glob("Rec_*.seg2")))
    assert (shots.delay, set(shots.header("point"))) == (-0.2, {1, 13})
    with pytest.warns(ShotpointWarning, match="32 times its offsets"):
        receivers = read_traces(shared / "data/field/data.su").positions("receiver")[:, :2]
    assert np.median(np.hypot(*np.diff(receivers.T))) == pytest.approx(34, abs=1)


def test_sound_public_files_draw_no_warning(shared):
    names = ["gathers/*.su", "gathers/ozdata.16", "segy/*.sgy", "seg2/*", "field/s*.su"]
    with warnings.catch_warnings(action="error", category=ShotpointWarning):
        assert all(len(read_traces(p)) for name in names for p in (shared / "data").glob(name))
