"""What `run` and `compare` ask of a design choice."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from simulator import Simulation
from surveys.report import Section
from surveys.study import Study
from surveys.workflows.loop import Pass

Columns = dict[str, tuple[str, str]]
"""For keys of the facts, what a table calls them, and their format."""


@dataclass(frozen=True, eq=False)
class Weighing:
    """What a choice gained, and what it cost."""

    facts: dict[str, Any]
    sentences: list[str]
    numbers: dict[str, str]
    """For the head of a report."""
    draw: Callable[[Section], None]
    """Adds the pictures and the files that only `run` wants."""


@dataclass(frozen=True, eq=False)
class Trade:
    title: str
    chosen: Callable[[Study], object]
    """True if the study makes this choice."""
    weigh: Callable[[Pass], Weighing]
    scores: Columns
    prices: Columns = field(default_factory=dict)
    check: Callable[[Study, Simulation], object] = lambda study, records: None


def in_words(seconds: float) -> str:
    """A length of time for a sentence.

    >>> in_words(2.46), in_words(320), in_words(9e4)
    ('2.5 s', '320 s', '25.0 h')
    """
    if seconds >= 7200:
        return f"{seconds / 3600:,.1f} h"
    return f"{seconds:,.0f} s" if seconds >= 10 else f"{seconds:.2g} s"
