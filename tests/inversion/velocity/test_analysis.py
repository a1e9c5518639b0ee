from itertools import combinations_with_replacement

import numpy as np
import pytest

import surveys
from inversion.velocity import VelocityAnalysis, VelocityTable, fit_hyperbola
from simulator import InputError, ShotpointWarning, Traces
from simulator.files import read_traces
from simulator.signatures import Ricker

METHODS = pytest.mark.parametrize("method", ["semblance", "bandwidth"])


def layered_gather(thickness, speed, offsets, frequency, noise, seed=0):
    """Primaries, surface multiples and interbed multiples along exact rays, with spreading."""
    count, vertical = len(thickness), 2 * thickness / speed
    down = np.tril(np.ones((count, count)))
    r = np.random.default_rng(seed).uniform(0.15, 0.35, count)
    paths = [(down[i], r[i]) for i in range(count)]
    for i, j in combinations_with_replacement(range(count), 2):
        legs = 1 + (i != j)
        paths.append((down[i] + down[j], -legs * r[i] * r[j]))
        paths += [(down[i] + down[j] - down[k], -legs * r[i] * r[j] * r[k]) for k in range(i)]
    dt = 0.06 / frequency
    times = np.arange(0, 1.8 * vertical.sum(), dt)
    samples = np.zeros((len(offsets), len(times)))
    for crossings, size in paths:
        sines = np.linspace(0, 0.995, 400)[:, None] * speed / speed[crossings > 0].max()
        cosines = np.sqrt(np.maximum(1 - sines**2, 1e-9))
        reach = (2 * thickness * sines / cosines) @ crossings
        arrival = np.interp(np.abs(offsets), reach, (vertical / cosines) @ crossings)[:, None]
        samples += size / arrival * Ricker(frequency=frequency)(times - arrival)
    level = noise * r[-1] / vertical.sum()
    samples += np.random.default_rng(seed).normal(0, level, samples.shape)
    return Traces(samples, dt, headers={"offset": offsets})


@METHODS
@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_one_reflector_under_1300_m_of_water(within, method, noise):
    offsets = np.arange(0, 7326.0, 25)
    arrivals = np.hypot(2600, offsets)[:, None] / 1500
    samples = Ricker(frequency=50)(0.002 * np.arange(2501) - arrivals) / arrivals
    samples += np.random.default_rng(0).normal(0, noise * samples.max(), samples.shape)
    analysis = VelocityAnalysis(method=method, vmin=1300, vmax=3500, step=10)
    table = analysis.pick(Traces(samples, 0.002, headers={"offset": offsets}))
    assert len(table.velocity) == 1
    within("A reflector under water", table.velocity, 0.2, "m/s", of=1500)
    assert table.time.tolist() == pytest.approx([2600 / 1500], abs=0.002)


@METHODS
@pytest.mark.parametrize("seed", range(5))
def test_random_earths_at_any_scale_with_multiples_and_noise(method, seed):
    random = np.random.default_rng(seed)
    scale, count = 10 ** random.uniform(-1.3, 0.3), random.integers(2, 6)
    speed = random.uniform(500, 1800) * np.cumprod(random.uniform(1.1, 1.35, count))
    thickness = scale * speed * random.uniform(0.12, 0.25, count)
    offsets = np.linspace(0.02, 1, 48) * thickness.sum()
    gather = layered_gather(thickness, speed, offsets, 30 / scale, random.uniform(0, 0.4), seed)
    table = VelocityAnalysis(method=method, vmin=400, vmax=5000).pick(gather)
    times = np.cumsum(2 * thickness / speed)
    # A faint multiple of higher order may still be picked below the last reflector.
    assert len(table) <= count + 1
    table = VelocityTable.of(table.time[:count], table.velocity[:count])
    np.testing.assert_allclose(table.time, times, rtol=0.01)
    np.testing.assert_allclose(
        table.velocity**2, np.cumsum(2 * thickness * speed) / times, rtol=0.04
    )
    np.testing.assert_allclose(table.layers(1).depth, np.cumsum(thickness), rtol=0.03)


@METHODS
def test_a_multiple_that_arrives_with_a_primary_neither_wins_nor_biases_it(method):
    thickness, speed = np.array([300.0, 400, 500]), np.array([1800.0, 2400, 3200])
    gather = layered_gather(thickness, speed, np.arange(0, 1201.0, 25), 30, 0.1, seed=1)
    table = VelocityAnalysis(method=method).pick(gather)
    np.testing.assert_allclose(table.velocity, [1800, 2121.3, 2516.3], rtol=0.01)


@pytest.mark.slow
@METHODS
def test_a_simulated_line_with_noise_and_multiples(within, method):
    study = surveys.load_study("multiples-line", [f"velocity.method={method}"])
    table = study.velocity.pick(Traces.join(study.records()))
    thickness, speed = np.array([(each.thickness, each.vp) for each in study.model.layers[:-1]]).T
    rms = np.sqrt(np.cumsum(thickness * speed) / np.cumsum(thickness / speed))
    assert len(table.cmps) == 9
    for cmp in table.cmps:
        within("A line's velocities", table.velocity[table.rows(cmp)], 0.015, "%", of=rms)
        within("A line's depths", table.layers(cmp).depth, 0.015, "%", of=np.cumsum(thickness))


def test_noise_alone_gives_no_picks():
    samples = np.random.default_rng(0).normal(size=(48, 1000))
    samples = np.apply_along_axis(
        np.convolve, 1, samples, Ricker(frequency=0.08)(np.arange(-20, 21))
    )
    with pytest.raises(InputError, match="no reflection stands out between 1200 and 5500"):
        VelocityAnalysis().pick(Traces(samples, 0.002, headers={"offset": 40.0 * np.arange(48)}))


def shot_ordered_line(shots=30):
    """One reflector at 0.4 s, whose velocity rises along the line."""
    source = np.repeat(50.0 * np.arange(shots), 24)
    offsets = np.tile(25.0 * np.arange(1, 25), shots)
    arrivals = np.hypot(0.4, offsets / (2000 + 0.2 * (source + offsets / 2)))
    headers = {"source_x": source, "receiver_x": source + offsets, "offset": offsets}
    headers |= {"source_y": 0 * source, "receiver_y": 0 * source, "shot": source // 50 + 1}
    return Traces(
        Ricker(frequency=30)(0.004 * np.arange(160) - arrivals[:, None]), 0.004, 0, headers
    )


def test_a_line_in_shot_order_is_binned():
    table = VelocityAnalysis().pick(shot_ordered_line())
    assert len(table) == len(table.cmps) == 9
    np.testing.assert_allclose(table.midpoints[:, 0], 12.5 * table.cmp)
    np.testing.assert_allclose(table.velocity, 2000 + 0.2 * table.midpoints[:, 0], rtol=0.005)
    assert set(np.diff(VelocityAnalysis(every=40).pick(shot_ordered_line()).cmps)) == {40}
    with pytest.raises(InputError, match="CMP 900 has no traces; they run 1 to 140"):
        VelocityAnalysis(cmps=[50, 900]).pick(shot_ordered_line())


def test_a_single_shot_stands_in_for_a_cmp():
    with pytest.warns(ShotpointWarning, match="one shot is analysed as if it were a CMP"):
        assert len(VelocityAnalysis().pick(shot_ordered_line(1))) == 1


@METHODS
def test_the_peaks_of_a_field_gather(shared, method, within):
    table = VelocityAnalysis(method=method).pick(read_traces(shared / "data/gathers/cdp700.su"))
    for time, velocity in (0.94, 3200), (1.09, 3425), (1.45, 4050):
        nearest = np.argmin(np.abs(table.time - time))
        assert abs(table.time[nearest] - time) < 0.03
        found = table.velocity[nearest], table.at(700, time)
        within("A field gather's velocities", found, 0.04, "%", of=velocity)


def test_the_errors_of_a_hyperbola_are_those_of_repeated_trials():
    offsets, random = np.linspace(5, 60, 24), np.random.default_rng(0)
    exact = np.hypot(0.05, offsets / 1500)
    fits = [fit_hyperbola(offsets, random.normal(exact, 3e-4)) for _ in range(300)]
    values = np.array([(f.time, f.velocity, f.time_error, f.velocity_error) for f in fits])
    np.testing.assert_allclose(values.mean(axis=0)[:2], [0.05, 1500], rtol=2e-3)
    np.testing.assert_allclose(values.mean(axis=0)[2:], values.std(axis=0)[:2], rtol=0.12)
