import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inversion.refraction import Picks, delay_times, intercept_layers, plus_minus
from simulator import InputError


def line(shots, receivers, time):
    source, receiver = (a.ravel() for a in np.meshgrid(shots, receivers, indexing="ij"))
    return Picks(np.outer(source, [1, 0, 0]), np.outer(receiver, [1, 0, 0]), time(source, receiver))


def flat_times(speeds, thicknesses):
    def time(source, receiver):
        branches = []
        for n, speed in enumerate(speeds):
            angles = np.arcsin(np.array(speeds[:n]) / speed)
            legs = 2 * np.array(thicknesses[:n])
            along = abs(receiver - source) - legs @ np.tan(angles)
            branches.append(along / speed + np.sum(legs / np.cos(angles) / speeds[:n]))
        return np.min(branches, axis=0)

    return time


def dipping_times(dip, upper=500.0, lower=2000.0):
    """Over a plane that lies 6 + x sin(dip) metres from the ground."""

    def time(source, receiver):
        depths = 12 + (source + receiver) * np.sin(dip)
        offset = abs(receiver - source)
        head = offset * np.cos(dip) / lower + depths * np.sqrt(upper**-2 - lower**-2)
        return np.minimum(offset / upper, head)

    return time


@pytest.mark.parametrize("count", [1, 2, 3])
def test_flat_layers_are_counted_and_measured_despite_noise_and_blunders(count):
    speeds, thicknesses = [400.0, 1500.0, 4000.0][:count], [4.0, 15.0][: count - 1]
    picks = line([-1.0, 59.0, 121.0], np.arange(0, 121.0, 2), flat_times(speeds, thicknesses))
    picks.times[:] += np.random.default_rng(0).normal(0, 2e-4, len(picks))
    picks.times[[40, 100, 130]] += 0.02
    layers = intercept_layers(picks)
    np.testing.assert_allclose(layers.velocities, speeds, rtol=0.03)
    np.testing.assert_allclose(layers.thicknesses, thicknesses, rtol=0.04)


def test_more_layers_than_the_picks_hold_are_refused():
    picks = line([0.0], np.arange(1, 6.0), flat_times([400.0], []))
    with pytest.raises(InputError, match="do not form 3 branches"):
        intercept_layers(picks, 3)


@given(st.floats(-2, 4))
def test_plus_minus_follows_a_dipping_refractor(degrees):
    dip = np.radians(degrees)
    picks = line([0.0, 60.0, 120.0], np.arange(0, 121.0, 3), dipping_times(dip))
    refractor = plus_minus(picks, intercept_layers(picks, 2))
    assert refractor.velocity == pytest.approx(2000 / np.cos(dip), rel=0.01)
    assert np.ptp(refractor.x) > 50
    np.testing.assert_allclose(refractor.depths, 6 + refractor.x * np.sin(dip), rtol=0.02)


def test_plus_minus_needs_opposed_shots():
    picks = line([0.0], np.arange(0, 121.0, 3), dipping_times(0.0))
    assert plus_minus(picks, intercept_layers(picks)) is None


def test_delay_times_recover_an_uneven_weathering():
    def depth(x):
        return 10 + 2 * np.sin(x / 40)

    def time(source, receiver):
        delay = (depth(source) + depth(receiver)) * np.sqrt(600.0**-2 - 2400.0**-2)
        return np.minimum(abs(receiver - source) / 600, abs(receiver - source) / 2400 + delay)

    picks = line(np.arange(2.5, 400, 20), np.arange(0, 401.0, 5), time)
    picks.times[::17], picks.times[5::90] = np.nan, 0.3
    found = delay_times(picks)
    assert (found.velocity, found.weathering_velocity) == pytest.approx((2400, 600), rel=0.01)
    for delays, end in (
        (found.source_delays, picks.sources),
        (found.receiver_delays, picks.receivers),
    ):
        np.testing.assert_allclose(found.thickness(delays), depth(end[:, 0]), atol=0.15)


def test_the_two_layers_of_a_field_line(shared):
    layers = intercept_layers(Picks.read(shared / "data/picks/field_example_01.sgt"))
    assert layers.velocities == pytest.approx([314, 2120], rel=0.05)
    assert layers.intercepts[1] == pytest.approx(0.0455, abs=0.001)


def test_plus_minus_is_not_led_by_skipped_cycles():
    picks = line([0.0, 60.0, 120.0], np.arange(0, 121.0, 3), dipping_times(0.0))
    picks.times[[32, 33, 34]] += 0.012
    assert plus_minus(picks, intercept_layers(picks)).velocity == pytest.approx(2000, rel=0.005)
