"""Records through the chain, against the direct wave w(t - r/c) / r worked out another way."""

import pickle

import numpy as np
import pytest
import scipy

from simulator import (
    Engine,
    Experiment,
    Geometry,
    InputError,
    Recording,
    ShotpointWarning,
    Simulation,
    Stations,
)
from simulator.earth import UniformModel
from simulator.engine import Solver
from simulator.instruments import (
    AntiAlias,
    Converter,
    Geophone,
    Ghost,
    Hydrophone,
    LowCut,
    Noise,
    Orientation,
    ReceiverGroup,
    Sampling,
    SourceGroup,
    Statics,
)
from simulator.scattering import ScatteringEngine
from simulator.signatures import (
    AirGuns,
    Boomer,
    Dynamite,
    Explosion,
    Gun,
    Klauder,
    Ricker,
    Sweep,
    Variation,
    Vibroseis,
)

WATER = UniformModel(vp=1500, density=1000)
RICKER = Ricker(frequency=30)
SHOT = np.array([0.0, 0.0, 6.0])
RECEIVERS = np.array([[150.0, 0, 10], [200, 50, 200], [0, 0, 400]])
SWEEP = Sweep(start=10, stop=70, length=4)


class Spreading(Engine, Solver):
    """Any point source's wavelet over the distance, on every component."""

    experiment: Experiment | None = None

    def prepare(self, experiment):
        return Spreading(experiment=experiment)

    def record(self, shot):
        recording, wavelet = self.experiment.recording, self.experiment.source.wavelet
        low, high = self.experiment.geometry.bounds
        assert all(np.all((low <= p) & (p <= high)) for p in (shot.source, shot.receivers))
        wave = direct(wavelet, recording.times, shot.source, shot.receivers)
        return np.array([wave] * len(recording.components), np.float32)


def direct(pulse, times, source=SHOT, receivers=RECEIVERS):
    distances = np.linalg.norm(receivers - source, axis=1, keepdims=True)
    return pulse(times - distances / 1500) / distances


def simulation(*stages, source=None, engine=None, shots=(SHOT,), noise=None, **recording):
    recording = Recording(**{"dt": 0.002, "duration": 0.6, "components": ["p"]} | recording)
    geometry = Geometry(Stations.at(shots), Stations.at(RECEIVERS))
    experiment = Experiment(WATER, source or Explosion(wavelet=RICKER), recording, geometry)
    return Simulation(engine or Spreading(), experiment, noise, stages)


def shoot(*stages, **options):
    return simulation(*stages, **options).record(0)


def close(found, expected, tolerance=1e-4):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def test_without_a_chain_the_engine_gets_the_experiment_itself():
    records = simulation()
    assert records.solver.experiment is records.experiment


@pytest.mark.parametrize("delay", [-0.1, 0.0, 0.33])
def test_a_geophone_obeys_its_differential_equation_even_after_the_wave_has_passed(delay):
    record = shoot(Geophone(damping=0.1, sensitivity=2), components=["z"], delay=delay)
    times, omega = np.arange(0, 1, 2e-5), 2 * np.pi * 10
    coil = ([2, 0, 0], [1, 0.2 * omega, omega**2])
    volts = scipy.signal.lfilter(*scipy.signal.bilinear(*coil, 5e4), direct(RICKER, times))
    assert record.unit == "V"
    close(record.samples, [np.interp(record.times, times, row) for row in volts])


def test_groups_average_the_waves_at_their_elements():
    sources = SourceGroup(points=[(0, 5), (0, -5, 2)], weights=[3, 1])
    records = simulation(
        sources, ReceiverGroup(count=3, spacing=8, azimuth=0), shots=[SHOT + 70, SHOT]
    )
    record = records.record(1)
    waves = [
        weight
        / 3
        * direct(RICKER, record.times, SHOT + source, RECEIVERS + np.array([0, north, 0]))
        for source, weight in [((0, 5, 0), 0.75), ((0, -5, 2), 0.25)]
        for north in (-8, 0, 8)
    ]
    close(record.samples, np.sum(waves, axis=0))
    assert np.array_equal(record.positions("receiver"), RECEIVERS)
    assert "2 runs" in records.describe()[0]


def test_a_receiver_ghost_is_the_wave_of_a_mirror_source():
    options = {"engine": ScatteringEngine(direct=True), "components": list("xzp")}
    real, mirror = (shoot(shots=[SHOT * [1, 1, up]], **options).samples for up in (1, -1))
    ghosted = shoot(Ghost(reflection=-0.9), **options).samples
    for rows in np.split(np.arange(9), 3):
        close(ghosted[rows], (real - 0.9 * mirror)[rows])


def test_a_tool_turned_a_quarter_swaps_its_horizontals():
    engine = ScatteringEngine(direct=True)
    x, y, _ = np.split(shoot(engine=engine, components=list("xyz")).samples, 3)
    record = shoot(Orientation(roll=90), engine=engine, components=["y", "x"])
    close(record.samples, np.vstack([x, -y]))
    assert record.header("tool_roll").tolist() == [90] * 6


def test_statics_shift_by_their_headers_and_stay_with_the_stations():
    first, second = simulation(
        Statics(source=0.02, receiver=0.02), shots=[SHOT, SHOT], duration=0.27
    )
    assert np.array_equal(first.header("receiver_delay"), second.header("receiver_delay"))
    assert first.header("source_delay")[0] != second.header("source_delay")[0]
    for record in (first, second):
        delays = record.header("source_delay") + record.header("receiver_delay")
        close(record.samples, direct(RICKER, record.times - delays[:, None]))


def test_sampling_aliases_unless_the_filter_comes_first():
    sharp = Explosion(wavelet=Ricker(frequency=120))
    raw = shoot(Sampling(), source=sharp, dt=0.004)
    close(raw.samples, direct(sharp.wavelet, raw.times))
    fine = shoot(AntiAlias(frequency=62.5), source=sharp, dt=0.0005)
    close(shoot(AntiAlias(), source=sharp, dt=0.004).samples, fine.samples[:, ::8], 1e-3)
    with pytest.raises(InputError, match="will alias"):
        shoot(LowCut(frequency=3), source=sharp, dt=0.004)


def test_a_correlated_record_holds_the_klauder_wavelet():
    record = shoot(source=Vibroseis(sweep=SWEEP, force=1), duration=1.0)
    close(record.samples, direct(Klauder(sweep=SWEEP), record.times), 2e-3)


def test_an_uncorrelated_record_holds_the_sweep_but_the_engine_does_not():
    source = Vibroseis(sweep=SWEEP, force=1, harmonics=[0.2], correlated=False)
    records = simulation(source=source)
    record, pilot = records.record(0), SWEEP.pilot(0.002)
    assert record.shape == records.shape == (3, 2301)
    assert records.solver.experiment.recording.duration < 0.8
    close(record.samples, direct(lambda t: SWEEP(t) + 0.2 * SWEEP(t, 2), record.times), 2e-3)
    correlated = [np.correlate(row, pilot, "valid") / (pilot @ pilot) for row in record.samples]
    close(shoot(source=source.replace(correlated=True)).samples, correlated, 2e-3)


def test_each_gun_and_ghost_radiates_from_its_own_place():
    guns = [
        Gun(volume="60 in3", position=(-6, 0)),
        Gun(volume="200 in3", position=(6, 2, 1), delay=0.003),
    ]
    source = AirGuns(guns=guns, depth=6, ghost=True)
    record = shoot(AntiAlias(), source=source)
    times, waves = np.arange(0, 0.7, 2e-5), 0
    for gun in guns:
        place = SHOT + gun.position
        pulse = AirGuns(volume=gun.volume, depth=place[2]).wavelet
        waves += direct(pulse, times - gun.delay, place)
        waves -= direct(pulse, times - gun.delay, place * [1, 1, -1])
    filtered = scipy.signal.sosfilt(scipy.signal.butter(12, 125, fs=5e4, output="sos"), waves)
    close(record.samples, filtered[:, ::100][:, :301], 2e-3)


@pytest.mark.parametrize(
    ("source", "dt"),
    [
        (AirGuns(volume=0.002, depth=6, ghost=True, directivity=False, max_frequency=90), 0.002),
        (Dynamite(max_frequency=120), 0.002),
        (Dynamite(charge=20), 0.0001),
    ],
)
def test_the_wavelet_of_a_source_is_what_its_records_hold(source, dt):
    options = {"engine": ScatteringEngine(direct=True), "dt": dt, "components": ["p", "z"]}
    pressure, velocity = np.split(shoot(source=source, **options).samples, 2)
    close(pressure, direct(source.wavelet, dt * np.arange(pressure.shape[1])), 5e-3)
    # The near field too, which the spike's integral carries.
    close(velocity, shoot(source=Explosion(wavelet=source.wavelet), **options).samples[3:], 5e-3)


def test_shots_vary_by_the_stated_amounts():
    variation = Variation(strength=0.1, timing=0.003, stretch=0.05)
    source = Explosion(wavelet=RICKER, variation=variation)
    records = simulation(source=source, shots=[SHOT] * 150, dt=0.001, duration=0.2)
    rows, times = np.array([record.samples[0] for record in records]), records.recording.times
    weights = rows**2 / (rows**2).sum(axis=1, keepdims=True)
    centres = weights @ times
    widths = np.sqrt(weights @ times**2 - centres**2)
    found = [rows.max(axis=1).std() * 150, centres.std(), widths.std() / widths.mean()]
    assert found == pytest.approx([0.1, 0.003, 0.05], rel=0.2)


def test_a_simulation_is_pure_and_can_be_sent_to_another_process():
    source = AirGuns(volume=0.002, depth=6, ghost=True, variation=Variation(timing=0.001))
    stages = [Statics(), Ghost(), Hydrophone(), AntiAlias(), Converter(bits=12, full_scale=0.01)]
    options = {"engine": ScatteringEngine(direct=True), "noise": Noise(snr=50, dead=[2])}
    records = simulation(*stages, source=source, shots=[SHOT, SHOT], **options)
    first, second = records
    assert np.array_equal(pickle.loads(pickle.dumps(records)).record(1).samples, second.samples)
    assert not np.array_equal(first.samples, second.samples)
    assert (first.unit, first.samples.max(), first.samples[1].any()) == ("counts", 2047, False)


def test_doubtful_surveys_are_pointed_out():
    with pytest.warns(ShotpointWarning, match="lies at z = 6 m"):
        simulation(source=AirGuns(volume=0.002, depth=9))
    with pytest.warns(ShotpointWarning, match="strong up to"):
        simulation(source=Boomer(depth=6))
    with pytest.raises(InputError, match="channel 4"):
        simulation(noise=Noise(dead=[4]))
    with pytest.raises(InputError, match="Nyquist"):
        simulation(noise=Noise(snr=1, band=(300, 400)))
