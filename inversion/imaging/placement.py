"""Where on the map a 2-D image or inversion lies."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from inversion.imaging.fit import stations_of
from inversion.processing import Step
from inversion.processing.rotation import Rotate
from simulator import SectionLine, TraceSource
from simulator.runtime import note
from simulator.section import SectionRecords, source_along
from simulator.section_line import LineFit
from simulator.signatures import Source
from simulator.spec import Spec

_SLACK = 0.05  # of a survey's length, by which its records may lie beyond it


class Placement(Spec):
    """Keys that put a section on the map."""

    line: SectionLine | None = None
    """The line along which `x` is measured. By default `x` is the easting if the stations lie
    along x, and otherwise the distance along their best straight line from its west or south
    end."""
    rotated: bool | None = None
    """Whether the records' x and y point along and across that line, and not east and north. By
    default they do after a `rotate` step."""

    @property
    def is_placed(self) -> bool:
        return self.line is not None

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
        if self.rotated is None and any(isinstance(step, Rotate) for step in steps):
            return self.model_copy(update={"rotated": True})
        return self

    def in_section(
        self, records: TraceSource, source: Source | None
    ) -> tuple[Self, TraceSource, Source | None]:
        """These keys placed under ``records``, then those and the source on the section's axes."""
        placed = self if self.is_placed else self.under(stations_of(records))
        if (line := placed.line) is None:
            return placed, records, source
        note(f"The section's x is the distance {line.describe()}")
        turned = SectionRecords(records, line, rotated=bool(self.rotated))
        return placed, turned, source and source_along(source, line)
