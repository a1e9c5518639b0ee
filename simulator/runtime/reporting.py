"""Progress on stderr. The library is silent unless a caller asks for it."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)
_noted: ContextVar[set[str]] = ContextVar("noted")
_LOG_INTERVAL = 10.0  # s between plain lines when stderr is not a terminal


@contextmanager
def showing_progress(show: bool = True) -> Iterator[None]:
    """Show bars and notes from the work in this block."""
    if not show:
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    display = Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    )
    token = _display.set(display)
    _noted.set(set())
    try:
        with display:
            yield
    finally:
        _display.reset(token)


def note(message: str) -> None:
    """A line about the work ahead, such as its size. A command says each only once."""
    if _display.get() is not None and message not in _noted.get():
        _noted.get().add(message)
        print(message, file=sys.stderr)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar for the block; call what it yields with each amount of work done."""
    display = _display.get()
    if display is None:
        yield lambda amount: None
        return
    task = display.add_task(label, total=total)
    done, logged = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, logged
        done += amount
        display.advance(task, amount)
        if display.disable and time.monotonic() - logged > _LOG_INTERVAL:
            note(f"{label}: {done:,} of {total:,}")
            logged = time.monotonic()

    try:
        yield advance
    finally:
        display.remove_task(task)


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Pass ``items`` through while a bar counts them."""
    with progress(label, total) as advance:
        for item in items:
            yield item
            advance(1)
