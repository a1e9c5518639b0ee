import tracemalloc

import numpy as np
import pytest

from simulator import InputError, Traces
from simulator.files import open_traces, sorted_traces, write_traces


def shuffled(count, samples):
    random = np.random.default_rng(0)
    headers = {
        "cmp": random.integers(1, 9, count),
        "offset": random.integers(-3, 4, count) * 25.0,
        "component": random.choice(["x", "z"], count),
    }
    return Traces(np.arange(count)[:, None] + np.zeros(samples), 0.004, 0.1, headers)


@pytest.mark.parametrize("source", ["memory", "stream", "sgy", "h5"])
def test_the_order_is_that_of_a_stable_sort(tmp_path, source):
    traces = given = shuffled(200, 3)
    if source == "stream":
        given = traces.blocks(50)
    elif source != "memory":
        write_traces(tmp_path / f"r.{source}", traces)
        given = open_traces(tmp_path / f"r.{source}")
    keys = list(zip(traces.components, traces.header("cmp"), -traces.header("offset"), strict=True))
    expected = sorted(range(200), key=keys.__getitem__)
    with sorted_traces(given, ["component", "cmp", "-offset"], tmp_path) as result:
        gathers = list(result.gathers("cmp"))
    whole = Traces.join(gathers)
    assert (whole.samples[:, 2].tolist(), len(gathers), whole.delay) == (expected, 16, 0.1)
    assert np.array_equal(whole.header("offset"), traces.header("offset")[expected])
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("suffix", ["su", "h5"])
def test_the_samples_are_never_all_in_memory(tmp_path, suffix):
    write_traces(tmp_path / f"r.{suffix}", shuffled(2000, 2000))  # 16 MB
    tracemalloc.start()
    with open_traces(tmp_path / f"r.{suffix}") as file:
        given = file if suffix == "su" else file.blocks(50_000)
        with sorted_traces(given, ["cmp"], tmp_path) as result:
            assert sum(map(len, result.blocks(50_000))) == 2000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6


def test_an_unknown_key_lists_the_columns():
    with (
        pytest.raises(InputError, match="no cdp header, only: cmp"),
        sorted_traces(shuffled(3, 1).blocks(), ["cdp"]),
    ):
        pass
