import warnings

import numpy as np
import pytest

from inversion.refraction import Picks, Refraction, first_breaks, intercept_layers
from inversion.refraction.triggers import trigger_errors
from simulator import ShotpointWarning, Traces


def picks_of(sources, receivers, reach=np.inf):
    """400 over 2,000 m/s, with a refractor whose delay varies by half along the line."""
    source, receiver = (each.ravel() for each in np.meshgrid(sources, receivers, indexing="ij"))
    offsets = np.abs(receiver - source)
    delays = sum(0.012 + 0.003 * np.sin(x / 25) for x in (source, receiver))
    times = np.minimum(offsets / 400, offsets / 2000 + delays)
    times += np.random.default_rng(0).normal(0, 3e-4, len(times))
    ends = (np.outer(x, [1.0, 0, 0]) for x in (source, receiver))
    return Picks(*ends, times)[(offsets > 0) & ((receiver - source) * (reach < np.inf) >= 0)]


@pytest.mark.parametrize("shift", [0.01, -0.009])
@pytest.mark.parametrize(("count", "reach"), [(2, np.inf), (7, np.inf), (7, 100)])
def test_a_badly_triggered_shot_is_named_and_sound_ones_are_not(count, reach, shift):
    picks = picks_of(np.linspace(-1, 95, count), np.arange(0.0, 96 + (reach < 1e3) * 30, 2), reach)
    assert not trigger_errors(picks)
    picks.times[picks.shots()[1]] += shift
    assert trigger_errors(picks) == {1: pytest.approx(shift, abs=0.0015)}
    with pytest.warns(ShotpointWarning) as caught:
        Refraction().select(picks)
    assert f"ms too {'late' if shift > 0 else 'early'}" in str(caught[-1].message)


@pytest.mark.parametrize(("scale", "flag"), [(100, "--coordinate-scale"), (0.01, "--delay")])
def test_a_velocity_that_no_rock_has_draws_a_warning(scale, flag):
    picks = picks_of([-1, 95], np.arange(0.0, 96, 2))
    with pytest.warns(ShotpointWarning, match=f"no soil or rock has.*{flag}"):
        intercept_layers(Picks(picks.sources * scale, picks.receivers * scale, picks.times))


def hammer_shot(trigger=0.0):
    """With 0.1 s before the blow, in which a footstep reaches all the geophones."""
    picks = picks_of([-1], np.arange(0.0, 48, 2))
    times = -0.1 + 0.0005 * np.arange(600)

    def pulse(onsets):
        cycles = np.maximum(times - onsets[:, None], 0) / 0.015
        return cycles * np.exp(-3 * cycles) * np.sin(2 * np.pi * cycles)

    samples = pulse(picks.times + trigger) + 0.1 * pulse(picks.times / 2 - 0.08)
    samples += np.random.default_rng(0).normal(0, 2e-4, samples.shape)
    ends = {"source": picks.sources, "receiver": picks.receivers}
    headers = {f"{end}_{axis}": ends[end][:, i] for end in ends for i, axis in enumerate("xyz")}
    return Traces(samples, 0.0005, -0.1, headers), picks.times


def test_noise_before_time_zero_is_not_picked():
    gather, truth = hammer_shot()
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(first_breaks(gather), truth, atol=0.002)


def test_waves_before_time_zero_are_reported_and_their_picks_counted():
    with pytest.warns(ShotpointWarning) as caught:
        Refraction().select(Refraction().pick(hammer_shot(-0.04)[0]))
    said = " ".join(str(each.message) for each in caught)
    assert "arrive before time zero" in said
    assert "first breaks lie before time zero" in said


def test_a_shot_that_is_heard_first_elsewhere_is_named():
    picks = picks_of([-1, 48], np.arange(0.0, 96, 2))
    picks.sources[picks.shots()[1], 0] = 24
    with pytest.warns(ShotpointWarning) as caught:
        Refraction().select(picks)
    assert "said to lie at (24, 0) m is heard first at (" in str(caught[-1].message)
