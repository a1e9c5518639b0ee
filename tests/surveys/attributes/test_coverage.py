import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Geometry, Stations
from simulator.earth import UniformModel
from simulator.traveltimes import traveltimes_in
from surveys.attributes import Bins, measure_coverage, scattering_angle_counts


@given(st.floats(0, 360), st.floats(-1e6, 1e6))
def test_a_split_spread_has_the_textbook_fold_in_any_direction(azimuth, shift):
    direction = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth)), 0])
    receivers = Stations.at(np.outer(25.0 * np.arange(161), direction) + np.r_[shift, shift, 0])
    sources = Stations.at(receivers.positions[:-1:2] + 12.5 * direction)
    geometry = Geometry(sources, receivers, max_offset=600)
    coverage = measure_coverage(geometry)
    assert coverage.fold.max() == 48 * 25 / (2 * 50)
    assert coverage.fold.sum() == coverage.offset_counts.sum() == geometry.trace_count
    assert (coverage.offset_min, coverage.offset_max) == pytest.approx((12.5, 587.5))


def test_fold_matches_a_numpy_histogram():
    random = np.random.default_rng(2)
    sources, receivers = random.uniform(0, 500, (9, 3)), random.uniform(0, 500, (40, 3))
    geometry = Geometry(Stations.at(sources), Stations.at(receivers))
    coverage = measure_coverage(geometry, Bins(corner=[-3, 1007], size=[40, 25]))
    midpoints = ((sources[:, None] + receivers) / 2).reshape(-1, 3)[:, :2]
    grid = coverage.bins
    assert ((grid.corner - [-3, 1007]) % [40, 25]).tolist() == [0, 0]
    edges = [grid.corner[i] + grid.size[i] * np.arange(grid.shape[i] + 1) for i in (0, 1)]
    assert np.array_equal(coverage.fold, np.histogramdd(midpoints, edges)[0])


def test_azimuths_run_clockwise_from_north():
    receivers = Stations.at([[0, 9, 0], [9, 0, 0], [8, 0, 0], [0, 0, 5]])
    counts = measure_coverage(Geometry(Stations.at([0, 0, 0]), receivers)).azimuth_counts
    assert {10 * i: n for i, n in enumerate(counts) if n} == {0: 1, 90: 2}


def test_scattering_angles_count_from_forward():
    receivers = Stations.at([[0, 0, 900], [0, 0, 800], [100, 0, 490], [0, 0, 100]])
    geometry = Geometry(Stations.at([0, 0, 0]), receivers)
    counts = scattering_angle_counts(geometry, traveltimes_in(UniformModel(vp=3e3)), [0, 0, 500], 4)
    assert counts.tolist() == [2, 0, 1, 1]
