"""Headers held against each other, and against the samples."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from simulator.errors import warn
from simulator.files.reader import NotFiniteError, TraceFile
from simulator.files.trace_headers import Columns, distances
from simulator.files.units import FOOT
from simulator.traces import Traces

_SLOWEST = 60.0  # m/s; no first arrival is slower
_EXAMINED = 256  # traces together
_BLOCK = 2**16  # samples at once


def offset_ratio(columns: Columns) -> float | None:
    """Distances from the coordinates over the offset headers, if the two disagree.

    NaN if no one factor reconciles them.
    """
    flat, offsets = np.abs(distances(columns)), np.abs(columns["offset"])
    used, is_placed = offsets > 0, columns["receiver_x"].any() or columns["receiver_y"].any()
    # One offset for traces at many distances is a class, or a filler.
    if not (is_placed and used.any() and flat.any()) or (not np.ptp(offsets) and np.ptp(flat)):
        return None
    slant = np.hypot(flat, columns["receiver_z"] - columns["source_z"])[used]
    flat, offsets = flat[used], offsets[used]

    def fits(lengths: np.ndarray, share: float) -> bool:
        return bool(np.mean(np.abs(lengths - offsets) <= share * offsets + 1) >= 0.5)

    if fits(flat, 0.2) or fits(slant, 0.2):
        return None
    far = offsets >= np.median(offsets)  # where whole numbers have lost least
    ratio = float(np.median(flat[far] / offsets[far]))
    return ratio if ratio and fits(flat / ratio, 0.05) else np.nan


def coordinate_correction(path: Path, ratio: float, scalar: int) -> float:
    """The factor for coordinates that give ``ratio`` times the offsets, with a warning.

    It is 1 unless the fault is plainly the ``scalar``'s: left out, or not meant to multiply.
    """
    remedy = "--coordinate-scale 1 takes the offsets from the coordinates as they stand"
    if np.isnan(ratio):
        warn(f"{path}: its coordinates contradict its offsets, and some steps use each; {remedy}")
        return 1.0
    causes = [10.0 ** round(np.log10(ratio)), scalar, scalar**2, FOOT, 1 / FOOT]
    cause = next((each for each in causes if abs(ratio - each) < 0.03 * ratio), None)
    said = f"{path}: its coordinates give {cause or ratio:.4g} times its offsets"
    if cause and cause > 1 and cause != 1 / FOOT:
        warn(f"{said}, and are divided by that; {remedy}")
        return 1 / cause
    hint = ", as feet and metres would" * (cause in (FOOT, 1 / FOOT))
    warn(
        f"{said}{hint}; if the offsets are right, give --coordinate-scale "
        f"{1 / (cause or ratio):.6g}, while {remedy}"
    )
    return 1.0


def checked_delay(file: TraceFile) -> float:
    """The time (s) of the first sample. Some recorders state a pre-trigger as a positive delay."""
    is_doubtful = len(file) and 2 * file.dt < file.delay < file.dt * file.shape[1]
    if not is_doubtful or "offset" not in file.columns:
        return file.delay
    for start in dict.fromkeys([0, len(file) // 2 // _EXAMINED * _EXAMINED]):
        with suppress(NotFiniteError):
            if _starts_before_shot(file, range(len(file))[start : start + _EXAMINED]):
                warn(
                    f"{file.path}: the delay of +{file.delay:g} s is taken as a pre-trigger, "
                    f"-{file.delay:g} s, since the trace beside the source is quiet for just that "
                    f"long; --delay {file.delay:g} keeps it as stated"
                )
                return -file.delay
    return file.delay


def _arrivals(traces: Traces) -> np.ndarray:
    """Rows of each trace's distance from its source (m), its peak, and its onset (s)."""
    paths = np.abs(traces.header("offset"))
    if "source_z" in traces.headers and "receiver_z" in traces.headers:
        paths = np.hypot(paths, traces.header("receiver_z") - traces.header("source_z"))
    sizes = np.abs(traces.samples - np.median(traces.samples, axis=1, keepdims=True))
    peaks = sizes.max(axis=1)
    return np.array([paths, peaks, traces.dt * np.argmax(sizes > 0.5 * peaks[:, None], axis=1)])


def _starts_before_shot(file: TraceFile, rows: range) -> bool:
    """Whether the nearest trace is far the loudest, and first so one delay after its start."""
    step = max(1, _BLOCK // file.shape[1])
    blocks = (file.read(start, min(start + step, rows.stop)) for start in rows[::step])
    paths, peaks, onsets = np.hstack([_arrivals(block) for block in blocks])
    near = np.flatnonzero(peaks > 5 * np.median(peaks))
    if not (len(near) and np.ptp(paths)):
        return False
    near = near[np.argsort(paths[near], kind="stable")[:3]]  # one may hear the hammer's swing
    row = near[np.argsort(onsets[near])[len(near) // 2]]
    latest = 1.1 * file.delay + paths[row] / _SLOWEST + 0.01
    is_too_slow = paths[row] < _SLOWEST * (file.delay + onsets[row])
    return bool(is_too_slow and 0.9 * file.delay - file.dt <= onsets[row] <= latest)
