"""How the library tells a user that something is wrong or doubtful."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what would work."""


class ShotpointWarning(UserWarning):
    """Input that can be used, but whose result deserves doubt."""


_collected: ContextVar[tuple[list[str], ...]] = ContextVar("collected", default=())


@contextmanager
def collecting_warnings(*, shared: bool = False) -> Iterator[list[str]]:
    """Also keep the block's warnings, each once, for a report.

    If ``shared``, an enclosing block keeps them too.
    """
    messages: list[str] = []
    token = _collected.set((messages, *(_collected.get() if shared else ())))
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def ignoring_warnings() -> Iterator[None]:
    """For trial work, whose faults are no concern of the user's."""
    with collecting_warnings(), warnings.catch_warnings(action="ignore", category=ShotpointWarning):
        yield


def warn(message: str) -> None:
    for messages in _collected.get():
        if message not in messages:
            messages.append(message)
    warnings.warn(message, ShotpointWarning, stacklevel=3)


def suggest(word: str, allowed: Iterable[str]) -> str:
    """The tail of an error about an unknown name: the nearest right one, or all of them.

    >>> suggest("raduis", ["center", "radius"])
    "did you mean 'radius'?"
    >>> suggest("zzz", ["center", "radius"])
    'choose from center, radius'
    """
    names = list(allowed)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
