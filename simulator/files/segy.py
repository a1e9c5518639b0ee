"""SEG-Y rev 1: written as big-endian IEEE floats, read with segyio."""

import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import segyio

from simulator.errors import InputError
from simulator.files.provenance import Provenance, version
from simulator.files.reader import TraceFile
from simulator.files.table import FOOT
from simulator.traces import Traces, missing_header

# Name: first byte, counted from 1, and type.
_FIELDS = {
    "line_sequence": (1, ">i4"),
    "file_sequence": (5, ">i4"),
    "shot": (9, ">i4"),
    "channel": (13, ">i4"),
    "source_point": (17, ">i4"),
    "identification": (29, ">i2"),
    "offset": (37, ">i4"),
    "receiver_elevation": (41, ">i4"),
    "source_elevation": (45, ">i4"),
    "source_depth": (49, ">i4"),
    "elevation_scalar": (69, ">i2"),
    "coordinate_scalar": (71, ">i2"),
    "source_x": (73, ">i4"),
    "source_y": (77, ">i4"),
    "receiver_x": (81, ">i4"),
    "receiver_y": (85, ">i4"),
    "coordinate_units": (89, ">i2"),
    "delay": (109, ">i2"),
    "count": (115, ">u2"),
    "interval": (117, ">u2"),
    "midpoint_x": (181, ">i4"),
    "midpoint_y": (185, ">i4"),
    "time_scalar": (215, ">i2"),
}
_COMPONENT_CODES = {"p": 11, "z": 12, "y": 13, "x": 14}
_MAP_FIELDS = ("source_x", "source_y", "receiver_x", "receiver_y")
_LEGEND = """Big-endian IEEE floats. Lengths in metres: x east, y north.
Bytes 9 shot, 13 channel, 37 offset, 181 and 185 midpoint.
Bytes 73, 77 source x, y and 81, 85 receiver x, y; scalar at 71.
Bytes 41 receiver elevation, 45 ground at source, 49 depth; scalar at 69.
Byte 29 component: 11 pressure (Pa); 12 z (down), 13 y, 14 x (m/s)."""


def write_traces(path: Path, gathers: Iterable[Traces], provenance: Provenance) -> None:
    written = 0
    with path.open("wb") as file:
        for gather in gathers:
            if not written:
                file.write(_text_header(provenance) + _binary_header(gather))
            _records(gather, written).tofile(file)
            written += len(gather)


def check_time_axis(samples: int, dt: float, delay: float) -> None:
    """Refuse a time axis that SEG-Y rev 1 cannot hold."""
    micro = dt * 1e6
    if samples > 65535 or not 1 <= round(micro) <= 65535 or abs(micro - round(micro)) > 1e-4:
        raise InputError(
            f"SEG-Y holds up to 65,535 samples at 1 to 65,535 whole microseconds, not "
            f"{samples:,} at {micro:g}; write .h5 instead"
        )
    _scaled_delay(delay)


def _scaled_delay(delay: float) -> tuple[int, int]:
    for scalar, factor in ((1, 1e3), (-10, 1e4), (-100, 1e5), (-1000, 1e6), (10, 1e2)):
        value = delay * factor
        if abs(value) <= 32767 and abs(value - round(value)) < 1e-6:
            return round(value), scalar
    raise InputError(f"SEG-Y cannot hold a delay of {delay:g} s exactly; write .h5 instead")


def _text_header(provenance: Provenance) -> bytes:
    title = "".join(c if c.isprintable() else " " for c in provenance.title)
    lines = [*textwrap.wrap(title, 76)[:4], f"Written by Shotpoint {version()}"]
    lines += _LEGEND.split("\n")
    lines += [""] * (38 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    cards = (f"C{number:2d} {line}".ljust(80) for number, line in enumerate(lines, 1))
    return "".join(cards).encode("cp037", errors="replace")


def _binary_header(first: Traces) -> bytes:
    check_time_axis(first.shape[1], first.dt, first.delay)
    words = np.zeros(200, ">u2")
    for byte, value in {
        3213: len(first) if len(first) < 2**15 else 0,
        3217: round(first.dt * 1e6),
        3221: first.shape[1],
        3225: 5,  # IEEE floats
        3229: 1,  # as recorded
        3255: 1,  # metres
        3501: 0x0100,  # revision 1.0
        3503: 1,  # traces of one length
    }.items():
        words[(byte - 3201) // 2] = value
    return words.tobytes()


def _records(gather: Traces, written: int) -> np.ndarray:
    layout = {name: (kind, byte - 1) for name, (byte, kind) in _FIELDS.items()}
    layout["samples"] = (f"({gather.shape[1]},)>f4", 240)
    records: np.ndarray = np.zeros(len(gather), np.dtype(layout))  # type: ignore[call-overload]
    records["samples"] = gather.samples

    def column(name: str) -> np.ndarray:
        return gather.headers.get(name, np.zeros(len(gather)))

    places = {name: column(name) for name in _MAP_FIELDS}
    for axis in "xy":
        places[f"midpoint_{axis}"] = (column(f"source_{axis}") + column(f"receiver_{axis}")) / 2
    heights = {
        "receiver_elevation": -column("receiver_z"),
        "source_elevation": column("source_depth") - column("source_z"),
        "source_depth": column("source_depth"),
    }
    for scalar, lengths in (("coordinate_scalar", places), ("elevation_scalar", heights)):
        largest = max(np.abs(values).max() for values in lengths.values())
        factor = next((f for f in (100, 10, 1) if largest * f < 2**31 - 1), None)
        if factor is None:
            raise InputError(f"SEG-Y cannot hold a coordinate of {largest:g} m; write .h5 instead")
        records[scalar] = -factor
        for name, values in lengths.items():
            records[name] = np.rint(values * factor)
    records["line_sequence"] = records["file_sequence"] = written + 1 + np.arange(len(gather))
    records["shot"] = records["source_point"] = column("shot")
    records["channel"], records["offset"] = column("channel"), np.rint(column("offset"))
    records["identification"] = records["coordinate_units"] = 1
    for name, code in _COMPONENT_CODES.items():
        records["identification"][gather.components == name] = code
    records["delay"], records["time_scalar"] = _scaled_delay(gather.delay)
    records["count"], records["interval"] = gather.shape[1], round(gather.dt * 1e6)
    return records


def _factor(scalars: np.ndarray) -> np.ndarray:
    size = np.maximum(np.abs(scalars), 1.0)
    return np.where(scalars < 0, 1 / size, size)


class SegyTraces(TraceFile):
    format = "SEG-Y"

    def __init__(self, path: Path) -> None:
        try:
            self.path, self._file = path, segyio.open(path, ignore_geometry=True)
        except (OSError, RuntimeError, IndexError) as error:
            raise InputError(f"{path} is not a whole big-endian SEG-Y file ({error})") from None
        first = self._raw(slice(1))
        self.dt = (self._file.bin[3217] % 2**16 or int(first("interval")[0]) % 2**16) / 1e6
        self.delay = float((first("delay") * _factor(first("time_scalar")))[0]) / 1e3
        self._metres = FOOT if self._file.bin[3255] == 2 else 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return self._file.tracecount, len(self._file.samples)

    def _raw(self, rows: slice) -> Callable[[str], np.ndarray]:
        return lambda name: self._file.attributes(_FIELDS[name][0])[rows]

    def _headers(self, rows: slice) -> dict[str, np.ndarray]:
        raw = self._raw(rows)
        across = _factor(raw("coordinate_scalar")) * self._metres
        down = _factor(raw("elevation_scalar")) * self._metres
        codes = raw("identification")
        matches = [codes == code for code in _COMPONENT_CODES.values()]
        return {name: raw(name) * across for name in _MAP_FIELDS} | {
            "shot": raw("shot"),
            "channel": raw("channel"),
            "component": np.select(matches, list(_COMPONENT_CODES), ""),
            "offset": raw("offset") * self._metres,
            "source_depth": raw("source_depth") * down,
            "source_z": (raw("source_depth") - raw("source_elevation")) * down,
            "receiver_z": -raw("receiver_elevation") * down,
        }

    def header(self, name: str) -> np.ndarray:
        headers = self._headers(slice(None))
        if name not in headers:
            raise missing_header(name, headers)
        return headers[name]

    def read(self, start: int = 0, stop: int | None = None) -> Traces:
        rows = slice(start, stop)
        return Traces(self._file.trace.raw[rows], self.dt, self.delay, self._headers(rows))

    def close(self) -> None:
        self._file.close()
