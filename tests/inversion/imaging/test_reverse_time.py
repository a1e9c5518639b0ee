import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy

from inversion.imaging import ReverseTime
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
from simulator.earth import GridModel, Layer, LayeredModel, UniformModel
from simulator.files import read_image
from simulator.files.resume import Checkpoint
from simulator.finite_difference import AcousticEngine, ElasticEngine
from simulator.signatures import Berlage, Explosion, Ricker

SPEED, DT = 2000.0, 0.004
ROCK = UniformModel(vp=SPEED, density=2000.0)
SOURCE = Explosion(wavelet=Ricker(frequency=15.0))
X, Z = Axis(start=0, stop=800, step=10), Axis(start=0, stop=500, step=5)
RTM = ReverseTime(x=X, z=Z)
LAYERS = LayeredModel(
    layers=(
        Layer(vp=2000, vs=1200, density=2000, thickness=300),
        Layer(vp=2200, vs=1400, density=2200),
    )
)
R = (2200**2 - 2000**2) / (2200**2 + 2000**2)


def line(*x, z=0.0):
    return np.array([[each, 0.0, z] for each in x])


SPREAD = line(*range(0, 801, 20))


def exact(paths, shots, receivers=SPREAD, source=SOURCE, offset=np.inf, samples=240):
    """A point source's pressure, times 0.1, along the distances that ``paths`` gives."""
    gathers = []
    for number, shot in enumerate(shots, 1):
        near = receivers[np.linalg.norm(receivers - shot, axis=1) <= offset]
        distances = paths(shot, near)[:, None]
        headers = {"shot": np.full(len(near), number), "component": np.full(len(near), "p")}
        for n, axis in enumerate("xyz"):
            headers |= {
                f"source_{axis}": np.full(len(near), shot[n]),
                f"receiver_{axis}": near[:, n],
            }
        pulses = source.wavelet(DT * np.arange(samples) - distances / SPEED)
        gathers.append(Traces(0.1 * pulses / distances, DT, headers=headers))
    return Traces.join(gathers)


def through(point):
    return lambda shot, receivers: sum(
        np.linalg.norm(e - point, axis=-1) for e in (shot, receivers)
    )


def mirrored(point, dip=0.0):
    normal = np.array([-np.sin(np.radians(dip)), 0, np.cos(np.radians(dip))])
    return lambda shot, receivers: np.linalg.norm(
        receivers - shot - 2 * normal * ((point - shot) @ normal), axis=1
    )


def simulated(model, engine, components, shots=(400,), depth=10.0, receivers=SPREAD):
    geometry = Geometry(
        Stations.at(line(*shots, z=depth)), Stations.at(receivers + line(0, z=depth))
    )
    recording = Recording(dt=DT, duration=0.9, components=components)
    return Traces.join(Simulation(engine, Experiment(model, SOURCE, recording, geometry)))


def envelope(image):
    return replace(image, values=np.abs(scipy.signal.hilbert(image.values, axis=2)))


def depths(image, *x):
    return image.axes["z"][image.values[np.array(x) // 10, 0].argmax(axis=1)]


FLAT = exact(mirrored(np.array([0, 0, 300])), line(400))


@pytest.mark.parametrize("wavelet", [SOURCE.wavelet, Berlage(frequency=15.0)])
def test_a_bed_peaks_at_its_coefficient_with_zero_phase(wavelet):
    source = Explosion(wavelet=wavelet)
    wide = line(*range(-400, 1201, 20))  # a short spread cuts the Fresnel zone, and turns the phase
    records = exact(mirrored(np.array([0, 0, 300])), line(400), wide, source)
    column = (
        RTM.replace(mute=False, max_frequency=30.0).migrate(records, ROCK, source).values[40, 0]
    )
    assert column[30:].argmax() == 30
    assert column[60] == pytest.approx(0.1, rel=0.15)
    assert column[54:60] == pytest.approx(column[66:60:-1], abs=0.015)


def test_a_diffractor_collapses_to_within_a_cell():
    point = np.array([330.0, 0.0, 300.0])
    image = envelope(RTM.migrate(exact(through(point), line(100, 400, 700)), ROCK, SOURCE))
    assert np.all(np.abs(image.peak - point) <= [10, 0, 5])
    assert image.values[np.abs(X.values - 330) > 100].max() < 0.2 * image.values.max()


def test_a_bed_at_45_degrees_keeps_its_dip():
    records = exact(mirrored(np.array([0, 0, 50]), 45.0), line(300, 400, 500, 600, 700))
    x = np.arange(140, 300, 20)
    found = depths(RTM.migrate(records, ROCK, SOURCE), *x)
    assert np.degrees(np.arctan(np.polyfit(x, found, 1)[0])) == pytest.approx(45, abs=1)
    assert found == pytest.approx(x + 50, abs=5)


@pytest.mark.parametrize(("scale", "bend"), [(0.8, 1), (1.2, -1)])
def test_low_speeds_frown_and_high_speeds_smile(scale, bend):
    records = exact(through(np.array([400, 0, 300])), line(*range(100, 701, 50)), offset=60)
    image = envelope(RTM.replace(velocity={"scale": scale}).migrate(records, ROCK, SOURCE))
    left, apex, right = depths(image, 320, 400, 480)
    assert np.sign(apex - 300) == -bend
    assert min(bend * (left - apex), bend * (right - apex)) >= 15


def test_a_bow_tie_becomes_its_syncline():
    x = np.arange(0, 801, 10)
    base = 250 + 150 * np.exp(-(((x - 400) / 160) ** 2))  # its focus lies 315 m deep
    heavy = np.clip((Z.values - base[:, None]) / 5 + 0.5, 0, 1)
    model = GridModel.from_arrays(vp=SPEED, density=2000 + 500 * heavy, spacing={"x": 10, "z": 5})
    records = simulated(model, AcousticEngine(free_surface=False), ("p",), range(50, 800, 100))
    over_axis = (records.header("source_x") == 350) & (records.header("receiver_x") == 440)
    late = np.abs(scipy.signal.hilbert(records.samples[over_axis][0]))[62:]
    assert len(scipy.signal.find_peaks(late, prominence=0.05 * late.max())[0]) >= 2
    image = RTM.replace(line_source=True).migrate(records, ROCK, SOURCE)
    assert depths(image, *x[15:66:5]) == pytest.approx(base[15:66:5], abs=10)


def patch(half, step):
    side = np.arange(-half, half + 1, step)
    return np.array([[x, y, 0.0] for x in side for y in side])


def test_a_diffractor_in_three_dimensions():
    side, point = Axis(start=-160, stop=160, step=20), np.array([-40.0, 20.0, 180.0])
    method = ReverseTime(x=side, y=side, z=Axis(start=80, stop=280, step=10), mute=False)
    source = Explosion(wavelet=Ricker(frequency=10.0))
    records = exact(through(point), line(0), patch(200, 40), source, samples=110)
    image = envelope(method.migrate(records, ROCK, source))
    assert np.all(np.abs(image.peak - point) <= [20, 20, 10])


@pytest.mark.slow
def test_a_bed_in_three_dimensions_peaks_at_its_coefficient():
    side = Axis(start=-20, stop=20, step=20)
    method = ReverseTime(x=side, y=side, z=Axis(start=250, stop=350, step=5), spacing=12.0)
    records = exact(mirrored(np.array([0, 0, 300])), line(0), patch(800, 25), samples=175)
    column = method.replace(mute=False).migrate(records, ROCK, SOURCE).values[1, 1]
    assert (column.argmax(), column.max()) == (10, pytest.approx(0.1, rel=0.1))


@pytest.mark.parametrize("components", [("p",), ("z",), ("p", "x", "z")])
def test_every_component_gives_the_coefficient_without_the_direct_wave(within, components):
    records = simulated(LAYERS, AcousticEngine(free_surface=False), components)
    image = RTM.replace(line_source=True).migrate(records, LAYERS, SOURCE)
    assert image.peak[2] == 300
    within("Reverse-time migration's coefficient", image.values[40, 0, 60], 0.08, "%", of=R)
    assert np.abs(image.values[..., :30]).max() < 0.2 * R


def test_a_free_surface_turns_the_ghosts_into_a_zero_phase_pulse():
    engine = AcousticEngine()
    records = simulated(LAYERS, engine, ("p",), depth=20.0)
    column = RTM.suited_to(engine, records).migrate(records, LAYERS, SOURCE).values[40, 0]
    assert np.abs(column).argmax() == column.argmax() == 60


def test_a_solid_gives_images_of_both_waves():
    records = simulated(LAYERS, ElasticEngine(free_surface=False), ("x", "z"))
    method = RTM.replace(elastic=True, line_source=True, velocity={"smooth": 20.0})
    pp, ps = (method.replace(mode=mode).migrate(records, LAYERS, SOURCE) for mode in ("PP", "PS"))
    assert depths(pp, 350, 400, 450) == pytest.approx(300, abs=5)
    assert pp.values[40, 0].max() == pytest.approx(R, rel=0.2)
    # The converted wave has opposite signs on the two sides of the shot, and its image one.
    assert depths(ps, 250, 550) == pytest.approx(300, abs=5)
    assert ps.values[25, 0, 50:70] == pytest.approx(ps.values[55, 0, 50:70], abs=0.003)


def test_illumination_evens_out_depth():
    shallow, deep = (exact(mirrored(np.array([0, 0, z])), line(400)) for z in (200, 450))
    records = shallow.with_samples(shallow.samples + deep.samples)
    for illumination, ratio in ((True, 1.0), (False, 200 / 450)):
        column = RTM.replace(illumination=illumination).migrate(records, ROCK, SOURCE).values[40, 0]
        assert column[90] / column[40] == pytest.approx(ratio, rel=0.2)


def test_memory_threads_resuming_and_pickling_change_nothing(tmp_path):
    small = ReverseTime(x=X, z=Z, max_frequency=10.0)
    records = exact(mirrored(np.array([0, 0, 300])), line(*range(0, 801, 100)), offset=100)
    with using_threads(1):
        whole = small.migrate(records, ROCK, SOURCE).values
    migration = pickle.loads(pickle.dumps(small.prepare(records, ROCK, SOURCE)))
    sums, batches = migration.zeros(), list(migration.batches())
    assert len(batches) == 2
    migration.add(sums, batches[0])
    Checkpoint(tmp_path).save(sums, 1)
    spoilt = records.with_samples(records.samples * (records.header("shot") > 8)[:, None])
    with using_threads(3):
        resumed = small.replace(memory=0.4).migrate(
            spoilt, ROCK, SOURCE, checkpoint=Checkpoint(tmp_path)
        )
    assert np.array_equal(resumed.values, whole)


def test_map_coordinates_trace_order_and_repeats_change_nothing():
    east = 734_000.0
    moved = {f"{end}_x": FLAT.header(f"{end}_x") + east for end in ("source", "receiver")}
    shuffled = np.random.default_rng(0).permutation(np.r_[: len(FLAT), 3, 7])
    records = replace(FLAT, headers=FLAT.headers | moved)[shuffled]
    far = RTM.replace(x=X.replace(start=east, stop=east + 800)).migrate(records, ROCK, SOURCE)
    assert far.values == pytest.approx(RTM.migrate(FLAT, ROCK, SOURCE).values, abs=1e-4)


def changed(**columns):
    headers = FLAT.headers | {k: np.resize(v, len(FLAT)) for k, v in columns.items()}
    return replace(FLAT, headers=headers)


@pytest.mark.parametrize(
    ("records", "keys", "message"),
    [
        (changed(source_x=9e4), {}, "before any wave from the image"),
        (changed(source_x=[400, 450]), {}, "sources up to 50 m apart"),
        (changed(receiver_y=[0, 400]), {}, "400 m to the side of the section"),
        (changed(component=""), {}, "do not say what they record"),
        (changed(component="y"), {}, "component y cannot be used"),
        (FLAT, {"components": ("z",)}, "records hold p"),
        (changed(receiver_z=-30), {"free_surface": True}, "above the free surface"),
        (replace(FLAT, dt=0.05), {}, "cannot hold the source's pulse"),
        (FLAT.with_samples(FLAT.samples * np.nan), {}, "shot 1 holds NaN"),
        (FLAT.with_samples(FLAT.samples * 0), {}, "nothing to image"),
        (FLAT, {"elastic": True}, "is a fluid"),
        (FLAT, {"mode": "PS"}, "needs elastic"),
        (FLAT, {"elastic": True, "y": X}, "is 2-D"),
        (FLAT, {"spacing": 0.001}, "of memory"),
    ],
)
def test_what_does_not_fit_is_refused(records, keys, message):
    with pytest.raises(InputError, match=message):
        RTM.replace(**keys).migrate(records, ROCK, SOURCE)


def test_records_outside_a_gridded_model_are_refused():
    model = GridModel.from_arrays(vp=np.full((9, 9), SPEED), spacing=100, origin=[5000, 0, 0])
    with pytest.raises(InputError, match="outside the model"):
        RTM.migrate(FLAT, model, SOURCE)


def test_the_loop_scores_a_migration(shotpoint):
    fewer = ("--set", "survey.sources.spacing=600", "--set", "source.wavelet.frequency=7")
    facts = shotpoint.json("run", "gas-pocket", "-o", "out", *fewer, "--set", "model.scatterers=[]")
    assert abs(facts["reflectors"][1]["depth_error"]) < 10
    top, *_, bottom = read_image("out/image-illumination.h5").values.mean(axis=(0, 1))
    assert top > 0 > bottom


@pytest.mark.slow
def test_marmousi_is_imaged(shotpoint, shared, within):
    similarity = shotpoint.json("run", shared / "studies/marmousi.toml")["similarity"]
    within("Marmousi's similarity, from 1", 1 - similarity, 0.15)
