"""The grids of mapping programs, told apart by their content: ZMAP, IRAP, Surfer and ESRI."""

import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.files.ascii_grid import is_ascii_grid, read_ascii_grid
from simulator.files.nulls import null_numbers
from simulator.files.text import first_text, looks_like_text, read_text
from simulator.maps import geotiff
from simulator.maps.raster import Raster
from simulator.maps.system import beside

_IRAP_BLANK = 9999900.0


class _Nodes(NamedTuple):
    values: np.ndarray
    """[i, j]"""
    origin: np.ndarray
    steps: np.ndarray


def open_grid(path: Path) -> Raster | None:
    """The grid in a file, or None if it holds something else."""
    with path.open("rb") as file:
        head = file.read(4)
    if head.startswith(geotiff.MAGIC):
        return geotiff.open_geotiff(path)
    if (found := _format_of(path, head)) is None:
        return None
    name, read = found
    try:
        values, origin, steps = read(path)
        if min(values.shape) < 2 or not 0 < abs(np.linalg.det(steps)) < np.inf:
            raise ValueError("it needs 2 x 2 nodes or more, a distance apart")
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error) as error:
        fault = "its header is cut short" if isinstance(error, LookupError) else error
        raise InputError(f"{path} is not a whole {name} grid: {fault}") from None
    values[null_numbers(values)] = np.nan
    opened, is_terrain = Raster.holding(values), read is _esri
    return Raster(
        path, values.shape, origin, steps, opened, beside(path), None, "up" if is_terrain else None
    )


def _format_of(path: Path, head: bytes) -> tuple[str, Callable[[Path], _Nodes]] | None:
    if head.startswith((b"DSBB", b"DSRB")):
        return "Surfer", _surfer_binary
    if not looks_like_text(path):
        return None
    if is_ascii_grid(path):
        return "ESRI ASCII", _esri
    for name, pattern, read in (
        ("Surfer", r"\s*DSAA\s", _surfer),
        ("IRAP", r"\s*-996\s+\d+\s", _irap),
        ("ZMAP", r"(\s*+![^\r\n]*+)*+\s*@[^\r\n]*,\s*GRID\s*,", _zmap),
    ):
        if re.match(pattern, first_text(path), re.IGNORECASE):
            return name, read
    return None


def _folded(numbers: np.ndarray, rows: float, columns: float) -> np.ndarray:
    if min(rows, columns) < 0 or len(numbers) != rows * columns:
        raise ValueError(f"it has {len(numbers):,} values for {rows:g} x {columns:g} nodes")
    return numbers.astype(float).reshape(int(rows), int(columns))


def _spanning(values: np.ndarray, west: float, east: float, south: float, north: float) -> _Nodes:
    cells = np.maximum(np.subtract(values.shape, 1), 1)
    return _Nodes(values, np.array([west, south]), np.diag([east - west, north - south] / cells))


def _esri(path: Path) -> _Nodes:
    x, y, values = read_ascii_grid(path)
    return _spanning(values, x[0], x[-1], y[0], y[-1])


def _surfer(path: Path) -> _Nodes:
    """Counts, the ranges of x, y and z, and rows from the south."""
    numbers = np.array(read_text(path).split()[1:], float)
    values = _folded(numbers[8:], numbers[1], numbers[0]).T
    return _spanning(values, *numbers[2:6])


def _surfer_binary(path: Path) -> _Nodes:
    """Version 6 is the text's layout in binary; version 7 has tagged sections."""
    data = path.read_bytes()
    if data.startswith(b"DSBB"):
        columns, rows, *ranges = struct.unpack_from("<2h4d", data, 4)
        values = _folded(np.frombuffer(data, "<f4", offset=56), rows, columns).T
        return _spanning(values, *ranges)
    sections: dict[bytes, bytes] = {}
    start = 0
    while start < len(data):
        tag, size = struct.unpack_from("<4sI", data, start)
        sections.setdefault(tag, data[start + 8 : start + 8 + size])
        start += 8 + size
    rows, columns, x, y, dx, dy, *_, blank = struct.unpack("<2i8d", sections[b"GRID"])
    values = _folded(np.frombuffer(sections[b"DATA"], "<f8"), rows, columns).T
    values[values == blank] = np.nan
    return _Nodes(values, np.array([x, y]), np.diag([dx, dy]))


def _irap(path: Path) -> _Nodes:
    """Nineteen numbers, then rows along x. The grid is turned anticlockwise about a pivot."""
    numbers = np.array(read_text(path).split(), float)
    rows, (dx, dy), columns = numbers[1], numbers[2:4], numbers[8]
    corner, angle, pivot = numbers[[4, 6]], np.radians(numbers[9]), numbers[10:12]
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    values = _folded(numbers[19:], rows, columns).T
    origin = pivot + (corner - pivot) @ turn
    return _Nodes(np.where(values < _IRAP_BLANK, values, np.nan), origin, turn * [[dx], [dy]])


def _zmap(path: Path) -> _Nodes:
    """A header between two @ lines, then columns from the west, each from the north."""
    text = re.sub(r"(?m)^[ \t]*(!|\+ ).*$", "", read_text(path))
    _, header, body = re.split(r"(?m)^[ \t]*@.*$", f"{text}\n@\n@")[:3]
    fields, extent = (line.split(",") for line in header.strip().split("\n")[:2])
    null, decimals = float(fields[1].strip() or fields[2]), int(fields[3].strip() or 0)
    rows, columns, *ranges = map(float, extent[:6])
    words = body.split()
    if len(words) != rows * columns:  # values that fill their fields touch
        width, first = int(fields[0]), int(fields[4].strip(" ,") or 1) - 1
        lines = (line[first:].rstrip() for line in body.split("\n"))
        words = [line[k : k + width] for line in lines for k in range(0, len(line), width)]
    numbers = np.array(words, float)
    gaps = np.isclose(numbers, null, rtol=1e-6, atol=0)
    if "." not in body:  # as in Fortran, the decimal point is then implied
        numbers /= 10.0**decimals
        gaps |= numbers == null
    values = _folded(np.where(gaps, np.nan, numbers), columns, rows)
    return _spanning(values[:, ::-1], *ranges)
