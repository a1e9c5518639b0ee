import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inversion.processing as p
from simulator import InputError, Traces
from simulator.gathers import Grouping, shot_gathers


def traces(source=None, receiver=None, depth=0.0, **headers):
    if source is not None:
        source, receiver, depth = np.broadcast_arrays(source, receiver, depth)
        headers |= {
            f"{end}_{axis}": 0.0 * source for end in ("source", "receiver") for axis in "yz"
        }
        headers |= {"source_x": 1.0 * source, "receiver_x": 1.0 * receiver, "receiver_z": depth}
        headers["offset"] = 1.0 * (receiver - source)
    count = len(next(iter(headers.values())))
    return Traces(np.random.default_rng(0).normal(size=(count, 32)), 0.004, 0, headers)


N = np.arange(48)
SHOT, CHANNEL = np.divmod(N, 12)
SOURCE, RECEIVER = 20 * SHOT, 20 * SHOT + 10 * CHANNEL + 10
FOUR_SHOTS = "4 shot gathers of 12 traces"


@pytest.mark.parametrize(
    ("records", "said"),
    [
        (traces(SOURCE, RECEIVER, shot=SHOT + 7), FOUR_SHOTS),
        (traces(SOURCE, RECEIVER), FOUR_SHOTS),
        (traces(SOURCE, RECEIVER, shot=0 * N + 1), FOUR_SHOTS),
        (traces(SOURCE, RECEIVER, shot=N + 1), FOUR_SHOTS),
        (traces(channel=CHANNEL + 1), FOUR_SHOTS),
        (traces(0 * N, 10 * CHANNEL + 10, shot=SHOT + 1), FOUR_SHOTS),  # shot again and again
        (traces(10 * N, 10 * N, shot=101 + N // 2, cmp=N + 1), "1 section of 48 traces"),
        (traces(shot=101 + N // 2, cmp=N + 1), "1 section of 48 traces"),
        (traces(0 * N, 10 * N + 10, cmp=N // 2 + 1), "1 shot gather of 48 traces"),
        (traces(cmp=N // 4 + 1, offset=10.0 * N), "1 shot gather of 48 traces"),
        (traces(100, 150, 15.0 * N, shot=N + 1), "1 shot gather of 48 traces"),
        (traces(shot=0 * N + 1, cmp=SHOT + 1, offset=10.0 * CHANNEL), "4 CMP gathers of 12 traces"),
        (traces(5 * SHOT - 100 * CHANNEL, 5 * SHOT + 100 * CHANNEL), "4 CMP gathers of 12 traces"),
        (traces(10 * N, 10 * N + 50, shot=N + 1), "1 common-offset gather of 48 traces"),
        (
            traces(shot=SHOT + 1, inline=SHOT + 1, crossline=CHANNEL, cmp=CHANNEL),
            "4 inlines of 12 traces",
        ),
    ],
)
def test_gathers_are_told_from_positions_and_numbers(records, said):
    assert Grouping.of(records).describe() == said


def by_place(result):
    return result.samples[np.lexsort([result.header("receiver_x"), result.header("source_x")])]


@given(st.integers(0, 10**6), st.sampled_from([p.Median(), p.Fx(), p.Fk(velocities=(500, 900))]))
def test_shuffling_subsetting_and_renumbering_keep_the_result_or_are_refused(seed, step):
    random = np.random.default_rng(seed)
    line = traces(SOURCE, RECEIVER, shot=SHOT + 1, channel=CHANNEL + 1)
    shots = random.permutation(4)[: random.integers(2, 5)]
    truth = p.Flow(line, [step]).read()[np.isin(SHOT, shots)]
    line.headers["shot"] = [random.permutation(99)[SHOT], 0 * N, N][random.integers(3)]
    changed = line[np.concatenate([12 * shot + random.permutation(12) for shot in shots])]
    np.testing.assert_allclose(by_place(p.Flow(changed, [step]).read()), by_place(truth), atol=1e-5)

    shuffled = changed[random.permutation(len(changed))]
    with pytest.raises(InputError, match='put step = "sort"'):
        p.Flow(shuffled, [step])
    again = p.Flow(shuffled, [p.Sort(by="shot"), step]).read()
    np.testing.assert_allclose(by_place(again), by_place(truth), atol=1e-5)
    assert [len(gather) for gather in shot_gathers(shuffled)] == [12] * len(shots)


@pytest.mark.parametrize("step", [p.Median(), p.Fx(), p.Fk(velocities=(1e3, 2e3)), p.Reconstruct()])
def test_gathers_too_small_for_a_step_are_refused(step):
    with pytest.raises(InputError, match=r'24 shot gathers of 2 traces\); .* gather = "line"'):
        p.Flow(traces(shot=N // 2 + 1), [step])
