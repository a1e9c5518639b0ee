"""What every imaging method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from itertools import islice

import numpy as np

from simulator import Grid, Image, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.files.resume import Checkpoint
from simulator.runtime import on_cluster, progress, shared_map
from simulator.signatures import Source


class Migration(ABC):
    """A method made ready for one set of records.

    An image is a function of sums over the records, so batches can be summed anywhere and their
    sums added. For a cluster it is pickled, and there ``records`` holds no traces.
    """

    def __init__(self, records: TraceSource) -> None:
        self.records = records

    def batches(self) -> Iterator[Traces]:
        """The records in the pieces that ``add`` takes: by default, shot by shot."""
        return self.records.gathers("shot")

    @abstractmethod
    def zeros(self) -> np.ndarray:
        """The sums before any trace."""

    @abstractmethod
    def add(self, sums: np.ndarray, batch: Traces) -> None:
        """Add one batch to ``sums``."""

    @abstractmethod
    def image(self, sums: np.ndarray) -> Image:
        """The image that finished sums give."""


class ImagingMethod(Grid):
    """A way to image records on a grid: the `[image]` table."""

    @abstractmethod
    def check(self, model: EarthModel, dt: float) -> None:
        """Refuse, before any records exist, what this method cannot image or hold in memory."""

    @abstractmethod
    def prepare(self, records: TraceSource, model: EarthModel, source: Source | None) -> Migration:
        """Check that the records suit this method, without the heavy work."""

    def migrate(
        self,
        records: TraceSource,
        model: EarthModel,
        source: Source | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Image:
        """Image ``records`` through the background of ``model``, going on from a ``checkpoint``."""
        self.check(model, records.dt)
        migration = self.prepare(records, model, source)
        sums = migration.zeros()
        done = checkpoint.restore(sums) if checkpoint else 0
        with progress("Migrating traces", len(records)) as advance:
            batches = migration.batches()
            advance(sum(map(len, islice(batches, done))))
            for count, traces in enumerate(_add_all(migration, sums, batches), done + 1):
                if checkpoint:
                    checkpoint.save(sums, count)
                advance(traces)
        return migration.image(sums)


def _add_all(migration: Migration, sums: np.ndarray, batches: Iterator[Traces]) -> Iterator[int]:
    """Add batches to ``sums`` in order, here or on a cluster, yielding the traces in each."""
    if not on_cluster():
        for batch in batches:
            migration.add(sums, batch)
            yield len(batch)
        return
    # A worker cannot open the records, so its copy knows only their time axis and columns.
    remote = copy(migration)
    remote.records = migration.records.read(0, 0)
    for part, traces in shared_map(_sum_one, remote, batches):
        sums += part
        yield traces


def _sum_one(migration: Migration, batch: Traces) -> tuple[np.ndarray, int]:
    sums = migration.zeros()
    migration.add(sums, batch)
    return sums, len(batch)
