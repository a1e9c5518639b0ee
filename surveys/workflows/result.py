"""What a command reports."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from surveys.report import Report


class _Findings(Protocol):
    def facts(self) -> dict[str, Any]: ...


Found = TypeVar("Found")
Findings = TypeVar("Findings", bound=_Findings)


@dataclass(frozen=True, init=False)
class Result(Generic[Found]):
    """What a command found, and the two renderings of it that it prints."""

    facts: dict[str, Any]
    """What ``--json`` prints."""
    summary: list[str]
    """The same in plain words, a line each."""

    def __init__(self, facts: dict[str, Any], summary: list[str], found: Found | None = None):
        # Not a field, so that `repr`, `==` and `asdict` keep to plain data.
        vars(self).update(facts=facts, summary=summary, _found=found)

    @property
    def found(self) -> Found:
        """The typed result, with its arrays. The facts, summary and report are made from it."""
        return vars(self)["_found"]

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out ``found``, which may be large or hold functions."""
        return Result, (self.facts, self.summary)


def reported(found: Findings, report: Report, output: Path | str) -> Result[Findings]:
    """The result of a command that has written ``report`` into the folder ``output``."""
    return Result(found.facts(), [*report.answer, f"Report: {Path(output) / 'report.html'}"], found)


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


def measured(value: float, unit: str) -> str:
    """Three figures, or whole units beyond that.

    >>> measured(1234.56, "m"), measured(0.00213, "s")
    ('1,235 m', '2.13 ms')
    """
    if unit == "s" and abs(value) < 1:
        value, unit = 1000 * value, "ms"
    return (f"{value:,.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}").rstrip()


def percent(share: float) -> str:
    """With a decimal where it is small.

    >>> percent(0.256), percent(0.0812), percent(0.0)
    ('26%', '8.1%', '0%')
    """
    return f"{share:.1%}" if 0 < share < 0.1995 else f"{share:.0%}"
