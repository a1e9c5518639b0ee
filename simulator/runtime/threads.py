"""Ordered parallel work on threads. Kernels release the GIL, so threads scale."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from simulator.errors import InputError
from simulator.runtime.limits import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """Threads that the caller may use: one a core, unless ``using_threads`` says otherwise."""
    return _threads.get() or usable_cores()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Run the block on ``count`` threads (None: every core). Results do not depend on it."""
    if count is not None and count < 1:
        raise InputError(f"threads must be 1 or more, not {count}")
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> Iterator[Result]:
    """``map`` on at most ``workers`` threads, in order, with at most two results each in memory.

    Inside ``function``, ``thread_count`` is that worker's share of the threads, so nested work
    does not oversubscribe the machine.
    """
    threads = thread_count()
    workers = min(workers or threads, threads)
    if workers == 1:
        yield from map(function, items)
        return

    def work(item: Item) -> Result:
        _threads.set(threads // workers)
        return function(item)

    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[Result]] = deque()
    wait = True
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, work, item))
            if len(pending) >= 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except (KeyboardInterrupt, SystemExit):
        wait = False  # a shot under way may take an hour, and its result is no longer wanted
        raise
    finally:
        pool.shutdown(wait, cancel_futures=True)
