from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from inversion.waveform import Misfit, WaveformInversion
from simulator import (
    Axis,
    Experiment,
    Geometry,
    InputError,
    Recording,
    Simulation,
    Stations,
    Traces,
    using_threads,
)
from simulator.earth import GridModel, UniformModel
from simulator.errors import ShotpointWarning
from simulator.files import read_image
from simulator.finite_difference import AcousticEngine
from simulator.signatures import Explosion, Ricker

SOURCE = Explosion(wavelet=Ricker(frequency=12.0))
X, Z = np.meshgrid(20.0 * np.arange(31), 20.0 * np.arange(21), indexing="ij")
OPTIONS = WaveformInversion(
    order=4, line_source=True, start={}, frequencies=(7.0, 11.0), iterations=4
)


def bump(x, z, width):
    return np.exp(-((X - x) ** 2 + (Z - z) ** 2) / width**2)


def model(vp):
    return GridModel.from_arrays(vp=vp, density=2000.0 + Z, spacing=20.0)


START = 2000 + 0.5 * Z
TRUE = START + 200 * bump(300, 200, 80)
GRID = OPTIONS.grid(model(START), np.zeros((1, 3)))


def shoot(components=("p",), free_surface=False):
    shots = Stations.at([[70, 0, 30], [530, 0, 30], [300, 0, 380]])
    receivers = Stations.at([[x, 0, z] for x in range(0, 601, 50) for z in (25, 390)])
    recording = Recording(dt=0.004, duration=0.7, components=components)
    experiment = Experiment(model(TRUE), SOURCE, recording, Geometry(shots, receivers))
    return Traces.join(Simulation(AcousticEngine(free_surface=free_surface), experiment))


@pytest.fixture(scope="module")
def records():
    return shoot()


def misfit_of(records, **keys):
    return Misfit(OPTIONS.replace(**keys), records, model(START), SOURCE, GRID, 10.0, 2800.0)


@pytest.mark.parametrize(
    ("components", "keys"),
    [(("p",), {}), (("x", "z", "p"), {"free_surface": True}), (("z",), {"scale_shots": True})],
)
def test_the_gradient_passes_the_taylor_test(within, components, keys):
    misfit = misfit_of(shoot(components, keys.get("free_surface", False)), **keys)
    value, gradient, _ = misfit.evaluate(START)
    assert misfit(START) == pytest.approx(value)
    assert misfit(TRUE) < 0.01 * value
    direction = bump(260, 170, 50) - 0.5 * bump(380, 260, 40)
    slope, steps = np.sum(gradient * direction), np.array([32.0, 16.0, 8.0, 4.0])
    changes = np.array([misfit(START + step * direction) for step in steps]) - value
    within(
        "Order of the Taylor remainder, from 2",
        -np.diff(np.log2(np.abs(changes - steps * slope))),
        0.05,
        of=2,
    )
    central = (changes[-1] + value - misfit(START - 4 * direction)) / 8
    within("The gradient", central, 1e-4, "%", of=slope)


def test_the_gradient_at_an_edge_holds_what_lies_beyond(within, records):
    misfit = misfit_of(records)
    gradient = misfit.evaluate(START).gradient
    for direction in (bump(300, 0, 60), bump(0, 0, 60), bump(600, 400, 60)):
        central = (misfit(START + 2 * direction) - misfit(START - 2 * direction)) / 4
        within("The gradient at an edge", central, 5e-3, "%", of=np.sum(gradient * direction))


def test_gains_dead_traces_and_a_delay_do_not_spoil_the_fit(records):
    gains = -1e3 * records.header("shot") * (records.header("channel") % 5 > 0)
    late = replace(records, samples=gains[:, None] * records.samples[:, 25:], delay=0.1)
    misfit = misfit_of(late, scale_shots=True)
    assert misfit(TRUE) < 0.02 * misfit(START)


def test_a_point_sources_records_are_converted(records):
    distances = np.linalg.norm(records.positions("source") - records.positions("receiver"), axis=1)
    exact = SOURCE.wavelet(records.times - distances[:, None] / 2000) / distances[:, None]
    rock = UniformModel(vp=2000.0)
    options = OPTIONS.replace(line_source=False, min_offset=300.0)
    misfit = Misfit(options, records.with_samples(exact), rock, SOURCE, GRID, 15.0, 2000.0)
    assert misfit(np.full(START.shape, 2000.0)) < 0.01


def test_a_body_is_found_within_the_bounds(records):
    options = OPTIONS.replace(vmin=2030.0, vmax=2230.0, fixed_above=70.0)
    found = options.invert(records, model(START), SOURCE)
    before, after = found.errors(model(TRUE))
    assert after < 0.6 * before
    assert found.misfit < 0.1 * found.misfit_start
    assert all(np.all(np.diff(band.misfits) < 0) for band in found.bands)
    vp = found.velocity.values[:, 0]
    assert np.array_equal(vp[:, :4], START[:, :4])
    assert (vp[:, 4:].min() >= 2030, vp.max()) == (True, 2230)


def test_a_stopped_inversion_goes_on_to_the_same_speeds(records, tmp_path, monkeypatch):
    options, evaluate, calls = OPTIONS.replace(iterations=2), Misfit.evaluate, []

    def counted(self, vp):
        calls.append(self.corner)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return evaluate(self, vp)

    monkeypatch.setattr(Misfit, "evaluate", counted)
    stop = 0
    with using_threads(1):
        whole = options.invert(records, model(START), SOURCE)
    needed = len(calls)
    stop = 2 * needed - 1
    with pytest.raises(KeyboardInterrupt):
        options.invert(records, model(START), SOURCE, work=tmp_path)
    resumed = options.invert(records, model(START), SOURCE, work=tmp_path)
    assert len(calls) == 2 * needed + 1
    assert np.array_equal(resumed.velocity.values, whole.velocity.values)
    assert resumed.bands == whole.bands


def test_records_of_another_strength_get_a_warning(records):
    quick = OPTIONS.replace(frequencies=(6.0,), iterations=1)
    with pytest.warns(ShotpointWarning, match="scale_shots"):
        quick.invert(records.with_samples(1e3 * records.samples), model(START), SOURCE)


@pytest.mark.parametrize(
    ("moved", "keys", "message"),
    [
        ({"source_x": 5e3, "receiver_x": 5e3}, {}, "outside the model"),
        ({}, {"x": Axis(start=2000, stop=3000, step=20)}, "inversion.x covers 2000 to 3000"),
        ({"receiver_y": 900.0}, {}, "to the side of the section"),
        ({}, {"frequencies": (9.0, 4.0)}, "must rise"),
        ({}, {"frequencies": (0.1, 9.0)}, "less than a period"),
        ({}, {"vmin": 2100.0}, "beyond the bounds"),
        ({}, {"vmin": 3e3, "vmax": 2e3}, "must lie below"),
        ({}, {"fixed_above": 900.0}, "nothing to solve for"),
        ({}, {"min_offset": 5e3}, "nothing to fit"),
        ({}, {"z": Axis(start=0, stop=0, step=20)}, "inversion.z needs two nodes"),
    ],
)
def test_what_does_not_fit_is_refused(records, moved, keys, message):
    headers = records.headers | {name: records.header(name) + by for name, by in moved.items()}
    with pytest.raises(InputError, match=message):
        OPTIONS.replace(**keys).invert(replace(records, headers=headers), model(START), SOURCE)


def test_the_command_scores_its_own_records_and_reads_others(shotpoint):
    keys = ("survey.sources.spacing=600", "inversion.order=4", "inversion.spacing=25")
    keys += ("inversion.frequencies=[5.0]", "inversion.iterations=2")
    quick = ["gas-pocket", *(word for key in keys for word in ("--set", key))]
    own = shotpoint.json("invert", *quick, "-o", "own")
    assert own["misfit"] < 0.7 * own["misfit_start"]
    assert own["model_error"] < own["model_error_start"]
    assert "RMS error of the velocities fell" in Path("own/report.html").read_text()

    found = "own/velocity.h5"
    more = shotpoint.json("invert", *quick, "own/records.h5", "--set", f"inversion.start={found}")
    assert "model_error" not in more
    assert np.array_equal(*(read_image(f).values for f in (found, "gas-pocket-invert/start.h5")))

    assert "nothing to find" in shotpoint.error("invert", *quick, "--set", "model.scatterers=[]")
    assert "keep inversion.frequencies below" in shotpoint.error(
        "invert", *quick, "own/records.h5", "--dt", 0.03, "--set", "inversion.frequencies=[14]"
    )
