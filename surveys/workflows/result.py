"""What a command reports."""

from collections.abc import Iterable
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
