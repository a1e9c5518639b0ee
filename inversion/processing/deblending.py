"""Separating shots whose records overlap in time."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from inversion.processing.lines import SHORTEST_LINE, station_lines
from inversion.processing.skeleton import Skeleton
from inversion.processing.sparse import SparseStep, in_order
from inversion.processing.step import Setting, Stage, WholeLine
from simulator.errors import InputError, warn
from simulator.files.spool import SpooledTraces
from simulator.files.table import Column, read_table
from simulator.files.units import TIME
from simulator.gathers import group_labels, rows_by_label
from simulator.runtime import parallel_map, track
from simulator.signal.sinc import shifted
from simulator.spec import InputFile
from simulator.traces import Traces

_FEWEST = 4  # shots in a gather, below which nothing can be called coherent
_SCHEDULE = {
    "shot": Column(("shot", "ffid", "record")),
    "time": Column(("time", "firing time"), TIME, aliases=("shot time", "t")),
}


class Deblend(SparseStep):
    """Separate overlapping shots, by sparse inversion of each receiver's continuous record.

    It takes the records as cut at each firing time, before any step that gains or mutes them.
    """

    step: Literal["deblend"] = "deblend"
    gather: Literal["receiver", "channel"] = "receiver"
    """What stays the same from shot to shot: the receiver's place, or a towed channel."""
    schedule: InputFile | None = None
    """A table of `shot` and `time` (s). By default the header `firing_time`."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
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
        layouts = self._layouts(line, gathers)
        self.check_size(line, max(map(len, layouts)))

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            def separate(layout: np.ndarray) -> Traces:
                real = layout >= 0
                gather = store.take(layout[real])
                cut = np.zeros((len(layout), line.samples), np.float32)
                cut[real] = gather.samples
                fired = times[np.where(real, layout, layout[0])]
                return gather.with_samples(self.separate(cut, line.dt, fired)[real])

            made = track(parallel_map(separate, layouts), "Deblending gathers", len(layouts))
            rows = np.concatenate(layouts)
            return in_order(store, made, rows[rows >= 0])

        return WholeLine(line, apply)

    def _layouts(self, line: Skeleton, gathers: list[np.ndarray]) -> list[np.ndarray]:
        """The rows of each gather along its lines of shots, with free traces (-1) between lines."""
        if "source_x" not in line.names:
            return gathers
        sources, gap, layouts = line.positions("source"), np.full(self.traces // 2, -1), []
        for rows in gathers:
            lines = [rows[part] for part in station_lines(sources[rows])]
            if len(rows) < SHORTEST_LINE * len(lines) and len(lines) > 1:
                warn("deblend: the shots form no long lines, so they will separate poorly")
                lines = [np.concatenate(lines)]
            layouts.append(np.concatenate([part for each in lines for part in (gap, each)][1:]))
        return layouts

    def _firing_times(self, line: Skeleton) -> np.ndarray:
        if self.schedule is None:
            if "firing_time" not in line.names:
                raise InputError(
                    "it needs firing times; give schedule, a table of shot and time, or records "
                    "from a study with [blending]"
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
