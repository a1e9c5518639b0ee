"""Where on the map a 2-D image or inversion lies."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from inversion.imaging.fit import located, stations_of
from inversion.imaging.origin import following
from inversion.processing import Step
from inversion.processing.step import history_after
from simulator import History, SectionLine, TraceSource
from simulator.errors import warn
from simulator.runtime import note
from simulator.section import SectionRecords, WithHeaders, source_along
from simulator.section_line import LineFit, is_line
from simulator.signatures import Source
from simulator.spec import Spec

_SLACK = 0.05  # of a survey's length, by which its records may lie beyond it
_SHORTENED = 0.01  # of the longest offset


class SectionKeys(Spec):
    """Keys that put a section on the map."""

    line: SectionLine | None = None
    """The line along which `x` is measured. By default `x` is the easting if the stations lie
    along x, and otherwise the distance along their best straight line from its west or south
    end."""
    rotated: bool | None = None
    """Whether the records' x and y point along and across that line, and not east and north. By
    default they do if they have been through a `rotate` step."""

    @property
    def is_placed(self) -> bool:
        return self.line is not None

    def plane(self, stations: np.ndarray) -> float:
        """The y (m) of the section under ``stations``, which are on its axes."""
        return 0.0 if self.line else float(np.median(stations[:, 1]))

    def under(self, stations: np.ndarray) -> Self:
        """With a section whose place was left out put under ``stations`` [n, 3] (m)."""
        if self.is_placed or (fit := LineFit.of(stations)).is_along_x:
            return self
        fit.require_line("split the line where it bends")
        return self.model_copy(update={"line": fit.line})

    def lies_under(self, records: TraceSource, stations: np.ndarray) -> bool:
        """Whether ``records`` were made among ``stations``, on the axes of this section."""
        found, planned = (
            self.line.to_section(places)[:, :2] if self.line else places[:, :2]
            for places in (stations_of(records), stations)
        )
        low, high = planned.min(axis=0), planned.max(axis=0)
        return bool(np.abs(found - found.clip(low, high)).max() <= _SLACK * np.max(high - low) + 1)

    def after(self, steps: Sequence[Step]) -> Self:
        """With the keys that were left out set for records that have been through ``steps``."""
        return following(self, history_after(steps, History()))

    def in_section(
        self, records: TraceSource, source: Source | None
    ) -> tuple[Self, TraceSource, Source | None]:
        """These keys placed under ``records``, then those and the source on the section's axes."""
        records = located(records)
        placed = self if self.is_placed else self.under(stations_of(records))
        if line := placed.line:
            records = SectionRecords(records, line, rotated=bool(self.rotated))
            source = source and source_along(source, line)
            x = stations_of(records)[:, 0]
            note(
                f"The section's x is the distance {line.describe()}; the stations cover "
                f"{round(x.min())} to {round(x.max())} m"
            )
        return placed, placed._straightened(records), source

    def _straightened(self, records: TraceSource) -> TraceSource:
        """The stations of a crooked line, moved square onto the section.

        Left beside it, they would see a level reflector as if it were shallower.
        """
        stations = stations_of(records)
        x, y, _ = stations.T
        slack = _SLACK * np.ptp(x)
        if np.ptp(y) <= 1e-3 or not is_line(np.ptp(x), np.ptp(y)):
            return records
        if not y.min() - slack <= (plane := self.plane(stations)) <= y.max() + slack:
            return records
        along, across, _ = np.subtract(*stations.reshape(2, -1, 3)).T
        offsets = np.hypot(along, across)
        if (lost := np.max(offsets - np.abs(along))) > _SHORTENED * offsets.max():
            warn(f"the line is crooked, and the section shortens its offsets by up to {lost:.3g} m")
        northings = np.full(len(records), plane)
        return WithHeaders(records, {"source_y": northings, "receiver_y": northings})
