from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inversion.processing as p
from inversion.processing.flow import recut
from simulator import InputError, ShotpointWarning, Traces, using_threads
from simulator.files import open_traces, write_traces
from simulator.manual import key_notes
from simulator.signatures import Explosion, Ricker
from simulator.spec import tag_of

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
        ([p.Nmo(velocity="model")], r"needs a \[model\]"),
        ([p.Designature()], r"\[source\]"),
        ([p.RemoveInstruments()], "instruments"),
        ([p.RefractionStatics()], 'put step = "first-breaks"'),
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
        ([p.Mute(top=300)], "leaves nothing"),
        ([p.Select(keep={"channel": 1}), p.Median(gather="shot")], "has 1"),
        ([p.FirstBreaks(), p.Select(drop={"first_break": {"max": 0.1}})], "not known before"),
        ([p.FirstBreaks(), p.Sort(by="shot", then="first_break")], "not known before"),
    ],
)
def test_what_a_step_lacks_is_said_before_the_flow_starts(bench, steps, message):
    with pytest.raises(InputError, match=message):
        p.Flow(bench.line([0, 50, 100], range(0, 300, 25)), steps)


def test_faults_that_only_the_samples_show_are_named(bench):
    line = bench.noise(bench.line([0, 50], range(0, 300, 25), samples=50))
    with pytest.raises(InputError, match=r"processing\[0\] \(enhancement-stack\): no wave"):
        bench.run(line, p.EnhancementStack(velocity=2000, position=(5e5, 6e6, 100)))
    line.samples[4:, 9] = np.nan
    with pytest.raises(InputError, match=r"over half of the traces .* trace 17 holds NaN"):
        bench.run(line, p.Spreading())


@pytest.mark.parametrize("suffix", [None, ".sgy", ".h5"])
def test_a_few_traces_that_are_not_finite_are_zeroed_and_counted(bench, tmp_path, suffix):
    line = bench.noise(bench.line([0, 50], range(0, 300, 25), samples=50))
    expected, steps = line.samples.copy(), [p.Select(drop={"channel": 2})]
    expected[[0, 14]] = 0
    line.samples[[0, 14], [3, 9]] = np.nan, np.inf
    if suffix:
        write_traces(tmp_path / f"line{suffix}", [line])
    with (
        open_traces(tmp_path / f"line{suffix}") if suffix else nullcontext(line) as records,
        pytest.warns(ShotpointWarning, match=r"spoil 2 of the 24 traces \(number 1, 15\)"),
    ):
        result = p.Flow(records, steps).read()
    kept = line.header("channel") != 2
    np.testing.assert_array_equal(result.samples, expected[kept])
    np.testing.assert_array_equal(result.header("receiver_x"), line.header("receiver_x")[kept])


def test_slips_of_unit_are_caught(bench):
    with pytest.raises(InputError, match="velocities are in m/s"):
        p.Fk(velocities=(0.9, 1.3))
    for velocity in (2.5, [(400, 1700)], [(1700, 0.4)]):
        with pytest.raises(InputError, match="not km/s, and any pairs"):
            p.Nmo(velocity=velocity)
    with pytest.warns(ShotpointWarning, match="changes nothing"):
        p.Flow(bench.line([0], [10, 20]), [p.Mute(bottom=900)])
    coarse = p.Radon(moveouts={"start": -0.4, "stop": 0.4, "step": 0.1})
    with pytest.warns(ShotpointWarning, match="too coarse"):
        bench.run(bench.events(bench.cmp(range(0, 500, 50)), 0.5), coarse)


@pytest.mark.parametrize(
    "steps",
    [
        [p.Radon(moveouts=MOVEOUTS | {"step": 0.004}, keep=(0.04, 0.3), iterations=1)],
        [p.Difference(shots=3)],
        [p.Bin(), p.Sort(by="cmp"), p.Fk(velocities=(3000, 4000)), p.Sort(by="shot")],
    ],
)
def test_a_line_at_an_azimuth_with_unsigned_offsets_and_dead_traces(bench, steps):
    line = bench.line(range(0, 201, 50), range(-100, 301, 25), 80, 0.004, max_offset=100)
    line = bench.events(line, 0.15 + 4e-4 * line.header("offset") + 1e-4 * line.header("source_x"))
    line.samples[12] = 0
    turned = line[:]
    turned.headers["offset"] = np.abs(line.header("offset"))
    for end in ("source", "receiver"):
        x = line.header(f"{end}_x")
        turned.headers |= {f"{end}_x": 5e5 + 0.6 * x, f"{end}_y": 6e6 + 0.8 * x}
    result = bench.run(turned, *steps)
    assert bench.misfit(result, bench.run(line, *steps)) < 1e-3
    assert not result.samples[12].any()


def test_traces_without_geometry_are_told_how_to_get_it():
    bare = Traces(np.ones((4, 50)), 0.004)
    for step in (p.Nmo(velocity=2000), p.Bin(), p.Mute(top=0.0, velocity=300)):
        with pytest.raises(InputError, match='step = "geometry"'):
            p.Flow(bare, [step])


REQUIRED = {
    "geometry": {"receiver_spacing": 10, "first_offset": 5},
    "select": {"drop": {"channel": 2}},
    "sort": {"by": "offset"},
    "resample": {"dt": 0.003},
    "virtual-shots": {"duration": 0.1},
    "mute": {"top": 0.1, "velocity": 2000},
    "q-compensation": {"q": 50},
    "statics": {"shift": 0.01},
    "datum-statics": {"velocity": 2000},
    "bandpass": {"corners": (5, 10, 40, 60), "phase": "minimum"},
    "notch": {"frequency": 50},
    "hum": {"frequency": 50},
    "edit": {"noisy": 3},
    "fk": {"velocities": (300, 400)},
    "radon": {"moveouts": MOVEOUTS | {"step": 0.1}, "iterations": 2},
    "demultiple": {"moveouts": MOVEOUTS | {"step": 0.1}, "cut": 0.1, "iterations": 2},
    "correlate": {"sweep": {"start": 10, "stop": 50, "length": 0.2, "taper": 0.02}},
    "shaping": {"desired": Ricker(frequency=20)},
    "deghost": {"side": "source", "depth": 5},
    "backus": {"depth": 50, "reflection": 0.3},
    "predictive": {"gap": 0.02},
    "nmo": {"velocity": 2000, "eta": 0.1, "inverse": True},
    "conversion-stack": {"velocity": 2000, "vp_vs": 2},
    "avo": {"velocity": 2000, "attribute": "gradient"},
    "enhancement-stack": {"velocity": 2000, "position": (100, 0, 200)},
    "profile-point-stack": {"velocity": 2000, "position": (100, 0, 200)},
    "angle-gathers": {"velocity": 2000, "position": (100, 0, 200)},
    "angle-stack": {"velocity": 2000, "position": (100, 0, 200)},
}


def awkward_lines(bench):
    line = bench.noise(bench.line([0, 50, 50], range(0, 300, 25), samples=150, dt=0.004))
    line = bench.run(line, p.Bin(), p.FirstBreaks())
    line.samples[3] = 0
    well = Traces.join([line[:12]] * 3)
    well.headers |= {"component": np.repeat(list("xyz"), 12), "receiver_x": np.full(36, 90.0)}
    well.headers["receiver_z"] = 10.0 * well.header("channel")
    fibre = well[:12]
    fibre.headers["component"] = np.full(12, "strain_rate")
    for traces in (line, bench.run(line, p.Sort(by="cmp")), well, fibre):
        yield replace(traces, delay=-0.1)
        yield replace(traces, samples=0 * traces.samples, delay=0.3)
    yield line[5:6]
    yield line.with_samples(line.samples[:, :2])
    yield Traces(line.samples, line.dt)


@pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")
def test_every_step_works_or_refuses_on_awkward_lines_and_keeps_silence(bench):
    lines, worked = list(awkward_lines(bench)), set()
    setting = p.Setting(source=Explosion(wavelet=Ricker(frequency=30)))
    for kind, line in product(p.STEPS, lines):
        name = tag_of(kind, "step")
        with suppress(InputError):
            result = bench.run(line, kind(**REQUIRED.get(name, {})), setting=setting)
            assert line.samples.any() or not result.samples.any(), name
            worked.add(kind)
    assert set(p.STEPS) - worked <= {p.RemoveInstruments, p.RefractionStatics, p.Deblend}


def test_every_step_and_key_has_its_manual_entry():
    for kind in p.STEPS:
        assert vars(kind)["__doc__"]
        assert set(kind.model_fields) - set(key_notes(kind)) == {"step"}
