"""Reading by content and writing by suffix."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from simulator.errors import InputError
from simulator.files import hdf5, segy
from simulator.files.output import require_disk, whole_file
from simulator.files.provenance import Provenance
from simulator.files.reader import TraceFile
from simulator.image import Image
from simulator.traces import Traces

_HDF5_SUFFIXES = (".h5", ".hdf5")
_WRITERS = {".sgy": segy.write_traces, ".segy": segy.write_traces} | dict.fromkeys(
    _HDF5_SUFFIXES, hdf5.write_traces
)


def existing(path: Path | str) -> Path:
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    return Path(path)


def open_traces(path: Path | str) -> TraceFile:
    """Open a trace file for streaming."""
    path = existing(path)
    return hdf5.Hdf5Traces(path) if hdf5.kind_of(path) else segy.SegyTraces(path)


def read_traces(path: Path | str) -> Traces:
    """All the traces of a file, in memory."""
    with open_traces(path) as file:
        return file.read()


def _suffix(path: Path, allowed: Iterable[str]) -> str:
    if path.suffix.lower() not in allowed:
        raise InputError(f"cannot write {path}: end its name in one of {', '.join(allowed)}")
    return path.suffix.lower()


def check_trace_output(path: Path, shape: tuple[int, int], dt: float, delay: float) -> None:
    """Refuse, before any work, traces that the format or the disk of ``path`` cannot hold."""
    if _suffix(path, _WRITERS) not in _HDF5_SUFFIXES:
        segy.check_time_axis(shape[1], dt, delay)
    require_disk(path, shape[0] * (4 * shape[1] + 240))


def write_traces(
    path: Path | str, gathers: Traces | Iterable[Traces], provenance: Provenance | None = None
) -> None:
    """Stream gathers to the format that the suffix names. The file appears whole or not at all."""
    write = _WRITERS[_suffix(Path(path), _WRITERS)]
    with whole_file(path) as scratch:
        stream = [gathers] if isinstance(gathers, Traces) else gathers
        write(scratch, _alike(stream), provenance or Provenance())


def _alike(gathers: Iterable[Traces]) -> Iterator[Traces]:
    first = None
    for gather in filter(len, gathers):
        first = gather[:0] if first is None else first
        gather.require_time_axis_of(first)
        if differing := gather.headers.keys() ^ first.headers.keys():
            raise InputError(f"only some gathers have the headers {', '.join(sorted(differing))}")
        yield gather
    if first is None:
        raise InputError("there are no traces to write")


def check_image_output(path: Path) -> None:
    _suffix(path, _HDF5_SUFFIXES)


def write_image(path: Path | str, image: Image, provenance: Provenance | None = None) -> None:
    """Write an image to HDF5, whole or not at all."""
    check_image_output(Path(path))
    with (
        whole_file(path) as scratch,
        hdf5.create(scratch, "image", provenance or Provenance()) as file,
    ):
        hdf5.store_image(file, image)


def read_image(path: Path | str) -> Image:
    with hdf5.open_file(existing(path), "image") as file:
        return hdf5.load_image(file)
