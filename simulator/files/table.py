"""Tables of numbers in CSV files, found by their column names."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.text import read_text

FOOT = 0.3048
LENGTH = dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0) | {
    "km": 1000.0,
    "ft": FOOT,
    "feet": FOOT,
    "usft": 1200 / 3937,
    "ftus": 1200 / 3937,
}
ANGLE = dict.fromkeys(["deg", "degree", "degrees", "°"], 1.0) | {"rad": 180 / math.pi}


@dataclass(frozen=True)
class Column:
    """A column to look for: its names, and a factor to the product's unit for each unit."""

    names: tuple[str, ...]
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    text: bool = False


def read_table(
    path: Path, columns: Mapping[str, Column], unnamed: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """The ``columns`` that the file has, in the product's units.

    A file of bare numbers is read as the columns ``unnamed``, in that order.
    """
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(' \t,;"') and not line.lstrip().startswith("#")
    ]
    delimiter, places, body = _find_columns(path, lines, columns, unnamed)
    if not body:
        raise InputError(f"{path} has a header but no rows")
    table: dict[str, list[float | str]] = {key: [] for key in places}
    width = len(
        _split(lines[0][1] if len(body) == len(lines) else lines[-len(body) - 1][1], delimiter)
    )
    for number, line in body:
        cells = _split(line, delimiter)
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values for {width} columns; with decimal "
                "commas, separate the columns by semicolons"
            )
        for key, (place, factor) in places.items():
            cell = cells[place] if place < len(cells) else ""
            value = _number(cell, delimiter)
            if columns[key].text:
                table[key].append(cell)
            elif value is None:
                raise InputError(f"{path}, line {number}: {key} should be a number, not {cell!r}")
            else:
                table[key].append(value * factor)
    return {key: np.array(values) for key, values in table.items()}


_Lines = list[tuple[int, str]]


def _find_columns(
    path: Path, lines: _Lines, columns: Mapping[str, Column], unnamed: Sequence[str]
) -> tuple[str, dict[str, tuple[int, float]], _Lines]:
    """The delimiter, each column's place and unit factor, and the lines below the header."""
    required = [key for key, column in columns.items() if column.required]
    for row, (number, line) in enumerate(lines[:100]):
        for delimiter in ";\t, ":
            cells = _split(line, delimiter)
            bare = row == 0 and all(_number(cell, delimiter) is not None for cell in cells)
            if bare and len(required) <= len(cells) <= len(unnamed):
                return delimiter, {unnamed[i]: (i, 1.0) for i in range(len(cells))}, lines
            places = _match(cells, columns, f"{path}, line {number}")
            if places and all(key in places for key in required):
                return delimiter, places, lines[row + 1 :]
    start = f"it starts with {lines[0][1][:60]!r}" if lines else "it is empty"
    raise InputError(f"{path} needs a header row that names {', '.join(required)}; {start}")


def _match(
    cells: list[str], columns: Mapping[str, Column], where: str
) -> dict[str, tuple[int, float]]:
    places: dict[str, tuple[int, float]] = {}
    for key, column in columns.items():
        for place, cell in enumerate(cells):
            name, unit = _name_and_unit(cell, column.units)
            if name not in column.names:
                continue
            if key in places:
                raise InputError(f"{where}: {cells[places[key][0]]!r} and {cell!r} both give {key}")
            if unit and column.units and unit not in column.units:
                raise InputError(
                    f"{where}: unknown unit in {cell!r}; use {', '.join(column.units)}"
                )
            places[key] = place, column.units.get(unit, 1.0)
    return places


def _name_and_unit(cell: str, units: Mapping[str, float]) -> tuple[str, str]:
    """Split "Measured Depth ( ft )" or "md_ft" into a plain name and a unit."""
    if bracket := re.fullmatch(r"([^(\[]*)[(\[]([^(\[]*)[)\]]", cell.lower()):
        return " ".join(re.findall(r"[^\W_]+", bracket[1])), bracket[2].strip()
    words = re.findall(r"[^\W_]+", cell.lower())
    unit = words.pop() if len(words) > 1 and words[-1] in units else ""
    return " ".join(words), unit


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    reader = csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _number(cell: str, delimiter: str) -> float | None:
    try:
        value = float(cell if delimiter == "," else cell.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def write_table(path: Path, columns: Mapping[str, Iterable[float | str]]) -> None:
    """Write a CSV file in which text that a spreadsheet would run as a formula stays text."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: float | str) -> str:
    if not isinstance(value, str):
        return f"{value + 0.0:.12g}"
    formula = value.lstrip().startswith(("=", "+", "-", "@")) and _number(value, ",") is None
    return f"'{value}" if formula else value
