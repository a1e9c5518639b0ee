"""What a command did not use of its study.

The tables that it never reads are found by watching the study, so no list of them can go stale.
Parts of a table are named where they are dropped, through `simulator.unused`, or in
`surveys.omissions` if they lie outside what a command is for.
"""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from simulator.errors import collecting_warnings
from simulator.runtime import note
from simulator.unused import collecting_unused
from surveys.omissions import omissions_of

if TYPE_CHECKING:
    from surveys.study import Study

_account: ContextVar["Account | None"] = ContextVar("account", default=None)


@dataclass(eq=False)
class Account:
    command: str
    studies: list["Study"]
    warned: dict[str, list[str]]
    """By key, what calculations have warned that they leave out."""
    warnings: list[str]
    """All that the command has raised before its report."""
    read: set[str] = field(default_factory=set)

    def remarks(self) -> dict[str, list[str]]:
        """Sentences on what else was not used, each with the keys that it names."""
        with unnoticed():
            given = {name: v for each in self.studies for name, v in _tables_of(each).items()}
            remarks = {
                words: keys
                for study in self.studies
                for words, keys in omissions_of(self.command, study, self.read)
            }
        if idle := {name: label for name, label in given.items() if name not in self.read}:
            remarks[f"{self.command} does not use {', '.join(idle.values())}"] = list(idle)
        return remarks

    def close(self) -> dict[str, dict[str, str]]:
        """Print the remarks, and give the facts for `--json`: each unused key, with the reason."""
        reasons = {key: list(messages) for key, messages in self.warned.items()}
        for words, keys in self.remarks().items():
            note(f"Note: {words}")
            for key in keys:
                reasons.setdefault(key, []).append(words)
        return (
            {"unused": {key: ". ".join(each) for key, each in reasons.items()}} if reasons else {}
        )


def _tables_of(study: "Study") -> dict[str, str]:
    """Those that were given, as a study file heads them."""
    names = (name for name in type(study).model_fields if name in study.model_fields_set)
    tables = {name: getattr(study, name) for name in names if name != "title"}
    return {n: f"[[{n}]]" if isinstance(t, tuple) else f"[{n}]" for n, t in tables.items() if t}


@contextmanager
def accounting(command: str, studies: Iterable["Study"]) -> Iterator[Account]:
    """Watch what the block reads of any study."""
    with (
        collecting_unused() as warned,
        collecting_warnings(shared=True) as warnings,
        _keeping(Account(command, list(studies), warned, warnings)) as account,
    ):
        assert account is not None
        yield account


def unnoticed() -> AbstractContextManager[Account | None]:
    """For copying a study or listing its files, which looks at every table and uses none."""
    return _keeping(None)


@contextmanager
def _keeping(account: Account | None) -> Iterator[Account | None]:
    token = _account.set(account)
    try:
        yield account
    finally:
        _account.reset(token)


def notice(name: str) -> None:
    """Record that an attribute of a study has been read."""
    if account := _account.get():
        account.read.add(name)


def warnings_so_far() -> list[str]:
    """Those of reading the studies, and then the command's."""
    if not (account := _account.get()):
        return []
    loading = (message for study in account.studies for message in study._warnings)
    return list(dict.fromkeys([*loading, *account.warnings]))


def remarks_so_far() -> list[str]:
    return list(account.remarks()) if (account := _account.get()) else []
