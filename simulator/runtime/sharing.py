"""Ordered work that goes to a cluster if there is one, and to threads otherwise."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, TypeVar

from simulator.errors import InputError
from simulator.runtime.memory import require_memory
from simulator.runtime.threads import parallel_map

if TYPE_CHECKING:
    from simulator.runtime.cluster import Cluster

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_cluster: ContextVar["Cluster | None"] = ContextVar("cluster", default=None)


@contextmanager
def using_cluster(address: str | None) -> Iterator[None]:
    """Run the block's shots on the dask.distributed scheduler at ``address`` (None: on threads)."""
    if address is None:
        yield
        return
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs dask.distributed: pip install 'shotpoint[cluster]'")
    from simulator.runtime.cluster import connect

    with connect(address) as cluster:
        token = _cluster.set(cluster)
        try:
            yield
        finally:
            _cluster.reset(token)


def on_cluster() -> bool:
    """Whether the caller is within ``using_cluster``."""
    return _cluster.get() is not None


def require_shot_memory(needed: float, what: str, remedy: str) -> None:
    """As ``require_memory``, for what only a shot's worker allocates: on a cluster, it is asked."""
    if cluster := _cluster.get():
        cluster.require_memory(needed, what, remedy)
    else:
        require_memory(needed, what, remedy)


def shared_map(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    workers: int | None = None,
) -> Iterator[Result]:
    """``function(shared, item)`` for each item, in order and in bounded memory.

    On a cluster, ``shared`` is pickled and goes to each worker once. ``workers`` limits threads.
    """
    if cluster := _cluster.get():
        return cluster.map(function, shared, items)
    return parallel_map(partial(function, shared), items, workers)
