"""Sets of examples: their labels are true, and their bytes depend on the study alone."""

import pickle
import shutil
import subprocess
import sys
import time
import tracemalloc
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cli
import surveys
from simulator import InputError, Traces, using_threads
from simulator.earth import GridModel
from simulator.errors import ShotpointWarning
from surveys.datasets import store
from surveys.datasets.example import Example

STUDY = """
[model.random]
family = "faulted"
shape = { x = 32, z = 24 }
spacing = 12.5
[source]
wavelet = { type = "ricker", frequency = 15.0 }
[recording]
dt = 0.002
duration = 0.35
components = ["p"]
[survey]
sources = { layout = "points", points = [[30.0, 0.0, 10.0], [250.0, 0.0, 10.0]] }
receivers = { layout = "line", start = [5.0, 0.0, 10.0], stop = [385.0, 0.0, 10.0], count = 6 }
[simulation]
engine = "acoustic"
free_surface = false
[noise]
snr = 50.0
"""
QUICK = 'simulation={engine="convolution"}'
families = st.sampled_from(["flat", "folded", "faulted", "salt", "channels", "mixed"])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("set") / "study.toml"
    path.write_text(STUDY)
    return lambda *changes: surveys.load_study(path, changes)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(import_module("surveys.workflows.dataset"), "_report", lambda *_: None)


def stored(folder):
    return (Path(folder) / "dataset.h5").read_bytes()


def test_the_command_writes_a_set_whose_earths_give_its_records(shotpoint, study):
    words = "--count", 3, "-o", "set", "--openfwi", "--vary", "noise.snr=10,20"
    facts = shotpoint.json("dataset", study()._path, *words, "--sections", "convolved")
    assert facts["arrays"]["records"] == [3, 2, 6, 176]
    with h5py.File("set/dataset.h5") as file:
        assert (file["vp"].shape, file["clean"].chunks) == ((3, 32, 24), (1, 2, 6, 176))
        vp, records, clean = file["vp"][:], file["records"][:], file["clean"][:]
        snr = file["drawn/noise.snr"][:]
        assert file.attrs["dt"] == 0.002
        assert file["fault"][:].any(axis=(1, 2)).all()
    again = study("noise=off").replace(model=GridModel.from_arrays(vp=vp[2], spacing=12.5))
    assert np.array_equal(Traces.join(again.records()).samples, clean[2].reshape(12, -1))

    noise = (records - clean) / np.abs(clean).max(axis=(2, 3), keepdims=True)
    assert 1 / noise.std(axis=(1, 2, 3)) == pytest.approx(snr, rel=0.06)
    assert np.abs(np.corrcoef(noise.reshape(6, -1)) - np.eye(6)).max() < 0.15
    assert np.array_equal(np.load("set/data/data1.npy"), records.swapaxes(2, 3))
    assert np.array_equal(np.load("set/model/model1.npy"), vp.swapaxes(1, 2)[:, None])
    assert Path("set/report.html").read_text().count("data:image/png") == 3
    assert shotpoint.json("info", "set/dataset.h5")["examples"] == 3


@settings(max_examples=6)
@given(families, st.integers(0, 10**6))
def test_first_breaks_lie_on_the_onsets(study, family, number):
    causal = 'source.wavelet={type="berlage",frequency=10.0}'
    examples = surveys.Examples(study(f"model.random.family={family}", causal), 1, number)
    item = examples[0]
    sizes = np.abs(item["clean"])
    onsets = 0.002 * np.argmax(sizes > 0.02 * sizes.max(axis=-1, keepdims=True), axis=-1)
    periods = 10.0 * (onsets - item["first_breaks"])
    assert periods.min() > -0.05
    assert periods.max() < 0.3


def test_a_convolved_section_is_the_trace_of_the_convolution_engine(study):
    changes = "model.random.family=flat", "model.random.layers=3", 'dataset.sections=["convolved"]'
    item = surveys.Examples(study(QUICK, *changes), 1)[0]
    slowness = 1 / item["vp"][0]
    times = np.append(0, np.cumsum(12.5 * (slowness[1:] + slowness[:-1]))) - 20 * slowness[0]
    trace = np.interp(times, 0.002 * np.arange(176), item["clean"][0, 0])
    assert np.abs(item["convolved"][0] - trace)[1:].max() < 0.05 * np.abs(trace).max()


@pytest.mark.slow
def test_a_migrated_section_shows_the_convolved_one():
    sections = 'dataset.sections=["convolved","migrated"]'
    changes = "model.random.family=folded", "survey.sources.count=9", sections
    item = surveys.Examples(surveys.load_study("random-earths", changes), 1)[0]
    lit = [item[name][32:96, 20:56].ravel() for name in ("convolved", "migrated")]
    assert np.corrcoef(lit)[0, 1] > 0.7


@pytest.mark.usefixtures("no_pictures")
def test_an_example_is_the_same_in_any_set(study, tmp_path):
    given = study(QUICK, "dataset.vary.source.wavelet.frequency=[10,20]")
    with using_threads(3):
        surveys.dataset(given, tmp_path / "whole", 5)
    with using_threads(1):
        surveys.dataset(given, tmp_path / "grown", 2)
        assert surveys.dataset(given, tmp_path / "grown", 5).facts["made"] == 3
        assert surveys.dataset(given, tmp_path / "grown", 5).facts["made"] == 0
    assert stored(tmp_path / "grown") == stored(tmp_path / "whole")

    share = surveys.dataset(given, tmp_path / "share", 2, first=3).found.examples
    whole = pickle.loads(pickle.dumps(surveys.Dataset(tmp_path / "whole")))
    for item in (share[0], pickle.loads(pickle.dumps(surveys.Examples(given, 9)))[3]):
        np.testing.assert_equal(item, whole[-2])
    assert [item["index"] for item in whole] == [0, 1, 2, 3, 4]
    assert len(np.unique(whole.drawn["source.wavelet.frequency"])) == 5

    with pytest.raises(InputError, match="already holds 5"):
        surveys.dataset(given, tmp_path / "whole", 4)
    with pytest.raises(InputError, match="another study"):
        surveys.dataset(study(QUICK), tmp_path / "whole", 6)
    assert stored(tmp_path / "grown") == stored(tmp_path / "whole")


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("error", "count"), [(KeyboardInterrupt, 5), (OSError, 6), (InputError, 3)]
)
def test_a_stopped_run_keeps_its_examples(study, tmp_path, monkeypatch, error, count):
    make, calls = Example.make, []

    def failing(*arguments):
        calls.append(1)
        if len(calls) == 4:
            raise error("stop")
        return make(*arguments)

    monkeypatch.setattr(Example, "make", failing)
    with using_threads(1), pytest.raises(error):
        surveys.dataset(study(QUICK), tmp_path / "set", 5)
    assert not (tmp_path / "set").exists()
    assert surveys.dataset(study(QUICK), tmp_path / "set", count).facts["made"] == count - 3
    surveys.dataset(study(QUICK), tmp_path / "whole", count)
    assert stored(tmp_path / "set") == stored(tmp_path / "whole")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["set", "whole"]


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bytes(study, tmp_path):
    words = [sys.executable, cli.__file__, "dataset", study()._path, "--count=30", "-o", "set"]
    with subprocess.Popen(words, cwd=tmp_path) as run:
        while not any(log.stat().st_size > 5 for log in tmp_path.glob(".*/kept/*/*.log")):
            assert run.poll() is None
            time.sleep(0.01)
        run.kill()
    assert 0 < surveys.dataset(study(), tmp_path / "set", 30).facts["made"] < 25
    surveys.dataset(study(), tmp_path / "whole", 30)
    assert stored(tmp_path / "set") == stored(tmp_path / "whole")


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_a_cluster_makes_the_same_bytes(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        surveys.dataset(study(), tmp_path / "set", 5, scheduler=cluster.scheduler_address)
    surveys.dataset(study(), tmp_path / "here", 5)
    assert stored(tmp_path / "set") == stored(tmp_path / "here")


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_memory_does_not_grow_with_the_count(study, tmp_path):
    peaks, given = [], study("simulation=off", "survey=off", "model.random.shape={x=64,z=64}")
    for count in (2, 20, 200):
        tracemalloc.start()
        with using_threads(1):
            size = surveys.dataset(given, tmp_path / str(count), count).facts["bytes"]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.05 * size


@pytest.mark.usefixtures("no_pictures")
def test_any_key_is_drawn_and_smaller_examples_are_padded(study, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_LARGEST_CHUNK", 5000)
    vary = (
        '{"survey.receivers.count"=[2,5], model.random.family={choices=["flat","salt"]}, '
        "noise.snr={log=[1,1000]}, survey.sources.points.0.0=[20,40]}"
    )
    more = 'recording.components=["p","z"]', 'instruments=[{type="statics"}]', "noise.dead=[2]"
    given = study(QUICK, f"dataset.vary={vary}", "dataset.primaries=true", *more)
    examples = surveys.dataset(given, tmp_path, 6).found.examples
    for item in examples:
        drawn, live = item["drawn"], np.isfinite(item["receivers"][0, :, 0])
        assert item["records"].shape == (2, 2, 5, 176)
        assert live.sum() == drawn["survey.receivers.count"]
        assert item["sources"][0, 0] == drawn["survey.sources.points.0.0"]
        assert (item["body"] == 1).any() == drawn["model.random.family"]
        assert np.array_equal(item["records"].any(axis=-1), item["polarity"] != 0)
        assert np.array_equal(item["primaries"], item["clean"])
    assert len(set(examples.drawn["survey.receivers.count"])) > 1
    assert examples[0]["statics"][0, 0] != examples[1]["statics"][0, 0]


def test_any_model_and_volumes_without_records(study):
    layers = "model={layers=[{thickness=100.0,vp=2000.0},{vp=3000.0}]}"
    item = surveys.Examples(study(QUICK, layers, "dataset.vary.model.layers.1.vp=[2500,2900]"), 1)[
        0
    ]
    assert item["vp"][0, -1] == pytest.approx(item["drawn"]["model.layers.1.vp"])
    with pytest.warns(ShotpointWarning, match="same earth"):
        surveys.Examples(study(QUICK, layers), 1)
    volume = surveys.Examples(study("simulation=off", "survey=off", "model.random.shape.y=9"), 1)[0]
    assert volume["fault"].shape == (32, 9, 24)
    assert "records" not in volume


def test_rays_reflect_from_a_random_earths_own_horizons(study):
    changes = "model.random.family=flat", "model.random.layers=2", "survey.receivers.count=2"
    rays = 'simulation={engine="ray",events=["primaries"]}'
    item = surveys.Examples(study(rays, *changes, "survey.max_offset=30"), 1)[0]
    base = np.argmax(item["layer"][0] == 1)
    depth, velocity = 12.5 * (base - 0.5) - 10, item["vp"][0, :base].mean()
    time = np.hypot(2 * depth, 25) / velocity
    assert 0.002 * np.abs(item["clean"][0, 0]).argmax() == pytest.approx(time, abs=0.007)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "noise.snr=20,10"], "falls"),
        (["--vary", "noise.snr=0,10"], "noise.snr = 0"),
        (["--vary", "noise.snrr=1,10"], "did you mean 'snr'"),
        (["--vary", "noise.snr=5"], "least, greatest"),
        (["--vary", "bins.size=1,10"], "no example depends on"),
        (["--vary", "source.wavelet.frequency=10,900"], "will alias"),
        (["--vary", "survey.sources.points.7.0=0,1"], "a list of 2"),
        (["--vary", "model.random.throw=20,900"], "300 m deep"),
        (
            [
                "--vary",
                "model.random.vp_top=1500,3000",
                "--vary",
                "model.random.vp_bottom=2000,4000",
            ],
            "compacts",
        ),
        (["--set", "dataset.primaries=true"], "cannot tell"),
        (["--set", 'recording.components=["p","z"]', "--openfwi"], "one component"),
        (["--count", 10**12], "its disk has"),
        (["--count", 0], "count from 1"),
    ],
)
def test_impossible_sets_are_refused_before_any_work(shotpoint, study, monkeypatch, words, message):
    monkeypatch.delattr(Example, "make")
    assert message in shotpoint.error("dataset", study()._path, "--count", 50, "-o", "set", *words)
    assert not list(Path().iterdir())


@pytest.mark.usefixtures("no_pictures")
def test_a_set_still_grows_after_its_folder_has_moved(study, tmp_path):
    (tmp_path / "a").mkdir()
    np.save(tmp_path / "a/vp.npy", np.tile(np.linspace(2000, 3000, 24), (32, 1)))
    shutil.copy(study()._path, tmp_path / "a")
    changes = [QUICK, 'model={grid={vp="vp.npy",spacing=12.5}}', "dataset.vary.noise.snr=[1,9]"]
    surveys.dataset(surveys.load_study(tmp_path / "a/study.toml", changes), tmp_path / "a", 1)
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert (
        surveys.dataset(surveys.load_study(moved / "study.toml", changes), moved, 2).found.made == 1
    )


@pytest.mark.slow
def test_the_plan_gives_the_time_of_the_whole_set(shotpoint):
    shot = shotpoint.json("simulate", "random-earths", "-o", "a.h5", "--dry-run")[
        "expected_seconds"
    ]
    *_, line, _ = surveys.dataset("random-earths", "set", 400, dry_run=True).summary
    number, unit = line.split("roughly ")[1].split()[:2]
    seconds = float(number.replace(",", "")) * {"s": 1, "h": 3600}[unit]
    assert 0.3 < seconds / (400 * shot) < 3  # the earths differ
