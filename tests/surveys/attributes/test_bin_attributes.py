"""The compiled attributes against a slow twin that lists every trace."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Geometry, InputError, Stations
from simulator.runtime import using_threads
from simulator.section_line import frame_of
from surveys.attributes import Bins, Cost, count_fold, measure_coverage
from surveys.attributes.coverage import traces_in
from surveys.attributes.responses import stack_response
from surveys.attributes.sample import sample_traces
from surveys.layouts import Orthogonal, Streamers

LAND = Orthogonal(
    size=[1000, 600],
    receiver_spacing=50,
    receiver_line_spacing=200,
    source_spacing=50,
    source_line_spacing=200,
    live_lines=4,
    live_channels=12,
)
MARINE = Streamers(size=[500, 200], cables=2, channels=20, sources=2, feather=7, racetrack=1)


@dataclass(frozen=True, eq=False)
class Drifting(Geometry):
    def spread(self, index):
        return np.arange(len(self.receivers)), self.receivers.positions + 7.7 * index


def scattered(kind=Geometry, receivers=700, **limits):
    random = np.random.default_rng(4)
    stations = (Stations.at(random.uniform(0, 900, (count, 3))) for count in (12, receivers))
    return kind(*stations, **limits)


def listed(geometry):
    """Sources, and vectors to the receivers, a row for each trace."""
    sources = np.vstack([np.tile(s.source[:2], (len(s.stations), 1)) for s in geometry])
    return sources, np.vstack([shot.receivers[:, :2] for shot in geometry]) - sources


def cells_of(points, grid):
    return tuple(np.floor((points - grid.corner) @ grid.frame.T / grid.size).astype(int).T)


@pytest.mark.parametrize(
    "geometry",
    [
        scattered(min_offset=100, max_offset=700),
        scattered(Drifting),
        LAND.geometry(),
        MARINE.geometry(),
    ],
    ids=["limited", "moving", "patch", "towed"],
)
def test_every_attribute_matches_its_twin(geometry):
    coverage = measure_coverage(geometry, Bins(corner=[1.3, 2.1], size=[61, 43], azimuth=27), 9.1)
    grid, (sources, vectors) = coverage.bins, listed(geometry)
    along, across = cells_of(sources + vectors / 2, grid)
    offsets = np.hypot(*vectors.T)
    classes = (offsets // 9.1).astype(int)
    maps = [coverage.fold, coverage.unique_fold, coverage.least_offset]
    maps = np.array([*maps, coverage.greatest_offset, coverage.offset_gap])
    expected = np.full(maps.shape, np.nan)
    expected[:2] = 0
    for i, j in set(zip(along, across, strict=True)):
        mine = (along == i) & (across == j)
        filled = np.unique(classes[mine])
        gap = 9.1 * (np.diff(filled).max(initial=1) - 1)
        expected[:, i, j] = mine.sum(), len(filled), offsets[mine].min(), offsets[mine].max(), gap
    np.testing.assert_allclose(maps, expected, rtol=1e-6)
    assert (coverage.offset_min, coverage.offset_max) == pytest.approx((min(offsets), max(offsets)))

    assert np.array_equal(coverage.offset_counts, np.bincount(classes))
    azimuths = np.degrees(np.arctan2(*vectors.T))
    # Exact diagonals lie on the edge of a sector, and go to the one nearer north or south.
    azimuths -= 1e-6 * np.sign(vectors.prod(axis=1))
    rose = np.zeros_like(coverage.rose)
    np.add.at(rose, (classes, np.round(azimuths / 10).astype(int) % 36), 1)
    assert np.array_equal(coverage.rose, rose)

    near = np.zeros(grid.shape, int)
    np.add.at(near, (along, across), (offsets >= 150.5) & (offsets <= 300.5))
    assert np.array_equal(count_fold(geometry, grid, (150.5, 300.5)), near)

    wanted = coverage.fold == coverage.fold.max()
    found = traces_in(geometry, coverage, wanted)[1]
    assert np.sort(np.hypot(*found.T)) == pytest.approx(np.sort(offsets[wanted[along, across]]))


@pytest.mark.parametrize("design", [LAND, MARINE])
def test_conversion_points_lie_nearer_the_receiver(design):
    geometry = design.geometry()
    grid = Bins(corner=[0.7, 0.3], size=[40, 40]).grid(geometry, share=2 / 3)
    sources, vectors = listed(geometry)
    expected = np.zeros(grid.shape, int)
    np.add.at(expected, cells_of(sources + 2 / 3 * vectors, grid), 1)
    assert np.array_equal(count_fold(geometry, grid, share=2 / 3), expected)


@given(st.floats(0, 360), st.floats(-1e7, 1e7), st.floats(-1e7, 1e7), st.floats(0, 360))
def test_fold_sums_to_the_traces_under_any_rotation_and_shift(turn, east, north, azimuth):
    def moved(stations):
        xy = stations.positions[:, :2] @ frame_of(turn) + [east, north]
        return Stations.at(np.column_stack([xy, stations.positions[:, 2]]))

    for still in (LAND.geometry(), scattered(receivers=40, max_offset=600)):
        geometry = replace(still, sources=moved(still.sources), receivers=moved(still.receivers))
        for bins in (Bins(), Bins(corner=[0, 0], size=[25, 25], azimuth=azimuth)):
            assert count_fold(geometry, bins.grid(geometry)).sum() == still.trace_count
        # Bins that move with the survey hold the same traces, those on their edges too.
        fixed = Bins(corner=[12.5, 12.5], size=[25, 25])
        carried = fixed.replace(corner=fixed.corner @ frame_of(turn) + [east, north], azimuth=turn)
        before, after = (
            count_fold(still, fixed.grid(still)),
            count_fold(geometry, carried.grid(geometry)),
        )
        assert np.array_equal(before, after)


def test_attributes_do_not_depend_on_the_threads():
    geometry = LAND.replace(size=[5000, 3000], live_lines=10, live_channels=100).geometry()
    assert geometry.trace_count > 2**19
    geometry = replace(geometry, relations=None)
    with using_threads(1):
        one = measure_coverage(geometry)
    with using_threads(3):
        three = measure_coverage(geometry)
    for name in ("fold", "unique_fold", "least_offset", "greatest_offset", "offset_gap", "rose"):
        assert np.array_equal(getattr(one, name), getattr(three, name), equal_nan=True)


def test_given_bins_are_completed_by_the_template():
    natural = LAND.replace(azimuth=30).nominal().bins
    bins = Bins(size=[50, 100]).completed_by(natural)
    assert (bins.size, bins.azimuth, bins.center) == ((50, 100), 30, natural.center)
    assert Bins(corner=[1, 2]).completed_by(natural).center is None


def test_a_sample_is_bounded_and_unbiased():
    geometry = MARINE.geometry()
    sample = sample_traces(geometry, 1000)
    offsets = np.hypot(*(sample.receivers[sample.channels] - sample.sources[sample.shots])[:, :2].T)
    assert len(offsets) == pytest.approx(1000, abs=30)
    assert len(offsets) * sample.weight == pytest.approx(geometry.trace_count)
    assert offsets.mean() == pytest.approx(np.hypot(*listed(geometry)[1].T).mean(), rel=0.01)


def test_the_stack_of_even_offsets_is_a_dirichlet_kernel():
    k = np.linspace(0.0003, 0.019, 50)
    exact = np.abs(np.sin(12 * np.pi * k * 50) / (12 * np.sin(np.pi * k * 50)))
    assert stack_response(137 + 50 * np.arange(12), k) == pytest.approx(exact)


def test_a_land_crew_is_paid_for_its_slower_task():
    rates = {"per_shot": 10, "per_receiver": 2, "per_source_km": 100, "per_receiver_km": 50}
    cost = Cost(**rates, mobilization=500, per_day=1000, shots_per_day=30, receivers_per_day=21)
    estimate = cost.replace(downtime=0.2).estimate(LAND.geometry())
    assert estimate.days == pytest.approx(84 / 21 / 0.8)
    assert estimate.total == pytest.approx(500 + 600 + 168 + 5 * 0.55 * 100 + 4 * 50 + 5000)
    with pytest.raises(InputError, match="per_day needs a pace"):
        Cost(per_day=1)


def test_a_vessel_is_paid_for_sailing_and_turning():
    estimate = Cost(per_day=24, speed=2.5, line_change_hours=2).estimate(MARINE.geometry())
    assert estimate.total == pytest.approx(3 * 500 / 2.5 / 3600 + 2 * 2)
