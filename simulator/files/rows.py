"""Finding a table in a text: its header, its rows, and the notes around them."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from simulator.errors import InputError
from simulator.files.columns import Column, Place, find
from simulator.files.nulls import is_null_word
from simulator.files.numerals import is_number, is_value
from simulator.files.units import ANGLE, LENGTH, TIME, VELOCITY, unit_named

Lines = list[tuple[int, str]]  # line numbers and text
Rows = list[tuple[int, list[str]]]  # line numbers and cells

_SKIPPED = re.compile(r"""[\s,;"]*$|\s*```|[-=_+*|:\s]*[-=_*]{3}[-=_+*|:\s]*$""")
_COMMENT = re.compile(
    r"\s*(#(?!N/A|DIV/0!|REF!|VALUE!|NUM!|NAME\?|NULL!|##+[,;\t])|%|!|//)", re.IGNORECASE
)
_SPACED_CELL = re.compile(
    r""""[^"]*"|'[^']*'(?=\s|$)|[^\s(\[]+(?:\s?[(\[][^)\]]{0,20}[)\]])?|\S+"""
)
_PLAIN = re.compile(r"""[^"'(\[]*""")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*" *(?:[,;\t|]|$)')
_TWO_NUMBERS = re.compile(r"(?:^|[,;\t|]) *[-+]?\d[\d.]* *[,;\t|] *[-+]?\d[\d.]* *[,;\t|]")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|min(imum)?|max(imum)?|count):?", re.IGNORECASE
)
_DELIMITERS = ";\t,| "
_HEADER_WITHIN = 200  # lines
_LONGEST_CELL = 50  # lines


class MissingColumns(InputError):
    """A file is not a table of the kind asked for."""


@dataclass
class TextTable:
    """A table as text."""

    delimiter: str
    headings: list[str]
    """Empty words, if there is no header."""
    line: int
    """Of the header."""
    places: dict[str, list[Place]]
    """For each column that was found, the headings that could be it."""
    rows: Rows = field(default_factory=list)
    units: tuple[int, list[str]] | None = None
    """A row of units below the header."""
    notes: list[str] = field(default_factory=list)
    """Titles, comments and footers."""
    doubts: list[tuple[int, str]] = field(default_factory=list)
    """Line numbers, and what was assumed of them."""


def locate(text: str, columns: Mapping[str, Column], unnamed: Sequence[str] = ()) -> TextTable:
    """The table that has the required ``columns``. Bare numbers are the columns ``unnamed``."""
    lines = _lines(text)
    required = [key for key, column in columns.items() if column.required]
    found: tuple[TextTable, int] | None = None
    nearest: TextTable | None = None
    for row, number, delimiter, cells, below in _first_rows(lines):
        commented = [bool(_COMMENT.match(line)) for _, line in lines[: row + 1]]
        if _is_data(cells) and all(commented[:-1]) and not commented[-1]:
            if bare := _bare(delimiter, number, [cells, *below], columns, unnamed):
                found = bare, row
                break
            continue
        places = find(cells, columns)
        layout = TextTable(delimiter, cells, number, places)
        # A title or a comment may name columns too, but only a header fits the rows below it.
        fits = _fits(layout, below, columns, strictly=commented[-1])
        if places and all(key in places for key in required):
            if fits or not (found or commented[-1]):
                found = layout, row + 1
            if fits:
                break
        elif fits and len(places) > len(nearest.places if nearest else ()):
            nearest = layout
    if found:
        return _with_rows(found[0], lines, found[1], columns)
    fault = f"it starts with {lines[0][1][:60]!r}" if lines else "it is empty"
    if nearest:
        lacking = " or ".join(key for key in required if key not in nearest.places)
        fault = f"line {nearest.line} has no {lacking}{unused_headings(nearest)}"
    raise MissingColumns(f"needs a header row that names {', '.join(required)}; {fault}")


def _bare(
    delimiter: str,
    line: int,
    rows: list[list[str]],
    columns: Mapping[str, Column],
    unnamed: Sequence[str],
) -> TextTable | None:
    """Numbers without a header. Stations may have their point numbers before them."""
    width, doubts = len(rows[0]), []
    points = [int(row[0]) for row in rows if row[0].isdecimal() and len(row[0]) < 10]
    counting = len(points) > 1 and all(b - a == 1 for a, b in pairwise(points))
    if "point" in columns and unnamed and width == len(unnamed) + 1 and counting:
        unnamed = ["point", *unnamed]
        doubts = [(line, f"there is no header, so the columns are taken as {', '.join(unnamed)}")]
    if not sum(column.required for column in columns.values()) <= width <= len(unnamed):
        return None
    places = {key: [Place(cell)] for cell, key in enumerate(unnamed[:width])}
    return TextTable(delimiter, [""] * width, line, places, doubts=doubts)


def locate_any(text: str) -> TextTable:
    """The first table with a heading over each column, whatever they say."""
    lines = _lines(text)
    for row, number, delimiter, cells, below in _first_rows(lines):
        layout = TextTable(delimiter, cells, number, {})
        wide = len(cells) > 1 or (delimiter == " " and is_number(lines[-1][1]))
        named = all(cells[1:]) and not any(map(is_number, cells))
        prose = delimiter == " " and below and 2 * sum(map(is_number, below[-1])) < len(cells)
        if wide and named and not prose and _fits(layout, below, {}, strictly=True):
            return _with_rows(layout, lines, row + 1, {})
    raise MissingColumns("has no header row")


def unused_headings(layout: TextTable) -> str:
    """The tail of a message."""
    taken = {places[0].cell for places in layout.places.values()}
    unused = [repr(name) for cell, name in enumerate(layout.headings) if name and cell not in taken]
    return f", and its other columns are {', '.join(unused[:12])}" if unused else ""


def _lines(text: str) -> Lines:
    """The lines that are not blank or ruled, with a quoted cell's line breaks made spaces."""
    physical, lines, row = text.split("\n"), [], 0
    while row < len(physical):
        line, number, row = physical[row], row + 1, row + 1
        while '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line[-2000:]):
            if not (count := _rest_of_cell(physical[row : row + _LONGEST_CELL])):
                break
            line, row = " ".join([line, *physical[row : row + count]]), row + count
        if not _SKIPPED.match(line):
            lines.append((number, line))
    return lines


def _rest_of_cell(following: list[str]) -> int:
    """Lines to the closing quote; 0 if the first was stray, and would swallow rows."""
    for count, line in enumerate(following, 1):
        closing = _CLOSING_QUOTE.match(line[:2000])
        if _TWO_NUMBERS.search(closing[0] if closing else line) or (not closing and '"' in line):
            break
        if closing:
            return count
    return 0


def _first_rows(lines: Lines) -> Iterator[tuple[int, int, str, list[str], list[list[str]]]]:
    """Each way to read each early line: its index, number, delimiter, cells and the next rows."""
    for row, (number, line) in enumerate(lines[:_HEADER_WITHIN]):
        following = [text for _, text in lines[row + 1 : row + 9] if not _COMMENT.match(text)][:3]
        if _COMMENT.match(line):
            line = line.lstrip("#%!/ ")
        outside = re.sub(r'"[^"]*"|\([^)]*\)|\[[^\]]*\]', "", line)
        ended = False
        for delimiter in [mark for mark in _DELIMITERS if mark in line or mark in "; "]:
            cells, below = split(line, delimiter), [split(text, delimiter) for text in following]
            if (
                delimiter != " "
                and _is_data(cells[:-1])
                and not any(r[-1] for r in (cells, *below))
            ):
                cells, *below = (each[:-1] for each in (cells, *below))  # a separator ends each row
            elif delimiter == " " and not _is_data(cells):
                if any(mark in outside for mark in ",;|"):
                    continue
                # Aligned headings of several words lie further apart than their words do.
                aligned = re.split(r"\s{2,}|\t", line.strip())
                if any(len(cells) > len(each) == len(aligned) for each in below[:2]):
                    cells = aligned
            yield row, number, delimiter, cells, below
            if len(cells) > (delimiter != " ") and len(below) > 2:
                ended |= all(_is_data(each) for each in (cells, *below))
        if ended:
            return  # no header lies below several rows of numbers


def _is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells)) and all(
        is_number(c) or (c and is_null_word(c)) for c in cells
    )


def _is_unit_row(cells: list[str], columns: Mapping[str, Column]) -> bool:
    known = [LENGTH, ANGLE, TIME, VELOCITY, *(column.units for column in columns.values())]
    named = any(unit_named(cell, units) for cell in cells for units in known)
    return named and not any(map(is_number, cells))


def _fits(
    layout: TextTable, below: list[list[str]], columns: Mapping[str, Column], strictly: bool
) -> bool:
    """Whether numbers stand below the headings; ``strictly``, also a cell below each."""
    below = below[1:] if below and _is_unit_row(below[0], columns) else below
    if not below or (
        (strictly or layout.delimiter == " ") and len(below[0]) != len(layout.headings)
    ):
        return False
    cells = _numeric_cells(layout, columns)
    return any(is_value(cell) for index, cell in enumerate(below[0]) if index in cells)


def _numeric_cells(layout: TextTable, columns: Mapping[str, Column]) -> set[int]:
    found = {places[0].cell for key, places in layout.places.items() if not columns[key].text}
    return found or set(range(len(layout.headings)))


def _with_rows(
    layout: TextTable, lines: Lines, start: int, columns: Mapping[str, Column]
) -> TextTable:
    header = start - any(layout.headings)
    numeric = _numeric_cells(layout, columns)
    layout.notes = [line for _, line in lines[:header]]
    for number, line in lines[start:]:
        cells = split(line, layout.delimiter)
        if _COMMENT.match(line):
            layout.notes.append(line)
            whole = len(cells) == len(layout.headings) and 0 not in numeric
            if whole and all(is_value(cells[cell]) for cell in numeric):
                layout.doubts.append((number, "a row that starts like a comment is left out"))
        elif not layout.rows and not layout.units and _is_unit_row(cells, columns):
            layout.units = number, cells
        elif cells != layout.headings and not (layout.units and cells == layout.units[1]):
            layout.rows.append((number, cells))  # a report repeats its header on each page
    _cut_footer(layout, numeric)
    if not layout.rows:
        raise InputError("has a header but no rows")
    width = len(layout.headings)
    for number, cells in layout.rows:
        # Between spaces, a missing value would shift the later ones unseen.
        if any(cells[width:]) or (layout.delimiter == " " and len(cells) < width):
            commas = layout.delimiter == ","
            hint = "; with decimal commas, separate the columns by semicolons" * commas
            raise InputError(f"line {number}: {len(cells)} values for {width} columns{hint}")
        cells += [""] * (width - len(cells))
    return layout


def _cut_footer(layout: TextTable, numeric: set[int]) -> None:
    """Take off the last rows while they are totals or remarks. A mistyped number is neither."""
    while len(layout.rows) > 1:
        number, cells = layout.rows[-1]
        filled = [(index, cell) for index, cell in enumerate(cells) if cell]
        index, first = filled[0] if filled else (0, "")
        if not re.match(r"\W*[^\W\d]{2}", first) or is_null_word(first):
            return
        values = [cell for index, cell in filled if index in numeric and is_value(cell)]
        sentence = layout.delimiter == " " and len(cells) != len(layout.headings)
        if _SUMMARY.fullmatch(first) and values:
            layout.doubts.append((number, "a row of totals is left out"))
        elif not (index in numeric or values or sentence or len(first.split()) > 4):
            layout.doubts.append((number, f"{first[:40]!r} has no values, and is left out"))
        elif values and not (index in numeric and (sentence or re.search("[ :=]", first))):
            return
        layout.notes.append(" ".join(layout.rows.pop()[1]))


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        if _PLAIN.fullmatch(line):
            return line.split()
        return [_unquoted(cell) for cell in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    reader = csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _unquoted(cell: str) -> str:
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell.strip('"')
