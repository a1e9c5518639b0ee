"""Curves from LAS 1.2 and 2.0 files."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.nulls import is_null_word
from simulator.files.text import read_text

_TOUCHING = re.compile(r"(?<=\d)(?=-[\d.])")
_DATE = re.compile(r"^\d{1,4}-\w{1,3}-\d{1,4}(?![\d.])|:|^[^\W\d]")


@dataclass(frozen=True, eq=False)
class Curve:
    """One column of a log as the file has it, with NaN for the declared null."""

    name: str
    unit: str
    """In lower case, without spaces."""
    values: np.ndarray
    text: str = ""
    """Where it first holds something other than a number, if it does."""

    def numbers(self) -> np.ndarray:
        if self.text:
            raise InputError(self.text)
        return self.values


def read_curves(path: Path) -> list[Curve]:
    """The file's curves; the first is its index, usually depth."""
    import lasio

    text = read_text(path)
    data = re.search(r"^[ \t]*~A.*\n", text, re.MULTILINE | re.IGNORECASE)
    header = text[: data.start()] if data else ""
    listed = re.search(r"^[ \t]*~C.*\n((?:(?![ \t]*~).*\n)*)", header, re.MULTILINE | re.IGNORECASE)
    if re.search(r"^[ \t]*~Log_Definition", text, re.MULTILINE | re.IGNORECASE):
        raise InputError(f"{path} is LAS 3.0, which is not read; export the log as LAS 2.0")
    if not (data and listed):
        raise InputError(f"{path} is not a LAS 2.0 log: it needs the sections ~Curve and ~ASCII")
    # Only the lines that matter are parsed, as the others often break the standard.
    wrap, well = (
        "".join(
            re.findall(rf"^[ \t]*(?:{names})[ \t]*\..*\n", header, re.MULTILINE | re.IGNORECASE)
        )
        for names in ("WRAP", "NULL|STRT")
    )
    try:
        las = lasio.read(io.StringIO(f"~V\n{wrap}~W\n{well}~C\n{listed[1]}"), ignore_data=True)
    except (lasio.exceptions.LASHeaderError, KeyError, ValueError, IndexError) as error:
        raise InputError(f"{path}: cannot read the LAS header: {error}") from None
    if not las.curves:
        raise InputError(f"{path} names no curves under ~Curve")
    wrapped = "WRAP" in las.version and str(las.version.WRAP.value).upper() == "YES"
    first_line = text.count("\n", 0, data.end()) + 1
    # lasio would read on past a short row, and shift every later value into the next curve.
    table, texts = _read_rows(path, text[data.end() :], first_line, len(las.curves), wrapped)
    if "NULL" in las.well and not isinstance(null := las.well.NULL.value, str):
        table[table == null] = np.nan
    units = [curve.unit for curve in las.curves]
    units[0] = units[0] or (las.well.STRT.unit if "STRT" in las.well else "")
    units = [re.sub(r"[\s\[\]()]", "", unit.lower()) for unit in units]
    return [
        Curve(curve.original_mnemonic.upper(), units[n], table[:, n], texts.get(n, ""))
        for n, curve in enumerate(las.curves)
    ]


def _read_rows(
    path: Path, text: str, first_line: int, width: int, wrapped: bool
) -> tuple[np.ndarray, dict[int, str]]:
    """Values [depth, curve], with NaN for text; and the first text in each curve that has any."""
    values: list[float] = []
    texts: dict[int, str] = {}
    for number, line in enumerate(text.partition("~")[0].split("\n"), first_line):
        cells = _cells(line.partition("#")[0], width)
        count = len(values) % width + len(cells)
        if count > width or (0 < count < width and not wrapped):
            raise InputError(
                f"{path}, line {number}: this depth has {count} values for {width} curves; a "
                "value is missing or extra, here or just above"
            )
        for cell in cells:
            try:
                values.append(float(cell))
            except ValueError:
                if not is_null_word(cell):
                    fault = f"{path}, line {number}: should hold only numbers, not {cell[:60]!r}"
                    texts.setdefault(len(values) % width, fault)
                values.append(np.nan)
    if not values or len(values) % width:
        raise InputError(
            f"{path} holds {len(values):,} values for {width} curves; it is cut short, or a "
            "value is missing"
        )
    return np.array(values).reshape(-1, width), texts


def _cells(line: str, width: int) -> list[str]:
    """Numbers, which may touch at a minus sign, and texts such as dates, times and rock names."""
    line = re.sub(r'"[^"]*"|\'[^\']*\'', lambda text: re.sub(r"[\s,;]", "_", text[0]), line)
    commas_part = "." in line or (line.count(",") == width - 1 and len(line.split()) == 1)
    line = line.replace(",", " " if commas_part and ";" not in line else ".").replace(";", " ")
    cells = [
        part
        for cell in line.split()
        for part in ([cell] if "-" not in cell[1:] or _DATE.search(cell) else _TOUCHING.split(cell))
    ]
    while len(cells) > width > 1 and cells[-1][0].isalpha() and cells[-2][0].isalpha():
        cells.pop()  # a last curve of several words
    return cells
