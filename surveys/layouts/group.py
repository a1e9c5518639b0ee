"""Several layouts as one."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator import Stations
from simulator.spec import one_of
from surveys.layouts.layout import Layout, join_stations
from surveys.layouts.roads import Roads
from surveys.layouts.shapes import Crooked, Disc, Line, Points, Rectangle, Ring
from surveys.layouts.wells import Well

PARTS: list[type[Layout]] = [Points, Line, Crooked, Ring, Disc, Rectangle, Well, Roads]


class Group(Layout):
    """The stations of several layouts, such as wells or walkaway lines.

    A list of layouts in place of one means the same. Their lines are numbered in turn from 1.
    """

    layout: Literal["group"] = "group"
    parts: Annotated[tuple[Annotated[Layout, one_of("layout", PARTS)], ...], Field(min_length=1)]
    """The layouts."""

    def stations(self) -> Stations:
        parts, lines = [], 0
        for part in self.parts:
            stations = part.stations()
            names = stations.lines.tolist()
            numbers = {name: str(n) for n, name in enumerate(dict.fromkeys(names), lines + 1)}
            parts.append(replace(stations, lines=np.array([numbers[name] for name in names])))
            lines += len(numbers)
        return join_stations(parts)

    def collars(self, stations: Stations) -> np.ndarray:
        return np.vstack([part.collars(part.stations()) for part in self.parts])
