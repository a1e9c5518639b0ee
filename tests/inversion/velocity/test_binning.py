import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inversion.velocity.binning import CmpBins, midpoints_of
from simulator import InputError, Traces


def survey(sources, receivers):
    """Every pair of two sets of positions, given as x + iy."""
    source, receiver = (a.ravel() for a in np.meshgrid(sources, receivers, indexing="ij"))
    headers = {"source_x": source.real, "source_y": source.imag}
    headers |= {"receiver_x": receiver.real, "receiver_y": receiver.imag}
    return Traces(np.zeros((len(source), 1)), 1.0, headers=headers)


@given(st.floats(-40, 130), st.integers(0, 99))
def test_a_surveyed_line_gets_its_nominal_numbers_in_any_order(degrees, seed):
    random = np.random.default_rng(seed)
    scatter = random.normal(0, 0.1, 24) + 1j * random.normal(0, 1, 24)
    stations = 5e5 + 6e6j + (25 * np.arange(24) + scatter) * np.exp(1j * np.radians(degrees))
    order = random.permutation(12 * 24)
    traces = survey(stations[::2], stations)[order]
    bins = CmpBins.fit(traces)
    nominal = np.add.outer(np.arange(0, 24, 2), np.arange(24)).ravel() + 1
    assert bins.numbers(midpoints_of(traces)).tolist() == nominal[order].tolist()
    assert np.abs(bins.centers(nominal[order]) - midpoints_of(traces)).max() < 5


def test_an_area_gets_rows_of_square_bins_along_the_receiver_lines():
    receivers = np.add.outer(100j * np.arange(4), 20.0 * np.arange(10)).ravel()
    traces = survey(90 + 20j * np.arange(15), receivers)
    bins = CmpBins.fit(traces)
    assert (bins.size, bins.shape) == ((10, 10), (10, 30))
    midpoints = midpoints_of(traces)
    np.testing.assert_allclose(bins.centers(bins.numbers(midpoints)), midpoints, atol=1e-6)


def test_headers_without_coordinates_are_refused():
    with pytest.raises(InputError, match="give the CMP spacing"):
        CmpBins.fit(survey(np.zeros(2), np.zeros(3)))
