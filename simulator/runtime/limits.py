"""The memory and processors that a container or a batch job grants this process."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
_MEMORY_FILES = (  # limit, usage and the prefix of totals in memory.stat, for cgroup v2 and v1
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_UNLIMITED = 2**60


def memory_left(held: int) -> Iterator[int]:
    """Bytes left under each limit, for a process that has ``held`` bytes in memory."""
    for folder in _groups("memory", _PROCESS):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            if 0 < (limit := _number(folder / limit_file)) < _UNLIMITED:
                # The limit is shared with the group's other processes. Cached files give way.
                words = _words(folder / "memory.stat")
                stat = dict(zip(words[::2], words[1::2], strict=False))
                cached = sum(
                    int(stat.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive")
                )
                yield limit - max(held, _number(folder / usage_file) - cached)
    # SLURM may watch a job's memory without a cgroup, and kill it when over.
    per_cpu = _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE")
    if megabytes := _variable("SLURM_MEM_PER_NODE") or per_cpu:
        yield megabytes * 2**20 - held


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its share of their time is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    granted = _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE")
    return min(filter(None, (cores or 1, granted, *_quotas(_PROCESS))))


@cache
def _quotas(process: Path) -> list[int]:
    """In whole cores."""
    quotas = []
    for folder in _groups("cpu", process):
        old = [*_words(folder / "cpu.cfs_quota_us"), *_words(folder / "cpu.cfs_period_us")]
        with suppress(ValueError, ZeroDivisionError):  # no such file, or "max"
            quota, period = map(int, _words(folder / "cpu.max") or old)
            quotas += [math.ceil(quota / period)] if quota > 0 else []
    return quotas


@cache
def _groups(controller: str, process: Path) -> list[Path]:
    """The folders of the process's cgroup and of all above it, whose limits hold too."""
    own: dict[str, PurePosixPath] = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        own |= dict.fromkeys(controllers.split(","), PurePosixPath(name))
    folders = []
    for line in _text(process / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system[:1] == ["cgroup2"]:
            group = own.get("")
        elif system[:1] == ["cgroup"] and controller in system[-1].split(","):
            group = own.get(controller)
        else:
            continue
        # A container mounts its own group as the top.
        root, top = mount[3], Path(mount[4].replace("\\040", " "))
        inner = group.relative_to(root) if group and group.is_relative_to(root) else PurePosixPath()
        folders += [top / part for part in (inner, *inner.parents)]
    return folders


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _number(path: Path) -> int:
    return int(text) if (text := _text(path).strip()).isdecimal() else 0


def _variable(name: str) -> int:
    return int(text) if (text := os.environ.get(name, "")).isdecimal() else 0
