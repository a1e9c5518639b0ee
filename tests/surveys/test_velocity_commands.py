from pathlib import Path

import numpy as np
import pytest

from inversion.refraction import Picks
from inversion.velocity import VelocityTable
from simulator import Traces
from simulator.files import read_image, write_traces
from simulator.signatures import Ricker


def records(sources, receivers, arrivals, frequency):
    """Traces along x with a Ricker wavelet at each of ``arrivals(offsets)``."""
    offsets, times = np.abs(receivers - sources), np.arange(300) / frequency / 10
    samples = sum(Ricker(frequency=frequency)(times - t[:, None]) for t in arrivals(offsets))
    headers = {f"{end}_{axis}": 0 * offsets for end in ("source", "receiver") for axis in "yz"}
    headers |= {"source_x": sources, "receiver_x": receivers, "offset": offsets}
    return Traces(samples, times[1], headers=headers)


def test_velocity_of_a_gather_and_of_its_edited_picks(shotpoint):
    half = 20.0 * np.arange(1, 25)
    events = (0.4, 1800), (0.8, 2200)
    gather = records(-half, half, lambda x: [np.hypot(t, x / v) for t, v in events], 25)
    write_traces("cmp.su", gather)
    flags = "--vmin", 1400, "--vmax", 3000
    picks = shotpoint.json("velocity", "cmp.su", "--method", "bandwidth", *flags)["picks"]
    np.testing.assert_allclose([(p["time"], p["velocity"]) for p in picks], events, rtol=0.01)
    assert picks[0]["depth"] == pytest.approx(360, rel=0.01)
    assert read_image("cmp-velocity/spectrum-1.h5").unit == "Hz"
    assert Path("cmp-velocity/report.html").read_text().count("<img") == 3

    Path("edited.csv").write_text(Path("cmp-velocity/picks.csv").read_text() + "1,1.0,1500,0,0\n")
    result = shotpoint("velocity", "edited.csv", "-o", "again.csv")
    assert "1500 m/s at 1.000 s in CMP 1 gives no real interval velocity" in result.stderr
    assert len(VelocityTable.read("again.csv")) == 3

    assert "is an input" in shotpoint.error("velocity", "edited.csv", "-o", "edited.csv")
    assert "must be above vmin" in shotpoint.error("velocity", "cmp.su", "--vmax", 900)
    assert "'semblance' or 'bandwidth'" in shotpoint.error("velocity", "cmp.su", "--method", "x")
    write_traces("stack.su", gather[[0, 0, 0]])
    assert "needs a range of offsets" in shotpoint.error("velocity", "stack.su")
    assert not Path("stack-velocity").exists()


def test_velocity_from_picked_times(shotpoint):
    rows = [f"{x},{1e3 * np.hypot(0.04, x / 1600):.4f},<b>" for x in range(10, 70, 10)]
    Path("times.csv").write_text("\n".join(["offset,time (ms),event", *rows]))
    (pick,) = shotpoint.json("velocity", "times.csv")["picks"]
    assert (pick["velocity"], pick["depth"]) == pytest.approx((1600, 32), rel=1e-3)
    assert "Event &lt;b&gt;" in Path("times-velocity/report.html").read_text()


def test_refraction_from_records_to_a_section(shotpoint):
    sources, receivers = (a.ravel() for a in np.mgrid[-2.0:95:24, 0.0:93:4])
    intercept = 2 * 6 * np.sqrt(400.0**-2 - 1600.0**-2)
    line = records(sources, receivers, lambda x: [np.minimum(x / 400, intercept + x / 1600)], 200)
    write_traces("line.h5", line)
    Path("survey.toml").write_text("[refraction]\nfeature = 'peak'\ntomography.error = 0.001\n")
    facts = shotpoint.json("refraction", "line.h5", "--study", "survey.toml", "-o", "out")
    found = [(layer["velocity"], layer["top"]) for layer in facts["layers"]]
    np.testing.assert_allclose(found, [(400, 0), (1600, 6)], rtol=0.01)
    np.testing.assert_allclose(facts["refractor"]["depth"], 6, rtol=0.01)
    assert (facts["shots"], len(facts["picks"])) == (5, 120)
    assert facts["rms"] <= 0.001
    assert read_image("out/velocity.h5").unit == "m/s"

    one_shot = Picks.read("out/picks.sgt")[np.arange(24)]
    one_shot.write("one.csv")
    assert "there is no section" in shotpoint("refraction", "one.csv").stderr
    assert "two shots" in shotpoint.error("refraction", "one.csv", "--method", "tomography")
    assert shotpoint.json("refraction", "one.csv", "-o", "one.sgt")["shots"] == 1
    write_traces("bare.h5", Traces(line.samples, line.dt))
    assert "attach them with --geometry" in shotpoint.error("refraction", "bare.h5")
