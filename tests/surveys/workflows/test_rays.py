import warnings

import numpy as np
import pytest
import scipy

from simulator.errors import collecting_warnings
from simulator.files import read_traces
from surveys import load_study, rays, simulate, synthetic

LINE = """
[[model.layers]]
thickness = 300.0
vp = 2000.0
vs = 900.0
density = 2000.0
[[model.layers]]
vp = 4000.0
vs = 2000.0
density = 3000.0
[source]
wavelet = { type = "ricker", frequency = 30.0 }
[recording]
dt = 0.002
duration = 1.0
[survey]
sources = { layout = "points", points = [[0.0, 0.0, 0.0]] }
receivers = { layout = "points", points = [[100.0, 0.0, 0.0], [800.0, 0.0, 0.0]] }
"""


@pytest.fixture
def line(tmp_path):
    (tmp_path / "line.toml").write_text(LINE)
    return tmp_path / "line.toml"


def test_rays_lists_and_draws_the_events(shotpoint, line):
    facts = shotpoint.json("rays", line)
    events = {event["name"]: event for event in facts["events"]}
    assert list(events) == ["P", "P head 1", "P 1"]
    assert events["P head 1"]["channels"] == [2]
    assert events["P head 1"]["times"] == pytest.approx([0.2 + 0.3 * 0.75**0.5])
    assert events["P 1"]["times"][1] == pytest.approx(0.5)
    assert line.with_name("line-rays.png").stat().st_size > 10_000
    assert "no shot 2; the survey has 1 to 1" in shotpoint.error("rays", line, "--shot", 2)


def test_rays_to_a_well_on_an_oblique_line_are_joined_and_visit_the_bodies(line):
    changes = [
        'survey.receivers={layout="points", points=[[30, 40, 100], [30, 40, 500]]}',
        'model.scatterers=[{position=[0, 0, 140], radius=5, material="gas"}]',
    ]
    events = rays(load_study(line, changes), line.with_name("rays.png")).facts["events"]
    (direct,), (body,) = ([e for e in events if e["name"] == name] for name in ("P", "P body 1"))
    assert direct["channels"] == body["channels"] == [1, 2]
    assert body["times"][0] == pytest.approx((140 + np.hypot(50, 40)) / 2000)


def test_rays_in_a_grid(shotpoint, line):
    np.save("vp.npy", np.full((11, 6), 2000.0))
    grid = '[model.grid]\nvp = "vp.npy"\nspacing = 100.0\n' + LINE[LINE.index("[source]") :]
    line.write_text(
        grid
        + '[simulation]\nengine = "ray"\nreflectors = [{points = [[0, 300]], coefficient = 0.1}]'
    )
    direct, primary = shotpoint.json("rays", line)["events"]
    assert (direct["times"][1], primary["times"][1]) == pytest.approx((0.4, 0.5), abs=1e-5)


def test_synthetic_draws_and_writes_the_trace(shotpoint, line):
    surface = ["--set", "simulation.engine=convolution", "--set", "simulation.multiples=all"]
    facts = shotpoint.json("synthetic", line, "--traces", "trace.sgy", "--at", 5, 7, *surface)
    assert facts["strongest"] == pytest.approx({"time": 0.3, "depth": 300, "coefficient": 0.5})
    trace = read_traces("trace.sgy")
    assert trace.samples[0, [150, 300, 450]] == pytest.approx([0.5, -0.25, 0.125], abs=1e-5)
    assert trace.positions("source").tolist() == [[5, 7, 0]]


def test_synthetic_lies_under_the_survey_and_counts_no_gradient_as_interfaces(line):
    facts = synthetic(load_study(line, ["model.layers.0.vp_gradient=1"]), line.with_name("s.png"))
    assert (facts.facts["position"], facts.facts["interfaces"]) == ([400, 0], 1)


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        (['recording.components=["y"]'], "every sample of the records is zero"),
        (["source.wavelet.frequency=0.4"], "period is 2.5 s, and the records last only 1 s"),
        (["model.layers.0.dip=1", "model.pivot=[5e5, 6e6]"], "pivot, 6,021 km from the survey"),
        (["model.topography=[[5e5, 0], [6e5, 9]]"], "surfaces end 499 km from the survey"),
        (["model.topography=[[0, -500], [900, -520]]"], "first layer is 800 m thick or more"),
        (["model.topography=[[0, 500], [900, 520]]"], "heights are negative"),
        (['model.scatterers=[{position=[0, 0, -90], radius=5, material="gas"}]'], "above the gr"),
    ],
)
def test_slips_that_leave_a_study_valid_are_pointed_out(line, changes, doubt):
    study = load_study(line, ['simulation={engine="ray", events=["direct"]}', *changes])
    with collecting_warnings() as doubts, warnings.catch_warnings(action="ignore"):
        simulate(study, line.with_name("records.h5"))
    assert any(doubt in message for message in doubts)


def test_the_synthetic_of_a_real_log_agrees_with_that_of_its_layers(shotpoint, shared, line):
    log = f'[model.log]\nfile = "{shared / "data/wells/P-135_out.LAS"}"\nthickness = 4.0\n'
    line.write_text(
        log
        + LINE[LINE.index("[source]") :]
        + '[simulation]\nengine = "convolution"\nmultiples = "internal"'
    )
    for blocked in ("true", "false"):
        shotpoint.json(
            "simulate", line, "-o", f"{blocked}.h5", "--set", f"simulation.blocked={blocked}"
        )
    coarse, fine = (read_traces(f"{blocked}.h5").samples[0] for blocked in ("true", "false"))
    assert 0 < np.abs(coarse - fine).max() < 0.1 * np.abs(fine).max()


def test_the_reference_line_has_its_reflections(shared):
    gather = load_study(shared / "studies/layered-line.toml").records().record(0)
    envelope = np.abs(scipy.signal.hilbert(gather.samples[gather.header("offset") == 1000][0]))
    for time in (0.647884, 0.815217, 1.056119):
        peak = np.argmax(envelope * (np.abs(gather.times - time) < 0.03))
        assert gather.times[peak] == pytest.approx(time, abs=0.001)


def envelope_of(name, offset, *changes):
    gather = load_study(name, changes).records().record(0)
    trace = gather.samples[np.argmin(np.abs(gather.header("offset") - offset))]
    return gather.times, trace, np.abs(scipy.signal.hilbert(trace))


def test_on_land_the_ground_roll_drowns_the_reflections():
    times, _, envelope = envelope_of("land-record", 305)
    assert 200 < 305 / times[np.argmax(envelope * (times > 0.4))] < 600


def test_at_sea_the_first_multiple_is_the_reflection_reversed():
    times, trace, _ = envelope_of(
        "marine-record", 100, "survey.max_offset=150", "recording.duration=1"
    )
    arrivals = np.hypot(100, [2 * 260, 4 * 260]) / 1500
    first, second = (np.interp(time + times[:30] - 0.02, times, trace) for time in arrivals)
    assert np.corrcoef(first, second)[0, 1] < -0.9
