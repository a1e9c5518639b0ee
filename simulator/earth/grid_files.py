"""Grids of one property in files: NumPy, raw float32, text and SEG-Y."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal, TypeGuard

import numpy as np
from pydantic import BeforeValidator

from simulator.earth.arrays import HeldArray
from simulator.errors import InputError, warn
from simulator.files.foreign import SEG_Y, refuse_other_format, starts_like
from simulator.files.text import read_text
from simulator.runtime import require_memory
from simulator.spec import Count, Positive, Spec

_NUMERIC_TEXT = frozenset(b"0123456789+-.,;eEdD \t\r\n")


class Shape(Spec):
    """Nodes along each axis."""

    x: Count
    """Eastward."""
    y: Count = 1
    """Leave it out for a section."""
    z: Count
    """Downward."""
    fastest: Literal["z", "x"] = "z"
    """The axis along which neighbours in the file run: z, then y, then x; or the reverse."""

    @property
    def counts(self) -> tuple[int, int, int]:
        return self.x, self.y, self.z

    def __str__(self) -> str:
        return f"x = {self.x}, {f'y = {self.y}, ' if self.y > 1 else ''}z = {self.z}"


class Steps(Spec):
    """Distances (m) between nodes."""

    x: Positive
    """Eastward (m)."""
    y: Positive | None = None
    """Northward (m); by default the same as x."""
    z: Positive
    """Downward (m)."""

    @property
    def steps(self) -> tuple[float, float, float]:
        return self.x, self.y or self.x, self.z


Spacing = Annotated[
    Steps, BeforeValidator(lambda v: {"x": v, "z": v} if isinstance(v, int | float) else v)
]


def read_grid(
    source: Path | HeldArray | float, shape: Shape | None, name: str, shape_key: str = "shape"
) -> np.ndarray:
    """Values [x, y, z] of the property ``name``; a section has one node along y."""
    if isinstance(source, float):
        raise InputError(f"{name} should be a file or an array, not the number {source:g}")
    where = f"{name} ({source.name})" if isinstance(source, Path) else name
    values = read_values(source) if isinstance(source, Path) else source.values
    return fit_shape(values, shape, where, shape_key, isinstance(source, Path) and name == "vp")


def is_cube(source: object) -> TypeGuard[Path]:
    """Whether it is a file of traces."""
    if not isinstance(source, Path):
        return False
    return source.suffix.lower() in (".sgy", ".segy", ".su") or starts_like(source, SEG_Y)


def fit_shape(
    values: np.ndarray,
    shape: Shape | None,
    where: str,
    shape_key: str = "shape",
    upright: bool = False,
) -> np.ndarray:
    """``values`` as [x, y, z]; ``upright`` if they should change most with depth."""
    if values.ndim not in (1, 2, 3) or not values.size:
        raise InputError(f"{where} should have 2 or 3 axes, and its shape is {values.shape}")
    if shape is None:
        if values.ndim == 1:
            raise InputError(
                f"{where} holds {values.size:,} values but not their layout; give "
                f"{shape_key} = {{ x = ..., z = ... }}"
            )
        if upright:
            _check_upright(values, where)
        return values if values.ndim == 3 else values[:, None, :]
    if values.size != (wanted := math.prod(shape.counts)):
        raise InputError(
            f"{where} holds {values.size:,} values, and {shape_key} {shape} needs {wanted:,}"
            f"{_fitting(values.size, shape)}"
        )
    stored = shape.counts if shape.fastest == "z" else shape.counts[::-1]
    rows = [size for size in values.shape if size > 1]
    axes = [size for size in stored if size > 1]
    if len(rows) > 1 and rows not in (axes, [math.prod(axes[:-1]), axes[-1]]):
        other = "x" if shape.fastest == "z" else "z"
        raise InputError(
            f"{where} is laid out as {' x '.join(map(str, rows))}, which is not {shape_key} "
            f"{shape} with {shape.fastest} running fastest; mend that, or set "
            f'{shape_key}.fastest = "{other}"'
        )
    grid = values.reshape(stored)
    if values.ndim == 1:
        _check_folding(values, axes, f"{where} does not fit {shape_key} {shape}", shape_key)
    return grid if shape.fastest == "z" else grid.T


def _fitting(count: int, shape: Shape) -> str:
    """The tail of a message: a shape that keeps one of the user's sizes and would fit."""
    if count == 2 * math.prod(shape.counts):
        return "; if it is raw float64, save it as float32 or .npy"
    for kept, other in ("zx", "xz"):
        size, rest = divmod(count, getattr(shape, kept) * shape.y)
        if not rest:
            return f"; {other} = {size} would fit"
    return ""


def _check_folding(values: np.ndarray, axes: list[int], fault: str, shape_key: str) -> None:
    """Refuse a flat list that is far smoother when folded with its axes exchanged.

    The count cannot tell the two apart, and the wrong one is a scrambled earth.
    """
    if len(axes) < 2 or min(axes) < 8 or not np.isfinite(head := values[:2_000_000]).all():
        return

    def roughness(row: int) -> float:
        return float(np.abs(head[row:] - head[:-row].astype(float)).mean())

    if roughness(axes[-1]) > 3 * roughness(axes[0]):
        raise InputError(
            f"{fault}: its values repeat every {axes[0]}, not every {axes[-1]}; exchange x and z, "
            f"or change {shape_key}.fastest"
        )


def _check_upright(values: np.ndarray, where: str) -> None:
    """Many programs store depth first, which nothing in the file tells."""
    if min(values.shape) > 1:
        sideways, downward = (np.abs(np.diff(values, axis=axis)).mean() for axis in (0, -1))
        if sideways > 2 * downward:
            warn(
                f"{where} changes more along x than with depth; if its first axis is depth, give "
                f'shape = {{ x = {values.shape[-1]}, z = {values.shape[0]}, fastest = "x" }}'
            )


def read_values(path: Path) -> np.ndarray:
    """The numbers in a file, in the shape that it states, or else as a flat list."""
    size = path.stat().st_size
    require_memory(3 * size, f"reading {path.name}", "use a coarser grid")
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"\x93NUMPY"):
        return _read_numpy(path)
    if is_cube(path):
        from simulator.files import read_traces

        return read_traces(path, dt=1.0).samples  # a depth model often states no interval
    refuse_other_format(path, "a grid in .npy, SEG-Y, text or raw float32")
    letters = head.replace(b"\0", b"")
    tail = letters[len(letters) // 2 :]
    if path.suffix.lower() in (".txt", ".csv", ".asc") or (
        len(letters) >= len(head) // 4
        and sum(byte in _NUMERIC_TEXT for byte in tail) > 0.9 * len(tail) > 0
    ):
        return _read_numbers(path)
    return _read_raw(path, size)


def _read_numpy(path: Path) -> np.ndarray:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OSError) as error:
        raise InputError(f"{path} is not a whole NumPy array of numbers: {error}") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"{path} holds {values.dtype}, not real numbers")
    return np.array(values, np.float32)


def _read_raw(path: Path, size: int) -> np.ndarray:
    if size % 4:
        raise InputError(
            f"{path} is not text, NumPy or named .sgy, and its {size:,} bytes are no whole number "
            "of float32 values; is it cut short?"
        )
    values = np.fromfile(path, "<f4")

    def plausible(candidate: np.ndarray) -> int:
        # Read in the wrong byte order, exponents come from the digits and are mostly absurd.
        exponents = (candidate[:: max(1, len(candidate) // 100_000)].view("<u4") >> 23) & 255
        return int(np.count_nonzero((exponents > 110) & (exponents < 148)))

    swapped = values.byteswap()
    return swapped if plausible(swapped) > plausible(values) else values


def _read_numbers(path: Path) -> np.ndarray:
    """Rows of numbers below any title, as a table if they are all as long as a grid's rows."""
    rows = read_number_rows(path)
    widths = {len(row) for row in rows}
    # Fortran wraps a plain list at a few numbers a line.
    values = np.array(rows) if len(widths) == 1 and max(widths) > 12 else np.concatenate(rows)
    with np.errstate(over="ignore"):  # what is too large is refused with its place
        return values.astype(np.float32)


def read_number_rows(path: Path) -> list[np.ndarray]:
    """The numbers on each line, below any title."""
    text = read_text(path)
    lines = [(number, line.partition("#")[0]) for number, line in enumerate(text.split("\n"), 1)]
    body = "\n".join(line for _, line in lines[-20:])
    # A comma is decimal if something else parts the numbers, or if a line has no other.
    decimal_comma = "." not in body and not re.search(r",\s|,[-+\d]*,", body.replace(",\n", "\n"))
    rows: list[np.ndarray] = []
    for number, line in lines:
        cells = line.replace(",", "." if decimal_comma else " ").replace(";", " ").split()
        try:
            rows.extend([np.array(cells, float)] if cells else [])
        except ValueError:
            if rows:
                raise InputError(
                    f"{path}, line {number}: should hold only numbers, not {line.strip()[:60]!r}"
                ) from None
    if not rows:
        raise InputError(f"{path} holds no numbers")
    return rows
