"""Reading SEG-2, the format of engineering seismographs: one shot a file."""

import math
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.reader import (
    TraceFile,
    common_axis,
    read_into,
    require_finite,
    sample_interval,
)
from simulator.files.sample_formats import ORDER_NAMES, SEGY_FORMATS, ByteOrder, from_20_bit
from simulator.files.trace_headers import Columns, distances
from simulator.files.units import FOOT
from simulator.runtime import note

MAGICS: dict[bytes, ByteOrder] = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_PACKED = 3  # the 20-bit format
_FORMATS = {1: SEGY_FORMATS[3], 2: SEGY_FORMATS[2], 4: SEGY_FORMATS[5], 5: SEGY_FORMATS[6]}
_LENGTHS = {"METER": 1.0, "METRE": 1.0, "FEET": FOOT, "INCHE": 0.0254, "CENTIMETER": 0.01}
_NUMBERS = {"shot": "SHOT_SEQUENCE_NUMBER", "channel": "CHANNEL_NUMBER", "cmp": "CDP_NUMBER"}
_NUMBERS |= {"point": "SOURCE_STATION_NUMBER"}
_COMPONENTS = {
    "p": "HYDROPHONE|PRESSURE",
    "y": r"\bSH(?![A-Z])|CROSS.?LINE|TRANSVERSE",
    "x": r"\bSV(?![A-Z])|IN.?LINE|RADIAL",
    "z": "VERTICAL",
}
_CODES = {"DEAD": 2, "UPHOLE": 5, "TEST_DATA": -1}  # of TRACE_TYPE, as SEG-Y has them
_USED = {*_NUMBERS.values(), "UNITS", "SAMPLE_INTERVAL", "DELAY", "DESCALING_FACTOR", "POLARITY"}
_USED |= {"SOURCE_LOCATION", "RECEIVER_LOCATION", "DATUM", "RECEIVER", "TRACE_TYPE"}


def is_seg2(head: bytes) -> bool:
    """The two-byte mark could also start an SU file; the pointer table's size tells them apart."""
    if len(head) < 32 or head[:2] not in MAGICS:
        return False
    revision, table = struct.unpack_from(f"{MAGICS[head[:2]]}2H", head, 2)
    return revision < 256 and table > 0 and table % 4 == 0 and head[8] <= 2


class Seg2Traces(TraceFile):
    """Samples are multiplied by their descaling factor, which gives millivolts, and polarity.

    ``scale`` multiplies the coordinates.
    """

    format = "SEG-2"

    def __init__(self, path: Path, dt: float | None = None, scale: float | None = None) -> None:
        self.path, self._size = path, path.stat().st_size
        with path.open("rb") as file:
            head = self._bytes(file, 0, 32, "the file header")
            self._order = MAGICS[head[:2]]
            table, traces = struct.unpack_from(f"{self._order}2H", head, 4)
            if not 0 < 4 * traces <= table:
                raise InputError(f"{path} states {traces} traces, and has room for {table // 4}")
            pointers = self._bytes(file, 32, 4 * traces, "the table of traces")
            starts = np.frombuffer(pointers, f"{self._order}u4").tolist()
            file.seek(32 + table)
            self._terminator = head[9 : 9 + head[8]].decode("latin-1")
            common = self._strings(file.read(max(0, min(min(starts) - 32 - table, 2**16))))
            described = [self._describe(file, n, start) for n, start in enumerate(starts, 1)]
        self._blocks = [block for block, _ in described]
        self._keys = [common | keys for _, keys in described]
        if sum(block[1] for block in self._blocks) > self._size:
            raise InputError(f"{path} is damaged: its traces overlap")
        intervals = self._numbers("SAMPLE_INTERVAL", 0.0)[:, 0]
        if np.ptp(intervals):
            raise InputError(
                f"{path} mixes sample intervals of {intervals.min():g} to {intervals.max():g} s"
            )
        self.dt = sample_interval(path, float(intervals[0]), dt)
        counts = np.array([block[2] for block in self._blocks])
        if not counts.any():
            raise InputError(f"{path} states 0 samples in every trace")
        delays = self._numbers("DELAY", 0.0)[:, 0]
        self.delay, self._shifts, self._length = common_axis(path, delays, counts, self.dt)
        factors = self._numbers("DESCALING_FACTOR", 0.0)[:, 0]
        self.unit = "mV" if factors.all() else ""
        self._factors = np.where(factors, factors, 1.0)
        self._signs = np.where(self._numbers("POLARITY", 1.0)[:, 0] < 0, -1, 1)
        if turned := int(np.sum(self._signs < 0)):
            note(f"{path}: {turned} of {len(self)} traces state POLARITY -1, and are turned over")
        self._headers = self._columns(common.get("UNITS", "METERS"), scale or 1.0)

    def _bytes(self, file: BinaryIO, start: int, size: int, what: str) -> bytes:
        self._require_within(start + size, what)
        file.seek(start)
        return file.read(size)

    def _require_within(self, end: int, what: str) -> None:
        if end > self._size:
            raise InputError(
                f"{self.path} is not a whole SEG-2 file: {what} would end at byte {end:,} of "
                f"{self._size:,}; it may have been cut short"
            )

    def _describe(
        self, file: BinaryIO, number: int, start: int
    ) -> tuple[tuple[int, int, int, int], dict[str, str]]:
        """A trace's first byte of data, its bytes, samples and format code; and its strings."""
        what = f"trace {number}"
        fixed = self._bytes(file, start, 32, what)
        mark, size, _, count, code = struct.unpack_from(f"{self._order}2H2IB", fixed)
        if mark != 0x4422 or size < 32:
            raise InputError(f"{self.path} is damaged: {what} does not start at byte {start:,}")
        if code != _PACKED and code not in _FORMATS:
            raise InputError(f"{self.path}: {what} has sample format {code}, not one of 1 to 5")
        stored = math.ceil(count / 4) * 10 if code == _PACKED else count * _FORMATS[code].size
        self._require_within(start + size + stored, f"{what}, of {count:,} samples,")
        return (start + size, stored, count, code), self._strings(file.read(size - 32))

    def _strings(self, block: bytes) -> dict[str, str]:
        """Keywords and values. Each string starts with its own length, so needs no terminator."""
        keys, place = {}, 0
        while place + 2 <= len(block):
            (size,) = struct.unpack_from(f"{self._order}H", block, place)
            if size < 2:
                break
            text = block[place + 2 : place + size].decode("latin-1").split("\0")[0]
            if words := text.removesuffix(self._terminator).split():
                keys[words[0].upper()] = " ".join(words[1:])
            place += size
        return keys

    def _numbers(self, key: str, missing: float) -> np.ndarray:
        """Up to three numbers that follow a keyword, for each trace; zeros fill the row."""
        rows = np.zeros((len(self._keys), 3))
        for trace, keys in enumerate(self._keys):
            try:
                values = [float(word) for word in keys.get(key, "").replace(",", ".").split()[:3]]
            except ValueError:
                values = [math.nan]
            if not all(abs(value) < 1e15 for value in values):
                raise InputError(
                    f"{self.path}, trace {trace + 1}: {key} should be a number, not {keys[key]!r}"
                )
            rows[trace, : len(values) or 1] = values or missing
        return rows

    def _stated(self, key: str) -> bool:
        return all(keys.get(key) for keys in self._keys)

    def _columns(self, unit: str, scale: float) -> Columns:
        columns = {"shot": np.ones(len(self), np.int64), "channel": np.arange(1, len(self) + 1)}
        for name, key in _NUMBERS.items():
            if all(keys.get(key, "").isdecimal() for keys in self._keys):
                columns[name] = self._numbers(key, 0)[:, 0].astype(np.int64)
        if np.array_equal(columns.get("point", []), columns["shot"]):
            del columns["point"]
        metres = _LENGTHS.get(unit.upper().removesuffix("S"))
        datums = self._numbers("DATUM", 0.0)[:, 0] * (metres or 1.0)
        for end in ("source", "receiver"):
            if self._stated(key := f"{end.upper()}_LOCATION"):
                if metres is None:
                    warn(f"{self.path} gives its unit of length as {unit!r}; taking metres")
                x, y, elevation = self._numbers(key, 0).T * (metres or 1.0)
                columns |= {f"{end}_x": x * scale, f"{end}_y": y * scale}
                columns[f"{end}_z"] = 0.0 - elevation - datums
        if "source_x" in columns and "receiver_x" in columns:
            columns |= {"source_depth": np.zeros(len(self)), "offset": distances(columns)}
            if not np.ptp(self._numbers("SOURCE_LOCATION", 0), axis=0).any():
                # One source has one height, though each trace may state its own datum.
                columns["source_z"][:] = columns["source_z"][np.argmin(abs(columns["offset"]))]
        types = [keys.get("TRACE_TYPE", "").upper() for keys in self._keys]
        if _CODES.keys() & set(types):
            columns["code"] = np.array([_CODES.get(name, 1) for name in types])
        kinds = [keys.get("RECEIVER", "").upper() for keys in self._keys]
        names = [
            next((name for name, words in _COMPONENTS.items() if re.search(words, kind)), "")
            for kind in kinds
        ]
        return columns | ({"component": np.array(names)} if any(names) else {})

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._blocks), self._length

    @property
    def details(self) -> dict[str, Any]:
        code = self._blocks[0][3]
        name = "20-bit float" if code == _PACKED else _FORMATS[code].name
        return {
            "encoding": f"{ORDER_NAMES[self._order]} {name}",
            "descaling": np.unique(self._factors).tolist(),
            "turned_over": int(np.sum(self._signs < 0)),
            "unused_keywords": sorted({k for keys in self._keys for k in keys if keys[k]} - _USED),
        }

    def read_samples(self, rows: range) -> np.ndarray:
        samples = np.zeros((len(rows), self._length), np.float32)
        for row, trace in zip(rows, samples, strict=True):
            start, size, count, code = self._blocks[row]
            stored = read_into(self.path, np.array([start]), np.empty((1, size), np.uint8))
            live = trace[None, self._shifts[row] : self._shifts[row] + count]
            if code == _PACKED:
                live[:] = from_20_bit(stored, self._order)[:count]
            else:
                _FORMATS[code].decode(stored, self._order, live)
            with np.errstate(over="ignore", invalid="ignore"):
                live *= self._factors[row] * self._signs[row]
        return require_finite(samples, rows, self.path)

    def read_headers(self, rows: range) -> Columns:
        return {name: c[rows.start : rows.stop].copy() for name, c in self._headers.items()}
