"""What `run` and `compare` ask of a design choice."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from simulator import Simulation
from surveys.report import Report
from surveys.study import Study
from surveys.workflows.loop import Pass

Columns = dict[str, tuple[str, str]]
"""For keys of the facts, what a table calls them, and their format."""


class Trade(ABC):
    """What a design choice gained, and what it cost."""

    scores: ClassVar[Columns]
    prices: ClassVar[Columns] = {}

    @staticmethod
    @abstractmethod
    def is_chosen(study: Study) -> bool: ...

    @staticmethod  # noqa: B027
    def check(study: Study, records: Simulation) -> None:
        """Find what would stop ``weigh``, before anything is shot."""

    @classmethod
    @abstractmethod
    def weigh(cls, done: Pass) -> Self: ...

    @abstractmethod
    def facts(self) -> dict[str, Any]: ...

    @abstractmethod
    def report(self, report: Report) -> None:
        """Add a paragraph of the answer, the numbers, a section and any files."""


def in_words(seconds: float) -> str:
    """A length of time for a sentence.

    >>> in_words(2.46), in_words(320), in_words(9e4)
    ('2.5 s', '320 s', '25.0 h')
    """
    if seconds >= 7200:
        return f"{seconds / 3600:,.1f} h"
    return f"{seconds:,.0f} s" if seconds >= 10 else f"{seconds:.2g} s"
