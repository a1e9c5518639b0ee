"""Shots on dask.distributed. This module loads only when a scheduler is named."""

import concurrent.futures
import re
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask
import distributed
from distributed.comm import CommClosedError

from simulator.errors import InputError, warn
from simulator.runtime.nodes import Janitor, Job, Need, prefix_of, shots_that_fit, task
from simulator.runtime.reporting import note
from simulator.runtime.version import version

_CONNECT_TIMEOUT = 10.0  # s
_RECOUNT_INTERVAL = 2.0  # s between looks at how many threads the cluster has
_MUST_MATCH = {"python": 2, "distributed": 3, "dask": 3}  # in so many parts of their versions


class Cluster:
    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._threads, self._counted = 0, -_RECOUNT_INTERVAL
        self._need = Need(0.0, "", "")
        self.jobs: set[str] = set()

    def join(self) -> None:
        with self._explained():
            self._require_our_versions()
            self._client.register_plugin(Janitor(), name=f"shotpoint-{version()}")

    def require_memory(self, needed: float, what: str, remedy: str) -> None:
        """Refuse a shot that a worker could not hold. One that joins later checks for itself."""
        self._need = max(self._need, Need(needed, what, remedy))
        with self._explained():
            self._client.run(shots_that_fit, self._need)

    def _require_our_versions(self) -> None:
        """With another Python or dask, a node drops its connection or never answers."""
        found = self._client.get_versions()
        nodes = {"the scheduler": found["scheduler"]}
        nodes |= {f"the worker {name}": each for name, each in found["workers"].items()}
        for name, node in nodes.items():
            for package, parts in _MUST_MATCH.items():
                ours, theirs = (str(n["packages"].get(package)) for n in (found["client"], node))
                if ours.split(".")[:parts] != theirs.split(".")[:parts]:
                    raise InputError(
                        f"{name} has {package} {theirs}, and this machine {ours}; install the "
                        "same versions on every node"
                    )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """The cluster's failures, by their cause."""
        try:
            yield
        except Exception as error:
            # What fails as a worker unpickles it comes back as text.
            if isinstance(error, ImportError) or re.match(
                r"(ModuleNotFound|Import)Error", str(error)
            ):
                raise InputError(
                    f"install Shotpoint {version()} on every node of the cluster, the scheduler's "
                    f"too: {error}"
                ) from None
            if isinstance(error, distributed.KilledWorker):
                raise OSError(
                    "one shot has killed several workers; give each more memory"
                ) from None
            if isinstance(error, concurrent.futures.CancelledError | CommClosedError):
                raise OSError(
                    "the scheduler was lost; the same command goes on from here"
                ) from None
            raise

    def _window(self) -> int:
        """Tasks to keep in flight: two for each thread, as workers come and go."""
        if time.monotonic() - self._counted > _RECOUNT_INTERVAL:
            threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            if threads != self._threads:
                self._threads = threads
                self._require_our_versions()
        return 2 * max(1, self._threads)

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any]
    ) -> Iterator[Any]:
        """Results wait on the workers until their turn. A lost one is computed again."""
        job = f"{prefix_of(self._client.id)}{uuid.uuid4().hex}"
        pending: deque[distributed.Future] = deque()
        self.jobs.add(job)
        try:
            with self._explained():
                self._client.register_plugin(Job(function, shared, self._need), name=job)
                self._window()
                threads = self._threads
                note(f"The cluster has {threads} threads" if threads else "No workers yet")
                for number, item in enumerate(items):
                    # In a closure, the item is not searched by dask for the names of other tasks.
                    wrapped = lambda item=item: item  # noqa: E731
                    key = f"{job}-{number}"
                    pending.append(
                        self._client.submit(task, job, wrapped, key=key, priority=-number)
                    )
                    while len(pending) >= self._window():
                        yield _result(pending.popleft())
                while pending:
                    yield _result(pending.popleft())
        finally:
            pending.clear()
            self.forget(job)

    def forget(self, job: str) -> None:
        if job in self.jobs and self._client.status == "running":
            with suppress(OSError, ValueError, KeyError):
                self._client.unregister_worker_plugin(job)
        self.jobs.discard(job)


def _result(future: distributed.Future) -> Any:
    result, messages = future.result()
    for message in messages:
        warn(message)
    return result


class _Client(distributed.Client):
    def __del__(self) -> None:
        """``connect`` closes it. Closing one that failed to start would wait for a long time."""


def _client_of(address: str) -> distributed.Client:
    try:
        if not address.strip():  # dask would start a cluster of its own
            raise ValueError("the address is empty")
        return _Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no dask scheduler answers at {address!r} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    except (TypeError, KeyError, AttributeError) as error:
        raise InputError(
            f"the scheduler at {address!r} does not understand this machine's distributed "
            f"{distributed.__version__} ({error}); install the same version on every node"
        ) from None


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    client = _client_of(address)
    cluster = Cluster(client)
    # Batches of traces travel inside their tasks, so that they outlive any worker.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        try:
            cluster.join()
            yield cluster
        finally:
            for job in list(cluster.jobs):
                cluster.forget(job)
