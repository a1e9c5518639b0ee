"""Runs that are stopped for real: by signals, by a full disk, and by the death of a worker."""

import os
import platform
import random
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import cli
from simulator import InputError, Simulation, using_cluster
from simulator.files import read_image, read_traces
from simulator.files.output import whole_file
from simulator.runtime import shared_map

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

SHOTS = 12
# The command line, with each shot or batch slowed and announced so that a signal lands mid-run.
SLOWED = """
import itertools, resource, signal, sys, time
import cli
from inversion.imaging import diffraction
from simulator import Simulation
from simulator.files import resume

def slowed(work):
    def run(*arguments):
        print(flush=True)
        time.sleep(60 if next(calls) == stall else 0.02)
        return work(*arguments)
    return run

calls, stall = itertools.count(1), int(sys.argv.pop(1))
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
diffraction._BATCH = 41 * 251
Simulation.record = slowed(Simulation.record)
resume.Checkpoint.save = slowed(resume.Checkpoint.save)
if limit := int(sys.argv.pop(1)):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
cli.main()
"""
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(cli.__file__).parent)}


@pytest.fixture
def study(small_study, monkeypatch):
    monkeypatch.setattr("inversion.imaging.diffraction._BATCH", 41 * 251)  # a shot
    points = [[300.0, 40.0 * shot, 0.0] for shot in range(SHOTS)]
    text = small_study.read_text().replace("[[300.0, 0.0, 0.0]]", str(points))
    small_study.write_text(text + 'method = "stack"\n[noise]\nsnr = 5.0\nseed = 31\n')
    return small_study


@pytest.fixture
def shots_made(monkeypatch):
    made, record = [], Simulation.record
    monkeypatch.setattr(Simulation, "record", lambda s, i: made.append(i) or record(s, i))
    return made


def start(*words, file_limit=0, stall=0):
    command = [
        sys.executable,
        "-c",
        SLOWED,
        *map(str, (stall, file_limit, *words)),
        "--threads",
        "1",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=ENVIRONMENT, text=True, **pipes)


def stop(words, how, after):
    """Signal a run at a random moment, once it has begun that many shots."""
    with start(*words, stall=after + 2) as process:  # it cannot finish before the signal
        for _ in range(after):
            assert process.stdout.readline() == "\n", process.stderr.read()
        time.sleep(random.Random(after).uniform(0, 0.025))
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0


def visible_and_hidden():
    return sorted(path.name for path in Path().iterdir() if path.suffix != ".toml")


@pytest.mark.parametrize(
    ("suffix", "signals"),
    [("sgy", [signal.SIGKILL, signal.SIGINT]), ("h5", [signal.SIGTERM, signal.SIGKILL])],
)
def test_a_killed_simulation_goes_on_to_the_same_file(
    shotpoint, study, shots_made, suffix, signals
):
    whole, output = Path(f"whole.{suffix}"), Path(f"r.{suffix}")
    shotpoint.json("simulate", study, "-o", whole)
    for after, how in enumerate(signals, 3):
        stop(["simulate", study, "-o", output], how, after)
        assert not output.exists()
    shots_made.clear()
    assert "Resuming after shot" in shotpoint("simulate", study, "-o", output).stderr
    assert min(shots_made) >= 5
    assert output.read_bytes() == whole.read_bytes()
    assert visible_and_hidden() == [output.name, whole.name]


def test_a_killed_migration_goes_on_to_the_same_image(shotpoint, study):
    shotpoint.json("simulate", study, "-o", "r.sgy")
    shotpoint.json("migrate", study, "r.sgy", "-o", "whole.h5")
    words = ["migrate", study, "r.sgy", "-o", "i.h5"]
    stop(words, signal.SIGKILL, 5)
    assert "Resuming after batch" in shotpoint(*words).stderr
    assert np.array_equal(read_image("i.h5").values, read_image("whole.h5").values)
    assert visible_and_hidden() == ["i.h5", "r.sgy", "whole.h5"]


def test_a_full_disk_loses_no_finished_shot(shotpoint, study, shots_made):
    shotpoint.json("simulate", study, "-o", "whole.su")
    size = Path("whole.su").stat().st_size
    with start("simulate", study, "-o", "r.su", file_limit=size * 15 // (2 * SHOTS)) as process:
        message = process.communicate()[1]
    assert process.returncode == 1
    assert "cannot write r.su" in message
    assert "the same command goes on" in message
    shots_made.clear()
    shotpoint.json("simulate", study, "-o", "r.su")
    assert sorted(shots_made) == list(range(7, SHOTS))
    assert Path("r.su").read_bytes() == Path("whole.su").read_bytes()


def interrupt(shotpoint, monkeypatch, *words, error=KeyboardInterrupt):
    record = Simulation.record

    def failing(simulation, index):
        if index == 5:
            raise error("stopped")
        return record(simulation, index)

    with monkeypatch.context() as patch:
        patch.setattr(Simulation, "record", failing)
        assert shotpoint(*words).exit_code != 0


@pytest.mark.parametrize("change", ["study", "file"])
def test_a_changed_study_is_not_mixed_in(shotpoint, study, monkeypatch, change):
    Path("shots.csv").write_text("x,y\n" + "".join(f"{x},0\n" for x in range(100, 900, 100)))
    words = ["simulate", study, "--set", 'survey.sources={layout="points",file="shots.csv"}']
    interrupt(shotpoint, monkeypatch, *words, "-o", "r.npy")
    if change == "study":
        words += ["--set", "noise.seed=32"]
    else:
        Path("shots.csv").write_text(Path("shots.csv").read_text().replace("100", "150"))
    assert "another study" in shotpoint(*words, "-o", "r.npy").stderr
    shotpoint.json(*words, "-o", "whole.npy")
    assert np.array_equal(np.load("r.npy"), np.load("whole.npy"))


def test_the_whole_loop_resumes_its_records(shotpoint, study, shots_made, monkeypatch):
    interrupt(shotpoint, monkeypatch, "run", study, "-o", "loop")
    assert not Path("loop").exists()
    shots_made.clear()
    shotpoint.json("run", study, "-o", "loop")
    assert sorted(shots_made) == list(range(5, SHOTS))
    assert len(read_traces("loop/records.h5")) == 41 * SHOTS
    assert visible_and_hidden() == ["loop"]


def test_bad_input_leaves_nothing(shotpoint, study, monkeypatch):
    interrupt(shotpoint, monkeypatch, "simulate", study, "-o", "new/r.sgy", error=InputError)
    assert visible_and_hidden() == []


def test_two_runs_cannot_write_one_output(shotpoint, study):
    with whole_file("new/r.sgy") as scratch:
        scratch.write_text("first")
        Path("new").mkdir()
        with start("simulate", study, "-o", Path("new/r.sgy").resolve()) as second:
            assert "another run is writing" in second.communicate()[1]
    assert (second.returncode, Path("new/r.sgy").read_text()) == (2, "first")


def test_outputs_hold_the_study_the_seed_and_the_version(shotpoint, study):
    shotpoint.json("simulate", study, "-o", "r.h5")
    shotpoint.json("convert", "r.h5", "r.sgy")
    text = Path("r.sgy").read_bytes()[:3200].decode("cp037")
    joined = "".join(text[start + 4 : start + 80] for start in range(0, 3200, 80))
    version = shotpoint.json("info", "r.h5")["shotpoint_version"]
    for words in ("Seeds: 31", f"Shotpoint {version}", '"position":[120.0,0.0,600.0]', '"snr":5.0'):
        assert words in joined


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback. A worker that dies is replaced."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
        silence_logs=50,
    ) as cluster:
        yield cluster


def test_what_is_shared_goes_to_each_worker_once_and_results_stream(cluster, tmp_path):
    log, taken = str(tmp_path / "arrivals"), []

    def arrive():
        with Path(log).open("a") as file:
            print(os.getpid(), file=file)
        return 100

    class Shared:
        def __reduce__(self):
            return arrive, ()

    items = (taken.append(item) or item for item in range(20))
    with using_cluster(cluster.scheduler_address):
        for item, result in enumerate(shared_map(lambda a, b: a + b, Shared(), items)):
            assert (result, len(taken) <= item + 4) == (100 + item, True)
    workers = [worker.pid for worker in cluster.workers.values()]
    assert sorted(map(int, Path(log).read_text().split())) == sorted(workers)


def test_a_cluster_that_loses_a_worker_gives_the_local_result(
    shotpoint, study, cluster, monkeypatch
):
    from simulator.runtime import cluster as module

    shotpoint.json("simulate", study, "-o", "local.sgy")
    shotpoint.json("migrate", study, "local.sgy", "-o", "local.h5")
    result, results, killed = module._result, [], []

    def killing(future):
        if len(results) % SHOTS == 3:
            killed.append(cluster.workers[len(killed)].pid)
            os.kill(killed[-1], signal.SIGKILL)
        results.append(result(future))
        return results[-1]

    monkeypatch.setattr(module, "_result", killing)
    remote = ["--scheduler", cluster.scheduler_address]
    shotpoint.json("simulate", study, "-o", "remote.sgy", *remote)
    shotpoint.json("migrate", study, "remote.sgy", "-o", "remote.h5", *remote)
    assert (len(results), len(killed)) == (2 * SHOTS, 2)
    assert Path("remote.sgy").read_bytes() == Path("local.sgy").read_bytes()
    assert np.array_equal(read_image("remote.h5").values, read_image("local.h5").values)


def workers_told(cluster, code):
    """Run a line of Python on each worker."""
    with cluster.get_client() as client:
        client.wait_for_workers(2)
        client.run(lambda dask_worker: exec(code, {"worker": dask_worker}))


def test_memory_is_judged_on_the_workers(shotpoint, study, cluster, monkeypatch):
    waves = ["--set", 'simulation={engine="acoustic"}', "--set", "recording.components=['p']"]
    plan = ["simulate", study, "-o", "r.sgy", "--dry-run", *waves]
    remote = ["--scheduler", cluster.scheduler_address]
    monkeypatch.setattr("simulator.runtime.memory.available_memory", lambda: 0)
    assert "0 bytes is free;" in shotpoint.error(*plan)
    assert shotpoint.json(*plan, *remote)["memory_bytes"] > 2**24
    patch = "import simulator.runtime.memory as m; "
    workers_told(cluster, patch + "m.kept, m.available_memory = m.available_memory, lambda: 7")
    try:
        assert "7 bytes is free on the worker tcp://127.0.0.1" in shotpoint.error(*plan, *remote)
    finally:
        workers_told(cluster, patch + "m.available_memory = m.kept")


def test_a_killed_client_leaves_no_model_on_the_workers(cluster):
    script = (
        "import sys, time; from simulator.runtime import shared_map, using_cluster\n"
        "with using_cluster(sys.argv[1]):\n"
        "    for _ in shared_map(max, 0, range(9)): print(flush=True); time.sleep(60)"
    )

    def held():
        names = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        return sum(name.startswith("shotpoint") for each in names for name in each)

    command = [sys.executable, "-c", script, cluster.scheduler_address]
    with cluster.get_client() as client:
        client.wait_for_workers(2)
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=ENVIRONMENT) as other:
            other.stdout.readline()
            before = held()
            other.kill()
        deadline = time.monotonic() + 30
        while held() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert (before, held()) == (2, 0)


def test_other_versions_on_the_cluster_are_named(cluster, monkeypatch):
    from simulator.runtime import cluster as module

    def fails():
        with pytest.raises(InputError) as raised, using_cluster(cluster.scheduler_address):
            list(shared_map(max, 0, [1]))
        return str(raised.value)

    def lost(future):
        raise module.CommClosedError

    with monkeypatch.context() as patch:
        patch.setattr("simulator.runtime.nodes.version", lambda: "0.0.1")
        assert "and this machine 0.0.1; install the same version" in fails()
    monkeypatch.setattr(module, "_result", lost)
    with pytest.raises(OSError, match="the scheduler was lost"):
        fails()
    old = {"packages": {"python": platform.python_version(), "distributed": "2020.1.0"}}
    versions = module._Client.get_versions
    monkeypatch.setattr(
        module._Client,
        "get_versions",
        lambda self: versions(self) | {"client": old, "scheduler": old},
    )
    assert re.search(r"the worker \S+ has distributed \S+, and this machine 2020\.1\.0", fails())


LINE = """
[model]
layers = [{ thickness = 150.0, vp = 1800.0 }, { vp = 2400.0 }]
[source]
wavelet = { type = "ricker", frequency = 20.0 }
[recording]
dt = 0.004
duration = 0.4
[survey]
sources = { layout = "line", start = [0.0, 0.0, 0.0], stop = [300.0, 0.0, 0.0], spacing = 30.0 }
receivers = { layout = "line", start = [0.0, 0.0, 0.0], stop = [300.0, 0.0, 0.0], spacing = 15.0 }
[simulation]
engine = "ray"
events = ["primaries"]
[image]
x = { start = 60.0, stop = 240.0, step = 15.0 }
z = { start = 100.0, stop = 200.0, step = 5.0 }
"""
STACK = (
    'processing=[{step="bin"}, {step="sort", by="cmp"}, {step="nmo", velocity=1800.0}, '
    '{step="stack"}]'
)
SLOW_METHODS = ["kirchhoff-time", "least-squares", "rtm", "stolt", "phase-shift", "coherency"]


@pytest.mark.parametrize(
    "method", ["kirchhoff", *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_METHODS)]
)
def test_each_migration_gives_the_local_image_on_a_cluster(shotpoint, cluster, method):
    Path("line.toml").write_text(LINE + f'method = "{method}"')
    shotpoint.json("simulate", "line.toml", "-o", "r.h5")
    migrate = ["migrate", "line.toml", "r.h5"]
    if method in ("stolt", "phase-shift"):
        Path("flow.toml").write_text(STACK)
        migrate[2] = "stack.h5"
        shotpoint.json("process", "r.h5", "--flow", "flow.toml", "-o", migrate[2])
    shotpoint.json(*migrate, "-o", "local.h5")
    shotpoint.json(*migrate, "-o", "remote.h5", "--scheduler", cluster.scheduler_address)
    local, remote = (read_image(f"{name}.h5").values for name in ("local", "remote"))
    assert np.abs(remote - local).max() < 1e-5 * np.abs(local).max()


def test_a_scheduler_that_does_not_answer_is_named(shotpoint, study, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("simulator.runtime.cluster._CONNECT_TIMEOUT", 0.2)
    with socket.socket() as held:  # our own port, bound so that nothing else can listen on it
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        message = shotpoint.error("simulate", study, "-o", "r.sgy", "--scheduler", address)
    assert f"no dask scheduler answers at '{address}'" in message
    assert visible_and_hidden() == []
