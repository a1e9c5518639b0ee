"""Work recorded as it is done, so that a run that was stopped can go on where it was."""

import hashlib
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.errors import warn
from simulator.files import hdf5
from simulator.files.flat import FlatFormat
from simulator.files.formats import flat_format
from simulator.files.output import kept_folder
from simulator.files.provenance import Provenance
from simulator.files.segy_layout import FILE_HEADERS
from simulator.files.segy_writer import Segy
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
    scratches: Sequence[Path],
    work: Path,
    shots: Callable[[int], Iterable[Sequence[Traces]]],
    traces: int,
    provenance: Provenance,
) -> None:
    """Write ``traces`` traces to each scratch file, going on from what the folder ``work`` holds.

    ``shots(first)`` gives, for each shot from ``first`` on, its gather for each file.
    """
    work.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        files = [
            stack.enter_context(closing(_ShotFile(scratch, work, number, traces, provenance)))
            for number, scratch in enumerate(scratches)
        ]
        if done := min(file.shots for file in files):
            note(f"Resuming after shot {done:,}")
        for count, gathers in enumerate(shots(done), done + 1):
            for file, gather in zip(files, gathers, strict=True):
                file.add(count, gather)
    for file in files:
        file.finish()


class _ShotFile:
    """After each shot, a line in a log says how many shots, traces and bytes are safe."""

    def __init__(
        self, scratch: Path, work: Path, number: int, traces: int, provenance: Provenance
    ) -> None:
        self._scratch, self._traces, self._provenance = scratch, traces, provenance
        self._data, log = (work / f"{name}{number or ''}" for name in ("traces", "log"))
        marks = _marks(log, self._data, traces)
        self.shots, self._written, self._size = marks[-1]
        self._encoder: FlatFormat | None = None
        self._file, self._journal = self._data.open("ab"), log.open("ab", buffering=0)
        logged = sum(len(_line(*mark)) for mark in marks[1:])
        for stream, length in ((self._journal, logged), (self._file, self._size)):
            if stream.tell() > length:  # needless truncating makes ext4 flush the file on closing
                stream.truncate(length)

    def add(self, count: int, gather: Traces) -> None:
        """The gather of the ``count``-th shot, unless the file has it already."""
        if count <= self.shots or not len(gather):
            return
        if self._encoder is None:
            self._encoder = (flat_format(self._scratch) or Spool)(gather, self._so_far())
        if not self._size:
            self._size += self._file.write(self._encoder.head(self._traces))
        self._size += self._file.write(self._encoder.encode(gather, self._written).data)
        self._written += len(gather)
        self._file.flush()
        self._journal.write(_line(count, self._written, self._size))

    def _so_far(self) -> Provenance:
        """A resumed SEG-Y file goes on as its headers say, whatever the next gather is like."""
        if not self._size or flat_format(self._scratch) is not Segy:
            return self._provenance
        with self._data.open("rb") as file:
            return replace(self._provenance, preamble=file.read(FILE_HEADERS))

    def close(self) -> None:
        with self._journal:
            self._file.close()

    def finish(self) -> None:
        if isinstance(self._encoder, Spool):  # a kill can corrupt HDF5, so that is written at once
            gathers = SpooledTraces(self._data, self._encoder).blocks()
            hdf5.write_traces(self._scratch, gathers, self._provenance)
        else:
            self._data.replace(self._scratch)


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
