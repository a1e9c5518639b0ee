"""Reading SEG-Y and SU."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError, warn
from simulator.files import segy_history, spare_bytes, trace_codes, trace_headers
from simulator.files.crosschecks import coordinate_correction, offset_ratio
from simulator.files.dialect import Dialect
from simulator.files.provenance import Provenance
from simulator.files.reader import (
    TraceFile,
    common_axis,
    read_into,
    require_finite,
    sample_interval,
)
from simulator.files.sample_formats import ORDER_NAMES
from simulator.files.segy_layout import TEXT, binary_field, find_layout
from simulator.files.trace_headers import POSITIONS, Columns, field
from simulator.files.units import FOOT
from simulator.runtime import note
from simulator.traces import Traces

_CHUNK = 2**19  # bytes read at once: few enough to be decoded while they are in cache
_DECODED = 4096  # headers at once
_SURVEYED = 4096  # traces whose headers decide which columns a file has
_FARTHEST = 1e6  # m; coordinates that give longer offsets are not believed


class SegyTraces(TraceFile):
    """``headers`` names those that lie in other bytes than usual, as "BYTE" or "BYTE:TYPE".

    ``scale`` multiplies the coordinates, and makes them overrule offsets that disagree.
    """

    def __init__(
        self,
        path: Path,
        dt: float | None = None,
        headers: Mapping[str, str | int] | None = None,
        scale: float | None = None,
    ) -> None:
        self._places = {
            name: trace_headers.parse_position(name, text) for name, text in (headers or {}).items()
        }
        self.path, self._layout = path, find_layout(path)
        self.provenance = Provenance(preamble=self._layout.preamble)
        self.format = "SEG-Y" if self._layout.preamble else "SU"
        feet = self._binary("length_unit") == 2
        self._dialect = Dialect(not self._layout.preamble, FOOT if feet else 1.0, scale or 1.0)
        some, moved = self._split(self._header_bytes(self._layout.spread_rows(_SURVEYED)))
        # Auxiliary channels recur with the records, and an even sample may step over them all.
        first = self._split(self._header_bytes(np.arange(min(len(self._layout), _SURVEYED))))
        codes = {
            name: np.concatenate(
                [own.get(name, field(rows, 29)) for rows, own in ((some, moved), first)]
            )
            for name in ("component", "code")
        }
        components = trace_codes.ComponentCodes.read(codes["component"], self._layout.preamble)
        self._dialect = replace(self._dialect, components=components)
        self.dt = sample_interval(path, self._interval(some, dt is None) / 1e6, dt)
        self._find_time_axis(self._dialect.delays(some, moved))
        self._find_columns(some, moved, codes["code"], is_scaled=scale is not None)
        self.unit = self._dialect.unit(some)
        if self._dialect.su:
            stored = spare_bytes.read(some, spare_bytes.HISTORY)
            self.history = segy_history.from_su_codes(stored, path)
        else:
            self.history = segy_history.from_text_header(self._layout.preamble[:TEXT], path)
        self._find_directions(components, first, codes["component"])
        self._check_ibm()

    def _binary(self, name: str) -> float:
        preamble = np.frombuffer(self._layout.preamble, np.uint8)
        return binary_field(preamble, name).item() if self._layout.preamble else 0

    def _interval(self, some: np.ndarray, check: bool) -> float:
        if self._layout.revision == 2 and self._binary("exact_interval"):
            return self._binary("exact_interval")
        stated = {self._binary("interval"), *field(some, 117, ">u2").tolist()} - {0}
        if check and len(stated) > 1:
            raise InputError(
                f"{self.path}: its headers state sample intervals from {min(stated)} to "
                f"{max(stated)} microseconds; give the right one in seconds with --dt"
            )
        return stated.pop() if len(stated) == 1 else 0

    def _find_time_axis(self, delays: np.ndarray) -> None:
        self.delay, self._length = float(delays[0]), self._layout.count
        self._shifts: np.ndarray | None = None
        if self._layout.edges is not None or np.ptp(delays):
            rows = np.arange(len(self._layout))
            parts = np.array_split(rows, 1 + len(rows) // 2**15)
            every = [self._dialect.delays(*self._split(self._header_bytes(p))) for p in parts]
            self.delay, self._shifts, self._length = common_axis(
                self.path, np.concatenate(every), self._layout.counts(rows), self.dt
            )

    def _find_columns(
        self, some: np.ndarray, moved: Columns, codes: np.ndarray, is_scaled: bool
    ) -> None:
        columns, geographic = self._dialect.decode(some, moved), np.isin(field(some, 89), (2, 3, 4))
        ratio = None if geographic.any() else offset_ratio(columns)
        if ratio is not None and not is_scaled:
            factor = coordinate_correction(self.path, ratio, int(np.median(field(some, 71))))
            self._dialect = replace(self._dialect, scale=factor)
            columns = self._dialect.decode(some, moved)
        self._filled = trace_headers.filled_in(columns) | {"code"}
        idle = {"code"} if trace_codes.is_plain(codes).all() else set()
        idle |= {"point"} if np.array_equal(columns["point"], columns["shot"]) else set()
        names = (self._filled - idle) | (moved.keys() & columns.keys())
        if names.intersection(POSITIONS):
            names.update(POSITIONS)
        if geographic.any() and names & {"source_x", "midpoint_x"}:
            warn(f"{self.path} has geographic coordinates; attach map ones with --geometry")
            names -= {*POSITIONS, "midpoint_x", "midpoint_y"}
        on_map = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xy"]
        if "offset" in names and not any(columns[name].any() for name in on_map):
            names.difference_update(on_map)  # elevations alone; the stations are not all at (0, 0)
        self._derives_offset = False
        if "source_x" in names:
            if (farthest := np.abs(trace_headers.distances(columns)).max()) <= _FARTHEST:
                self._derives_offset = "offset" not in names or (is_scaled and ratio is not None)
                names.add("offset")
            else:
                names.difference_update(POSITIONS)
                # A stack often has a source's coordinates alone, which need no warning.
                if columns["receiver_x"].any() or columns["receiver_y"].any():
                    warn(
                        f"{self.path}: its coordinates are ignored, as they put receivers up to "
                        f"{farthest / 1e3:,.0f} km from their source; attach others with --geometry"
                    )
        self._names = [name for name in columns if name in names]
        self._spares = spare_bytes.held(some)
        self._even_places = None
        if self._dialect.su and not names & {"source_x", "offset"} and not np.ptp(columns["shot"]):
            step, first = (float(field(some, byte, ">f4")[0]) for byte in (189, 193))  # d2 and f2
            if 0.01 < abs(step) < 1e4 and step != 1 and abs(first) < 1e8:
                self._even_places = first, step

    def _find_directions(
        self,
        known: trace_codes.ComponentCodes,
        first: tuple[np.ndarray, Columns],
        codes: np.ndarray,
    ) -> None:
        """Which way the components point, and which sign they have."""
        preamble, axes = self._layout.preamble, known.axes
        is_foreign = preamble and not trace_codes.says(preamble, trace_codes.OUR_MARK)
        if is_foreign and np.isin(codes, (13, 14)).any() and "receiver_x" in self._names:
            east, north = trace_headers.line_direction(self._dialect.decode(*first))
            axes = "azimuth" if north > 0.05 * east else axes
        if not self.history:
            self.history = replace(self.history, axes=axes)
        self._reversed = trace_codes.reversed_component(preamble)
        if self._reversed not in known.names(codes):
            self._reversed = None
        else:
            note(
                f"{self.path} states the opposite polarity for {self._reversed}, so those traces "
                "are turned over: here a rise in pressure and a motion downward are positive"
            )

    def _check_ibm(self) -> None:
        """IEEE floats under an IBM label read without error, and wrongly."""
        layout = self._layout
        if layout.sample_format.name == "IBM float" and layout.edges is None:
            _, records = next(self._records(layout.spread_rows(16)))
            fractions = records[:, layout.header_size :].view(f"{layout.order}u4") & 0xFFFFFF
            fractions = fractions[fractions != 0]
            if len(fractions) > 200 and 0.03 < np.mean(fractions < 0x100000) < 0.2:
                warn(
                    f"{self.path} states IBM floats, but they look like IEEE floats; if the "
                    "amplitudes are odd, set bytes 3225-3226 to 5"
                )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._layout), self._length

    @property
    def details(self) -> dict[str, Any]:
        layout = self._layout
        facts = {"encoding": f"{ORDER_NAMES[layout.order]} {layout.sample_format.name}"}
        unit = "feet, read as metres" if self._dialect.metres != 1 else "metres"
        if not layout.preamble:
            return facts
        sign = {1: "negative", 2: "positive"}.get(int(self._binary("polarity")))
        polarity = f"upward motion and a rise in pressure are stored as {sign}" if sign else None
        if trace_codes.says(layout.preamble, trace_codes.OUR_MARK):
            polarity = "downward motion and a rise in pressure are stored as positive"
        return facts | {"revision": layout.revision, "lengths": unit, "polarity": polarity}

    def _header_bytes(self, rows: np.ndarray) -> np.ndarray:
        layout = self._layout
        stored = np.empty((len(rows), layout.header_size), np.uint8)
        if layout.stride > 2**13 or layout.edges is not None or (np.diff(rows) != 1).any():
            return read_into(self.path, layout.starts(rows), stored)
        for part, records in self._records(rows):  # short traces: fewer calls beat fewer bytes
            stored[part] = records[:, : layout.header_size]
        return stored

    def _records(self, rows: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Headers and samples as stored, a few traces of one length at a time."""
        layout = self._layout
        step = max(1, _CHUNK // layout.stride) if layout.edges is None else 1
        buffer = np.empty((min(step, len(rows)), layout.stride), np.uint8)
        starts = layout.starts(rows)
        for first in range(0, len(rows), step):
            part = slice(first, first + step)
            size = layout.starts(rows[first] + 1) - starts[first]
            yield part, read_into(self.path, starts[part], buffer[: len(rows[part]), :size])

    def _split(self, stored: np.ndarray) -> tuple[np.ndarray, Columns]:
        """Headers as big-endian bytes, and the values of those in unusual places."""
        order = self._layout.order
        moved = {
            name: np.nan_to_num(field(stored, byte, order + kind[1:]), posinf=0, neginf=0)
            for name, (byte, kind) in self._places.items()
        }
        if order == "<":
            stored = stored.take(
                trace_headers.header_swapping(self._dialect.su, stored.shape[1]), 1
            )
        return stored, moved

    def _columns(self, stored: np.ndarray, rows: np.ndarray) -> Columns:
        """Decoded a few at a time, to stay in cache. ``stored`` becomes the carried bytes."""
        found: Columns = {}
        for first in range(0, len(rows) or 1, _DECODED):
            part = slice(first, first + _DECODED)
            headers, moved = self._split(stored[part])
            columns = self._dialect.decode(headers, moved)
            if len(self) > _SURVEYED:
                self._check_unsurveyed(columns, self._dialect.delays(headers, moved), rows[part])
            if self._derives_offset:
                columns["offset"] = trace_headers.distances(columns)
            found = found or {n: np.empty(len(rows), columns[n].dtype) for n in self._names}
            for name, column in found.items():
                column[part] = columns[name]
            stored[part] = headers
        if self._layout.sample_format.is_integer:
            field(stored, 169)[:] = 0  # the weighting has been applied
        if self._even_places:
            x = self._even_places[0] + self._even_places[1] * rows
            found |= {"midpoint_x": x, "midpoint_y": 0 * x}
        found |= {name: spare_bytes.read(stored, name) for name in self._spares}
        return found | {self._dialect.carried: stored}

    def _check_unsurveyed(self, columns: Columns, delays: np.ndarray, rows: np.ndarray) -> None:
        if self._shifts is None and len(odd := np.flatnonzero(delays != self.delay)):
            raise InputError(
                f"{self.path}: trace {rows[odd[0]] + 1} starts at {delays[odd[0]]:g} s and nearly "
                f"all others at {self.delay:g} s; to ignore the delays, point --header delay=BYTE "
                "at empty bytes"
            )
        if "code" not in self._names and not trace_codes.is_plain(columns["code"]).all():
            warn(
                f"{self.path}: a few traces are marked dead or auxiliary, and are used like the "
                "others; --header code=29 honours their codes"
            )
        rest = {n: c for n, c in columns.items() if n not in self._filled and n not in self._names}
        for name in sorted(trace_headers.filled_in(rest) & trace_headers.FIELDS.keys())[:1]:
            byte = trace_headers.FIELDS[name][0]
            warn(f"{self.path}: only a few traces state {name}; --header {name}={byte} reads it")

    def take(self, rows: np.ndarray) -> Traces:
        """Any traces, in any order."""
        layout, size = self._layout, self._layout.header_size
        stored = np.empty((len(rows), size), np.uint8)
        allocate = np.empty if self._shifts is None else np.zeros
        samples = allocate((len(rows), self._length), np.float32)
        for part, records in self._records(rows):
            stored[part] = records[:, :size]
            count = (records.shape[1] - size) // layout.sample_format.size
            values = samples[part]
            if self._shifts is not None:
                values = np.empty((len(records), count), np.float32)
            layout.sample_format.decode(records[:, size:], layout.order, values)
            if layout.sample_format.is_integer:
                weights = field(records, 169, f"{layout.order}i2")
                if weights.any():
                    values *= 0.5 ** np.where(abs(weights) < 64, weights, 0)[:, None]
            else:
                require_finite(values, rows[part], self.path)
            if self._shifts is not None:
                places = self._shifts[rows[part], None] + np.arange(count)
                np.put_along_axis(samples[part], places, values, axis=1)
        headers = self._columns(stored, rows)
        if self._reversed:
            samples[headers["component"] == self._reversed] *= -1
        return Traces(samples, self.dt, self.delay, headers, self.unit, self.history)

    def read(self, start: int = 0, stop: int | None = None) -> Traces:
        rows = self._rows(start, stop)
        return self.take(np.arange(rows.start, rows.stop))

    def read_samples(self, rows: range) -> np.ndarray:
        return self.read(rows.start, rows.stop).samples

    def read_headers(self, rows: range) -> Columns:
        indices = np.arange(rows.start, rows.stop)
        return self._columns(self._header_bytes(indices), indices)
