"""Steps that say where traces lie, and put them in order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Setting, Stage, Step, WholeLine, set_headers
from inversion.velocity.binning import CmpBins, midpoints_of
from simulator.errors import InputError
from simulator.files.spool import SpooledTraces
from simulator.runtime import track
from simulator.spec import Positive
from simulator.traces import Traces, TraceSource

_WITHIN = {"shot": "channel", "receiver": "shot", "cmp": "offset", "offset": "cmp"}


class LineGeometry(Step):
    """Lay the traces out along x, from their shot and channel numbers alone."""

    step: Literal["geometry"] = "geometry"
    receiver_spacing: float
    """Distance (m) from one channel to the next; negative towards -x."""
    first_offset: float
    """Receiver x minus source x (m) for the lowest channel of the lowest shot."""
    source_spacing: float = 0.0
    """Distance (m) from one shot number to the next."""
    first_source: float = 0.0
    """x (m) of the lowest shot."""
    rolling: bool = True
    """Whether the spread moves with the source."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        first_shot, first_channel = line.header("shot").min(), line.header("channel").min()
        if len(line) > 1 and not np.ptp(line.header("channel")):
            raise InputError(f"it needs channel numbers, and all traces have {first_channel}")

        def columns(traces: TraceSource) -> dict[str, np.ndarray]:
            moved = (traces.header("shot") - first_shot) * self.source_spacing
            along = (traces.header("channel") - first_channel) * self.receiver_spacing
            source = self.first_source + moved
            receiver = self.first_source + self.first_offset + along + self.rolling * moved
            zeros = ["source_y", "receiver_y", "midpoint_y"]
            zeros += [name for name in ("source_z", "receiver_z") if name not in line.names]
            return dict.fromkeys(zeros, np.zeros(len(traces))) | {
                "source_x": source,
                "receiver_x": receiver,
                "midpoint_x": (source + receiver) / 2,
                "offset": receiver - source,
            }

        return set_headers(line, columns)


class Bin(Step):
    """Number the common-midpoint bins, along a line at any azimuth or over an area.

    It writes the headers `cmp`, and `midpoint_x` and `midpoint_y` of the bin's centre.
    """

    step: Literal["bin"] = "bin"
    spacing: Positive | None = None
    """Length (m) of a bin. By default, half the receiver interval."""
    width: Positive | None = None
    """Width (m) of a bin. By default a line has one row of bins, and an area square ones."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.require_positions()
        bins = CmpBins.fit(line, self.spacing, self.width)

        def columns(traces: TraceSource) -> dict[str, np.ndarray]:
            numbers = bins.numbers(midpoints_of(traces))
            east, north = bins.centers(numbers).T
            return {"cmp": numbers, "midpoint_x": east, "midpoint_y": north}

        return set_headers(line, columns)


class Sort(Step):
    """Put the traces into gathers. They wait on disk, so the line may exceed the memory."""

    step: Literal["sort"] = "sort"
    by: Literal["shot", "receiver", "cmp", "offset"]
    """The kind of gather."""
    then: str | None = None
    """The header that orders each component of a gather, or `distance` for the size of the offset.
    By default `channel` for shots, `shot` for receivers, `offset` for CMPs, `cmp` for offsets."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        if self.by == "offset":
            line.offsets()
        elif self.by == "receiver":
            line.require_positions()
        keys, then = [line.components, line.labels(self.by)], self.then or _WITHIN[self.by]
        if then == "distance":
            keys.insert(0, np.abs(line.offsets()))
        elif self.then or then in line.names:
            keys.insert(0, line.known(then))
        rows = np.lexsort(keys)
        return WholeLine(replace(line[rows], order=self.by), lambda store: in_blocks(store, rows))


def in_blocks(store: SpooledTraces, rows: np.ndarray) -> Iterator[Traces]:
    """The traces of these ``rows``, some megabytes at a time."""
    blocks = np.array_split(rows, min(len(rows), -(-len(rows) * store.shape[1] // 2**20)))
    return map(store.take, track(blocks, "Sorting blocks", len(blocks)))
