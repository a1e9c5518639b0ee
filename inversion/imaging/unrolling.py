"""Laying a stack out along x, when it bends or has no coordinates."""

import numpy as np

from inversion.imaging.fit import stations_of
from simulator import InputError, TraceSource
from simulator.errors import warn
from simulator.files.matching import ranks_within
from simulator.runtime import note
from simulator.section import WithHeaders
from simulator.section_line import LineFit

_STRAY = 0.3  # of a step, by which a trace may miss its place


class Unrolled(WithHeaders):
    """A stack whose x is the distance along it, and so no longer a place on the map."""


def unrolled(records: TraceSource, spacing: float | None) -> TraceSource:
    """A stack with its traces ``spacing`` (m) apart; without that, a bent one along its own path.

    Any other records come back as they are.
    """
    offsets = records.optional_header("offset")
    if isinstance(records, Unrolled) or (offsets is not None and np.ptp(offsets)):
        return records
    steps, places = _steps(records), _places(records)
    if spacing:
        x = spacing * steps
        note(f"The section's x is the distance from its first trace, 0 to {x.max():.10g} m")
    elif places is None or (x := _along_bends(steps, places)) is None:
        return records
    depths = np.zeros(len(records)) if places is None else places[:, 2]
    columns = {"x": x, "y": 0 * x, "z": depths}
    return Unrolled(
        records,
        {f"{end}_{axis}": columns[axis] for end in ("source", "receiver") for axis in columns},
    )


def _places(records: TraceSource) -> np.ndarray | None:
    """Rows of [x, y, z] (m) of zero-offset traces; None if the headers give none."""
    try:
        sources, receivers = stations_of(records).reshape(2, -1, 3)
    except InputError:
        return None
    return sources if np.abs(sources - receivers)[:, :2].max() <= 1e-3 else None


def _steps(records: TraceSource) -> np.ndarray:
    """Each trace's place from 0: by CMP number, which keeps gaps open, or else in order."""
    cmps, components = records.optional_header("cmp"), records.optional_header("component")
    components = np.zeros(len(records)) if components is None else components
    if cmps is None or not np.ptp(cmps) or ranks_within(cmps, components).any():
        return ranks_within(components)
    return (cmps - cmps.min()) / np.diff(np.unique(cmps)).min()


def _along_bends(steps: np.ndarray, places: np.ndarray) -> np.ndarray | None:
    """Distances (m) along a path of even steps, if no straight line can stand for it."""
    numbers, firsts = np.unique(steps, return_index=True)
    path = places[firsts, :2]
    moves = np.diff(path, axis=0)
    gaps = np.hypot(*moves.T) / np.diff(numbers)
    if len(gaps) < 2 or not (step := float(np.median(gaps))):
        return None
    # The rows of a volume follow each other by a jump, or by turning back.
    if np.abs(gaps / step - 1).max() > 0.5 or (moves @ (path[-1] - path[0]) < 0).mean() > 0.25:
        return None
    fit = LineFit.of(path)
    along = fit.line.to_section(places[firsts])[:, 0]
    even = np.interp(numbers, numbers[[0, -1]], along[[0, -1]])
    length = float(gaps @ np.diff(numbers))
    if fit.is_line and np.abs(along - even).max() <= _STRAY * step:
        return None
    share, start = steps / numbers[-1], path[0]
    if along[-1] < along[0]:
        share, start = 1 - share, path[-1]
    first = start[0] if fit.is_line and fit.is_along_x else 0.0
    warn(
        f"the stack bends, and is migrated as if straight: its x runs along it from {first:.10g} m "
        f"at ({start[0]:.10g}, {start[1]:.10g}) to {first + length:.6g} m, in the model too"
    )
    return first + share * length
