"""Checking that work fits in memory before it is allocated."""

from contextlib import suppress
from pathlib import Path

import psutil

from simulator.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """Bytes that this process can still take, within any container or address-space limit."""
    room = [int(psutil.virtual_memory().available)]
    process = psutil.Process()
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(limit).read_text()) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - process.memory_info().vms)
    return max(0, min(room))


def format_bytes(count: float) -> str:
    """A size for people.

    >>> format_bytes(2.5e9)
    '2.5 GB'
    """
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work of ``needed`` bytes that would not fit, naming ``what`` and the ``remedy``."""
    if needed > 2**24 and needed > (free := available_memory()):
        raise InputError(
            f"{what} would need {format_bytes(needed)} of memory, and "
            f"{format_bytes(free)} is free; {remedy}"
        )
