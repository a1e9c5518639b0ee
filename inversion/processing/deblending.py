"""Separating shots whose records overlap in time."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from inversion.processing.outline import Outline, group_labels, rows_by_label
from inversion.processing.sinc import shifted
from inversion.processing.sparse import SparseStep, in_order
from inversion.processing.step import Setting, Stage, WholeLine
from simulator.errors import InputError
from simulator.files.spool import SpooledTraces
from simulator.files.table import Column, read_table
from simulator.runtime import parallel_map, track
from simulator.spec import InputFile
from simulator.traces import Traces

_FEWEST = 4  # shots in a gather, below which nothing can be called coherent
_SCHEDULE = {
    "shot": Column(("shot", "ffid", "record")),
    "time": Column(("time", "firing time"), {"s": 1.0, "ms": 1e-3}),
}


class Deblend(SparseStep):
    """Separate overlapping shots, by sparse inversion of each receiver's continuous record.

    It takes the records as cut at each firing time, before any step that gains or mutes them.
    """

    step: Literal["deblend"] = "deblend"
    gather: Literal["receiver", "channel"] = "receiver"
    """What stays the same from shot to shot: the receiver's place, or a towed channel."""
    schedule: InputFile | None = None
    """A table of `shot` and `time` (s). By default the header `firing_time`, which HDF5 keeps."""

    def prepare(self, line: Outline, setting: Setting) -> Stage:
        times, shots = self._firing_times(line), line.header("shot")
        sensors = line.labels("receiver") if self.gather == "receiver" else line.header("channel")
        labels = group_labels([sensors, line.components], len(line))
        gathers = [rows[np.argsort(shots[rows], kind="stable")] for rows in rows_by_label(labels)]
        largest = max(map(len, gathers))
        if largest < _FEWEST:
            raise InputError(
                f"it needs {_FEWEST} or more shots at one {self.gather}, and none has more than "
                f'{largest}; for a towed spread set gather = "channel"'
            )
        if any((np.diff(shots[rows]) == 0).any() for rows in gathers):
            raise InputError(
                f"one {self.gather} has several traces of one shot and component; give the traces "
                'coordinates with step = "geometry", or set gather = "channel"'
            )
        self.check_size(line, largest)

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            def separate(rows: np.ndarray) -> Traces:
                gather = store.take(rows)
                return gather.with_samples(self.separate(gather.samples, line.dt, times[rows]))

            made = track(parallel_map(separate, gathers), "Deblending gathers", len(gathers))
            return in_order(store, made, np.concatenate(gathers))

        return WholeLine(line, apply)

    def _firing_times(self, line: Outline) -> np.ndarray:
        if self.schedule is None:
            if "firing_time" not in line.names:
                raise InputError(
                    "it needs firing times; give schedule, a table of shot and time, or records "
                    "in HDF5 from a study with [blending]"
                )
            return line.header("firing_time")
        table = read_table(self.schedule, _SCHEDULE, ("shot", "time"))
        listed, times, shots = table["shot"], table["time"], line.header("shot")
        known, first, counts = np.unique(listed, return_index=True, return_counts=True)
        if len(unfit := np.setdiff1d(shots, known[counts == 1])):
            raise InputError(f"{self.schedule.name} must list shot {unfit[0]} exactly once")
        return times[first[np.searchsorted(known, shots)]]

    def separate(self, cut: np.ndarray, dt: float, times: np.ndarray) -> np.ndarray:
        """The shots [shot, time] of one receiver, from its record as ``cut`` at ``times`` (s)."""
        length, live = cut.shape[1], np.count_nonzero(cut, axis=1) > 0
        ticks = (times - times.min()) / dt
        starts = np.round(ticks).astype(np.int64)
        late = ticks - starts
        # Pauses longer than a record hold nothing, so they are closed up.
        order = np.argsort(starts)
        starts[order] = np.cumsum(np.minimum(np.diff(starts[order], prepend=0), length))
        clock = starts[live, None] + np.arange(length)
        sharing = np.bincount(clock.ravel())[clock].astype(np.float32)
        if sharing.max(initial=1) == 1:
            return cut
        between = np.abs(late).max() > 1e-3
        recorded = (shifted(cut, late) if between else cut)[live] / sharing

        def agree(gather: np.ndarray) -> np.ndarray:
            """Share what the shots leave unexplained at each moment equally among them."""
            misfit = np.bincount(clock.ravel(), (recorded - gather[live]).ravel())
            gather[live] += misfit.astype(np.float32)[clock] / sharing
            return gather

        shots = self.invert(np.zeros_like(cut), dt, agree) * live[:, None]
        return shifted(shots, -late) if between else shots
