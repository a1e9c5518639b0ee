"""Work recorded as it is done, so that a run that was stopped can go on where it was."""

import hashlib
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from simulator.errors import warn
from simulator.files import hdf5
from simulator.files.flat import FlatFormat
from simulator.files.formats import flat_format
from simulator.files.output import kept_folder
from simulator.files.provenance import Provenance
from simulator.files.spool import Spool, SpooledTraces
from simulator.runtime import note
from simulator.runtime.version import version
from simulator.traces import Traces

_HASHED_UP_TO = 2**26  # bytes; a larger file is known by its size, its time and its start
_SAVING_SHARE = 0.05  # of a run's time, at most, goes on saving sums


def fingerprint(facts: Iterable[object], files: Iterable[Path]) -> str:
    """A name for the work that these facts and the contents of these files define."""
    digest = hashlib.sha256(repr([version(), *facts]).encode())
    for path in files:
        status = path.stat()
        large = status.st_size > _HASHED_UP_TO
        digest.update(f"{status.st_size} {status.st_mtime_ns * large}".encode())
        with path.open("rb") as file:
            digest.update(file.read(2**20 if large else -1))
    return digest.hexdigest()[:24]


def work_folder(scratch: Path, name: str) -> Path:
    """The folder for the work ``name`` towards a scratch file. Other work is left, and unused."""
    folder = kept_folder(scratch) / name
    if not folder.exists() and any(path.is_file() for path in folder.parent.rglob("*")):
        warn(
            "the unfinished work on this output came from another study, other input files or "
            "another version; starting afresh"
        )
    return folder


def write_shots(
    scratch: Path,
    work: Path,
    shots: Callable[[int], Iterable[Traces]],
    traces: int,
    provenance: Provenance,
) -> None:
    """Write ``traces`` traces to a scratch file, going on from what the folder ``work`` holds.

    ``shots(first)`` gives the gather of each shot from ``first`` on. After each, a line in a log
    says how many shots, traces and bytes are safe.
    """
    flat, data, log = flat_format(scratch), work / "traces", work / "log"
    work.mkdir(parents=True, exist_ok=True)
    marks = _marks(log, data, traces)
    done, written, size = marks[-1]
    if done:
        note(f"Resuming after shot {done:,}")
    encoder: FlatFormat | None = None
    with data.open("ab") as file, log.open("ab", buffering=0) as journal:
        for stream, length in ((journal, sum(len(_line(*m)) for m in marks[1:])), (file, size)):
            if stream.tell() > length:  # needless truncating makes ext4 flush the file on closing
                stream.truncate(length)
        for count, gather in enumerate(shots(done), done + 1):
            if not len(gather):
                continue
            encoder = encoder or (flat or Spool)(gather, provenance)
            if not size:
                size += file.write(encoder.head(traces))
            size += file.write(encoder.encode(gather, written).data)
            written += len(gather)
            file.flush()
            journal.write(_line(count, written, size))
    if isinstance(encoder, Spool):  # a kill can corrupt HDF5, so that is written last, at once
        hdf5.write_traces(scratch, SpooledTraces(data, encoder).blocks(), provenance)
    else:
        data.replace(scratch)


def _line(*mark: int) -> bytes:
    return " ".join(map(str, mark)).encode() + b"\n"


def _marks(log: Path, data: Path, traces: int) -> list[tuple[int, ...]]:
    """The log's whole lines that the data bear out. The last shot is redone to finish the file."""
    marks: list[tuple[int, ...]] = [(0, 0, 0)]
    if log.exists() and data.exists():
        size = data.stat().st_size
        for line in log.read_bytes().split(b"\n")[:-1]:
            mark = tuple(int(word) for word in line.split() if word.isdigit())
            if (
                len(mark) != 3
                or _line(*mark) != line + b"\n"
                or mark[1] >= traces
                or mark[2] > size
            ):
                break
            marks.append(mark)
    return marks


class Checkpoint:
    """Running sums in a folder, saved after each batch unless that would slow the run."""

    def __init__(self, work: Path) -> None:
        work.mkdir(parents=True, exist_ok=True)
        self._path, self._due = work / "sums", 0.0

    def restore(self, sums: np.ndarray) -> int:
        """Fill ``sums`` with what was saved, and return the number of batches in them."""
        self._due = time.monotonic() + sums.nbytes / 1e9 / _SAVING_SHARE
        if not self._path.exists() or self._path.stat().st_size != 8 + sums.nbytes:
            return 0
        with self._path.open("rb") as file:
            batches = int.from_bytes(file.read(8), "little")
            file.readinto(sums.data)
        note(f"Resuming after batch {batches:,}")
        return batches

    def save(self, sums: np.ndarray, batches: int) -> None:
        if (start := time.monotonic()) < self._due:
            return
        fresh = self._path.with_suffix(".new")
        with fresh.open("wb") as file:
            file.write(batches.to_bytes(8, "little"))
            file.write(sums.data)
        fresh.replace(self._path)
        self._due = start + (time.monotonic() - start) / _SAVING_SHARE
