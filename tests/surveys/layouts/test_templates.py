import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from surveys import load_study
from surveys.attributes import count_fold, measure_coverage
from surveys.layouts import (
    Brick,
    Broadside,
    EndOn,
    Nodes,
    Orthogonal,
    Slanted,
    SplitSpread,
    Streamers,
    Survey,
    Zigzag,
)

AZIMUTHS = st.floats(0, 360)
ORIGINS = st.tuples(st.floats(-7e5, 7e5), st.floats(0, 9e6))
LAND = {
    "size": [4000, 3000],
    "receiver_spacing": 50,
    "receiver_line_spacing": 200,
    "source_spacing": 50,
    "source_line_spacing": 200,
    "live_lines": 6,
    "live_channels": 32,
}
MARINE = {"size": [3000, 800], "cables": 4, "channels": 48, "receiver_spacing": 25, "sources": 2}


def coverage_of(template, **options):
    survey = Survey(template=template, **options)
    geometry = survey.geometry()
    coverage = measure_coverage(geometry, survey.bins())
    assert coverage.fold.sum() == coverage.offset_counts.sum() == geometry.trace_count
    return coverage


def fold_within(coverage, centre, reach):
    """The different folds of the bins within a reach of a place."""
    centres = coverage.bins.all_centers()
    return set(coverage.fold[np.linalg.norm(centres - centre, axis=-1) < reach].tolist())


@pytest.mark.parametrize("kind", [EndOn, SplitSpread, Broadside])
@given(AZIMUTHS, ORIGINS, st.sampled_from([10, 20, 40, 60]), st.sampled_from([None, 35.0]))
def test_a_line_has_the_textbook_fold(kind, azimuth, origin, source_spacing, near):
    ahead = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    line = kind(
        path=[origin, origin + 3000 * ahead],
        receiver_spacing=20,
        source_spacing=source_spacing,
        channels=48,
        near_offset=near,
        lateral_offset=150 * (kind is Broadside),
    )
    textbook = 48 * min(20, source_spacing) / (2 * source_spacing)
    folds = fold_within(coverage_of(line), origin + 1500 * ahead, 500)
    assert line.nominal().fold == textbook
    if kind is EndOn or (near is None and source_spacing >= 20):
        assert folds == {textbook}
    else:  # the two sides of an uneven split need not interleave
        assert np.mean(list(folds)) == pytest.approx(textbook)


def test_spreads_lie_at_their_offsets():
    line = {"path": [[0, 0], [1000, 0]], "receiver_spacing": 10, "source_spacing": 20}

    def offsets(template, index):
        shot = template.geometry().shot(index)
        return (shot.receivers[:, 0] - shot.source[0]).tolist()

    assert offsets(EndOn(**line, channels=3, near_offset=25), 0) == [25, 35, 45]
    assert offsets(SplitSpread(**line, channels=4, near_offset=15), 9) == [-25, -15, 15, 25]
    assert offsets(SplitSpread(**line, channels=4, near_offset=0), 9) == [-20, -10, 0, 10]
    assert offsets(SplitSpread(**line, channels=4), 0) == [-5, 5, 15]
    whole = SplitSpread(**line, channels=40, roll_off=False)
    assert {len(shot.stations) for shot in whole.geometry()} == {40}
    with pytest.raises(InputError, match="too short for a spread of 400"):
        whole.replace(channels=400).geometry()
    beside = Broadside(**line, channels=4, lateral_offset=70).geometry()
    assert set(beside.sources.positions[:, 1]) == {70}


def test_a_crooked_line_keeps_its_spacing_and_bins_to_the_nearest_centre():
    path = [[0, 0], [1500, 0], [2400, 1200], [4000, 1200]]
    line = SplitSpread(path=path, receiver_spacing=20, source_spacing=20, channels=48)
    receivers = line.geometry().receivers.positions
    assert receivers[[75, 100, -1], :2] == pytest.approx(np.array([path[1], [1800, 400], path[3]]))
    coverage = coverage_of(line)
    assert coverage.bins.is_line
    assert coverage.full_fold == 24
    midpoints = np.vstack([(shot.source + shot.receivers)[:, :2] / 2 for shot in line.geometry()])
    distances = np.linalg.norm(midpoints[:, None] - coverage.bins.row, axis=2)
    nearest = np.bincount(distances.argmin(axis=1), minlength=len(coverage.fold))
    assert np.array_equal(coverage.fold[:, 0], nearest)
    assert nearest[40:-40].min() > 0  # bins on the stations would leave holes at the bends


@pytest.mark.parametrize("kind", [Orthogonal, Brick, Slanted, Zigzag])
@given(AZIMUTHS, ORIGINS)
def test_a_rolling_patch_has_the_textbook_fold_at_any_azimuth(kind, azimuth, origin):
    design = kind(**LAND, azimuth=azimuth, origin=origin)
    textbook = (32 * 50 / (2 * 200)) * (6 / 2)
    centre = design.on_map([2000], [1500])[0, :2]
    assert fold_within(coverage_of(design), centre, 700) == {textbook} == {design.nominal().fold}


def test_bricks_shorten_the_largest_least_offset():
    def largest(design):
        coverage = coverage_of(design)
        return coverage.least_offset[coverage.core].max()

    assert largest(Orthogonal(**LAND)) == pytest.approx(np.hypot(175, 175))
    # The textbook has hypot(200, 200 / 2) for stations that are not staggered by half a spacing.
    assert largest(Brick(**LAND)) == pytest.approx(np.hypot(200, 100), abs=5)


def test_a_zigzag_is_listed_as_it_is_driven():
    sources = Zigzag(**LAND).geometry().sources
    first = sources.positions[sources.lines == "5001"]
    assert first[:9, 1].tolist() == [25, 75, 125, 175, 175, 125, 75, 25, 25]
    assert set(np.diff(first[:, 0])) == {50}


def test_an_orthogonal_template_reproduces_the_zipper_set(shared):
    study = load_study(shared / "studies/sps-zipper.toml")
    design = Orthogonal(
        origin=[734769.2, 2637176.3],
        size=[9375, 4000],
        source_margin=[3725, 1000],
        receiver_spacing=25,
        receiver_line_spacing=200,
        source_spacing=25,
        source_line_spacing=100,
        live_lines=12,
        live_channels=300,
    )
    read = study.geometry()
    fold = count_fold(design.geometry(), design.nominal().bins.grid(design.geometry()))
    assert np.array_equal(fold, count_fold(read, study.bins.grid(read)))
    assert (np.count_nonzero(fold), fold.max(), np.sum(fold == 120)) == (108_480, 120, 11_840)


@given(AZIMUTHS, ORIGINS, st.integers(0, 3), st.sampled_from([100.0, 137.0]))
def test_streamers_have_the_textbook_fold_on_any_heading(azimuth, origin, racetrack, near):
    design = Streamers(
        **MARINE,
        azimuth=azimuth,
        origin=origin,
        racetrack=racetrack,
        near_offset=near,
        run_out=True,
    )
    coverage = coverage_of(design)
    assert coverage.bins.size.tolist() == [12.5, 25]
    textbook = 48 * 25 / (2 * 2 * 25)
    for along in (450, 1500, 2550):
        centre = design.on_map([along], [400])[0, :2]
        assert fold_within(coverage, centre, 450) == {textbook} == {design.nominal().fold}


def test_a_racetrack_alternates_between_two_blocks():
    sources = Streamers(**MARINE, racetrack=2).geometry().sources
    lines = list(dict.fromkeys(sources.lines.tolist()))
    assert lines == ["1001", "1003", "1002", "1004", "1005"]
    headings = [np.sign(np.diff(sources.positions[sources.lines == n, 0])[0]) for n in lines]
    assert headings == [1, -1, 1, -1, 1]
    assert sources.positions[:4, 1].tolist() == [-25, 25, -25, 25]


def test_a_current_sets_the_cables_to_one_side_on_both_headings():
    geometry = pickle.loads(pickle.dumps(Streamers(**MARINE, feather=10, racetrack=1).geometry()))
    for index, heading in ((0, 1), (121, -1)):
        head, tail = geometry.cable_ends(index)[0]
        tilt = np.radians(10)
        assert tail - head == pytest.approx(
            [-heading * 1175 * np.cos(tilt), -1175 * np.sin(tilt), 0]
        )
    everything = np.vstack([geometry.sources.positions, *(shot.receivers for shot in geometry)])
    assert np.array_equal(geometry.bounds, [everything.min(axis=0), everything.max(axis=0)])


def test_one_cable_on_one_line_has_one_row_of_bins():
    line = Streamers(size=[4000, 0], channels=96, feather=5)
    coverage = coverage_of(line)
    assert coverage.bins.is_line
    assert coverage.full_fold == line.nominal().fold == 24


def test_nodes_lie_on_the_seabed_and_their_source_floats():
    nodes = Nodes(size=[800, 400], receiver_spacing=400, source_spacing=50, halo=200)
    seabed = {"points": [[0, 0, -100], [800, 0, -180]]}
    geometry = Survey(template=nodes, elevation=seabed).geometry()
    assert geometry.receivers.positions[:3, 2] == pytest.approx([100, 140, 180])
    assert set(geometry.sources.positions[:, 2]) == {6}
    assert geometry.bounds[:, :2].tolist() == [[-175, -175], [975, 575]]


def test_a_list_of_wells_makes_a_multi_well_survey():
    wells = [
        {"layout": "well", "collar": [x, 0], "first": 100, "last": 300, "spacing": 100}
        for x in (0, 500)
    ]
    geometry = Survey(sources=wells[0] | {"collar": [250, 0]}, receivers=wells).geometry()
    assert geometry.receivers.lines.tolist() == list("111222")
    assert geometry.trace_count == 18
