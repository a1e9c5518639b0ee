"""Tables of numbers in CSV files, found by their column names."""

import csv
import math
import re
import string
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.numerals import decimal_mark, is_number, number, tidy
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

    def factor(self, unit: str, where: str) -> float:
        if unit not in self.units:
            raise InputError(
                f"{where}: unknown unit {unit!r} for {self.names[0]}; use {', '.join(self.units)}"
            )
        return self.units[unit]


class MissingColumns(InputError):
    """A file is not a table of the kind asked for."""


class _Place(NamedTuple):
    cell: int
    unit: str


_Rows = list[tuple[int, list[str]]]  # line numbers and cells
_SKIPPED = re.compile(r"""[\s,;"]*$|\s*```""")
_COMMENT = re.compile(r"\s*#(?!N/A|DIV/0!|REF!|VALUE!|NUM!|NAME\?|NULL!|##+[,;\t])")
_SPACED_CELL = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s?[(\[][^)\]]{0,20}[)\]])?|\S+')
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_DELIMITERS = ";\t,| "
_HEADER_WITHIN = 200  # lines


def read_table(
    path: Path, columns: Mapping[str, Column], unnamed: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """The ``columns`` that the file has, in the product's units.

    A file of bare numbers is read as the columns ``unnamed``, in that order.
    """
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [(count, line) for count, line in numbered if not _SKIPPED.match(line)]
    try:
        delimiter, width, places, body = _find_columns(lines, columns, unnamed)
        rows = [(n, _split(line, delimiter)) for n, line in body if not _COMMENT.match(line)]
        if rows and (units := _unit_row(*rows[0], places, columns)):
            places, rows = units, rows[1:]
        if rows and next(filter(None, rows[-1][1]), "").lower().rstrip(":") in _SUMMARIES:
            warn(f"{path}, line {rows.pop()[0]}: a row of totals is left out")
        if not rows:
            raise InputError("has a header but no rows")
        _check_widths(rows, width, delimiter)
        return _values(rows, places, columns, delimiter)
    except InputError as error:
        raise type(error)(f"{path}{',' * str(error).startswith('line')} {error}") from None


def read_other_columns(path: Path, known: Mapping[str, Column]) -> dict[str, np.ndarray]:
    """Every column but the ``known`` ones, under its own heading and with its unit unchanged.

    A column is text unless it has only numbers and blanks, which become NaN.
    """
    lines = [line for line in read_text(path).split("\n") if not _SKIPPED.match(line)]
    lines = [line for line in lines if not _COMMENT.match(line)]
    for row, delimiter in product(range(min(len(lines) - 1, _HEADER_WITHIN)), _DELIMITERS):
        headings, below = (_split(line, delimiter) for line in lines[row : row + 2])
        wide = len(headings) > 1 or (delimiter == " " and is_number(lines[-1]))
        named = all(headings) and not any(map(is_number, headings))
        if wide and named and len(below) == len(headings) and any(map(is_number, below)):
            break
    else:
        return {}
    rows = [_split(line, delimiter) for line in lines[row + 1 :]]
    taken = {place.cell for place in _match(headings, known, str(path)).values()}
    marks = ",." if delimiter == ";" else ".,"
    return {
        heading: _numbers_or_text([each[cell] if cell < len(each) else "" for each in rows], marks)
        for cell, heading in enumerate(headings)
        if cell not in taken
    }


def _numbers_or_text(cells: list[str], marks: str) -> np.ndarray:
    for mark in marks:
        values = [np.nan if c.lower() in ("", "nan") else number(tidy(c), mark) for c in cells]
        if None not in values:
            return np.array(values)
    return np.array([_text(cell) for cell in cells])


def _find_columns(
    lines: list[tuple[int, str]], columns: Mapping[str, Column], unnamed: Sequence[str]
) -> tuple[str, int, dict[str, _Place], list[tuple[int, str]]]:
    """The delimiter, the number of columns, the place of each, and the lines below the header."""
    required = [key for key, column in columns.items() if column.required]
    is_comment = [bool(_COMMENT.match(line)) for _, line in lines[: _HEADER_WITHIN + 1]]
    for row, (count, line) in enumerate(lines[:_HEADER_WITHIN]):
        below = next((text for _, text in lines[row + 1 : row + 9] if not _COMMENT.match(text)), "")
        for delimiter in _DELIMITERS:
            cells = _split(line.lstrip("# ") if is_comment[row] else line, delimiter)
            bare = not is_comment[row] and all(is_comment[:row]) and all(map(is_number, cells))
            if bare and len(required) <= len(cells) <= len(unnamed):
                places = {unnamed[i]: _Place(i, "") for i in range(len(cells))}
                return delimiter, len(cells), places, lines[row:]
            # A comment is the header only if it fits the numbers below it, as NumPy's does.
            under = _split(below, delimiter)
            if is_comment[row] and not (len(under) == len(cells) and any(map(is_number, under))):
                continue
            places = _match(cells, columns, f"line {count}")
            if places and all(key in places for key in required):
                return delimiter, len(cells), places, lines[row + 1 :]
    start = f"it starts with {lines[0][1][:60]!r}" if lines else "it is empty"
    raise MissingColumns(f"needs a header row that names {', '.join(required)}; {start}")


def _unit_row(
    count: int, cells: list[str], places: dict[str, _Place], columns: Mapping[str, Column]
) -> dict[str, _Place] | None:
    """The places with the units of this row, if it is a row of units."""
    units = [cell.strip("()[] ").lower() for cell in cells]
    found = {key: units[p.cell] for key, p in places.items() if p.cell < len(units)}
    known = {unit for column in columns.values() for unit in column.units}
    if any(map(is_number, cells)) or not known.intersection(found.values()):
        return None
    stated = {}
    for key, unit in found.items():
        if columns[key].units and unit.strip("-"):
            if columns[key].factor(unit, f"line {count}") != columns[key].units.get(
                places[key].unit or unit
            ):
                raise InputError(
                    f"line {count}: {key} is in {unit}, but above in {places[key].unit}"
                )
            stated[key] = _Place(places[key].cell, unit)
    return places | stated


def _check_widths(rows: _Rows, width: int, delimiter: str) -> None:
    for count, cells in rows:
        # Between spaces, a missing value would shift the later ones unseen.
        if any(cells[width:]) or (delimiter == " " and len(cells) < width):
            commas = delimiter == ","
            hint = "; with decimal commas, separate the columns by semicolons" * commas
            raise InputError(f"line {count}: {len(cells)} values for {width} columns{hint}")
        cells += [""] * (width - len(cells))


def _values(
    rows: _Rows, places: dict[str, _Place], columns: Mapping[str, Column], delimiter: str
) -> dict[str, np.ndarray]:
    cells = {key: [row[place.cell] for _, row in rows] for key, place in places.items()}
    counts, numeric = [count for count, _ in rows], [key for key in cells if not columns[key].text]
    every = (pair for key in numeric for pair in zip(counts, cells[key], strict=True))
    marked = ((n, _bare(cell)[0]) for n, cell in every if "," in cell or "." in cell)
    mark, table = decimal_mark(marked, delimiter), {}
    for key, place in places.items():
        column = columns[key]
        if column.text:
            table[key] = np.array([_text(cell) for cell in cells[key]])
            continue
        factor = column.units.get(place.unit, 1.0)
        with suppress(ValueError):  # plain numbers, the quick way
            if mark == "." and np.isfinite(values := np.array(cells[key], float)).all():
                table[key] = values * factor
                continue
        pairs = zip(counts, cells[key], strict=True)
        table[key] = np.array([_value(n, cell, key, column, factor, mark) for n, cell in pairs])
    return table


def _bare(cell: str) -> tuple[str, str]:
    """A number, and the unit typed after it."""
    text = tidy(cell)
    digits = text.rstrip(f"{string.ascii_letters}/°")
    return digits.strip(), text[len(digits) :].lower()


def _value(count: int, cell: str, key: str, column: Column, factor: float, mark: str) -> float:
    digits, unit = _bare(cell)
    if (value := number(digits, mark)) is None or (unit and unit not in column.units):
        mixed = f" (other cells have {mark!r} for a decimal mark)" * is_number(cell)
        raise InputError(f"line {count}: {key} should be a number, not {cell[:60]!r}{mixed}")
    return value * column.units.get(unit, factor)


def _text(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell)
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text


def _match(cells: list[str], columns: Mapping[str, Column], where: str) -> dict[str, _Place]:
    places: dict[str, _Place] = {}
    for key, column in columns.items():
        for index, cell in enumerate(cells):
            name, unit = _name_and_unit(tidy(cell), column.units)
            if name not in column.names:
                continue
            if key in places:
                raise InputError(
                    f"{where}: {cells[places[key].cell]!r} and {cell!r} both give {key}"
                )
            if unit and column.units:
                column.factor(unit, where)
            places[key] = _Place(index, unit)
    return places


def _name_and_unit(cell: str, units: Mapping[str, float]) -> tuple[str, str]:
    """Split "Measured Depth ( ft )" or "md_ft" into a plain name and a unit."""
    if bracket := re.fullmatch(r"([^(\[]*)[(\[]([^(\[]*)[)\]]", cell.lower()):
        return " ".join(re.findall(r"[^\W_]+", bracket[1])), bracket[2].strip()
    words = re.findall(r"[^\W_]+", cell.lower())
    unit = words.pop() if len(words) > 1 and words[-1] in units else ""
    return " ".join(words), unit


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    reader = csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def write_table(path: Path, columns: Mapping[str, Iterable[float | str]]) -> None:
    """Write a CSV file in which text that a spreadsheet would run as a formula stays text."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: float | str) -> str:
    if not isinstance(value, str):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    return f"'{value}" if _is_formula(value) else value


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) and not is_number(text)
