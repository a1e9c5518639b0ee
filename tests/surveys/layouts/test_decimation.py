import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, Stations
from surveys import load_study
from surveys.layouts import Decimation, Line, Survey

LINE = Line(start=(0, 0), stop=(4000, 0), spacing=10)


@given(st.integers(3, 200), st.floats(0.05, 1), st.integers(0, 9))
def test_all_methods_keep_the_ends_and_as_many_and_jitter_bounds_the_gaps(count, keep, seed):
    for method in ("regular", "random", "jittered"):
        kept = Decimation(method=method, keep=keep).choose(count, np.random.default_rng(seed))
        assert (kept[0], kept[-1]) == (0, count - 1)
        assert len(kept) == max(2, math.ceil(count * keep - 1e-9))
    assert np.diff(kept).max() < 2 / keep + 1


def test_regular_gaps_alias_and_jitter_keeps_the_noise_from_low_wavenumbers():
    regular, random, jittered = (
        Survey(sources=LINE, receivers=LINE, decimation={"method": method}).samplings()["receivers"]
        for method in ("regular", "random", "jittered")
    )
    wavenumbers, sizes = regular.spectrum()
    assert (wavenumbers[-1], sizes[-1]) == pytest.approx((1 / 20, 1))
    assert regular.strongest_alias == pytest.approx(1)
    assert max(random.strongest_alias, jittered.strongest_alias) < 0.25
    assert (regular.gaps().max(), jittered.gaps().max()) == (20, 30)
    assert random.gaps().max() > 50
    low = (wavenumbers > 0.003) & (wavenumbers < 0.015)
    assert jittered.spectrum()[1][low].mean() < 0.6 * random.spectrum()[1][low].mean()


@pytest.mark.parametrize("name", ["land-3d", "marine-3d"])
def test_templates_keep_a_subset_of_their_traces(name):
    survey = Survey(
        template=load_study(name).survey.template, boundary=load_study(name).survey.boundary
    )
    survey = survey.replace(boundary=None) if name == "marine-3d" else survey
    full = survey.geometry()
    thin = survey.replace(decimation={"stations": "both"}).geometry()
    assert thin.trace_count / full.trace_count == pytest.approx(0.25, abs=0.04)
    shot = thin.shot(len(thin) // 2)
    (index,) = np.flatnonzero((full.sources.positions == shot.source).all(axis=1))
    assert {*map(tuple, shot.receivers)} < {*map(tuple, full.shot(index).receivers)}


def test_placed_shots_are_all_kept_and_short_lines_refused():
    well = {"layout": "well", "first": 100, "last": 500, "spacing": 50}
    thinning = {"method": "regular", "stations": "both"}
    survey = Survey(sources=LINE, receivers=well, decimation=thinning)
    assert len(survey.geometry(Stations.at(np.eye(3)))) == 3
    with pytest.raises(InputError, match="lines of 3 or more sources"):
        survey.replace(sources={"layout": "points", "points": [[0, 0]]}).geometry()


def test_a_decimated_survey_keeps_the_bins_of_the_full_one():
    line = {"layout": "line", "start": [0, 0], "stop": [960, 1280], "spacing": 20}
    full = Survey(sources=line | {"spacing": 100}, receivers=line)
    thin = full.replace(decimation={"keep": 0.4})
    ours, theirs = (survey.bins().grid(survey.geometry()) for survey in (thin, full))
    assert ours.is_line
    assert ours.size[0] == 10
    np.testing.assert_allclose(ours.all_centers(), theirs.all_centers(), atol=1e-3)
