"""Tables in text files and workbooks, found by their column names."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.columns import Column
from simulator.files.foreign import refuse_unread_format
from simulator.files.nulls import is_null_word, null_numbers
from simulator.files.numerals import decimal_mark, is_number, number, tidy, without_unit
from simulator.files.rows import Layout, MissingColumns, locate, locate_any
from simulator.files.table_units import unit_factors
from simulator.files.text import looks_like_text, read_text
from simulator.files.units import ANGLE, FOOT, LENGTH, unit_named, words_of  # noqa: F401
from simulator.files.workbook import is_workbook, read_sheets

Table = dict[str, np.ndarray]

# Headings of numbers that are surely no measurement under an unusual name.
_LABEL = re.compile(
    r"|.*(id|no|nr|num|number|index|code|flag|date|error|err|quality)|"
    r"shot|source|receiver|geophone|station|point|line|channel|chan|trace|record|fldr|n"
)


def could_be_table(path: Path) -> bool:
    return looks_like_text(path) or is_workbook(path)


def read_table(
    path: Path,
    columns: Mapping[str, Column],
    unnamed: Sequence[str] = (),
    *,
    skip_gaps: bool = False,
    assumed: Mapping[str, str] | None = None,
) -> Table:
    """The ``columns`` that the file has, in the product's units.

    A file of bare numbers is read as the columns ``unnamed``, in that order. A null value is
    refused, unless its column takes gaps; with ``skip_gaps``, its row is left out with a warning.
    ``assumed`` gives the units of some columns, in case the file does not.
    """
    layout = _layout(path, columns, unnamed)
    with _naming(path):
        for line, what in sorted(layout.doubts):
            warn(f"{path}, line {line}: {what}")
        _drop_empty_columns(path, layout, columns)
        _check_rivals(path, layout, columns)
        table = _values(layout, columns, unit_factors(path, layout, columns, assumed or {}))
        _name_unused(path, layout, columns)
        return _without_gaps(path, table, layout, columns, skip_gaps)


def has_header(path: Path, columns: Mapping[str, Column]) -> bool:
    """Whether a header row names the required ``columns``; with none, whether there is one."""
    with suppress(MissingColumns):
        return bool(_layout(path, columns))
    return False


def read_other_columns(path: Path, known: Mapping[str, Column]) -> Table:
    """Every column but the ``known`` ones, under its own heading and with its unit unchanged.

    A column is text unless it has only numbers and nulls, which become NaN.
    """
    with suppress(MissingColumns):
        return _other_columns(_layout(path, known))
    return {}


def _texts(path: Path) -> dict[str, str]:
    return read_sheets(path) if is_workbook(path) else {"": read_text(path)}


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}{',' * str(error).startswith('line')} {error}") from None


def _layout(path: Path, columns: Mapping[str, Column], unnamed: Sequence[str] = ()) -> Layout:
    """The table in a text file, or on the one sheet of a workbook that has its columns."""
    refuse_unread_format(path)
    texts, found, faults = _texts(path), {}, []
    with _naming(path):
        for sheet, text in texts.items():
            try:
                found[sheet] = locate(text, columns, unnamed) if columns else locate_any(text)
            except InputError as error:
                faults.append(error)
        if not found:
            raise min(faults, key=lambda fault: isinstance(fault, MissingColumns))
        headed = {sheet: each for sheet, each in found.items() if any(each.headings)} or found
        if len(headed) > 1:
            raise InputError(
                f"has such a table on each of the sheets {', '.join(map(repr, headed))}; hide the "
                "others, or save the one that you mean as a file of its own"
            )
    return next(iter(headed.values()))


def _cells(layout: Layout, cell: int) -> list[str]:
    return [cells[cell] for _, cells in layout.rows]


def _drop_empty_columns(path: Path, layout: Layout, columns: Mapping[str, Column]) -> None:
    """An optional column without one value is as good as absent."""
    for key, places in list(layout.places.items()):
        filled = [p for p in places if not all(is_null_word(row[p.cell]) for _, row in layout.rows)]
        if filled:
            layout.places[key] = filled
        elif not columns[key].required:
            del layout.places[key]
            if columns[key].wanted:
                warn(f"{path}: the column {layout.headings[places[0].cell]!r} is empty")


def _check_rivals(path: Path, layout: Layout, columns: Mapping[str, Column]) -> None:
    for key, (best, *rivals) in layout.places.items():
        for rival in rivals:
            one, other = (layout.headings[place.cell] for place in (best, rival))
            if rival.rank == best.rank:
                raise InputError(f"line {layout.line}: {one!r} and {other!r} both give {key}")
            if columns[key].units and _cells(layout, best.cell) != _cells(layout, rival.cell):
                warn(f"{path}: {key} is taken from {one!r}, and {other!r} is not used")


def _name_unused(path: Path, layout: Layout, columns: Mapping[str, Column]) -> None:
    """A quantity that seems to be absent may be there under a name that we do not know."""
    present = {columns[key].wanted for key in layout.places}
    absent = {c.wanted: c for c in columns.values() if c.wanted and c.wanted not in present}
    if not absent:
        return
    labels_count = not all(column.units for column in absent.values())
    unused = [
        repr(heading)
        for heading, values in _other_columns(layout).items()
        if values.dtype.kind == "f" and np.isfinite(values).any()
        if labels_count or not _LABEL.fullmatch("".join(words_of(heading)))
    ]
    if unused:
        warn(
            f"{path} has no column of {' or '.join(absent)}, and does not use {', '.join(unused)}; "
            "if one of those holds it, give it that name"
        )


def _other_columns(layout: Layout) -> Table:
    taken = {places[0].cell for places in layout.places.values()}
    marks = ",." if layout.delimiter == ";" else ".,"
    units = layout.units[1] if layout.units else []
    table = {}
    for cell, heading in enumerate(layout.headings):
        if heading and cell not in taken:
            unit = units[cell].strip("()[]- ") if cell < len(units) else ""
            name = f"{heading} ({unit})" if unit else heading
            name += f" ({cell + 1})" * (name in table)
            table[name] = _numbers_or_text(_cells(layout, cell), marks)
    return table


def _numbers_or_text(cells: list[str], marks: str) -> np.ndarray:
    for mark in marks:
        values = [np.nan if is_null_word(cell) else number(tidy(cell), mark) for cell in cells]
        if None not in values:
            return np.where(null_numbers(np.array(values)), np.nan, np.array(values))
    return np.array([_text(cell) for cell in cells])


def _values(layout: Layout, columns: Mapping[str, Column], factors: Mapping[str, float]) -> Table:
    """With NaN for nulls."""
    cells = {key: _cells(layout, places[0].cell) for key, places in layout.places.items()}
    lines, numeric = [line for line, _ in layout.rows], [k for k in cells if not columns[k].text]
    every = (pair for key in numeric for pair in zip(lines, cells[key], strict=True))
    marked = ((n, without_unit(cell)[0]) for n, cell in every if "," in cell or "." in cell)
    mark, table = decimal_mark(marked, layout.delimiter), {}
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
        # A label such as a shot number may well be 9999.
        nulls = null_numbers(values) & ((values < 0) | (values > 1e19) | bool(column.units))
        table[key] = np.where(nulls, np.nan, values) * factor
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


def _without_gaps(
    path: Path, table: Table, layout: Layout, columns: Mapping[str, Column], skip: bool
) -> Table:
    strict = [key for key in table if not (columns[key].text or columns[key].gaps)]
    gaps = np.array([np.isnan(table[key]) for key in strict]).reshape(-1, len(layout.rows))
    if not (rows := gaps.sum(axis=0) > 0).any():
        return table
    key, (line, cells) = strict[np.argmax(gaps[:, np.argmax(rows)])], layout.rows[np.argmax(rows)]
    cell = cells[layout.places[key][0].cell]
    if not skip or rows.all():
        raise InputError(
            f"line {line}: {key} should be a number, not {cell!r}, which stands for no value"
        )
    warn(
        f"{path}: {rows.sum():,} of {len(rows):,} rows lack a value, and are left out; the first "
        f"has {cell!r} for {key}, on line {line}"
    )
    return {key: values[~rows] for key, values in table.items()}


def _labels(cells: list[str], mark: str) -> list[str]:
    """Labels that are all numbers lose the table's local marks: point 1.001,5 is 1001.5."""
    local = "," if mark == "." else ",."
    if any(sign in cell for cell in cells for sign in local):
        values = [number(tidy(cell), mark) for cell in cells]
        if None not in values:
            return [f"{value:.15g}" for value in values]
    return [_text(cell) for cell in cells]


def _text(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell)
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text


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
