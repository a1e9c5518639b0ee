"""The `[survey]` table: layouts or SPS files, made into a geometry."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from simulator import Geometry, InputError, Stations
from simulator.spec import NonNegative, Spec, one_of
from surveys.geometry_files import SpsFiles
from surveys.layouts.layout import Layout
from surveys.layouts.shapes import Disc, Line, Points, Ring
from surveys.layouts.wells import Well

LAYOUTS: list[type[Layout]] = [Points, Line, Ring, Disc, Well]
AnyLayout = Annotated[Layout, one_of("layout", LAYOUTS)]


class Survey(Spec):
    """Where the sources and receivers are, and which hear which."""

    sources: AnyLayout | None = None
    """Layout of the shots. A study that only optimises them may leave it out."""
    receivers: AnyLayout | None = None
    """Layout of the receivers."""
    sps: SpsFiles | None = None
    """SPS files, instead of the two layouts."""
    min_offset: NonNegative = 0.0
    """Receivers nearer to a shot than this (m, horizontally) do not hear it."""
    max_offset: NonNegative | None = None
    """Nor do those farther than this (m)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sps and (self.sources or self.receivers):
            raise InputError("give either sps, or sources and receivers")
        if not (self.sps or self.receivers):
            raise InputError("give sources and receivers, or sps")
        return self

    def geometry(self, sources: Stations | None = None) -> Geometry:
        """The survey as written, or with other ``sources`` shooting into all its receivers."""
        limits = self.min_offset, math.inf if self.max_offset is None else self.max_offset
        if self.sps:
            read = self.sps.read()
            if sources is None:
                return Geometry(read.sources, read.receivers, read.relations, *limits)
            return Geometry(sources, read.receivers, None, *limits)
        if sources is None:
            if self.sources is None:
                raise InputError("survey.sources is missing")
            sources = self.sources.stations()
        assert self.receivers is not None
        return Geometry(sources, self.receivers.stations(), None, *limits)

    @property
    def has_sources(self) -> bool:
        return bool(self.sps or self.sources)
