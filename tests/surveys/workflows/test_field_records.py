"""Records as other programs leave them, through the commands."""

from pathlib import Path

import numpy as np
import pytest

from simulator import Traces
from simulator.files import read_image, read_traces, write_traces
from simulator.signatures import Ricker

STUDY = """
model.layers = [{ thickness = 200.0, vp = 2000.0 }, { vp = 2444.0 }]
source.wavelet = { type = "ricker", frequency = 25.0 }
recording = { dt = 0.004, duration = 0.4, components = ["z"] }
simulation = { engine = "ray", events = ["primaries"] }
[survey]
sources = { layout = "line", start = [100, 0], stop = [300, 0], spacing = 100 }
receivers = { layout = "line", start = [0, 0], stop = [400, 0], spacing = 20 }
[image]
method = "kirchhoff"
x = { start = 180.0, stop = 220.0, step = 20.0 }
z = { start = 150.0, stop = 250.0, step = 5.0 }
"""


@pytest.fixture
def records(shotpoint):
    Path("s.toml").write_text(STUDY)
    shotpoint.json("simulate", "s.toml", "-o", "full.h5")
    return read_traces("full.h5")


def without(traces, *names):
    headers = {name: column for name, column in traces.headers.items() if name not in names}
    return Traces(traces.samples, traces.dt, traces.delay, headers)


def migrated(shotpoint, path, *flags):
    shotpoint.json("migrate", "s.toml", path, "-o", "image.h5", *flags)
    return read_image("image.h5").values


def test_an_unnamed_component_is_asked_for(shotpoint, records):
    write_traces("bare.h5", without(records, "component"))
    assert "sets the sign" in shotpoint.error("migrate", "s.toml", "bare.h5", "-o", "image.h5")
    truth = migrated(shotpoint, "full.h5")
    for flags in (["--set", 'image.components=["z"]'], ["--component", "z"]):
        np.testing.assert_allclose(migrated(shotpoint, "bare.h5", *flags), truth, atol=1e-6)


@pytest.mark.slow
def test_reverse_time_migration_needs_neither_record_numbers_nor_an_order(shotpoint, records):
    order = np.random.default_rng(0).permutation(len(records))
    write_traces("bare.h5", without(records, "shot", "channel")[order])
    truth, found = (
        migrated(shotpoint, path, "--set", "image.method=rtm") for path in ("full.h5", "bare.h5")
    )
    np.testing.assert_allclose(found, truth, atol=1e-4 * np.abs(truth).max())


@pytest.mark.parametrize("method", ["stolt", "phase-shift"])
def test_a_bent_stack_and_one_without_coordinates_migrate_like_a_straight_one(shotpoint, method):
    Path("s.toml").write_text(STUDY.replace("kirchhoff", method).replace("0], s", "900], s", 1))
    x = 10.0 * np.arange(41)
    arrivals = np.hypot(200, x - 200)[:, None] / 1000
    samples = Ricker(frequency=25)(0.004 * np.arange(100) - arrivals)

    def stack(name, **places):
        headers = {"cmp": 5 * np.arange(41) + 100, "component": np.full(41, "p")} | places
        write_traces(
            name, Traces(samples, 0.004, 0, headers)[np.random.default_rng(0).permutation(41)]
        )
        return name

    turned = np.maximum(x - 200, 0)
    bent = stack("bent.h5", midpoint_x=5e5 + x - 0.4 * turned, midpoint_y=6e6 + 0.8 * turned)
    found = migrated(shotpoint, bent)
    assert shotpoint.json("info", "image.h5")["peak"] == pytest.approx([200, 0, 200], abs=10)
    spaced = migrated(shotpoint, stack("bare.h5"), "--set", "image.trace_spacing=10")
    Path("s.toml").write_text(STUDY.replace("kirchhoff", method))
    assert "trace_spacing" in shotpoint.error("migrate", "s.toml", "bare.h5", "-o", "image.h5")
    truth = migrated(shotpoint, stack("straight.h5", midpoint_x=x, midpoint_y=0 * x))
    for each in (found, spaced):
        np.testing.assert_allclose(each, truth, atol=1e-4 * np.abs(truth).max())


def test_a_well_with_a_record_for_each_level_is_one_shot(shotpoint):
    depths = np.arange(100.0, 400, 20)
    samples = Ricker(frequency=40)(0.001 * np.arange(300) - np.hypot(depths, 50)[:, None] / 2500)
    headers = {f"{end}_{axis}": 0 * depths for end in ("source", "receiver") for axis in "xyz"}
    headers |= {"shot": np.arange(15) + 1, "receiver_x": 0 * depths + 50, "receiver_z": depths}
    write_traces("vsp.sgy", Traces(samples, 0.001, 0, headers))
    flow = 'processing=[{step="first-breaks",feature="peak"},{step="checkshot"}]'
    result = shotpoint("process", "vsp.sgy", "--set", flow, "-o", "out.h5")
    assert "first-breaks, took 1 shot gather of 15 traces" in result.stdout
    table = np.loadtxt("out-1-checkshot.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 4:], 2500, rtol=0.01)


def test_flags_set_the_delay_and_the_scale_of_coordinates(shotpoint, records):
    write_traces("r.sgy", records)
    facts = shotpoint.json("info", "r.sgy", "--delay", -0.1, "--coordinate-scale", 0.5)
    assert (facts["delay"], facts["gathers"]) == (-0.1, "3 shot gathers of 21 traces")
    assert (facts["headers"]["source_x"], facts["headers"]["offset"]) == ([50, 150], [-150, 150])
