"""Deblending and reconstruction, and the solver that they share."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inversion.processing import Bin, Deblend, Flow, Reconstruct
from inversion.processing.sparse import Windows
from simulator import InputError, Recording, ShotpointWarning, Traces, using_threads
from simulator.shooting.blending import Blending
from surveys.layouts import Decimation

DT = 0.004


def snr(found, truth):
    found, truth = (getattr(each, "samples", each) for each in (found, truth))
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(found - truth))


def reflections(bench, sources, receivers, samples=160):
    line = bench.line(sources, receivers, samples, DT)
    offsets = line.header("offset")
    return bench.events(line, np.hypot(0.2, offsets / 1900), np.hypot(0.4, offsets / 2500))


def blended(shots, times):
    """Each shot's window of the sum of all of them, by the definition."""
    starts, length = np.round(times / DT).astype(int), shots.shape[-1]
    total = np.zeros((*shots.shape[1:-1], starts.max() + length), np.float32)
    for start, shot in zip(starts, shots, strict=True):
        total[..., start : start + length] += shot
    return np.array([total[..., start : start + length] for start in starts])


@given(*[st.integers(1, 30)] * 4)
def test_the_windows_give_any_gather_back(traces, samples, across, down):
    gather = np.random.default_rng(0).standard_normal((traces, samples), np.float32)
    windows = Windows(gather.shape, (across, down))
    np.testing.assert_allclose(windows.inverse(windows.forward(gather)), gather, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_real_gather_comes_back_from_two_fold_blending(shared, seed):
    truth = np.load(shared / "data/gathers/mobil.npy").astype(np.float32)
    blending = Blending(interval=2.0, dither=1.0, seed=seed)
    schedule = blending.schedule(60, Recording(dt=DT, duration=999 * DT))
    cut = blended(truth, schedule.times)
    found = Deblend().separate(cut, DT, schedule.times)
    assert schedule.fold == pytest.approx(2, abs=0.06)
    assert snr(cut, truth) < 2
    assert snr(found, truth) > 18
    np.testing.assert_allclose(blended(found, schedule.times), cut, atol=1e-3)


@pytest.fixture
def overlapping(bench):
    truth = reflections(bench, np.arange(40) * 10.0, [100, 300])
    times = Blending(sources=2, dither=0.2).schedule(40, Recording(dt=DT, duration=0.636)).times
    cut = blended(truth.samples.reshape(40, 2, -1), times)
    return truth, truth.with_samples(cut.reshape(80, -1)), times


def test_deblending_takes_times_from_headers_or_a_table_in_any_order(bench, overlapping, tmp_path):
    truth, cut, times = overlapping
    timed = replace(cut, headers=cut.headers | {"firing_time": np.repeat(times, 2)})
    with using_threads(1):
        found = bench.run(timed, Deblend())
    assert snr(found, truth) > 20 > 3 > snr(cut, truth)
    rows = [f"{shot},{1000 * time + 4e9:.0f}" for shot, time in enumerate(times, 1)]
    (table := tmp_path / "times.csv").write_text("\n".join(["Shot,Time (ms)", *rows[::-1]]))
    order = np.random.default_rng(0).permutation(80)
    with using_threads(3):
        shuffled = bench.run(cut[order], Deblend(schedule=table, gather="channel"))
    np.testing.assert_array_equal(shuffled.samples, found.samples[order])
    table.write_text("\n".join(["shot,time", *rows[1:]]))
    with pytest.raises(InputError, match="list shot 1 exactly once"):
        Flow(cut, [Deblend(schedule=table)])
    with pytest.raises(InputError, match="needs firing times"):
        Flow(cut, [Deblend()])
    with pytest.raises(InputError, match="4 or more shots"):
        Flow(timed[:6], [Deblend()])


def test_shots_fired_between_samples_are_deblended(bench):
    line = bench.line(np.arange(40) * 10.0, [200], 160, DT)
    arrivals = np.hypot(0.3, line.header("offset") / 1900)
    times = 0.32 * np.arange(40) + np.random.default_rng(0).uniform(0, 0.3, 40)
    truth = bench.events(line, arrivals, frequency=20)
    cut = bench.events(line, *((times + arrivals)[:, None] - times), frequency=20)
    assert snr(Deblend().separate(cut.samples, DT, times), truth) > 20 > 3 > snr(cut, truth)


def test_shots_that_do_not_overlap_are_left_alone(overlapping):
    shots = overlapping[0].samples
    np.testing.assert_array_equal(Deblend().separate(shots, DT, 1e6 * np.arange(80)), shots)


def test_jitter_beats_chance_and_both_beat_regular_gaps_that_alias(bench):
    # 32 m aliases these events above some 35 Hz, and the wavelet reaches 70 Hz.
    truth = reflections(bench, [0], np.arange(-40, 41) * 16.0)
    step, means = Reconstruct(spacing=16, velocity=1900), {}
    for method, draws in (("jittered", 8), ("random", 8), ("regular", 1)):
        choose = Decimation(method=method).choose
        kept = (choose(81, np.random.default_rng(seed)) for seed in range(draws))
        means[method] = np.mean([snr(bench.run(truth[rows], step), truth) for rows in kept])
    assert means["jittered"] >= 15
    assert means["jittered"] > means["random"] > means["regular"]


@pytest.mark.parametrize("gather", ["shot", "receiver"])
def test_missing_and_dead_traces_are_filled_and_live_ones_untouched(bench, gather):
    dense, sparse = np.arange(41) * 10.0, [100, 250]
    truth = reflections(bench, *((sparse, dense) if gather == "shot" else (dense, sparse)))
    kept = dense[Decimation().choose(41, np.random.default_rng(1))]
    rows = np.flatnonzero(
        np.isin(truth.header("receiver_x" if gather == "shot" else "source_x"), kept)
    )
    thin = reflections(bench, *((sparse, kept) if gather == "shot" else (kept, sparse)))
    thin.samples[9] = 0
    found = bench.run(thin, Reconstruct(gather=gather))
    assert snr(found, truth) > 20
    np.testing.assert_array_equal(found.samples[np.delete(rows, 9)], np.delete(thin.samples, 9, 0))
    for name, column in truth.headers.items():
        np.testing.assert_allclose(found.header(name), column, atol=1e-9, err_msg=name)


def test_each_line_and_component_of_an_areal_spread_is_filled_alone(bench):
    one = reflections(bench, [0], np.arange(21) * 10.0)
    parts = [
        replace(one, headers=one.headers | {"receiver_y": np.full(21, y), "component": [name] * 21})
        for name in "xz"
        for y in (20.0, 60.0)
    ]
    truth = Traces.join(parts)
    truth.samples[42:] *= -2
    truth.headers["channel"] = np.arange(1, 85)
    found = bench.run(truth[~np.isin(np.arange(84), [3, 19, 22, 30, 50, 51, 70])], Reconstruct())
    assert snr(found, truth) > 25
    np.testing.assert_allclose(found.positions("receiver"), truth.positions("receiver"))
    np.testing.assert_array_equal(found.components, truth.components)


def test_a_slowest_velocity_fills_even_gaps_that_do_not_alias(bench):
    truth = reflections(bench, [0], np.arange(-20, 21) * 5.0)
    assert snr(bench.run(truth[::2], Reconstruct(spacing=5, velocity=1900)), truth) > 25


def test_traces_without_headers_have_only_their_dead_ones_filled(bench):
    truth = reflections(bench, [0], np.arange(30) * 10.0).samples
    holed = Traces(truth * (np.arange(30) % 7 != 3)[:, None], DT)
    assert snr(bench.run(holed, Reconstruct()), truth) > 25


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([Reconstruct(spacing=7)], "10 m apart, which is no whole number"),
        ([Bin(), Reconstruct()], 'before step = "bin"'),
        ([Reconstruct(length=0.004)], "a window needs"),
        ([Reconstruct(gather="line", velocity=2000)], "velocity needs spacing"),
    ],
)
def test_what_cannot_be_reconstructed_is_refused(bench, steps, message):
    with pytest.raises(InputError, match=message):
        Flow(bench.line([0, 50], [0, 10, 30, 40, 60]), steps)


def test_an_area_of_shots_in_any_order_is_taken_line_by_line(bench):
    random = np.random.default_rng(0)
    east, north = random.permutation(np.mgrid[0:450:150, 0:480:20].reshape(2, -1).T).T
    truth = bench.line(east, [200], 160, DT)
    truth.headers["source_y"] = north * 1.0
    offsets = np.hypot(east - 200, north)
    truth = bench.events(truth, np.hypot(0.2, offsets / 1900), np.hypot(0.4, offsets / 2500))
    times = DT * np.cumsum(random.integers(40, 120, len(truth)))
    cut = replace(truth, samples=blended(truth.samples, times))
    cut.headers = truth.headers | {"firing_time": times}
    assert snr(bench.run(cut, Deblend()), truth) > 25
    kept = np.flatnonzero(~np.isin(north, [100, 260]))
    assert len(bench.run(truth[kept], Reconstruct(gather="receiver"))) == len(truth)
    cut.headers["source_x"] = random.uniform(0, 450, len(truth))
    with pytest.warns(ShotpointWarning, match="no long lines"):
        Flow(cut, [Deblend()])
