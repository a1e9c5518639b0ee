"""Filling the file of a set, from whatever earlier runs have left."""

import re
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from simulator import InputError
from simulator.errors import ShotpointWarning, warn
from simulator.files import hdf5
from simulator.files.output import require_disk
from simulator.files.resume import fingerprint
from simulator.runtime import available_memory, note, shared_map, track
from surveys.datasets import store
from surveys.datasets.drawing import USED_TABLES
from surveys.datasets.examples import Examples, Item


class StoppedError(Exception):
    """An example cannot be made. It is no ``InputError``, after which work would be cleared."""


def series_of(examples: Examples) -> str:
    """A name for all that the examples depend on, but for their count."""
    study = examples._base
    tables = study.model_dump_json(include=set(USED_TABLES), serialize_as_any=True)
    files = [path for path in study.input_files() if path != study._path]
    for path in files:  # known by their contents, so that a folder can move
        tables = tables.replace(path.as_posix(), path.name)
    return fingerprint([tables, examples._numbers.start], files)


def finished_count(path: Path, series: str) -> int:
    """The examples in a set that is to be grown."""
    if not path.exists():
        return 0
    with hdf5.reading(path, "dataset") as file:
        if file.attrs["series"] != series:
            raise InputError(
                f"{path} holds the examples of another study, --first or release; choose another "
                "folder, or delete that file"
            )
        return len(file["index"])


def build(examples: Examples, work: Path, finished: Path, spare: int = 0) -> tuple[Path, int]:
    """The whole set as a file in the folder ``work``, and how many examples it had to make.

    Examples are copied from any ``finished`` set, and from unfinished ones of other counts.
    ``spare`` more bytes must be free on the disk.
    """
    count, series = len(examples), series_of(examples)
    path = work / f"{count}.h5"
    done = store.examples_in(path)
    require_disk(finished, (count - done) * examples._bytes + spare)
    examples._check_draws()
    earlier = {other: store.examples_in(other) for other in work.glob("*.h5")}
    earlier[finished] = finished_count(finished, series)
    source = max(earlier, key=earlier.__getitem__)
    known = min(earlier[source], count)
    if known:
        note(f"Going on after {known:,} examples")
    if not done:
        work.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".log").unlink(missing_ok=True)
        layout = examples._numbers, examples._slots, list(examples._keys), examples._axes
        store.lay_out(path, *layout, examples._base.provenance(), series)
    old = store.Dataset(source) if known > done else []
    copied = track((old[place] for place in range(done, known)), "Copying examples", known - done)
    store.fill(path, chain(copied, _made(examples, range(known, count))))
    return path, count - known


def _made(examples: Examples, places: range) -> Iterator[Item]:
    """A doubt that many examples share, each with its own numbers, is told once."""
    if not places:
        return
    workers = max(1, min(available_memory() // examples._working_bytes, len(places)))
    doubts: dict[str, list[Any]] = {}
    place = places.start
    try:
        with warnings.catch_warnings(action="ignore", category=ShotpointWarning):
            made = shared_map(Examples._quietly, examples, places, workers)
            for item, messages in track(made, "Making examples", len(places)):
                for message in messages:
                    first = [f"example {item['index']}", message, 0]
                    doubts.setdefault(re.sub(r"[-+\d.,]+", "", message), first)[2] += 1
                yield item
                place += 1
    except InputError as error:
        kept = f". The {place:,} before it are kept, and --count {place} makes a set of them"
        raise (StoppedError(f"{error}{kept}") if place else error) from None
    for which, message, count in doubts.values():
        warn(f"in {which}{f' and {count - 1:,} more' * (count > 1)}, {message}")
