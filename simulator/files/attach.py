"""Giving traces the geometry that their headers lack."""

from pathlib import Path

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.line import Relabelled
from simulator.files.reader import TraceFile
from simulator.files.table import LENGTH, Column, read_table
from simulator.files.trace_headers import POSITIONS, Columns, distances
from simulator.geometry import Geometry

_PREFIXES = {"source": ("source", "shot", "src", "s"), "receiver": ("receiver", "rec", "r", "g")}
_TABLE = {
    "shot": Column(("shot", "ffid", "fldr", "record"), required=False),
    "channel": Column(("channel", "chan", "tracf"), required=False),
} | {
    f"{end}_{axis}": Column(
        tuple(f"{prefix}{gap}{axis}" for prefix in prefixes for gap in (" ", "")),
        LENGTH,
        required=axis == "x",
    )
    for end, prefixes in _PREFIXES.items()
    for axis in ("x", "y", "z", "elevation")
}


def with_geometry(file: TraceFile, geometry: Geometry) -> TraceFile:
    """The file with a survey's positions. Shots and channels are paired in order of their numbers.

    A file with only some of the survey's shots is paired by source point number, and a shot with
    only some of its channels by channel number.
    """
    sizes = np.array([len(shot.stations) for shot in geometry])
    labels = file.header_columns([n for n in ("shot", "channel", "component") if n in file.columns])
    components = labels.pop("component", np.full(len(file), ""))
    if "shot" not in labels:
        repeats, rest = divmod(len(file), sizes.sum())
        if rest:
            raise InputError(
                f"{file.path} has {len(file):,} traces without shot numbers, and the geometry "
                f"has {sizes.sum():,}"
            )
        labels["shot"] = np.repeat(np.arange(1, len(sizes) + 1), sizes * repeats)
    order = np.lexsort([labels[name] for name in ("channel", "shot") if name in labels])
    numbers, firsts = np.unique(labels["shot"][order], return_index=True)
    columns = {name: np.empty(len(file)) for name in POSITIONS}
    channels = labels.setdefault("channel", np.zeros(len(file), np.int64))
    indices = _shot_indices(numbers, sizes, geometry, file.path)
    for number, index, rows in zip(numbers, indices, np.split(order, firsts[1:]), strict=True):
        if not channels[rows].any():
            channels[rows] = np.arange(1, len(rows) + 1)
        shot = geometry.shot(index)
        heard = _receiver_indices(channels[rows], components[rows], sizes[index])
        if heard is None:
            raise InputError(
                f"{file.path}, shot {number}, has {len(rows):,} traces on channels "
                f"{channels[rows[0]]} to {channels[rows[-1]]}, and the geometry has "
                f"{sizes[index]:,} receivers for it"
            )
        columns["source_depth"][rows] = shot.source[2] - geometry.sources.ground[index]
        for i, axis in enumerate("xyz"):
            columns[f"source_{axis}"][rows] = shot.source[i]
            columns[f"receiver_{axis}"][rows] = shot.receivers[heard, i]
    return _placed(file, labels | columns)


def _shot_indices(
    numbers: np.ndarray, sizes: np.ndarray, geometry: Geometry, path: Path
) -> list[int]:
    live = np.flatnonzero(sizes)
    if len(numbers) == len(live):
        return live.tolist()
    points = geometry.sources.numbers[live]
    by_point = dict(zip(points.tolist(), live.tolist(), strict=True))
    if len(by_point) < len(live) or not by_point.keys() >= set(numbers.tolist()):
        raise InputError(
            f"{path} has {len(numbers):,} shots, numbered {numbers[0]} to {numbers[-1]}, and the "
            f"geometry {len(live):,}, at points {points.min():g} to {points.max():g}; give one "
            "source for each shot, or sources whose points are the shot numbers"
        )
    return [by_point[number] for number in numbers.tolist()]


def _receiver_indices(
    channels: np.ndarray, components: np.ndarray, receivers: int
) -> np.ndarray | None:
    """Which receiver each of a shot's rising channels is, if that can be told."""
    _, kinds, counts = np.unique(components, return_inverse=True, return_counts=True)
    if (counts == receivers).all():  # whether the components are in blocks or interleaved
        return np.argsort(np.argsort(kinds, kind="stable")) % receivers
    if len(counts) == 1 and len(np.unique(channels)) in receivers * np.arange(2, 5):
        warn(f"shots have several traces a receiver; taking each {receivers} as one component")
        return np.unique(channels, return_inverse=True)[1] % receivers
    return channels - 1 if channels[0] >= 1 and channels[-1] <= receivers else None


def with_trace_table(file: TraceFile, path: Path) -> TraceFile:
    """The file with positions from a table that has a row for each trace.

    Rows are matched by shot and channel where both sides have them, and otherwise in order.
    """
    table = read_table(path, _TABLE)
    keys: list[str] = [
        name for name in ("shot", "channel") if name in table and name in file.columns
    ]
    if "channel" in keys:
        wanted = file.header_columns(keys)
        listed = list(zip(*(table[key].tolist() for key in keys), strict=True))
        row_of = {label: row for row, label in enumerate(listed)}
        if len(row_of) < len(listed):
            raise InputError(f"{path} has more than one row for the same {' and '.join(keys)}")
        rows = []
        for label in zip(*(wanted[key].tolist() for key in keys), strict=True):
            if label not in row_of:
                which = ", ".join(f"{key} {value}" for key, value in zip(keys, label, strict=True))
                raise InputError(f"{path} has no row for {which} of {file.path}")
            rows.append(row_of[label])
        table = {name: column[rows] for name, column in table.items()}
    elif len(table["source_x"]) != len(file):
        raise InputError(
            f"{path} has {len(table['source_x']):,} rows, and {file.path} {len(file):,} traces"
        )
    zeros = np.zeros(len(file))
    columns = {name: table.get(name, zeros) for name in POSITIONS}
    for end in _PREFIXES:
        columns[f"{end}_z"] = table.get(f"{end}_z", zeros - table.get(f"{end}_elevation", zeros))
    labels = {name: table[name].astype(np.int64) for name in ("shot", "channel") if name in table}
    return _placed(file, labels | columns)


def _placed(file: TraceFile, columns: Columns) -> TraceFile:
    planar = np.array_equal(columns["source_y"], columns["receiver_y"])
    columns["offset"] = distances(columns) if planar else np.abs(distances(columns))
    if "midpoint_x" in file.columns:
        for axis in "xy":
            ends = columns[f"source_{axis}"] + columns[f"receiver_{axis}"]
            columns[f"midpoint_{axis}"] = ends / 2
    return Relabelled(file, columns)
