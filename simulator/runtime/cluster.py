"""Shots on dask.distributed. This module loads only when a scheduler is named."""

import concurrent.futures
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
import dask
import distributed

from simulator.errors import InputError, ShotpointWarning, collecting_warnings, warn
from simulator.runtime.reporting import note
from simulator.runtime.threads import using_threads
from simulator.runtime.version import version

_CONNECT_TIMEOUT = 10.0  # s
_RECOUNT_INTERVAL = 2.0  # s between looks at how many threads the cluster has


class _Job(distributed.WorkerPlugin):
    """What all tasks share. The scheduler hands a plugin to every worker, even one that is new."""

    def __init__(self, function: Callable[[Any, Any], Any], shared: Any) -> None:
        self.parcel, self.version = cloudpickle.dumps((function, shared)), version()

    def setup(self, worker: distributed.Worker) -> None:
        if self.version == version():
            self.function, self.shared = cloudpickle.loads(self.parcel)
        self.parcel = b""

    def run(self, item: Any) -> tuple[Any, list[str]]:
        if self.version != version():
            raise InputError(f"a worker has Shotpoint {version()}, and this is {self.version}")
        warnings.simplefilter("ignore", ShotpointWarning)  # the client shows them
        with using_threads(1), collecting_warnings() as messages:
            return self.function(self.shared, item), messages


def _task(job: str, wrapped: Callable[[], Any]) -> tuple[Any, list[str]]:
    return distributed.get_worker().plugins[job].run(wrapped())


class Cluster:
    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._threads, self._counted = 0, -_RECOUNT_INTERVAL
        self.jobs: set[str] = set()

    def _window(self) -> int:
        """Tasks to keep in flight: two for each thread, as workers come and go."""
        if time.monotonic() - self._counted > _RECOUNT_INTERVAL:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return 2 * max(1, self._threads)

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any]
    ) -> Iterator[Any]:
        """Results wait on the workers until their turn. A lost one is computed again."""
        job = f"shotpoint-{uuid.uuid4().hex}"
        pending: deque[distributed.Future] = deque()
        self.jobs.add(job)
        try:
            self._client.register_plugin(_Job(function, shared), name=job)
            self._window()
            note(f"The cluster has {self._threads} threads" if self._threads else "No workers yet")
            for number, item in enumerate(items):
                # In a closure, the item is not searched by dask for the names of other tasks.
                wrapped = lambda item=item: item  # noqa: E731
                key = f"{job}-{number}"
                pending.append(self._client.submit(_task, job, wrapped, key=key, priority=-number))
                while len(pending) >= self._window():
                    yield _result(pending.popleft())
            while pending:
                yield _result(pending.popleft())
        except ImportError as error:
            raise InputError(f"install Shotpoint on every node of the cluster: {error}") from None
        except distributed.KilledWorker:
            raise OSError("one shot has killed several workers; give each more memory") from None
        except (concurrent.futures.CancelledError, distributed.comm.CommClosedError):
            raise OSError("the scheduler was lost; the same command goes on from here") from None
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


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        if not address.strip():  # dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no dask scheduler answers at {address!r} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    cluster = Cluster(client)
    # Batches of traces travel inside their tasks, so that they outlive any worker.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        try:
            yield cluster
        finally:
            for job in list(cluster.jobs):
                cluster.forget(job)
