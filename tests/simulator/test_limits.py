"""Containers, batch jobs and read-only installs, played by files and variables made here."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import cli
from simulator import InputError
from simulator.runtime import available_memory, limits, require_memory, thread_count

MB = 10**6


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Make a process's view of its cgroups, on a machine of 64 cores."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(limits, "_PROCESS", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def make(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text).replace("TOP", str(tmp_path)))

    return make


def test_the_limits_of_a_job_hold_for_its_steps(machine):
    machine(
        {
            "self/cgroup": "0::/slurm/job_7/step_0\n",
            "self/mountinfo": "29 23 0:26 / TOP/cg rw shared:4 - cgroup2 cgroup2 rw\n",
            "cg/slurm/job_7/memory.max": 1000 * MB,
            "cg/slurm/job_7/memory.current": 900 * MB,
            "cg/slurm/job_7/memory.stat": f"active_file {100 * MB}\ninactive_file {200 * MB}\n",
            "cg/slurm/job_7/cpu.max": "250000 100000\n",
            "cg/slurm/job_7/step_0/memory.max": "max\n",
            "cg/slurm/job_7/step_0/cpu.max": "max 100000\n",
            "cg/slurm/job_8/memory.max": MB,
        }
    )
    assert (list(limits.memory_left(held=50 * MB)), thread_count()) == ([400 * MB], 3)
    assert available_memory() <= 400 * MB
    with pytest.raises(InputError, match="a model would need 500 MB"):
        require_memory(500 * MB, "a model", "shrink it")


def test_a_container_under_cgroup_v1(machine):
    machine(
        {
            "self/cgroup": "4:memory:/docker/a1\n2:cpu,cpuacct:/docker/a1\n",
            "self/mountinfo": "1 0 0:1 /docker/a1 TOP/m ro - cgroup cgroup rw,memory\n"
            "2 0 0:2 /docker/a1 TOP/c ro - cgroup cgroup rw,cpu,cpuacct\n",
            "m/memory.limit_in_bytes": 800 * MB,
            "c/cpu.cfs_quota_us": 50000,
            "c/cpu.cfs_period_us": 100000,
        }
    )
    assert (list(limits.memory_left(held=50 * MB)), thread_count()) == ([750 * MB], 1)


def test_slurm_without_cgroups(machine, monkeypatch):
    assert (list(limits.memory_left(0)), thread_count()) == ([], 64)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "8")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    assert (list(limits.memory_left(0)), thread_count()) == ([800 * 2**20], 8)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "300")
    assert (list(limits.memory_left(0)), thread_count()) == ([300 * 2**20], 4)


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX permissions")
@pytest.mark.parametrize(("mode", "cached"), [(0o700, True), (0o777, False)])
def test_kernels_run_from_a_read_only_install_with_no_home(tmp_path, mode, cached):
    # A file where a folder should be stops even root from writing.
    (blocked := tmp_path / "__pycache__").touch()
    (folder := tmp_path / f"shotpoint-cache-{os.getuid()}").mkdir()
    folder.chmod(mode)
    compiling = Path(cli.__file__).parent / "simulator/runtime/compiling.py"
    (tmp_path / "use.py").write_text(
        f"import runpy\nkernel = runpy.run_path({str(compiling)!r})['kernel']\n"
        "@kernel\ndef double(x):\n    return 2 * x\nprint(double(21))\n"
    )
    places = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": tmp_path, "NUMBA_CACHE_DIR": ""}
    environment = os.environ | {name: str(place) for name, place in places.items()}
    run = subprocess.run(
        [sys.executable, tmp_path / "use.py"], env=environment, capture_output=True
    )
    assert (run.stdout.strip(), any(folder.rglob("*.nbi"))) == (b"42", cached), run.stderr
