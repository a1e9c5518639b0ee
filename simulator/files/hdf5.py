"""Traces and images in HDF5. The layout is in docs/files.md."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from simulator.errors import InputError
from simulator.files.provenance import Provenance
from simulator.files.reader import TraceFile, require_finite, sample_interval
from simulator.history import from_text, to_text
from simulator.image import Image
from simulator.runtime import require_memory
from simulator.runtime.version import version
from simulator.section_line import SectionLine
from simulator.traces import Traces, missing_header

FORMAT_VERSION = 2
"""Raised only by a change that earlier releases would misread. Every earlier one stays readable."""
_KINDS = {
    "traces": "traces",
    "image": "an image",
    "attributes": "the attributes of a layout",
    "dataset": "a set of examples",
}


def create(path: Path, kind: str, provenance: Provenance) -> h5py.File:
    file = h5py.File(path, "w")
    file.attrs.update(
        kind=kind,
        format_version=FORMAT_VERSION,
        shotpoint_version=version(),
        title=provenance.title.replace("\0", ""),
        study=provenance.study,
    )
    if provenance.projection:
        file.attrs["projection"] = provenance.projection
    if provenance.preamble:
        file["segy_file_headers"] = np.frombuffer(provenance.preamble, np.uint8)
    return file


def open_file(path: Path, kind: str | None = None) -> h5py.File:
    """Open one of our HDF5 files, checking its format version and, if given, its ``kind``."""
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path} {_why_unopened(path, error)}") from None
    found, written = file.attrs.get("kind"), file.attrs.get("format_version")
    if not (isinstance(found, str) and isinstance(written, np.integer)):
        fault = "is an HDF5 file that Shotpoint did not write; save its array as .npy"
    elif written > FORMAT_VERSION or found not in _KINDS:
        fault = (
            f"holds {found!r} in format version {written}, from Shotpoint "
            f"{file.attrs.get('shotpoint_version', 'unknown')}; this release, {version()}, reads "
            f"{', '.join(_KINDS)} up to format version {FORMAT_VERSION}, so upgrade it"
        )
    elif kind and kind != found:
        fault = f"holds {_KINDS[found]}, not {_KINDS[kind]}"
    else:
        return file
    file.close()
    raise InputError(f"{path} {fault}")


def _why_unopened(path: Path, error: OSError) -> str:
    if isinstance(error, BlockingIOError) or "already open" in str(error):
        return "is locked: another program has it open for writing; close it there, or copy it"
    if "unable to lock" in str(error).lower():
        return "lies on a disk that has no locks; set HDF5_USE_FILE_LOCKING=FALSE"
    if error.errno:
        return f"cannot be read: {os.strerror(error.errno)}"
    return "is not " + (
        "a whole HDF5 file; it may have been cut short" if h5py.is_hdf5(path) else "HDF5"
    )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[h5py.File]:
    """An open file, in which whatever the block finds missing or damaged is bad input."""
    with open_file(path, kind) as file:
        try:
            yield file
        except (KeyError, OSError, json.JSONDecodeError) as error:
            raise _damaged(path, kind, error) from None


def _damaged(path: Path, kind: str, error: Exception) -> InputError:
    return InputError(f"{path} should hold {_KINDS[kind]}, but is damaged: {error.args[-1]}")


def made_by(path: Path) -> dict[str, Any]:
    with open_file(path) as file:
        facts = {key: str(file.attrs.get(key, "")) for key in ("title", "shotpoint_version")}
        return facts | {"format_version": int(file.attrs["format_version"])}


def kind_of(path: Path) -> str | None:
    """What an HDF5 file holds, or None for any other format."""
    if not h5py.is_hdf5(path):
        return None
    with open_file(path) as file:
        return str(file.attrs["kind"])


def write_traces(path: Path, gathers: Iterable[Traces], provenance: Provenance) -> None:
    with create(path, "traces", provenance) as file:
        file.create_group("headers")
        for gather in gathers:
            if "samples" not in file:
                file.attrs.update(dt=gather.dt, delay=gather.delay, unit=gather.unit)
                file.attrs["history"] = to_text(gather.history)
            _append(file, "samples", gather.samples)
            for name, column in gather.headers.items():
                if "/" in name or column.dtype.kind not in "biufU":
                    raise InputError(
                        f"cannot store the header {name!r} of {column.dtype}: it needs numbers or "
                        "text, and a name without /"
                    )
                _append(file, f"headers/{name}", column)


def _append(file: h5py.File, name: str, rows: np.ndarray) -> None:
    text = rows.dtype.kind == "U"
    if name not in file:
        rest = rows.shape[1:]
        chunk = (max(1, min(4096, 2**18 // rows[:1].nbytes)), *rest)
        dtype = h5py.string_dtype() if text else rows.dtype
        file.create_dataset(name, (0, *rest), dtype, maxshape=(None, *rest), chunks=chunk)
    dataset = file[name]
    if not (text or np.can_cast(rows.dtype, dataset.dtype) or _fits(rows, dataset.dtype)):
        raise InputError(f"{name} changes type between gathers, to {rows.dtype}")
    dataset.resize(len(dataset) + len(rows), axis=0)
    dataset[-len(rows) :] = rows.astype(object) if text else rows


def _fits(values: np.ndarray, dtype: np.dtype) -> bool:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array_equal(values.astype(dtype), values, equal_nan=True)


class Hdf5Traces(TraceFile):
    format = "HDF5"

    def __init__(self, path: Path, dt: float | None = None) -> None:
        self.path, self._file = path, open_file(path, "traces")
        try:
            attributes, self._samples = self._file.attrs, self._file["samples"]
            self._headers = dict(self._file["headers"])
            self.dt = sample_interval(path, float(attributes["dt"]), dt)
            self.delay, self.unit = float(attributes["delay"]), attributes["unit"]
            self.history = from_text(str(attributes.get("history", "")), path)
            preamble = self._file.get("segy_file_headers", np.empty(0))[:].tobytes()
            self.provenance = Provenance(
                attributes["title"],
                attributes["study"],
                preamble,
                projection=attributes.get("projection", ""),
            )
        except KeyError as error:
            self.close()
            raise _damaged(path, "traces", error) from None
        if fault := self._fault():
            self.close()
            raise InputError(f"{path} {fault}")

    def _fault(self) -> str | None:
        stored = self._samples.id.get_storage_size()
        if stored < self._samples.nbytes and not self._samples.compression:
            return f"states samples of shape {self.shape}, but stores {stored:,} bytes"
        if len(self.shape) != 2 or not all(self.shape):
            return f"has samples of shape {self.shape}; they should be [trace, time]"
        for name, column in self._headers.items():
            if column.shape[:1] != (len(self),):
                return f"has {len(self):,} traces, and the header {name} of shape {column.shape}"
        return None

    @property
    def shape(self) -> tuple[int, int]:
        return self._samples.shape

    @property
    def details(self) -> dict[str, Any]:
        return made_by(self.path)

    def _column(self, name: str, rows: slice) -> np.ndarray:
        dataset = self._headers[name]
        return dataset.asstr()[rows].astype(str) if dataset.dtype.kind == "O" else dataset[rows]

    def header(self, name: str) -> np.ndarray:
        if name not in self._headers:
            raise missing_header(name, self._headers)
        return self._column(name, slice(None))

    def read_samples(self, rows: range) -> np.ndarray:
        return require_finite(self._samples[rows.start : rows.stop], rows, self.path)

    def read_headers(self, rows: range) -> dict[str, np.ndarray]:
        return {name: self._column(name, slice(rows.start, rows.stop)) for name in self._headers}

    def close(self) -> None:
        self._file.close()


def store_image(group: h5py.Group, image: Image) -> None:
    """Put an image in a group, with its axes attached as dimension scales."""
    values = group.create_dataset("values", data=image.values)
    values.attrs.update(name=image.name, unit=image.unit, axes=list(image.axes))
    if image.assumed:
        values.attrs["assumed"] = json.dumps(image.assumed)
    if image.line:
        values.attrs.update(line_origin=image.line.origin, line_azimuth=image.line.azimuth)
    for dimension, (name, coordinates) in zip(values.dims, image.axes.items(), strict=True):
        axis = group.create_dataset(name, data=coordinates)
        axis.attrs["unit"] = image.unit_of(name)
        axis.make_scale(name)
        dimension.attach_scale(axis)


def load_image(group: h5py.Group) -> Image:
    values = group["values"]
    what = f"an image of shape {values.shape} from {group.file.filename}"
    require_memory(values.nbytes, what, "read a part of it with h5py")
    axes = {name: group[name][:] for name in values.attrs["axes"]}
    units = {name: group[name].attrs["unit"] for name in axes}
    line = None
    if "line_origin" in values.attrs:
        line = SectionLine(origin=values.attrs["line_origin"], azimuth=values.attrs["line_azimuth"])
    assumed = json.loads(values.attrs.get("assumed", "{}"))
    return Image(values[:], axes, values.attrs["name"], values.attrs["unit"], units, line, assumed)
