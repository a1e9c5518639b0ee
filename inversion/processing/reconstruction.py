"""Filling in the traces that a survey did not record."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from inversion.processing.lines import station_lines
from inversion.processing.skeleton import Skeleton
from inversion.processing.sparse import SparseStep, in_order
from inversion.processing.step import Setting, Stage, WholeLine, gathers_of
from inversion.velocity.table import Velocity
from simulator.errors import InputError
from simulator.files.matching import ranks_within
from simulator.files.spool import SpooledTraces
from simulator.files.trace_headers import distances
from simulator.gathers import Gather, group_labels, rows_by_label
from simulator.runtime import parallel_map, track
from simulator.spec import Positive
from simulator.traces import Traces

_OFF_GRID = 0.3  # share of the spacing by which a station may be out of place
_LEAST = 4  # traces in a gather
_MOVING: dict[str, tuple[Literal["source", "receiver"], str]] = {
    "shot": ("receiver", "channel"),
    "receiver": ("source", "shot"),
}


@dataclass(frozen=True, eq=False)
class _Run:
    """The traces of one gather and component along one line of stations."""

    rows: np.ndarray
    cells: np.ndarray
    """The place of each on an even grid, from 0."""

    def between(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each cell, the rows at or before it and after it, and its share of the way."""
        places = np.interp(np.arange(self.cells[-1] + 1), self.cells, np.arange(len(self.rows)))
        before = places.astype(int)
        after = np.minimum(before + 1, len(self.rows) - 1)
        return self.rows[before], self.rows[after], places - before


class Reconstruct(SparseStep):
    """Fill dead and missing traces by sparse Fourier inversion. Live traces are untouched.

    Each line of stations is treated alone, from its first station to its last. If traces are
    added, the line comes out in shot order, with shots or channels numbered afresh.
    """

    step: Literal["reconstruct"] = "reconstruct"
    gather: Gather | None = None
    """The traces that are treated together; by default, the gathers that they come in. Shot
    gathers gain the missing receivers, and receiver gathers the missing shots. In others, only
    dead traces are filled."""
    spacing: Positive | None = None
    """Station interval (m) of the full survey. By default, the least that is found."""
    velocity: Velocity | None = None
    """The slowest apparent velocity (m/s) of any event. Without it, evenly spaced gaps cannot be
    filled, since each wave and its alias fit alike."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        gathers = gathers_of(line, self.gather, _LEAST)
        gather = gathers.kind
        groups = rows_by_label(group_labels([gathers.labels, line.components], len(line)))
        runs, spacing = self._runs(line, gather, groups)
        if self.velocity and not spacing:
            raise InputError("velocity needs spacing, since the headers do not give it")
        self.check_size(line, max(int(run.cells[-1]) + 1 for run in runs))
        steepest = spacing / self.velocity if spacing and self.velocity else None
        parts = zip(*(run.between() for run in runs), strict=True)
        before, after, share = map(np.concatenate, parts)
        output, order, columns = line, np.argsort(before), {}
        if share.any():
            columns = _placed(line, gather, before, after, share)
            order = np.lexsort([columns["channel"], columns["shot"]])
            output = replace(line[before].with_headers(columns)[order], order="shot")
        firsts = np.cumsum([0, *(run.cells[-1] + 1 for run in runs)])

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            def fill(index: int) -> Traces:
                span = slice(firsts[index], firsts[index + 1])
                full = store.take(before[span])
                live = (share[span] == 0) & full.samples.any(axis=1)
                headers = full.headers | {name: column[span] for name, column in columns.items()}
                samples = self.fill(full.samples, live, line.dt, steepest)
                return replace(full, samples=samples, headers=headers)

            made = track(parallel_map(fill, range(len(runs))), "Filling gathers", len(runs))
            return in_order(store, made, np.argsort(order))

        return WholeLine(output, apply, gathers=gathers.describe())

    def fill(
        self, gather: np.ndarray, live: np.ndarray, dt: float, steepest: float | None = None
    ) -> np.ndarray:
        """Evenly spaced traces, with those that are not ``live`` made from the rest."""
        if live.all():
            return gather
        known = live[:, None]
        return self.invert(0 * gather, dt, lambda guess: np.where(known, gather, guess), steepest)

    def _runs(
        self, line: Skeleton, gather: Gather, groups: list[np.ndarray]
    ) -> tuple[list[_Run], float | None]:
        """The lines of stations in all gathers, and their spacing (m) if it is known."""
        end, number = _MOVING.get(gather, (None, ""))
        needed = {"source_x", "receiver_x"}
        if not (end and needed <= line.names and np.ptp(line.positions(end), axis=0).any()):
            return [_Run(rows, np.arange(len(rows))) for rows in groups], self.spacing
        points, numbers = line.positions(end), _numbers(line)[number]
        groups = [rows[np.argsort(numbers[rows], kind="stable")] for rows in groups]
        lines = [rows[part] for rows in groups for part in station_lines(points[rows])]
        gaps = [np.linalg.norm(np.diff(points[rows], axis=0), axis=1) for rows in lines]
        every = np.concatenate(gaps)
        if not len(every):
            raise InputError(f"no {gather} gather has two traces along a line")
        if not every.min():
            raise InputError(f"two traces of one {gather} gather and component share a {end}")
        spacing = self.spacing or float(np.median(every[every < 1.5 * every.min()]))
        steps = every / spacing
        off = (np.abs(steps - np.round(steps)) > _OFF_GRID) | (steps < 0.5)
        if (off := off & (steps <= self.traces)).any():
            raise InputError(
                f"{end}s lie {every[off][0]:.4g} m apart, which is no whole number of the "
                f"{spacing:.4g} m spacing; give the full survey's as spacing"
            )
        runs = []
        for rows, gap in zip(lines, gaps, strict=True):
            cells = np.r_[0, np.cumsum(np.round(gap / spacing))].astype(int)
            # No window reaches across a wider gap, so it stays open.
            cuts = np.flatnonzero(np.diff(cells) > self.traces) + 1
            pairs = zip(np.split(rows, cuts), np.split(cells, cuts), strict=True)
            runs += [_Run(part, places - places[0]) for part, places in pairs]
        return runs, spacing


def _numbers(line: Skeleton) -> dict[str, np.ndarray]:
    """Each trace's shot and channel. Where the headers do not tell them apart, they are counted."""
    labels, shots = line.labels("shot"), line.optional_header("shot")
    if shots is None or not np.array_equal(group_labels([shots], len(line)), labels):
        shots = labels + 1
    channels = line.optional_header("channel")
    if channels is None or ranks_within(labels, channels, line.components).any():
        channels = ranks_within(labels) + 1
    return {"shot": shots, "channel": channels}


def _placed(
    line: Skeleton, gather: Gather, before: np.ndarray, after: np.ndarray, share: np.ndarray
) -> dict[str, np.ndarray]:
    """The header columns that change when traces are put between the rows of a line."""
    if "cmp" in line.names and np.ptp(line.header("cmp")):
        raise InputError('the traces that it adds would have no bins; put it before step = "bin"')

    own = _numbers(line)

    def blend(name: str) -> np.ndarray:
        values = (own[name] if name in own else line.header(name)).astype(float)
        return values[before] + share * (values[after] - values[before])

    places = ("source_", "receiver_", "midpoint_")
    columns = {name: blend(name) for name in line.names if name.startswith(places)}
    if "offset" in line.names:
        offsets = line.header("offset")
        found = distances(columns)
        found = found if offsets.min() < 0 else np.abs(found)
        columns["offset"] = np.where(share == 0, offsets[before], found)
    shots, channels = own["shot"][before], blend("channel")
    if gather == "receiver":
        # A shot is known by its place, and stands in the order of its neighbours.
        centimeters = [np.floor(100 * columns[f"source_{axis}"] + 0.4321) for axis in "xyz"]
        labels = group_labels(centimeters, len(share))
        turns = np.bincount(labels, blend("shot")) / np.bincount(labels)
        shots = np.argsort(np.argsort(turns, kind="stable"))[labels] + 1
    order = np.lexsort([channels, shots])
    numbers = np.empty(len(order), int)
    numbers[order] = np.arange(len(order)) - np.searchsorted(shots[order], shots[order]) + 1
    return columns | {"shot": shots, "channel": numbers}
