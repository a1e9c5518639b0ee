"""The 240-byte trace header of SEG-Y and SU: where each field lies.

Headers are held as rows of big-endian bytes, whatever the order of their file.
"""

import re
from collections.abc import Mapping
from functools import cache

import numpy as np

from simulator.errors import InputError, suggest
from simulator.files import fibre_bytes

SIZE = 240
CARRIED = ("segy_header", "su_header")
"""The columns that hold a file's own header bytes."""

Field = tuple[int, str]  # first byte, counted from 1, and type
Columns = dict[str, np.ndarray]

NUMBERS = {
    "shot": (9, ">i4"),
    "channel": (13, ">i4"),
    "point": (17, ">i4"),
    "cmp": (21, ">i4"),
    "fold": (33, ">i2"),
    "inline": (189, ">i4"),
    "crossline": (193, ">i4"),
}
COORDINATES = {"source_x": 73, "source_y": 77, "receiver_x": 81, "receiver_y": 85}
MIDPOINTS = {"midpoint_x": 181, "midpoint_y": 185}
_LEVELS = {
    "receiver_datum": 53,
    "source_datum": 57,
    "source_water_depth": 61,
    "receiver_water_depth": 65,
}
_HEIGHTS = {"receiver_elevation": 41, "source_elevation": 45, "source_depth": 49} | _LEVELS
STATICS = {"source_static": 99, "receiver_static": 101}  # their sum, as applied, is at 103
SCALED = {71: COORDINATES | MIDPOINTS, 69: _HEIGHTS}  # by the byte of their scalar
FIELDS: dict[str, Field] = (
    NUMBERS
    | {"component": (29, ">i2"), "code": (29, ">i2"), "offset": (37, ">i4"), "delay": (109, ">i2")}
    | {name: (byte, ">i2") for name, byte in STATICS.items()}
    | {name: (byte, ">i4") for group in SCALED.values() for name, byte in group.items()}
)
_MOVABLE = FIELDS | {"cable": (0, ">i4")}  # which has a place only in revision 2's extra header
SEGY_ONLY = ("inline", "crossline", *MIDPOINTS)  # SU has its own use for bytes 181 to 240
POSITIONS = (*COORDINATES, "source_z", "receiver_z", "source_depth")

# Doubles in the first extra header of revision 2, which replace the integers unless zero.
PRECISE = dict(zip(_HEIGHTS, (33, 49, 57, 65, 73, 81, 89), strict=True))
PRECISE |= dict(zip(SCALED[71], (97, 105, 113, 121, 161, 169), strict=True)) | {"offset": 129}
_EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"))
COUNT, INTERVAL, CABLE = (SIZE + 137, ">u4"), (SIZE + 145, ">f8"), (SIZE + 153, ">i4")

UNIT_CODES = {"Pa": 1, "V": 2, "mV": 3, "m": 5, "m/s": 6, "m/s²": 7, "counts": -1, "relative": -2}
_TYPES = {"int16": ">i2", "uint16": ">u2", "int32": ">i4", "uint32": ">u4", "float32": ">f4"}

_COMMON_WIDTHS = [4] * 7 + [2] * 4 + [4] * 8 + [2] * 2 + [4] * 4 + [2] * 46
_SU_WIDTHS = _COMMON_WIDTHS + [4] * 7 + [2] * 16
_SEGY_WIDTHS = _COMMON_WIDTHS + [4] * 5 + [2, 2, 4] + [2] * 8 + [4, 2, 2] + [1] * 8
_EXTENSION_WIDTHS = [8] * 17 + [4, 4, 8, 4, 2, 2, 8, 8]


def field(rows: np.ndarray, byte: int, kind: str = ">i2") -> np.ndarray:
    """One field of every row, as a view that can be assigned to."""
    return rows[:, byte - 1 : byte - 1 + int(kind[2])].view(kind)[:, 0]


def swapping(widths: list[int], size: int) -> np.ndarray:
    """The order of ``size`` bytes that reverses each of the leading fields.

    >>> swapping([2, 4], 7).tolist()
    [1, 0, 5, 4, 3, 2, 6]
    """
    ends = np.cumsum(widths)
    reverse = np.repeat(2 * ends - widths - 1, widths) - np.arange(ends[-1])
    return np.concatenate([reverse, np.arange(ends[-1], size)])[:size]


@cache
def header_swapping(su: bool, size: int) -> np.ndarray:
    return swapping(_SU_WIDTHS if su else _SEGY_WIDTHS + _EXTENSION_WIDTHS, size)


def parse_position(name: str, text: str | int) -> Field:
    """Where a file keeps a header, from "BYTE" or "BYTE:TYPE".

    >>> parse_position("cmp", "189:int16")
    (189, '>i2')
    """
    if name not in _MOVABLE:
        raise InputError(f"--header: unknown header {name!r}; {suggest(name, _MOVABLE)}")
    parts = re.fullmatch(r"(\d{1,3})(?::(\w+))?", str(text).strip())
    kind = parts and (_TYPES.get(parts[2]) if parts[2] else _MOVABLE[name][1])
    if not (parts and kind and 1 <= int(parts[1]) <= SIZE + 1 - int(kind[2])):
        raise InputError(
            f"--header {name}={text}: give a first byte within the {SIZE} of a header, then "
            f"perhaps one of {', '.join(_TYPES)}, as in {name}=189:int32"
        )
    return int(parts[1]), kind


def has_extension(rows: np.ndarray) -> bool:
    return rows[:1, 2 * SIZE - 8 : 2 * SIZE].tobytes() in _EXTENSION_NAMES


def distances(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Horizontal offsets (m) from the coordinates; along a line of constant y, signed as x."""
    east, north = (columns[f"receiver_{axis}"] - columns[f"source_{axis}"] for axis in "xy")
    return np.where(north == 0, east, np.hypot(east, north))


def line_direction(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """The usual size (m) of the step east and north from one trace's receiver to the next."""
    steps = np.abs(np.diff([columns[f"receiver_{axis}"] for axis in "xy"]))
    steps = steps[:, steps.any(axis=0)]
    return np.median(steps, axis=1) if steps.size else np.zeros(2)


def filled_in(columns: Columns) -> set[str]:
    """The columns that hold something. Positions, midpoints and a gauge each count together."""
    names = {name for name, column in columns.items() if (column != column.dtype.type()).any()}
    for group in (POSITIONS, MIDPOINTS, fibre_bytes.PLACES):
        if names.intersection(group):
            names.update(group)
    return names
