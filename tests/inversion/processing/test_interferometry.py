import numpy as np
import pytest

from inversion.processing import Flow, VirtualShots
from simulator import InputError


@pytest.fixture
def passing(bench):
    """White noise that runs towards +x, 5 samples from station to station, and halves each time."""
    line = bench.line([0] * 20, [0, 10, 20], samples=400)
    noise = np.random.default_rng(0).standard_normal((20, 410))
    heard = [0.5**k * noise[:, 10 - 5 * k :][:, :400] for k in range(3)]
    return line.with_samples(np.stack(heard, axis=1).reshape(60, 400))


def test_correlation_is_the_mean_of_numpys(bench, passing):
    found = bench.run(passing, VirtualShots(duration=0.04, sources=[2], lags="both"))
    records = passing.samples.reshape(20, 3, 400).astype(float)
    wanted = np.mean([[np.correlate(t, r[1], "full")[379:420] for t in r] for r in records], axis=0)
    np.testing.assert_allclose(found.samples, wanted / 400, atol=1e-6)
    assert found.delay == -0.04
    assert found.header("offset").tolist() == [-10, 0, 10]


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        ({"method": "deconvolve", "prewhitening": 1e-6}, [2, 1, 0.5]),
        ({"method": "coherence", "prewhitening": 1e-6}, [0.96, 1, 0.96]),
        ({"one_bit": True}, [1, 1, 1]),
    ],
)
def test_each_method_finds_the_delays_and_the_sizes_that_it_should(bench, passing, keys, sizes):
    found = bench.run(passing, VirtualShots(duration=0.04, sources=[2], lags="both", **keys))
    assert found.samples.argmax(axis=1).tolist() == [15, 20, 25]
    np.testing.assert_allclose(found.samples.max(axis=1), sizes, rtol=0.04)


def test_lags_tell_the_way_that_waves_run(bench, passing):
    lags = ("positive", "negative", "sum")
    after, before, both = (bench.run(passing, VirtualShots(duration=0.04, lags=k)) for k in lags)
    assert after.header("shot").tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert after.samples[2, 10] > 10 * np.abs(before.samples[2]).max()
    np.testing.assert_allclose(before.samples[6], after.samples[2], atol=1e-6)
    np.testing.assert_allclose(both.samples, after.samples + before.samples, atol=1e-6)


def test_records_that_lack_a_receiver_do_not_dilute_its_mean(bench, passing):
    step = VirtualShots(duration=0.04, sources=[1], lags="positive")
    gapped = passing[(passing.header("shot") < 11) | (passing.header("channel") < 3)]
    np.testing.assert_allclose(
        bench.run(gapped, step).samples[2], bench.run(passing[:30], step).samples[2], atol=1e-7
    )


def test_what_makes_no_virtual_shot_is_refused(bench, passing):
    with pytest.raises(InputError, match="receiver 4, but there are 3"):
        Flow(passing, [VirtualShots(duration=0.1, sources=[4])])
    with pytest.raises(InputError, match="length of the traces"):
        Flow(passing, [VirtualShots(duration=5)])
    with pytest.raises(InputError, match="each at its own place"):
        Flow(bench.line([0], [5, 5, 9]), [VirtualShots(duration=0.1)])
