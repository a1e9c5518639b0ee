"""The file of a set. Its layout is in docs/datasets.md.

A kill can corrupt HDF5 while its tables change. So all room is laid out first, and examples are
then written straight into it: the file is always whole, and its bytes depend on no run's history.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from simulator import InputError
from simulator.errors import suggest
from simulator.files import Provenance, hdf5
from simulator.files.formats import existing
from surveys.datasets.example import Slot
from surveys.datasets.examples import ExampleSequence, Item

FILE_NAME = "dataset.h5"
_LARGEST_CHUNK = 2**31  # bytes; HDF5 allows twice that


def lay_out(
    path: Path,
    numbers: range,
    slots: Mapping[str, Slot],
    keys: list[str],
    axes: Mapping[str, np.ndarray],
    provenance: Provenance,
    series: str,
) -> None:
    """Make a file with room for those examples, and for the ``keys`` that they draw."""
    with hdf5.create(path, "dataset", provenance) as file:
        file.attrs.update(series=series, arrays=list(slots), drawn=list(keys))
        if "time" in axes:
            file.attrs.update(
                dt=round(axes["time"][1] - axes["time"][0], 12), delay=axes["time"][0]
            )
        file["index"] = np.array(numbers, np.int64)
        for name, values in axes.items():
            file[f"axes/{name}"] = values
            file[f"axes/{name}"].attrs["unit"] = "s" if name == "time" else "m"
        drawn = file.create_group("drawn")
        for key in keys:
            _reserve(drawn, key, (len(numbers),), "float64", None)
        for name, slot in slots.items():
            split = int(slot.bytes > _LARGEST_CHUNK)
            chunk = (1,) * (1 + split) + slot.shape[split:]
            array = _reserve(file, name, (len(numbers), *slot.shape), slot.dtype, chunk)
            array.attrs.update(meaning=slot.meaning, unit=slot.unit, axes=["example", *slot.axes])


def _reserve(
    group: h5py.Group, name: str, shape: tuple[int, ...], dtype: str, chunk: tuple[int, ...] | None
) -> h5py.Dataset:
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    settings.set_obj_track_times(False)
    if chunk:
        settings.set_chunk(chunk)
    kind, space = h5py.h5t.py_create(np.dtype(dtype)), h5py.h5s.create_simple(shape)
    return h5py.Dataset(h5py.h5d.create(group.id, name.encode(), kind, space, dcpl=settings))


def _places(array: h5py.Dataset) -> np.ndarray:
    """Where in the file the parts of each example start: [example, part]."""
    if array.chunks is None:
        return array.id.get_offset() + array.dtype.itemsize * np.arange(len(array))[:, None]
    parts = array.shape[1] // array.chunks[1]
    places = np.zeros((len(array), parts), np.int64)
    array.id.chunk_iter(lambda chunk: places.__setitem__(chunk.chunk_offset[:2], chunk.byte_offset))
    return places


def examples_in(path: Path) -> int:
    """How many examples of an unfinished file are written. Each adds a byte to a log."""
    log = path.with_suffix(".log")
    return log.stat().st_size if log.exists() and path.exists() else 0


def fill(path: Path, items: Iterable[Item]) -> None:
    """Write the next examples into a file that is laid out."""
    with hdf5.reading(path, "dataset") as file:
        arrays = {name: _places(file[name]) for name in file.attrs["arrays"]}
        drawn = {key: _places(column) for key, column in file["drawn"].items()}
    with path.open("r+b") as raw, path.with_suffix(".log").open("ab", buffering=0) as log:
        for place, item in enumerate(items, examples_in(path)):
            pairs = [(arrays[name], item[name]) for name in arrays]
            pairs += [(drawn[key], np.array([item["drawn"][key]], float)) for key in drawn]
            for places, values in pairs:
                parts = values.reshape(places.shape[1], -1)
                for start, part in zip(places[place], parts, strict=True):
                    raw.seek(start)
                    raw.write(part.data)
            raw.flush()
            log.write(b".")


class Dataset(ExampleSequence):
    """The examples that `dataset` has stored in a folder, each read when it is asked for.

    An item holds all the ``arrays``, or those named. It pickles, and each process opens the file
    for itself, so a PyTorch `DataLoader` can take it with any number of workers.
    """

    def __init__(self, path: Path | str, arrays: Iterable[str] | None = None) -> None:
        self.path = existing(Path(path) / FILE_NAME if Path(path).is_dir() else path).resolve()
        with hdf5.reading(self.path, "dataset") as file:
            held, self._count = list(file.attrs["arrays"]), len(file["index"])
            self._keys = list(file.attrs["drawn"])
            self.axes: dict[str, np.ndarray] = {n: axis[:] for n, axis in file["axes"].items()}
            """x, y and z (m) of the nodes and the samples' time (s), unless examples differ."""
        self.arrays = held if arrays is None else [arrays] if isinstance(arrays, str) else [*arrays]
        for name in self.arrays:
            if name not in held:
                raise InputError(f"{self.path} has no array {name!r}; {suggest(name, held)}")
        self._open: tuple[int, dict[str, h5py.Dataset]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None}

    def __len__(self) -> int:
        return self._count

    def _stored(self) -> dict[str, h5py.Dataset]:
        if self._open is None or self._open[0] != os.getpid():
            file = hdf5.open_file(self.path, "dataset")
            names = [*self.arrays, "index", *(f"drawn/{key}" for key in self._keys)]
            self._open = os.getpid(), {name: file[name] for name in names}
        return self._open[1]

    def _item(self, place: int) -> Item:
        stored = self._stored()
        item: Item = {name: stored[name][place] for name in self.arrays}
        drawn = {key: float(stored[f"drawn/{key}"][place]) for key in self._keys}
        return item | {"index": int(stored["index"][place]), "drawn": drawn}

    @property
    def drawn(self) -> dict[str, np.ndarray]:
        """What every example drew, by key; NaN where a key played no part."""
        return {key: self._stored()[f"drawn/{key}"][:] for key in self._keys}
