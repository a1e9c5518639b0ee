"""Reading UKOOA P1/90 navigation."""

import re
from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np

from simulator import InputError, Stations
from simulator.files.matching import Numbering
from simulator.files.text import read_text
from simulator.shooting.moving_spread import NavigatedSpread
from simulator.spec import InputFile, NonNegative
from surveys.geometry_files.projection_records import GridFiles
from surveys.geometry_files.sps_reader import field_number, record_lines, unit_named


class P190Files(GridFiles):
    """UKOOA P1/90 navigation: each S record, and the receiver groups listed after it."""

    files: tuple[InputFile, ...]
    """One file, or one for each sail line."""
    source_depth: NonNegative = 0.0
    """Depth of the source (m), which the format does not hold."""
    receiver_depth: NonNegative = 0.0
    """Depth (m) of the groups whose own is blank."""

    _last_column: ClassVar[int] = 64

    def read(self) -> NavigatedSpread:
        if not self.files:
            raise InputError("files is empty; list the P1/90 files")
        found = _Navigation(self)
        for path in self.files:
            found.begin_file(self._unit(path))
            for number, line in record_lines(read_text(path)):
                try:
                    found.add(line)
                except InputError as error:
                    raise InputError(f"{path}, line {number}: {error}") from None
            if not found.has_groups:
                raise InputError(f"{path} has no S record followed by R records; is it P1/90?")
            found.end_file(path)
        return found.geometry()

    def _numbered(self) -> tuple[NavigatedSpread, Numbering]:
        """With channel numbers: those of the groups, or running on where cables repeat them."""
        geometry = self.read()
        channels, cables = geometry.receivers.numbers.astype(int), geometry.cables
        if len(np.unique(channels)) < len(channels):
            lasts = np.array([channels[cables == cable].max() for cable in np.unique(cables)])
            channels = channels + (np.cumsum(lasts) - lasts)[cables]
        return geometry, Numbering(
            channels=lambda shot: (channels[shot.stations], np.arange(len(shot.stations)))
        )


@dataclass
class _Navigation:
    options: P190Files
    shots: list[tuple[float, float, float, float, int]] = field(default_factory=list)
    """x, y, z, point number, first row of ``positions``."""
    lines: list[str] = field(default_factory=list)
    groups: dict[tuple[str, float], int] = field(default_factory=dict)
    channels: array = field(default_factory=lambda: array("q"))
    positions: array = field(default_factory=lambda: array("d"))

    def begin_file(self, unit: float) -> None:
        self.earlier = len(self.shots), len(self.positions)
        self.units = {"H2000": unit, "H2001": 1.0}  # of the grid, and of heights
        self.heard: set[int] | None = None
        self.has_groups = False

    def end_file(self, path: Path) -> None:
        """Put what the file gave on the survey's map."""
        shots, values = self.earlier
        rows = np.vstack(
            [np.array(self.shots[shots:])[:, :3], np.reshape(self.positions[values:], (-1, 3))]
        )
        sources, groups = np.split(self.options._moved(rows, path), [len(self.shots) - shots])
        self.positions[values:] = array("d", groups.tobytes())
        for i, (x, y, z) in enumerate(sources.tolist(), shots):
            self.shots[i] = (x, y, z, *self.shots[i][3:])

    def add(self, line: str) -> None:
        if line[:5] in self.units:
            self.units[line[:5]] = _meters_per_unit(line[32:])
        elif line.startswith("S"):
            x, y = self._place(line[46:55], line[55:64])
            point = field_number(line[19:25], "point number")
            self.shots.append((x, y, self.options.source_depth, point, len(self.channels)))
            self.lines.append(line[1:13].strip())
            self.heard = set()
        elif line.startswith("R"):
            for start in (1, 27, 53):
                if (group := line[start : start + 26]).strip():
                    self._add_group(group, line[79:80].strip() or "1")

    def _place(self, east: str, north: str) -> tuple[float, float]:
        if not (east + north).strip():
            raise InputError("it has no easting or northing; export it with grid coordinates")
        if len(north) < 9:
            raise InputError("the record is cut short before the end of a northing")
        unit = self.units["H2000"]
        return field_number(east, "easting") * unit, field_number(north, "northing") * unit

    def _add_group(self, text: str, streamer: str) -> None:
        if self.heard is None:
            raise InputError("an R record comes before the first S record")
        number = field_number(text[:4], "group number")
        channel = self.groups.setdefault((streamer, number), len(self.groups))
        if channel in self.heard:
            raise InputError(
                f"group {number:g} of streamer {streamer} is listed twice for one shot; "
                "is an S record missing?"
            )
        self.heard.add(channel)
        depth = self.options.receiver_depth
        if text[22:].strip():
            depth = abs(field_number(text[22:], "cable depth")) * self.units["H2001"]
        self.positions.extend((*self._place(text[4:13], text[13:22]), depth))
        self.channels.append(channel)
        self.has_groups = True

    def geometry(self) -> NavigatedSpread:
        """Channels follow the streamers and their group numbers, in whatever order they came."""
        shots, names = np.array(self.shots), sorted(self.groups)
        starts = np.r_[shots[:, 4].astype(int), len(self.channels)]
        channels = np.argsort([self.groups[name] for name in names])[np.array(self.channels)]
        order = np.lexsort((channels, np.repeat(np.arange(len(shots)), np.diff(starts))))
        channels, positions = channels[order], np.array(self.positions).reshape(-1, 3)[order]
        streamers, numbers = zip(*names, strict=True)
        first_seen = positions[np.unique(channels, return_index=True)[1]]
        return NavigatedSpread(
            Stations.at(shots[:, :3], lines=self.lines, numbers=shots[:, 3]),
            Stations.at(first_seen, lines=streamers, numbers=numbers),
            starts=starts,
            channels=channels,
            positions=positions,
        )


def _meters_per_unit(text: str) -> float:
    """From a header's value: a code, the unit's name, and its factor to metres."""
    if (factor := re.search(r"\d*\.\d+", text)) and float(factor[0]):
        return float(factor[0])
    return unit_named(text) or 1.0
