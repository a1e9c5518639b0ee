"""Curves from LAS 1.2 and 2.0 files."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.text import read_text


@dataclass(frozen=True, eq=False)
class Curve:
    """One column of a log as the file has it, with NaN for the declared null."""

    name: str
    unit: str
    """In lower case, without spaces."""
    values: np.ndarray


def read_curves(path: Path) -> list[Curve]:
    """The file's curves; the first is its index, usually depth."""
    import lasio

    text = read_text(path)
    data = re.search(r"^[ \t]*~A.*\n", text, re.MULTILINE | re.IGNORECASE)
    header = text[: data.start()] if data else ""
    listed = re.search(r"^[ \t]*~C.*\n((?:(?![ \t]*~).*\n)*)", header, re.MULTILINE | re.IGNORECASE)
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
    table = _read_rows(path, text[data.end() :], first_line, len(las.curves), wrapped)
    if "NULL" in las.well and not isinstance(null := las.well.NULL.value, str):
        table[table == null] = np.nan
    units = [curve.unit for curve in las.curves]
    units[0] = units[0] or (las.well.STRT.unit if "STRT" in las.well else "")
    return [
        Curve(curve.original_mnemonic.upper(), re.sub(r"[\s\[\]()]", "", unit.lower()), values)
        for curve, unit, values in zip(las.curves, units, table.T, strict=True)
    ]


def _read_rows(path: Path, text: str, first_line: int, width: int, wrapped: bool) -> np.ndarray:
    values: list[float] = []
    for number, line in enumerate(text.partition("~")[0].split("\n"), first_line):
        line = line.partition("#")[0]
        commas_part = "." in line or (line.count(",") == width - 1 and len(line.split()) == 1)
        line = line.replace(",", " " if commas_part and ";" not in line else ".")
        cells = re.sub(r"(?<=\d)-", " -", line).replace(";", " ").split()
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            raise InputError(
                f"{path}, line {number}: should hold only numbers, not {line.strip()[:60]!r}"
            ) from None
        count = len(values) % width + len(row)
        if count > width or (0 < count < width and not wrapped):
            raise InputError(
                f"{path}, line {number}: this depth has {count} values for {width} curves; a "
                "value is missing or extra, here or just above"
            )
        values += row
    if not values or len(values) % width:
        raise InputError(
            f"{path} holds {len(values):,} values for {width} curves; it is cut short, or a "
            "value is missing"
        )
    return np.array(values).reshape(-1, width)
