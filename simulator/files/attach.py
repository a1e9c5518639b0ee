"""Giving traces the geometry that their headers lack."""

from pathlib import Path

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.columns import EASTING, ELEVATION, NORTHING, RECEIVER, SOURCE, Column
from simulator.files.line import COUNTED, Relabelled
from simulator.files.matching import (
    IN_ORDER,
    UNMATCHED,
    Numbering,
    look_up,
    match_channels,
    match_records,
    ranks_within,
    spans,
)
from simulator.files.reader import TraceFile
from simulator.files.seismic import is_auxiliary
from simulator.files.table import read_table
from simulator.files.trace_headers import POSITIONS, Columns, distances
from simulator.files.units import LENGTH
from simulator.geometry import Geometry
from simulator.runtime import note

_ENDS = {"source": SOURCE, "receiver": RECEIVER}
_TABLE = {
    "shot": Column(("shot", "ffid", "fldr", "record", "field record"), required=False),
    "channel": Column(("channel", "chan", "tracf"), required=False),
} | {
    f"{end}_{axis}": column
    for end, owners in _ENDS.items()
    for axis, column in {
        "x": EASTING.of(*owners),
        "y": NORTHING.of(*owners).optional(f"{end} y"),
        "z": Column(("z",), LENGTH).of(*owners).optional(f"{end} elevation"),
        "elevation": ELEVATION.of(*owners).optional(f"{end} elevation"),
    }.items()
}
_LABELS = ("shot", "point", "channel", "cable", "component", "code")


def with_geometry(
    file: TraceFile, geometry: Geometry, numbering: Numbering | None = None
) -> TraceFile:
    """The file with a survey's positions, found by the numbers that both have.

    Traces that the survey does not know are left out, and auxiliary ones lie at their source.
    """
    numbering = numbering or Numbering()
    labels = file.header_columns([name for name in _LABELS if name in file.columns])
    labels.setdefault("component", np.full(len(file), ""))
    auxiliary = is_auxiliary(labels.pop("code", np.ones(len(file))))
    is_numbered = "shot" in labels and COUNTED not in file.details
    if "shot" not in labels:
        labels["shot"] = _counted_shots(file, labels, auxiliary, geometry)
    records, points = _records(labels, auxiliary)
    numbers = labels["shot"][[rows[0] for rows in records]]
    try:
        shots, by = match_records(
            numbers if is_numbered else None, points, len(records), geometry, numbering
        )
    except InputError as error:
        raise InputError(f"{file.path} {error}") from None
    if points is not None and "record" in by:
        _check_points(numbers, points, shots, geometry)

    columns = {name: np.zeros(len(file)) for name in POSITIONS}
    kinds = max(1, len(set(np.unique(labels["component"]).tolist()) - {""}))
    placed, ways = np.zeros(len(file), bool), dict[str, None]()
    channels = labels.get("channel", ranks_within(labels["shot"]) + 1)
    for number, index, rows in zip(numbers, shots.tolist(), records, strict=True):
        if index == UNMATCHED:
            continue
        shot, live = geometry.shot(index), rows[~auxiliary[rows]]
        try:
            own = {name: column[live] for name, column in labels.items()}
            heard, how = match_channels(own, kinds, shot, geometry, numbering)
        except InputError as error:
            raise InputError(f"{file.path}, shot {number}, {error}") from None
        ways[how], found = None, heard != UNMATCHED
        placed[rows], placed[live] = True, found
        columns["source_depth"][rows] = shot.source[2] - geometry.sources.ground[index]
        for i, axis in enumerate("xyz"):
            columns[f"source_{axis}"][rows] = columns[f"receiver_{axis}"][rows] = shot.source[i]
            columns[f"receiver_{axis}"][live[found]] = shot.receivers[heard[found], i]

    known = np.isin(labels["shot"], numbers[shots != UNMATCHED])
    if (unknown := ~known & ~auxiliary).any():
        _left_out(file, unknown, f"record {spans(labels['shot'][unknown])}")
    if (unknown := known & ~placed).any():
        _left_out(file, unknown, f"channel {spans(channels[unknown])} in their record")
    unshot = sum(bool(len(shot.stations)) for shot in geometry) - len(set(shots) - {UNMATCHED})
    said = (
        f"{np.sum(shots != UNMATCHED):,} of {len(records):,} records matched {by}, and "
        f"{np.sum(placed & ~auxiliary):,} traces {' or '.join(ways)}"
        + f"; {np.sum(placed & auxiliary):,} auxiliary traces lie at their source"
        * bool(np.any(placed & auxiliary))
        + f"; {unshot:,} of the geometry's shots have no record" * bool(unshot)
    )
    numbered = {"shot": labels["shot"], "channel": channels}
    return _placed(file, numbered | columns, placed, said)


def _counted_shots(
    file: TraceFile, labels: Columns, auxiliary: np.ndarray, geometry: Geometry
) -> np.ndarray:
    """Shot numbers for traces without any: their source points, or else counted in order."""
    if "point" in labels and np.isin(labels["point"], geometry.sources.numbers).all():
        return labels["point"]
    sizes = np.array([len(shot.stations) for shot in geometry])
    repeats, rest = divmod(len(file), sizes.sum())
    if rest or auxiliary.any():
        raise InputError(
            f"{file.path} has {len(file):,} traces without shot numbers, and the geometry has "
            f"{sizes.sum():,}; say where the numbers are, as in --header shot=9"
        )
    return np.repeat(np.arange(1, len(sizes) + 1), sizes * repeats)


def _records(labels: Columns, auxiliary: np.ndarray) -> tuple[list[np.ndarray], np.ndarray | None]:
    """The rows of each record that has seismic traces, by rising number; and its source point."""
    shots, points = labels["shot"], labels.get("point")
    if points is not None:  # which some files use to count their traces
        pairs = len(np.unique(shots + 1j * points))
        points = points if pairs <= max(len(np.unique(shots)), len(shots) // 2) else None
    _, which, counts = np.unique(
        shots if points is None else shots + 1j * points, return_inverse=True, return_counts=True
    )
    records = np.split(np.argsort(which, kind="stable"), np.cumsum(counts)[:-1])
    records = [rows for rows in records if not auxiliary[rows].all()]
    return records, None if points is None else points[[rows[0] for rows in records]]


def _check_points(
    numbers: np.ndarray, points: np.ndarray, shots: np.ndarray, geometry: Geometry
) -> None:
    known = geometry.sources.numbers
    wrong = (shots != UNMATCHED) & (known[shots] != points)
    if wrong.any() and np.ptp(points) and np.isin(points, known).all():
        first = int(wrong.argmax())
        warn(
            f"the headers of record {spans(numbers[wrong])} name another source point than the "
            f"geometry, which is followed: {points[first]} against {known[shots[first]]:.10g}"
        )


def _left_out(file: TraceFile, rows: np.ndarray, what: str) -> None:
    warn(f"{rows.sum():,} traces of {file.path} are left out: the geometry has no {what}")


def with_trace_table(file: TraceFile, path: Path) -> TraceFile:
    """The file with positions from a table that has a row for each trace.

    Rows are matched by shot and channel as far as both sides have them, and otherwise in order.
    """
    table = read_table(path, _TABLE)
    keys: list[str] = [
        name for name in ("shot", "channel") if name in table and name in file.columns
    ]
    ours, theirs = file.header_columns(keys), {key: table[key] for key in keys}
    count, how = len(table["source_x"]), f"by {' and '.join(keys)}"
    if "channel" not in keys:
        if count != len(file) and not keys:
            raise InputError(f"{path} has {count:,} rows, and {file.path} {len(file):,} traces")
        how = f"{how}, then {IN_ORDER}" if keys else IN_ORDER
        for side, size in ((ours, len(file)), (theirs, count)):
            side["channel"] = ranks_within(side.get("shot", np.zeros(size))) + 1
    wanted, listed = (side.get("shot", 0) + 1j * side["channel"] for side in (ours, theirs))
    if len(np.unique(listed)) < count:
        raise InputError(f"{path} has more than one row for the same {' and '.join(keys)}")
    rows = look_up(wanted, listed)
    auxiliary = is_auxiliary(file.header("code") if "code" in file.columns else np.ones(len(file)))
    if len(missing := np.flatnonzero((rows == UNMATCHED) & ~auxiliary)):
        which = ", ".join(f"{key} {ours[key][missing[0]]}" for key in ours)
        raise InputError(f"{path} has no row for {which} of {file.path}")
    if (rows == UNMATCHED).any():
        _left_out(file, rows == UNMATCHED, "row for these auxiliary traces")
    table = {name: column[rows] for name, column in table.items()}
    zeros = np.zeros(len(file))
    columns = {name: table.get(name, zeros) for name in POSITIONS}
    for end in _ENDS:
        columns[f"{end}_z"] = table.get(f"{end}_z", zeros - table.get(f"{end}_elevation", zeros))
    labels = {name: table[name].astype(np.int64) for name in ("shot", "channel") if name in table}
    said = f"{np.sum(rows != UNMATCHED):,} traces matched {how}"
    return _placed(file, labels | columns, rows != UNMATCHED, said)


def _placed(file: TraceFile, columns: Columns, kept: np.ndarray, said: str) -> TraceFile:
    """With the ``kept`` traces alone, once it has been ``said`` how they were matched."""
    if IN_ORDER in said:
        warn(f"{file.path} and its geometry lack common numbers, so check the pairing: {said}")
    else:
        note(f"Geometry: {said}")
    planar = np.array_equal(columns["source_y"], columns["receiver_y"])
    columns["offset"] = distances(columns) if planar else np.abs(distances(columns))
    if "midpoint_x" in file.columns:
        for axis in "xy":
            ends = columns[f"source_{axis}"] + columns[f"receiver_{axis}"]
            columns[f"midpoint_{axis}"] = ends / 2
    details = {"geometry": said, "unmatched": int(np.sum(~kept))}
    return Relabelled(file, columns, rows=np.flatnonzero(kept), details=details)
