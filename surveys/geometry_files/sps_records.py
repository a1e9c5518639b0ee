"""The field records of an SPS relation file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator import Geometry, Stations
from simulator.files.matching import ranks_within
from simulator.geometry import Relations


class Spread(NamedTuple):
    """The channels of one relation record, and their receivers as runs of rows."""

    first: int
    step: int
    runs: np.ndarray


@dataclass
class FieldRecord:
    source: int
    number: int
    spreads: list[Spread]

    def holds(self, spread: Spread) -> bool:
        return any(own.first == spread.first and own.runs is spread.runs for own in self.spreads)

    def _in_order(self) -> list[Spread]:
        return sorted(self.spreads, key=lambda spread: spread.first)

    def runs(self) -> np.ndarray:
        return np.vstack([np.empty((0, 2), int), *(spread.runs for spread in self._in_order())])

    def stations(self) -> np.ndarray:
        runs = self.runs()
        return Relations(np.array([0, len(runs)]), runs).live(0)

    def channels(self) -> tuple[np.ndarray, np.ndarray]:
        """Channel numbers, and the place of each among the record's receivers.

        Those that a step leaves unlisted are the other components of the receiver before them.
        """
        spreads = self._in_order()
        counts = [int(spread.runs[:, 1].sum()) for spread in spreads]
        steps = np.repeat([spread.step for spread in spreads], counts)
        firsts = np.repeat([spread.first for spread in spreads], counts)
        listed = firsts + steps * np.concatenate([np.arange(count) for count in counts])
        places = np.repeat(np.arange(len(listed)), np.abs(steps))
        later = ranks_within(places)
        kept = (later == 0) | ~np.isin(listed[places] + later, listed)
        return (listed[places] + later)[kept], places[kept]


def joined(records: list[FieldRecord]) -> list[FieldRecord]:
    """Records of one source are one shot, as from two recorders, unless they share a receiver."""
    shots = records[:1]
    for record in records[1:]:
        last = shots[-1]
        if record.source == last.source and not np.isin(record.stations(), last.stations()).any():
            shots[-1] = FieldRecord(last.source, last.number, last.spreads + record.spreads)
        else:
            shots.append(record)
    return shots


def geometry_of(
    sources: Stations, receivers: Stations, records: list[FieldRecord] | None
) -> Geometry:
    if records is None:
        return Geometry(sources, receivers)
    runs = [record.runs() for record in records]
    relations = Relations(np.cumsum([0, *map(len, runs)]), np.vstack(runs))
    return Geometry(sources[[record.source for record in records]], receivers, relations)
