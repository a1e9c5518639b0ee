"""How far a result lies from the truth."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from inversion.processing.statics import STATICS_COLUMNS
from inversion.refraction import Picks
from inversion.velocity import VelocityTable
from simulator import Image, InputError, TraceSource
from simulator.files.table import read_table

_NEAR = 0.5  # m between two positions of one station
_SAME_EVENT = 0.02  # of its time: a pick this near a reflector is of it


@dataclass(frozen=True, eq=False)
class Score:
    """Values that a method found, each with the true one and a place to draw it at."""

    kind: str
    place_label: str
    places: np.ndarray
    value_label: str
    found: np.ndarray
    true: np.ndarray
    error_unit: str
    errors: np.ndarray
    counts: dict[str, int]
    """Of what was missed or found in excess, by a name that suits JSON."""

    @property
    def median(self) -> float:
        return float(np.median(np.abs(self.errors)))

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def largest(self) -> float:
        return float(np.abs(self.errors).max())

    def facts(self) -> dict[str, Any]:
        return self.counts | {
            "kind": self.kind,
            "compared": len(self.errors),
            "unit": self.error_unit,
            "median_error": self.median,
            "rms_error": self.rms,
            "largest_error": self.largest,
            "mean_error": float(self.errors.mean()),
        }


def score_velocity_picks(picks: VelocityTable, truth: VelocityTable) -> Score:
    """Each pick against the true RMS velocity at its time, in the nearest CMP of the truth."""
    true, missed, false = np.empty(len(picks)), 0, 0
    for cmp in picks.cmps:
        rows = picks.rows(cmp)
        if picks.midpoints is None or truth.midpoints is None:
            gaps = np.abs(truth.cmp - cmp)
        else:
            gaps = np.hypot(*(truth.midpoints - picks.midpoints[rows.start]).T)
        nearest = truth.cmp[gaps.argmin()]
        true[rows], times = truth.at(nearest, picks.time[rows]), truth.time[truth.rows(nearest)]
        same = np.abs(picks.time[rows, None] - times) <= _SAME_EVENT * times
        missed, false = missed + np.sum(~same.any(axis=0)), false + np.sum(~same.any(axis=1))
    counts = {"reflectors_missed": int(missed), "picks_off_reflectors": int(false)}
    values = "RMS velocity (m/s)", picks.velocity, true, "%", 100 * (picks.velocity / true - 1)
    return Score("velocity picks", "Two-way time (s)", picks.time, *values, counts)


def _matches(found: np.ndarray, true: np.ndarray, what: str) -> np.ndarray:
    """The row of ``true`` for each of ``found``, or its length where there is none."""
    rows = scipy.spatial.KDTree(true).query(found, distance_upper_bound=_NEAR)[1]
    if np.all(rows == len(true)):
        raise InputError(
            f"none of the {what} lies at the truth's stations; is it of these records?"
        )
    return rows


def score_first_breaks(picks: Picks, truth: Picks) -> Score:
    ends = [np.hstack([each.sources, each.receivers]) for each in (picks, truth)]
    rows = _matches(ends[0], ends[1], "picks")
    known = rows < len(truth)
    picks, true = picks[known], truth.times[rows[known]]
    counts = {
        "traces_missed": len(truth) - len(set(rows[known])),
        "picks_elsewhere": int(np.sum(~known)),
    }
    values = "Time (ms)", 1e3 * picks.times, 1e3 * true, "ms", 1e3 * (picks.times - true)
    return Score("first breaks", "Offset (m)", picks.offsets, *values, counts)


def score_statics(result: Path, truth: Path) -> Score:
    """Less their mean error at each end, since the records cannot tell a shift of all stations."""
    found, true = (read_table(path, STATICS_COLUMNS) for path in (result, truth))
    places = [
        np.column_stack([t["x"], t.get("y", 0 * t["x"]), np.char.lower(t["station"]) == "source"])
        for t in (found, true)
    ]
    rows = _matches(places[0], places[1], "statics")
    known = rows < len(places[1])
    statics, right = 1e3 * found["static"][known], 1e3 * true["static"][rows[known]]
    for end in np.unique(ends := places[0][known, 2]):
        statics[ends == end] -= np.mean((statics - right)[ends == end])
    counts = {"stations_missed": len(places[1]) - len(set(rows[known]))}
    values = "Static (ms)", statics, right, "ms", statics - right
    return Score("statics", "x, east (m)", found["x"][known], *values, counts)


def score_velocity_grid(image: Image, truth: Image, covered: np.ndarray | bool = True) -> Score:
    """At the ``covered`` nodes of ``image`` that lie within the truth's grid."""
    if image.unit != "m/s" or not {"x", "z"} <= set(image.axes) <= set("xyz"):
        raise InputError(
            f"it holds {image.name} on {', '.join(image.axes)}, not velocities in depth; `run` "
            "scores a migrated image"
        )
    nodes = np.meshgrid(*(image.axes.get(name, np.zeros(1)) for name in "xyz"), indexing="ij")
    points = np.stack(nodes, axis=-1).reshape(-1, 3)
    points = image.line.to_map(points) if image.line else points
    points = truth.line.to_section(points) if truth.line else points
    wide = [n for n, axis in enumerate(truth.axes.values()) if len(axis) > 1]
    axes = [[*truth.axes.values()][n] for n in wide]
    true = scipy.interpolate.interpn(
        axes, truth.values.squeeze(), points[:, wide], "nearest", bounds_error=False
    )
    found = np.where(covered, image.values, np.nan).ravel()
    if not (known := np.isfinite(true) & np.isfinite(found)).any():
        raise InputError("none of its nodes lies within the true model's grid")
    found, true = found[known], true[known]
    values = "P velocity (m/s)", found, true, "%", 100 * (found / true - 1)
    return Score("velocities", "Depth (m)", points[known, 2], *values, {})


@dataclass(frozen=True)
class TraceScore:
    """Traces against true ones."""

    misfit: float
    """The RMS of their difference over that of the true ones."""
    correlation: float

    @property
    def snr(self) -> float:
        """In dB, up to the precision of the samples."""
        return -20 * math.log10(max(self.misfit, 1e-8))

    def facts(self) -> dict[str, Any]:
        facts = {"misfit": self.misfit, "snr_db": self.snr, "correlation": self.correlation}
        return {"kind": "traces", **facts}


def score_traces(traces: TraceSource, truth: TraceSource) -> TraceScore:
    """Sample by sample, so both must hold the same traces in the same order."""
    if traces.shape != truth.shape:
        one, other = (
            f"{rows:,} traces of {size:,} samples" for rows, size in (traces.shape, truth.shape)
        )
        raise InputError(
            f"it holds {one}, and the truth {other}; score it before sorting or stacking"
        )
    sums = np.zeros(4)
    for block, true in zip(traces.blocks(), truth.blocks(), strict=True):
        block.require_time_axis_of(true)
        for name in block.headers.keys() & true.headers.keys() & {"shot", "channel"}:
            if not np.array_equal(block.header(name), true.header(name)):
                raise InputError("its traces are in another order; sort them by shot and channel")
        a, b = (each.samples.ravel().astype(float) for each in (block, true))
        sums += a @ a, b @ b, a @ b, (a - b) @ (a - b)
    if not sums[:2].all():
        raise InputError("every sample of it, or of the truth, is zero")
    return TraceScore(math.sqrt(sums[3] / sums[1]), float(sums[2] / np.sqrt(sums[:2]).prod()))
