import numpy as np
import pytest

import inversion.processing as p
from simulator import Experiment, Geometry, Recording, Simulation, Stations, Traces
from simulator.earth import LayeredModel, Sphere
from simulator.rays import RayEngine
from simulator.scattering import ScatteringEngine
from simulator.signal.sinc import shifted
from simulator.signatures import Explosion, Ricker
from surveys.layouts import Well

pytestmark = pytest.mark.filterwarnings("ignore:rays.*critical angle")

ROCKS = [(5000, 2800, 2550), (5600, 3150, 2650), (6000, 3400, 2750), (6400, 3600, 2950)]
PICK = p.FirstBreaks(feature="peak")


def layers(thicknesses=(60, 440, 900), shear=1.0):
    return LayeredModel(
        layers=[
            {"vp": vp, "vs": shear * vs, "density": density, "thickness": thickness}
            for (vp, vs, density), thickness in zip(ROCKS, (*thicknesses, None), strict=True)
        ]
    )


def record(engine, model):
    geometry = Geometry(
        Stations.at([250, 200, 5]), Well(first=200, last=1300, spacing=15).stations()
    )
    recording = Recording(dt=0.002, duration=0.6, components=list("xyz"))
    source = Explosion(wavelet=Ricker(frequency=40))
    return Traces.join(Simulation(engine, Experiment(model, source, recording, geometry)))


@pytest.fixture(scope="module")
def waves():
    """The samples of each kind of wave, and records that hold them all in faint noise."""
    ore = Sphere(position=(-100, 250, 850), radius=25, material="sphalerite")
    body = record(ScatteringEngine(), layers().replace(scatterers=[ore]))
    every, up = (
        record(RayEngine(events=events), layers()).samples
        for events in (["direct", "primaries", "converted"], ["primaries", "converted"])
    )
    noise = np.random.default_rng(0).normal(0, 1e-5 * np.abs(every).max(), body.shape)
    parts = {"body": body.samples, "down": every - up, "up": up}
    return parts, body.with_samples(every + body.samples + noise)


def share(result, wave):
    return np.vdot(result, wave) / np.vdot(wave, wave)


def left(result, parts, kept):
    """The error, relative to the waves that should have gone."""
    wanted = sum(parts[name] for name in kept)
    return np.linalg.norm(result - wanted) / np.linalg.norm(sum(parts.values()) - wanted)


@pytest.mark.parametrize(
    ("name", "model", "bound"),
    [
        ("true model", layers(), 0.015),
        pytest.param("wrong model", layers((75, 440, 860), 0.95), 0.015, marks=pytest.mark.slow),
        ("no model", None, 0.065),
    ],
)
def test_downgoing_waves_and_reflections_go_and_a_diffraction_stays(
    bench, within, waves, name, model, bound
):
    parts, records = waves
    step = p.Separate(reflections=True)
    result = bench.run(records, PICK, step, setting=p.Setting(model)).samples
    within(
        f"separate, {name}: left of the layers' waves", left(result, parts, ["body"]), bound, "%"
    )
    within(
        f"separate, {name}: lost of the diffraction",
        abs(1 - share(result, parts["body"])),
        0.03,
        "%",
    )


def test_reflections_stay_unless_asked_and_the_model_can_stand_in_for_picks(bench, waves):
    parts, records = waves
    setting = p.Setting(layers())
    up, down = (bench.run(records, p.Separate(keep=k), setting=setting) for k in ("up", "down"))
    assert share(up.samples, parts["up"]) == pytest.approx(1, abs=0.1)
    assert bench.misfit(down, parts["down"]) < 0.02
    assert bench.misfit(up.samples + down.samples, records) < 1e-5


@pytest.mark.slow
def test_uneven_coupling_statics_bad_picks_and_dead_traces_are_borne(bench, waves):
    parts, records = waves
    random, levels = np.random.default_rng(1), len(records) // 3
    gains, statics = (np.tile(random.normal(mean, 0.1, levels), 3) for mean in (1, 0))
    rough = records.with_samples(shifted(records.samples * gains[:, None], 2 * statics))
    rough.samples[[30, 100]] = 0
    rough = bench.run(rough, PICK)
    rough.headers["first_break"][[50, 50 + levels, 50 + 2 * levels]] += 0.025
    result = bench.run(rough, p.Separate(reflections=True), setting=p.Setting(layers())).samples
    assert not result[[30, 100]].any()
    assert left(result, parts, ["body"]) < 0.03


def test_tube_waves_go_on_request_whichever_way_they_run(bench, within, waves):
    parts, records = waves
    down = record(RayEngine(events=["tube-wave"], tube_velocity=1380), layers())
    z = down.components == "z"
    depths = down.header("receiver_z")[z]
    arrivals = down.times[np.abs(down.samples[z]).argmax(axis=1)]
    assert np.polyfit(arrivals[:20], depths[:20], 1)[0] == pytest.approx(1380, rel=0.01)
    tubes = down.samples.copy()
    tubes[z] += bench.events(down[z].with_samples(0 * tubes[z]), 1.2 - depths / 1380).samples * (
        0.5 * tubes.max()
    )
    noisy, setting = records.with_samples(records.samples + tubes), p.Setting(layers())
    kept = bench.run(noisy, p.Separate(reflections=True, tube=True), setting=setting).samples
    within("separate: left of tube waves", abs(share(kept, tubes)), 0.01, "%")
    assert share(kept, parts["body"]) > 0.7


def test_a_flank_stays_where_it_runs_beside_converted_waves(bench, within):
    """Over the short runs between these interfaces, it is as straight as they are."""
    model = layers((60, 560, 330))
    ore = Sphere(position=(-100, 150, 780), radius=22, material="galena")
    body = record(ScatteringEngine(), model.replace(scatterers=[ore]))
    every = record(RayEngine(events=["direct", "primaries", "converted"]), model).samples
    noise = np.random.default_rng(0).normal(0, 1e-4 * np.abs(every).max(), body.shape)
    records = body.with_samples(every + body.samples + noise)
    result = bench.run(records, PICK, p.Separate(reflections=True), setting=p.Setting(model))
    lost = 1 - share(result.samples, body.samples)
    within("separate, between near interfaces: lost of the diffraction", lost, 0.12, "%")
