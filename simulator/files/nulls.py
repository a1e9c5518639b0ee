"""The words and numbers that programs write where they have no value."""

import re

import numpy as np

_WORDS = re.compile(
    r"|-+|\*+|[.?]|[-+]?nan|n/?a|n\.a\.|#n/a|<na>|null|<null>|-?1\.#(qnan|ind)0*|"
    r"none|undef(ined)?|no ?data|missing",
    re.IGNORECASE,
)
_ROUND = (999, 9999, 99999, 999999, 9999999, 9999900, 32767, 32768, 2147483647, 2147483648)
_FRACTIONAL = (999.25, 999.9, 999.99, 999.999, 9999.25, 9999.9, 9999.99, 9999.999, 99999.99)
_NUMBERS = [sign * value for value in (*_ROUND, *_FRACTIONAL) for sign in (-1, 1)]
_NUMBERS.remove(999)  # too ordinary a height, distance or time
_HUGE = 1e20  # 1e30, Surfer's 1.7e38 and the greatest float32
_LARGE = 1e9  # a null, if the others are nothing like it
_DECLARED = re.compile(
    r"\b(?:null|no[ _]?data|undef(?:ined)?)(?:[ _]value)?[\s:=,;]+"
    r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)[\s,;]*$",
    re.IGNORECASE,
)


def declared_nulls(notes: list[str]) -> list[float]:
    """Those that a table's notes give.

    >>> declared_nulls(["# Null value: -1", "4 stations missing"])
    [-1.0]
    """
    return [float(found[1]) for note in notes if (found := _DECLARED.search(note[:200]))]


def is_null_word(cell: str) -> bool:
    return bool(_WORDS.fullmatch(cell))


def null_numbers(values: np.ndarray) -> np.ndarray:
    """Where measured ``values`` are null. A usual null counts as data if its like lie near it.

    >>> null_numbers(np.array([210.0, -999.0, 215.0, 1e30])).tolist()
    [False, True, False, True]
    >>> null_numbers(np.array([-950.0, -999.0, -1040.0])).tolist()
    [False, False, False]
    """
    nulls = ~(np.abs(values) < _HUGE)
    suspect = np.isin(values, np.array(_NUMBERS, values.dtype))
    if (large := (np.abs(values) >= _LARGE) & ~nulls).any() and not large.all():
        nulls |= large & (np.abs(values) > 1e4 * np.median(np.abs(values[~nulls])))
    if not suspect.any():
        return nulls
    others = np.unique(values[~nulls & ~suspect])
    step = np.median(np.diff(others)) if len(others) > 2 else 0.0
    for value in np.unique(values[suspect]):
        nearest = np.abs(others - value).min(initial=np.inf)
        reach = 0.1 * abs(value) if abs(value) in _ROUND else 0.0
        if nearest > max(reach, 2 * step) and not (others.size < 2 and -value in values):
            nulls |= values == value
    return nulls
