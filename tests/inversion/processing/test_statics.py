import numpy as np
import pytest

import inversion.processing as p
from simulator import InputError
from simulator.files import read_traces
from simulator.files.table import write_table


def test_datum_statics_flatten_a_reflector_under_hills(bench):
    line = bench.line([0, 100], range(0, 200, 20))
    for end in ("source", "receiver"):
        line.headers[f"{end}_z"] = -50 - 20 * np.sin(line.header(f"{end}_x") / 30)
    hilly = bench.events(line, (800 - line.header("source_z") - line.header("receiver_z")) / 2000)
    result = bench.run(hilly, p.DatumStatics(elevation=30, velocity=2000))
    assert bench.misfit(result, bench.events(line, 0.43)) < 3e-3
    assert set(result.header("receiver_z")) == {-30}


def test_injected_statics_come_back_within_a_sample_and_apply_from_their_table(bench, tmp_path):
    random = np.random.default_rng(5)
    sources, receivers = np.arange(0, 1500, 50), np.arange(0, 1500, 25)
    line = bench.line(sources, receivers, max_offset=600)
    delays = random.normal(0, 0.005, len(sources) + len(receivers))
    late = delays[line.header("shot") - 1] + delays[len(sources) + line.header("channel") - 1]
    offsets = line.header("offset")
    arrivals = np.hypot(0.4, offsets / 2000) + late, np.hypot(0.75, offsets / 2400) + late
    line = bench.run(bench.noise(bench.events(line, *arrivals), 0.15), p.Bin())
    result, table = bench.measure(line, p.ResidualStatics(velocity=[[0.4, 2000], [0.75, 2400]]))

    # No method can tell from structure a constant at either end, or a tilt of both.
    error, is_source = table["static (ms)"] + 1e3 * delays, table["station"] == "source"
    unseen = np.column_stack([is_source, ~is_source, table["x (m)"]])
    error -= unseen @ np.linalg.lstsq(unseen, error)[0]
    assert np.abs(error).max() < 1.0

    write_table(tmp_path / "statics.csv", table)
    assert bench.misfit(bench.run(line, p.Statics(file=tmp_path / "statics.csv")), result) < 1e-3
    with pytest.raises(InputError, match=r"no static for the source at \(7, 0\)"):
        p.Flow(bench.line([7], [25]), [p.Statics(file=tmp_path / "statics.csv")])


def test_refraction_statics_take_out_a_weathered_layer(within, bench):
    line = bench.line(range(0, 401, 40), range(0, 401, 10), samples=400, dt=0.001)
    slow, fast, distances = 600, 2000, np.abs(line.header("offset"))
    layer = sum(8 + 2 * np.sin(line.header(f"{end}_x") / 40) for end in ("source", "receiver"))
    heads = distances / fast + layer * np.sqrt(1 / slow**2 - 1 / fast**2)
    line.delay = -0.03
    line = bench.events(line, np.minimum(distances / slow, heads), frequency=60)
    result = bench.run(line, p.FirstBreaks(feature="peak"), p.RefractionStatics())
    statics = result.header("source_static") + result.header("receiver_static")
    within("refraction-statics", statics, 1e-5, "s", of=layer * (1 / fast - 1 / slow))


def test_statics_add_up_in_the_headers_and_take_the_first_breaks_along(bench):
    line = bench.line([0], range(20, 300, 20))
    line = bench.events(line, 0.1 + line.header("offset") / 2000)
    picked = bench.run(line, p.FirstBreaks(feature="peak"))
    up = p.DatumStatics(elevation=20, velocity=2000)
    moved = bench.run(picked, up, p.Statics(shift=0.006), up.replace(elevation=30))
    np.testing.assert_allclose(moved.header("source_static"), 0.015)
    again = bench.run(moved, p.FirstBreaks(feature="peak"))
    np.testing.assert_allclose(moved.header("first_break"), again.header("first_break"), atol=2e-4)


@pytest.mark.parametrize(("dip", "receiver_size"), [(0.0, 0.0), (4e-5, 0.0), (0.0, 0.003)])
def test_residual_moveout_on_an_end_on_spread_adds_no_structure(bench, dip, receiver_size):
    random = np.random.default_rng(2)
    line = bench.line(np.arange(0, 800, 20), np.arange(-500, 800, 10), samples=200, max_offset=500)
    line = line[line.header("offset") < -40]
    shots, receivers = random.normal(0, 0.003, 41), random.normal(0, receiver_size, 131)
    late = shots[line.header("shot")] + receivers[line.header("channel")]
    middle = line.header("source_x") + line.header("offset") / 2
    times = 0.2 + dip * middle + late + 0.005 * (line.header("offset") / 500) ** 2
    line.headers["cmp"] = middle.astype(int)  # numbered in metres, as Seismic Unix often has them
    result = bench.run(
        bench.noise(bench.events(line, times), 0.05), p.ResidualStatics(iterations=2)
    )

    left = late + result.header("source_static") + result.header("receiver_static")
    by_cmp = [left[middle == x].mean() for x in np.arange(0, 500, 5)]
    assert np.ptp(by_cmp) < 0.002
    if not receiver_size:
        assert np.abs(result.header("receiver_static")).max() < 0.0015


def test_shifted_shots_of_a_public_line_stack_flat(bench, shared):
    line = read_traces(shared / "data/field/shots_static_nmo_w.su")
    stack = bench.run(line, p.ResidualStatics(), p.Sort(by="cmp"), p.Stack())
    peaks = stack.times[stack.samples[50:, :150].argmax(axis=1)]
    np.testing.assert_allclose(peaks, 0.167, atol=0.0015)
