"""What a command reports."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Result:
    facts: dict[str, Any]
    """What ``--json`` prints."""
    summary: list[str]
    """The same in plain words, a line each."""


def position(point: Iterable[float]) -> str:
    """Coordinates for a sentence.

    >>> position([150.0, -0.0, 1000.256])
    '(150, 0, 1000.26) m'
    """
    return f"({', '.join(f'{round(value, 2) + 0.0:.10g}' for value in point)}) m"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spanned(values: Collection[float], form: str) -> str:
    """The least and the greatest of some values for a sentence, or one if they read alike.

    >>> spanned([2.0, 1.0], ".1f"), spanned([18.01, 17.99], ".1f")
    ('1.0 to 2.0', '18.0')
    """
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (min, max)))
