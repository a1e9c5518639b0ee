"""Numbers as people and spreadsheets write them."""

import math
import re
import string
import unicodedata
from collections.abc import Iterable

from simulator.errors import InputError, warn

_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?"
    )
    for mark, group in _OTHER.items()
}


def tidy(cell: str) -> str:
    """Plain digits, spaces and minus signs for their typographic forms."""
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip()


def number(cell: str, mark: str = ".") -> float | None:
    """The finite value of a cell with that decimal mark; the other mark may group thousands.

    >>> number("1.234,5", ","), number("1 234.5"), number("1,23")
    (1234.5, 1234.5, None)
    """
    if not _FORMS[mark].fullmatch(cell):
        return None
    plain = re.sub(f"[{_OTHER[mark]} ']", "", cell).replace(",", ".").lower().replace("d", "e")
    try:
        return value if math.isfinite(value := float(plain)) else None
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return any(number(tidy(cell), mark) is not None for mark in _FORMS)


def without_unit(cell: str) -> tuple[str, str]:
    """A number, and the unit typed after it."""
    text = tidy(cell)
    digits = text.rstrip(f"{string.ascii_letters}/° ")
    return digits, text[len(digits) :].strip()


def is_value(cell: str) -> bool:
    return is_number(without_unit(cell)[0])


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark of a table, from its cells and their line numbers.

    "1,500" alone could be either, so the first cell that can be read only one way decides.
    """
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        point, comma = number(cell, "."), number(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        if point != comma:
            doubtful.setdefault("," if "," in cell else ".", (line, cell))
    if "," in doubtful and (delimiter != ";" or "." in doubtful):
        line, cell = doubtful[","]
        raise InputError(
            f"line {line}: {cell!r} could mean {cell.replace(',', '.')} or "
            f"{cell.replace(',', '')}; write it as one of those"
        )
    if "." in doubtful and delimiter == ";":
        line, cell = doubtful["."]
        warn(f"the point in {cell!r}, on line {line} of a table, is taken as a decimal point")
    return "," if "," in doubtful else "."
