"""What runs on a dask cluster's workers and scheduler."""

import threading
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import cloudpickle
import distributed

from simulator.errors import InputError, ShotpointWarning, collecting_warnings
from simulator.runtime.memory import available_memory, on_worker, require_memory
from simulator.runtime.threads import using_threads
from simulator.runtime.version import version


class Need(NamedTuple):
    """The bytes that one shot takes, as ``require_memory`` is given them."""

    size: float
    what: str
    remedy: str


def _within_limit(worker: distributed.Worker) -> AbstractContextManager[None]:
    return on_worker(worker.address, worker.memory_manager.memory_limit)


def shots_that_fit(need: Need, dask_worker: distributed.Worker) -> int:
    """How many shots a worker has room for at once; none is an error."""
    with _within_limit(dask_worker):
        require_memory(*need)
        return max(1, int(available_memory() // max(need.size, 1)))


class Job(distributed.WorkerPlugin):
    """What all tasks share. The scheduler hands a plugin to every worker, even one that is new."""

    def __init__(self, function: Callable[[Any, Any], Any], shared: Any, need: Need) -> None:
        self.parcel, self.version = cloudpickle.dumps((function, shared)), version()
        self.need = max(need, Need(len(self.parcel), "the prepared model", "give it more"))

    def setup(self, worker: distributed.Worker) -> None:
        """A fault is kept for the tasks: raised here, it would stop a worker that joins late."""
        parcel, self.parcel = self.parcel, b""
        self.fault: Exception | None = None
        try:
            if self.version != version():
                raise InputError(
                    f"the worker {worker.address} has Shotpoint {version()}, and this machine "
                    f"{self.version}; install the same version on every node"
                )
            self.room = threading.Semaphore(shots_that_fit(self.need, worker))
            self.function, self.shared = cloudpickle.loads(parcel)
        except Exception as error:
            self.fault = error

    def run(self, item: Any) -> tuple[Any, list[str]]:
        if self.fault:
            raise self.fault
        warnings.simplefilter("ignore", ShotpointWarning)  # the client shows them
        limit = _within_limit(distributed.get_worker())
        with self.room, limit, using_threads(1), collecting_warnings() as messages:
            return self.function(self.shared, item), messages


def task(job: str, wrapped: Callable[[], Any]) -> tuple[Any, list[str]]:
    return distributed.get_worker().plugins[job].run(wrapped())


def prefix_of(client: str) -> str:
    """What the names of a client's jobs start with."""
    return f"shotpoint-{client}-"


class Janitor(distributed.SchedulerPlugin):
    """Takes the jobs of a client that was killed off the workers, which frees their models."""

    idempotent = True

    def remove_client(self, scheduler: distributed.Scheduler, client: str) -> None:
        for name in list(scheduler.worker_plugins):
            if name.startswith(prefix_of(client)):
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)
