import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inversion.refraction import first_breaks
from simulator import ShotpointWarning, Traces


def causal(cycles):
    late = np.maximum(cycles, 0)
    return 8 * late * np.exp(-3 * late) * np.sin(2 * np.pi * late)


def ricker(cycles):
    return (1 - 2 * (np.pi * cycles) ** 2) * np.exp(-((np.pi * cycles) ** 2))


def shot(period, pulse, seed, noise=0.02, samples_per_period=40):
    """A split spread with statics, whose ground roll is 30 times its first arrivals."""
    random = np.random.default_rng(seed)
    x = np.linspace(-1500, 3000, 36) * period * random.uniform(1, 3)
    first = np.minimum(abs(x) / 600, abs(x) / 2500 + 1.5 * period)
    first += period * (1 + random.uniform(0, 0.2, len(x)))
    times = np.arange(30 * samples_per_period) * period / samples_per_period
    samples = pulse((times - first[:, None]) / period)
    samples += 30 * causal((times - abs(x[:, None]) / 400) / period / 2 - 1.5)
    samples += random.normal(0, noise, samples.shape)
    headers = {f"{end}_{axis}": 0 * x for end in ("source", "receiver") for axis in "xyz"}
    return Traces(samples, times[1], headers=headers | {"receiver_x": x}), first


@given(st.floats(0.001, 0.1), st.integers(0, 999), st.sampled_from([12, 40]))
def test_onsets_at_any_scale_and_sampling(period, seed, sampling):
    gather, truth = shot(period, causal, seed, samples_per_period=sampling)
    errors = np.abs(first_breaks(gather) - truth) / period
    assert np.median(errors) < 0.07
    assert np.percentile(errors, 90) < 0.15


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_peaks_of_zero_phase_pulses(noise):
    gather, truth = shot(0.03, ricker, 1, noise)
    np.testing.assert_allclose(first_breaks(gather, "peak"), truth, atol=0.001)


def test_order_polarity_gain_and_delay_do_not_matter():
    gather, _ = shot(0.02, causal, 2)
    picks = first_breaks(gather)
    order = np.random.default_rng(0).permutation(len(gather))
    changed = gather[order].with_samples(gather.samples[order] * -(4.0 ** order[:, None]))
    np.testing.assert_allclose(first_breaks(changed), picks[order], atol=1e-6)
    late = Traces(gather.samples[:, 10:], gather.dt, 10 * gather.dt, gather.headers)
    np.testing.assert_allclose(first_breaks(late), picks, atol=0.001)


def test_bad_channels_get_no_pick_and_coordinates_are_optional():
    gather, truth = shot(0.02, causal, 3)
    gather.samples[3], gather.samples[20, 5] = 7.0, np.nan
    gather.samples[30] = np.sin(np.arange(gather.shape[1]) / 6)
    truth[[3, 20, 30]] = np.nan
    np.testing.assert_allclose(first_breaks(gather), truth, atol=0.003)
    np.testing.assert_allclose(first_breaks(Traces(gather.samples, gather.dt)), truth, atol=0.003)


@pytest.mark.parametrize("noise", [0.05, 0.1, 0.2])
def test_a_hundred_periods_of_noise_before_the_arrival(noise):
    truth = 100 + 0.3 * np.arange(48)
    samples = causal(np.arange(1500) / 10 - truth[:, None])
    samples += np.random.default_rng(0).normal(0, noise, samples.shape)
    assert np.nanmedian(np.abs(first_breaks(Traces(samples, 0.1)) - truth)) < 0.15


def test_doubtful_records_draw_a_warning():
    with pytest.warns(ShotpointWarning, match="look zero-phase"):
        first_breaks(shot(0.03, ricker, 1)[0])
    with pytest.warns(ShotpointWarning, match="barely rise above the noise"):
        first_breaks(Traces(np.random.default_rng(0).normal(size=(24, 500)), 0.001))
