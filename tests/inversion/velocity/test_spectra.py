import numpy as np
import pytest

from inversion.velocity import constant_velocity_stacks, scan
from simulator import InputError, Traces, using_threads
from simulator.signatures import Ricker

OFFSETS, VELOCITIES = np.arange(50.0, 1500, 100), np.arange(1500.0, 3001, 50)
EVENTS = (0.4, 1800), (0.8, 2400)


def exact(times):
    """The gather at any times [trace, time], so that its twin needs no interpolation."""
    return sum(Ricker(frequency=25)(times - np.hypot(t, OFFSETS / v)[:, None]) for t, v in EVENTS)


def gather(delay=0.0):
    times = delay + 0.004 * np.arange(280)
    return Traces(exact(times), 0.004, delay, {"offset": OFFSETS * (-1) ** np.arange(15)})


@pytest.mark.parametrize(("delay", "mute"), [(0, None), (0.1, None), (-0.1, 2000.0)])
def test_stacks_and_semblance_match_their_definitions(delay, mute):
    found = scan(traces := gather(delay), VELOCITIES, 0.04, 0.4, mute)
    t0 = traces.times
    for row, velocity in enumerate(VELOCITIES):
        times = np.hypot(t0, OFFSETS[:, None] / velocity)
        live = (np.hypot(t0, OFFSETS[:, None] / (mute or velocity)) <= 1.4 * t0) & (times <= t0[-1])
        moved, fold = exact(times) * live, live.sum(axis=0)
        above = np.convolve(moved.sum(axis=0) ** 2, np.ones(11), "same")
        below = np.convolve(fold * (moved**2).sum(axis=0), np.ones(11), "same")
        assert found.fold[row].tolist() == fold.tolist()
        np.testing.assert_allclose(found.stack[row], moved.sum(axis=0) / fold.clip(1), atol=0.04)
        loud = (below > 1) & (fold >= 3)
        np.testing.assert_allclose(found.semblance[row, loud], above[loud] / below[loud], atol=0.03)
    assert 0 <= found.semblance.min() <= found.semblance.max() <= 1.0001


@pytest.mark.parametrize("reference", [(0, np.inf), (2600, 3000)])
def test_bandwidth_matches_a_finely_padded_fft(reference):
    found = scan(gather(), VELOCITIES, 0.04, 0.5, 2000.0)
    pieces = found.stack[:, 200 - 25 : 200 + 26] * np.hanning(51)
    power = np.abs(np.fft.rfft(pieces, 5000)) ** 2
    level = power[(reference[0] <= VELOCITIES) & (reference[1] >= VELOCITIES)].max() / 2
    expected = []
    for row in power:
        edges = np.flatnonzero(np.append(row, 0) <= level)
        after = np.searchsorted(edges, row.argmax())
        expected.append((edges[after] - edges[after - 1] - 1) / 20 if row.max() > level else 0)
    assert 0 < np.count_nonzero(expected) < len(expected)
    np.testing.assert_allclose(found.bandwidth(0.2, 0.8, reference)[:, 0], expected, atol=0.8)
    with pytest.raises(InputError, match="no trial velocity lies in the reference"):
        found.bandwidth(0.2, 0.8, (100, 200))


def test_threads_change_nothing():
    results = []
    for count in (1, 3):
        with using_threads(count):
            found = scan(gather(), VELOCITIES, 0.04)
            results.append(found.semblance.tobytes() + found.bandwidth(0.1, found.times).tobytes())
    assert results[0] == results[1]


def test_each_reflection_stacks_best_at_its_own_velocity():
    stacks = constant_velocity_stacks({7: gather()}, [1800, 2100, 2400]).values[:, 0]
    assert (stacks[0, 100], stacks[2, 200]) == pytest.approx((1, 1), abs=0.01)
    assert np.abs(stacks[1]).max() < 0.5
