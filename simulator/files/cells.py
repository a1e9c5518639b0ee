"""A table's cells as arrays of numbers or of text."""

import math
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from simulator.errors import InputError
from simulator.files.columns import Column
from simulator.files.nulls import declared_nulls, is_null_word, null_numbers
from simulator.files.numerals import decimal_mark, is_number, number, tidy, without_unit
from simulator.files.rows import TextTable
from simulator.files.units import unit_named

Table = dict[str, np.ndarray]


def found_columns(
    layout: TextTable, columns: Mapping[str, Column], factors: Mapping[str, float]
) -> Table:
    """Each times its factor, with NaN for nulls."""
    cells = {key: cells_of(layout, places[0].cell) for key, places in layout.places.items()}
    lines, numeric = [line for line, _ in layout.rows], [k for k in cells if not columns[k].text]
    every = (pair for key in numeric for pair in zip(lines, cells[key], strict=True))
    marked = ((n, without_unit(cell)[0]) for n, cell in every if "," in cell or "." in cell)
    mark, table = decimal_mark(marked, layout.delimiter), {}
    declared = declared_nulls(layout.notes)
    for key, texts in cells.items():
        column = columns[key]
        if column.text:
            table[key] = np.array(_labels(texts, mark))
            continue
        values, factor = None, factors[key]
        with suppress(ValueError):  # plain numbers, the quick way
            values = np.array(texts, float) if mark == "." else None
        if values is None:
            pairs = zip(lines, texts, strict=True)
            values, factor = np.array([_value(*p, key, column, factor, mark) for p in pairs]).T
        nulls = null_numbers(values)
        if not column.units or key[-1] in "xy":  # a shot number or the end of a line may be 9999
            nulls &= (values < 0) | (values > 1e6)
        table[key] = np.where(nulls | np.isin(values, declared), np.nan, values) * factor
    return table


def _value(
    line: int, cell: str, key: str, column: Column, factor: float, mark: str
) -> tuple[float, float]:
    """A cell's number, and the factor for its unit."""
    if is_null_word(tidy(cell)):
        return math.nan, factor
    digits, typed = without_unit(cell)
    unit = unit_named(typed, column.units) if typed else ""
    if (value := number(digits, mark)) is None or unit is None:
        mixed = f" (other cells have {mark!r} for a decimal mark)" * is_number(cell)
        raise InputError(f"line {line}: {key} should be a number, not {cell[:60]!r}{mixed}")
    return value, column.units.get(unit, factor)


def _labels(cells: list[str], mark: str) -> list[str]:
    """Labels that are all numbers lose the table's local marks: point 1.001,5 is 1001.5."""
    local = "," if mark == "." else ",."
    if any(sign in cell for cell in cells for sign in local):
        values = [number(tidy(cell), mark) for cell in cells]
        if None not in values:
            return [f"{value:.15g}" for value in values]
    return [_text(cell) for cell in cells]


def other_columns(layout: TextTable) -> Table:
    taken = {places[0].cell for places in layout.places.values()}
    marks = ",." if layout.delimiter == ";" else ".,"
    units = layout.units[1] if layout.units else []
    table = {}
    for cell, heading in enumerate(layout.headings):
        if heading and cell not in taken:
            unit = units[cell].strip("()[]- ") if cell < len(units) else ""
            name = f"{heading} ({unit})" if unit else heading
            name += f" ({cell + 1})" * (name in table)
            table[name] = _numbers_or_text(cells_of(layout, cell), marks)
    return table


def _numbers_or_text(cells: list[str], marks: str) -> np.ndarray:
    for mark in marks:
        values = [np.nan if is_null_word(cell) else number(tidy(cell), mark) for cell in cells]
        if None not in values:
            return np.where(null_numbers(np.array(values)), np.nan, np.array(values))
    return np.array([_text(cell) for cell in cells])


def _text(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell)
    return text[1:] if text.startswith("'") and is_formula(text[1:]) else text


def is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) and not is_number(text)


def cells_of(layout: TextTable, cell: int) -> list[str]:
    return [cells[cell] for _, cells in layout.rows]
