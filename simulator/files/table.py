"""Tables in text files and workbooks, found by their column names."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.cells import Table, cells_of, found_columns, is_formula, other_columns
from simulator.files.columns import Column, names
from simulator.files.foreign import refuse_unread_format
from simulator.files.nulls import is_null_word
from simulator.files.numerals import is_number, is_value
from simulator.files.rows import MissingColumns, TextTable, locate, locate_any
from simulator.files.table_units import unit_factors
from simulator.files.text import looks_like_text, read_text
from simulator.files.units import ANGLE, FOOT, LENGTH, unit_named, words_of  # noqa: F401
from simulator.files.workbook import is_workbook, read_sheets

# Last words of headings over numbers that are surely no measurement under an unusual name.
_LABELS = names(
    "id, fid, ffid, objectid, no, nr, n, num, number, index, code, flag, date, error, err, "
    "quality, name, shot, source, receiver, geophone, station, point, line, channel, chan, trace, "
    "record, fldr"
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
        _drop_unreadable_extras(layout, columns)
        _drop_empty_columns(path, layout, columns)
        _check_rivals(path, layout, columns)
        table = found_columns(layout, columns, unit_factors(path, layout, columns, assumed or {}))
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
        return other_columns(_layout(path, known))
    return {}


def _texts(path: Path) -> dict[str, str]:
    return read_sheets(path) if is_workbook(path) else {"": read_text(path)}


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}{',' * str(error).startswith('line')} {error}") from None


def _layout(path: Path, columns: Mapping[str, Column], unnamed: Sequence[str] = ()) -> TextTable:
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


def _drop_unreadable_extras(layout: TextTable, columns: Mapping[str, Column]) -> None:
    for key in [key for key in layout.places if columns[key].extra]:
        best = layout.places[key][0]
        known = not best.unit or unit_named(best.unit, columns[key].units)
        if known and all(is_number(c) or is_null_word(c) for c in cells_of(layout, best.cell)):
            layout.places[key] = [best]
        else:
            del layout.places[key]


def _drop_empty_columns(path: Path, layout: TextTable, columns: Mapping[str, Column]) -> None:
    """An optional column without one value is as good as absent."""
    for key, places in list(layout.places.items()):
        filled = [p for p in places if not all(is_null_word(row[p.cell]) for _, row in layout.rows)]
        if filled:
            layout.places[key] = filled
        elif not columns[key].required:
            del layout.places[key]
            if columns[key].wanted:
                warn(f"{path}: the column {layout.headings[places[0].cell]!r} is empty")


def _check_rivals(path: Path, layout: TextTable, columns: Mapping[str, Column]) -> None:
    for key, (best, *rivals) in layout.places.items():
        for rival in rivals:
            one, other = (layout.headings[place.cell] for place in (best, rival))
            if rival.rank == best.rank:
                raise InputError(f"line {layout.line}: {one!r} and {other!r} both give {key}")
            if columns[key].units and cells_of(layout, best.cell) != cells_of(layout, rival.cell):
                warn(f"{path}: {key} is taken from {one!r}, and {other!r} is not used")


def _name_unused(path: Path, layout: TextTable, columns: Mapping[str, Column]) -> None:
    """A quantity that seems to be absent may be there under a name that we do not know."""
    present = {columns[key].wanted for key in layout.places}
    absent = [c for c in columns.values() if c.wanted and c.wanted not in present]
    taken, unused = {places[0].cell for places in layout.places.values()}, []
    for cell, heading in enumerate(layout.headings if absent else ()):
        if cell in taken or not (words := words_of(heading)):
            continue
        cells = set(cells_of(layout, cell))
        if all(column.units for column in absent):
            could_be = words[-1] not in _LABELS and any(map(is_value, cells))
        else:  # what tells places apart may be any label
            could_be = len(cells) > 1
        unused += [repr(heading)] * could_be
    if unused:
        wanted = " or ".join(dict.fromkeys(column.wanted for column in absent))
        warn(
            f"{path} has no column of {wanted}, and does not use {', '.join(unused)}; "
            "if one of those holds it, give it that name"
        )


def _without_gaps(
    path: Path, table: Table, layout: TextTable, columns: Mapping[str, Column], skip: bool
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


def write_table(path: Path, columns: Mapping[str, Iterable[float | str]]) -> None:
    """Write a CSV file in which text that a spreadsheet would run as a formula stays text."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: float | str) -> str:
    if not isinstance(value, str):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    return f"'{value}" if is_formula(value) else value
