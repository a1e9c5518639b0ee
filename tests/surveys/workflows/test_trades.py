"""Blending, decimation, ambient noise and time lapse, through the loop."""

from dataclasses import dataclass

import numpy as np
import pytest

import surveys
from simulator import Engine, Experiment, InputError, ShotpointWarning, Traces, using_threads
from simulator.engine import Solver
from simulator.files import read_traces
from surveys.study import Study
from surveys.time_lapse import nrms
from surveys.workflows.loop import shot_aside
from surveys.workflows.trades import weigh_trades


@dataclass
class Pulses(Solver):
    experiment: Experiment

    def record(self, shot):
        top, below = self.experiment.model.layers
        mirror = shot.source * [1, 1, -1] + [0, 0, 2 * top.thickness]
        total, times = 0, self.experiment.recording.times
        for origin, size in ((shot.source, 1), (mirror, (below.vp - top.vp) / (below.vp + top.vp))):
            paths = np.linalg.norm(shot.receivers - origin, axis=1)[:, None]
            total += size * self.experiment.source.wavelet(times - paths / top.vp) / paths
        return total[None].astype(np.float32)


class Exact(Engine):
    """A direct wave and one reflection, with nothing to compile."""

    def prepare(self, experiment):
        return Pulses(experiment)


def line(spacing, depth=0):
    return {"layout": "line", "start": [0, 0, depth], "stop": [400, 0, depth], "spacing": spacing}


def study(sources=None, receivers=None, survey=None, **tables):
    stations = {"sources": sources or line(200), "receivers": receivers or line(20, 300)}
    given = {
        "model": {"layers": [{"vp": 2000, "thickness": 500}, {"vp": 3000}]},
        "source": {"wavelet": {"type": "ricker", "frequency": 20}},
        "recording": {"dt": 0.004, "duration": 0.5, "components": ["p"]},
        "survey": stations | (survey or {}),
        "simulation": Exact(),
    }
    return Study(**given | tables)


def blended(**tables):
    blending = {"sources": 2, "dither": 0.2}
    return study(line(10), line(200, 300), **{"blending": blending} | tables)


def listening(**tables):
    ring = {"layout": "ring", "center": [200, 0, 0], "radius": 500, "count": 90}
    steps = [{"step": "virtual-shots", "sources": [1], "duration": 0.5}]
    given = {"ambient": {"records": 8, "length": 4}, "processing": steps}
    model = {"layers": [{"vp": 2000, "thickness": 5000}, {"vp": 3000}]}
    return study(ring, line(40), model=model, **given | tables)


@pytest.fixture
def weigh(tmp_path):
    def facts(given):
        with shot_aside(given, given.geometry(), tmp_path / "out") as done:
            (trade,) = weigh_trades(done)
        return trade.facts()

    return facts


def test_blended_records_are_windows_of_the_sum_of_the_shots_with_one_noise():
    records = blended().records()
    alone = Traces.join(blended(blending=None).records()).samples.reshape(41, 3, -1)
    starts, total = np.round(records.schedule.times / 0.004).astype(int), records.continuous.samples
    wanted = np.zeros_like(total)
    for start, shot in zip(starts, alone, strict=True):
        wanted[:, start : start + 126] += shot
    np.testing.assert_array_equal(total, wanted)
    assert np.bincount(records.schedule.sources).tolist() == [0, 21, 20]
    noisy = blended(noise={"level": 1e-4}).records()
    assert np.std(noisy.continuous.samples - total) == pytest.approx(1e-4, rel=0.05)
    (last,) = noisy.shots(40)
    np.testing.assert_array_equal(last.samples, noisy.continuous.samples[:, starts[40] :][:, :126])
    assert (last.header("firing_time") == records.schedule.times[40]).all()


def test_a_rolling_spread_hears_the_shots_for_which_it_is_not_live():
    with pytest.warns(ShotpointWarning, match="shots for which they are not live"):
        rolling = Traces.join(blended(survey={"max_offset": 150}).records())
    fixed = Traces.join(blended().records())
    np.testing.assert_array_equal(
        rolling.samples, fixed.samples[abs(fixed.header("offset")) <= 150]
    )


def test_blending_halves_time_and_cost_and_only_dither_lets_it_be_undone(weigh):
    steps, cost = [{"step": "deblend"}], {"per_day": 1000, "shots_per_day": 41}
    facts = weigh(blended(processing=steps, cost=cost))
    assert facts["unblended_time"] == pytest.approx(41 * 0.504)
    assert facts["time_saved"] == pytest.approx(0.48, abs=0.03)
    assert facts["cost"] == pytest.approx(1000 * (1 - facts["time_saved"]))
    assert facts["blending_snr"] > 20 > 2 > facts["blending_snr_raw"]
    assert (
        weigh(blended(processing=steps, blending={"sources": 2, "dither": 0}))["blending_snr"] < 8
    )


def test_a_towed_spread_is_deblended_by_channel_and_can_be_displaced(weigh):
    streamer = {"type": "streamer", "size": [400, 10], "azimuth": 90, "cables": 1, "channels": 3}
    streamer |= {"receiver_spacing": 25, "near_offset": 150, "source_spacing": 10}
    towed = study().replace(survey={"template": streamer})
    steps = [{"step": "deblend", "gather": "channel"}]
    facts = weigh(towed.replace(blending={"interval": 0.25, "dither": 0.12}, processing=steps))
    assert facts["blending_snr"] > 20 > 3 > facts["blending_snr_raw"]
    assert 5 < weigh(towed.replace(time_lapse={"receiver_error": 3}))["nrms"] < 50


def test_half_the_receivers_give_half_the_energy_until_they_are_rebuilt(weigh):
    steps = [{"step": "reconstruct"}]
    facts = weigh(study(receivers=line(10, 300), survey={"decimation": {}}, processing=steps))
    assert facts["sampling_snr_raw"] == pytest.approx(3, abs=0.3)
    assert facts["sampling_snr"] > 15
    assert facts["largest_gap"] == 30


def test_traces_rebuilt_inside_an_obstacle_and_noise_are_not_charged_to_decimation(weigh):
    survey = {"decimation": {"keep": 1}, "exclusions": [{"points": [[100, 0]], "buffer": 15}]}
    given = study(receivers=line(10, 300), survey=survey, processing=[{"step": "reconstruct"}])
    assert weigh(given)["sampling_snr"] is None
    facts = weigh(given.replace(noise={"snr": 10}))
    assert facts["sampling_snr_ideal"] == pytest.approx(facts["sampling_snr"])


def test_ambient_records_are_one_unbroken_convolution_on_any_number_of_threads():
    given = listening(ambient={"records": 3, "length": 0.7})
    records = given.records()
    shots = Traces.join(given.replace(ambient=None).records()).samples.reshape(90, 11, -1)
    noise = np.vstack([records._emitted(stretch) for stretch in range(4)]).T
    wanted = sum(np.convolve(n, shot[4]) for n, shot in zip(noise, shots, strict=True))
    with using_threads(1):
        found = Traces.join(records)
    assert found.shape == records.shape == (33, 175)
    np.testing.assert_allclose(found.samples[4::11].ravel(), wanted[175:700], atol=1e-6)
    with using_threads(3):
        np.testing.assert_array_equal(Traces.join(given.records()).samples, found.samples)


@pytest.mark.parametrize("method", ["correlate", "deconvolve", "coherence"])
def test_a_virtual_shot_has_the_speed_of_the_direct_wave(weigh, method):
    step = {"step": "virtual-shots", "sources": [1], "duration": 0.5, "method": method}
    facts = weigh(listening(processing=[step], ambient={"records": 16, "length": 8}))
    assert facts["virtual_speed"] == pytest.approx(2000, rel=0.02)
    assert facts["virtual_snr"] > 12


def test_identical_surveys_have_no_nrms_and_noise_alone_has_141(weigh):
    same = weigh(study(time_lapse={}))
    assert (same["nrms"], same["change_seen"]) == (0, False)
    noise = weigh(study(time_lapse={}, noise={"level": 1e3}))
    assert noise["nrms"] == pytest.approx(141.4, abs=2)
    assert not noise["change_seen"]


def test_nrms_of_a_small_shift_follows_the_frequency():
    times = np.arange(1000) * 0.001
    base, late = (np.sin(2 * np.pi * 30 * (times - shift)) for shift in (0, 0.001))
    assert nrms(base, late) == pytest.approx(200 * np.sin(np.pi * 30 * 0.001))


def test_a_change_is_seen_until_noise_or_position_errors_hide_it(weigh):
    change = {"layers": [{"layer": 2, "vp": -0.05}]}
    assert weigh(study(time_lapse=change))["change_seen"]
    quiet, loud = (weigh(study(time_lapse=change, noise={"level": x})) for x in (2e-6, 2e-5))
    assert (quiet["change_seen"], loud["change_seen"]) == (True, False)
    assert quiet["change_to_noise"] == pytest.approx(10 * loud["change_to_noise"], rel=0.01)
    assert not weigh(study(time_lapse=change | {"source_error": 30}))["change_seen"]


def test_noise_that_grows_with_the_change_gets_a_warning(weigh):
    given = study(receivers=line(20, 490), time_lapse={"layers": [{"layer": 2, "vp": 1}]})
    with pytest.warns(ShotpointWarning, match="give noise.level"):
        weigh(given.replace(noise={"snr": 10}))


def test_a_displaced_survey_records_where_it_is_and_says_where_it_should_be():
    errors = {"source_error": 8, "receiver_error": 3}
    given = study(line(5), line(4, 300), {"max_offset": 100}, time_lapse=errors)
    planned = given.geometry()
    moved = given.time_lapse.repeated(planned)
    for role, error in (("sources", 8), ("receivers", 3)):
        shifts = getattr(moved, role).positions - getattr(planned, role).positions
        assert shifts.std(axis=0) == pytest.approx([error, 0, 0], rel=0.2)
    base, later = given.records().record(40), given.records(moved).record(40)
    for name, column in base.headers.items():
        np.testing.assert_array_equal(later.headers[name], column)
    paths = np.linalg.norm(moved.shot(40).receivers - moved.sources.positions[40], axis=1)
    np.testing.assert_allclose(later.times[later.samples.argmax(axis=1)], paths / 2000, atol=0.0021)


def test_displaced_stations_keep_to_their_line_and_to_the_ground():
    slant = {"layout": "line", "start": [0, 0], "stop": [300, 400], "spacing": 50}
    slope = {"points": [[-100, 0, -20], [400, 0, 80]]}
    given = study(slant, slant, {"elevation": slope}, time_lapse={"receiver_error": 5})
    x, y, z = given.time_lapse.repeated(given.geometry(), given.site()).shot(0).receivers.T
    assert np.abs(x - np.arange(0, 301, 30)).max() > 2
    assert (y, z) == (pytest.approx(x * 4 / 3), pytest.approx(-0.2 * x))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"blending": {"dither": 0.3}}, "could swap a source's shots"),
        ({"blending": {"dither": 0, "sources": 4}}, "only 3 shots"),
        ({"ambient": {"records": 1, "length": 0.1}}, "shorter than the echoes"),
        ({"ambient": {"records": 10**12, "length": 1}}, "use fewer ambient.records"),
        ({"ambient": {"records": 1, "length": 1}, "blending": {"dither": 0}}, "either"),
        ({"time_lapse": {"layers": [{"layer": 3}]}}, "layer 3, but there are 2"),
        ({"processing": [{"step": "deblend"}]}, "needs firing times"),
    ],
)
def test_faults_are_found_before_anything_is_shot(tmp_path, monkeypatch, tables, message):
    monkeypatch.delattr(Pulses, "record")
    with pytest.raises(InputError, match=message):
        surveys.run(study(**tables), tmp_path / "out")


def test_a_report_opens_with_its_trades_and_keeps_their_files(tmp_path):
    given = blended(time_lapse={}, survey={"decimation": {"stations": "sources"}})
    result = surveys.run(given, tmp_path / "out")
    assert [line.split()[0] for line in result.summary[:3]] == ["Blending", "Decimation", "The"]
    assert result.summary[0].split(",")[0] in (tmp_path / "out/report.html").read_text()
    assert read_traces(tmp_path / "out/continuous.h5").shape[0] == 3
    assert read_traces(tmp_path / "out/monitor.h5").shape[0] == result.facts["traces"] == 63
    assert len((tmp_path / "out/schedule.csv").read_text().splitlines()) == 22
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_comparing_sets_quality_against_listening_time(tmp_path):
    studies = {f"{n} records": listening(ambient={"records": n, "length": 2}) for n in (1, 8)}
    result = surveys.compare(studies, tmp_path / "out")
    short, long = result.facts["studies"]
    assert long["virtual_snr"] > short["virtual_snr"] + 4
    assert any("listening time 16 s (+700%)" in line for line in result.summary)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "least", "most"),
    [
        ("blended-line", "blending_snr", 45, 99),
        ("jittered-line", "sampling_snr", 28, 99),
        ("ambient-noise", "virtual_speed_error", -1, 1),
        ("time-lapse", "change_to_noise", 12, 99),
    ],
)
def test_bundled_studies_show_their_trade(shotpoint, name, key, least, most):
    assert least < shotpoint.json("run", name)[key] < most
