import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, ShotpointWarning
from simulator.files import open_traces, read_traces


def timing(number):
    return ["SAMPLE_INTERVAL 0.00025", "DELAY -0.01"]


@pytest.mark.parametrize("order", "<>")
def test_every_sample_format_descaled_and_in_metres(make, order):
    values = np.array([3, -4, 100, 0])
    traces = [
        (code, 4, values.astype(order + kind).tobytes())
        for code, kind in {1: "i2", 2: "i4", 4: "f4", 5: "f8"}.items()
    ]

    def strings(n):
        places = ["SOURCE_LOCATION 20", f"RECEIVER_LOCATION {10 * n} 0 100"]
        return [*timing(n), *places, f"DESCALING_FACTOR {n + 1}E-1", "SHOT_SEQUENCE_NUMBER 9"]

    read = read_traces(make.seg2(traces, strings, order, ["UNITS FEET"]))
    assert read.samples == pytest.approx(np.outer([0.1, 0.2, 0.3, 0.4], values))
    assert (read.dt, read.delay, read.unit, read.header("shot")[0]) == (0.00025, -0.01, "mV", 9)
    assert read.header("offset") == pytest.approx([-6.096, -3.048, 0, 3.048])
    assert read.positions("receiver")[1] == pytest.approx([3.048, 0, -30.48])


@given(st.binary(min_size=30, max_size=30), st.sampled_from("<>"))
def test_20_bit_samples_match_obspy(make, stored, order):
    path = make.seg2([(3, 12, stored)], timing, order)
    with warnings.catch_warnings(action="ignore"):
        from obspy.io.seg2.seg2 import SEG2

        with path.open("rb") as file:
            (expected,) = SEG2().read_file(file)
    assert read_traces(path).samples[0].tolist() == expected.data.tolist()


@pytest.mark.parametrize(
    ("trace", "strings", "words"),
    [
        ((2, 2**31, bytes(8)), timing, "of 2,147,483,648 samples, would end at"),
        ((7, 2, bytes(8)), timing, "sample format 7"),
        ((2, 2, bytes(8)), lambda n: [], "--dt"),
        ((2, 2, bytes(8)), lambda n: [f"SAMPLE_INTERVAL 0.00{n + 1}"], "mixes sample intervals"),
        ((2, 2, bytes(8)), lambda n: [*timing(n), "SOURCE_LOCATION here"], "not 'here'"),
    ],
)
def test_faults_are_named(make, trace, strings, words):
    with pytest.raises(InputError, match=words):
        open_traces(make.seg2([trace] * 2, strings))


def test_files_as_one_line(make):
    def shot(name, number, value, count=2):
        trace = (4, count, np.full(count, value, "<f4").tobytes())
        strings = [*timing(0), f"SHOT_SEQUENCE_NUMBER {number}"]
        return make.seg2([trace] * 2, lambda n: strings, name=name)

    with open_traces([shot("a", 5, 1), shot("b", 3, 2)]) as line:
        assert line.header("shot").tolist() == [5, 5, 3, 3]
        assert line.read(1, 3).samples.tolist() == [[1, 1], [2, 2]]
    with pytest.warns(ShotpointWarning, match="repeat shot numbers"):
        assert read_traces([shot("a", 5, 1), shot("b", 5, 2)]).header("shot").tolist() == [
            1,
            1,
            2,
            2,
        ]
    with pytest.raises(InputError, match=r"b does not continue .*a: traces of 3 samples"):
        open_traces([shot("a", 1, 1), shot("b", 2, 2, count=3)])
