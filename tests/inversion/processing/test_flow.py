import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inversion.processing as p
from inversion.processing.flow import recut
from simulator import InputError, Traces, using_threads
from simulator.manual import key_notes

MOVEOUTS = {"start": -0.1, "stop": 0.3, "step": 0.01}


@given(st.lists(st.integers(1, 9), min_size=1, max_size=9), st.randoms())
def test_recutting_keeps_every_trace_in_order(sizes, random):
    traces = Traces(np.arange(sum(sizes))[:, None], 1.0)
    edges = np.cumsum([0, *random.sample(sizes, len(sizes))])
    pieces = list(recut(map(traces.read, edges[:-1], edges[1:]), sizes))
    assert [len(piece) for piece in pieces] == sizes
    np.testing.assert_array_equal(Traces.join(pieces).samples, traces.samples)


def test_a_flow_equals_its_steps_one_by_one_on_any_number_of_threads(bench, monkeypatch):
    monkeypatch.setattr("inversion.processing.flow._BLOCK", 700)
    line = bench.noise(bench.line(range(0, 400, 50), range(0, 400, 25), samples=100))
    steps = [
        p.Spreading(),
        p.Fk(velocities=(300, 500)),
        p.Select(drop={"shot": [2, 3]}),
        p.Median(traces=3),
        p.Bin(),
        p.Sort(by="cmp"),
        p.Nmo(velocity=5000),
        p.Stack(),
        p.Median(),
    ]
    stepwise = line
    for step in steps:
        stepwise = bench.run(stepwise, step)
    for threads in (1, 3):
        with using_threads(threads):
            np.testing.assert_array_equal(bench.run(line, *steps).samples, stepwise.samples)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([p.Bandpass(corners=(5, 10, 200, 300))], "300 Hz, above the 250 Hz Nyquist"),
        (
            [p.Resample(dt=0.008), p.Bandpass(corners=(5, 10, 60, 80))],
            r"processing\[1\] \(bandpass\).*62.5 Hz Nyquist",
        ),
        ([p.Hum(frequency=60, harmonics=5)], "harmonic 5 reaches 300 Hz"),
        ([p.Stack()], 'put step = "bin"'),
        ([p.Bin(), p.Stack()], 'put step = "sort" with by = "cmp"'),
        ([p.Bin(), p.Demultiple(moveouts=MOVEOUTS, cut=0.1)], 'by = "cmp"'),
        ([p.Bin(), p.Sort(by="cmp"), p.Stack(), p.Nmo(velocity=2000)], "needs offsets"),
        ([p.Bin(), p.Sort(by="cmp"), p.FirstBreaks()], 'by = "shot"'),
        ([p.Nmo()], "needs velocity or picks"),
        ([p.Nmo(velocity=2.5)], "km/s"),
        ([p.Nmo(velocity="model")], r"needs a \[model\]"),
        ([p.Designature()], r"\[source\]"),
        ([p.RemoveInstruments()], "instruments"),
        ([p.RefractionStatics()], 'put step = "first_breaks"'),
        ([p.Separate()], "one well"),
        ([p.Rotate()], "one trace each of x, y"),
        ([p.Select(keep={"shot": 99})], "shot runs from 1 to 3"),
        ([p.Select(keep={"shot": "a"})], "holds numbers"),
        ([p.Select(keep={"shoot": 1})], "no shoot header"),
        ([p.Agc(length=500)], "length of the traces"),
        ([p.Balance(window=(3, 4))], "fewer than two samples"),
        ([p.Statics(shift=-40)], "would empty"),
        ([p.Deghost(side="source")], "needs depth"),
        ([p.Radon(moveouts=MOVEOUTS, keep=(1, 2))], "must take some"),
        ([p.Resample(dt=0.0020003)], "ratio of whole numbers"),
        ([p.VerticalStack()], "no two traces"),
    ],
)
def test_what_a_step_lacks_is_said_before_the_flow_starts(bench, steps, message):
    with pytest.raises(InputError, match=message):
        p.Flow(bench.line([0, 50, 100], range(0, 300, 25)), steps)


def test_traces_without_geometry_are_told_how_to_get_it():
    bare = Traces(np.ones((4, 50)), 0.004)
    for step in (p.Nmo(velocity=2000), p.Bin(), p.Mute(top=0.0, velocity=300)):
        with pytest.raises(InputError, match='step = "geometry"'):
            p.Flow(bare, [step])


@pytest.mark.parametrize(
    "step",
    [
        p.Agc(),
        p.Balance(),
        p.Hum(frequency=50),
        p.Spiking(),
        p.Autocorrelate(),
        p.Fx(),
        p.Edit(noisy=3),
        p.Radon(moveouts=MOVEOUTS, keep=(0, 0.1)),
    ],
    ids=lambda step: step.step,
)
def test_dead_traces_stay_dead(bench, step):
    line = bench.noise(bench.line([0, 50], range(0, 300, 25), samples=300))
    line.samples[3], line.samples[12:] = 0, 0
    np.testing.assert_array_equal(
        bench.run(line, step).samples.any(axis=1), line.samples.any(axis=1)
    )


def test_every_step_and_key_has_its_manual_entry():
    for kind in p.STEPS:
        assert kind.__doc__
        assert set(kind.model_fields) - set(key_notes(kind)) == {"step"}
