"""What every imaging method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from simulator import Grid, Image, Traces, TraceSource
from simulator.earth import EarthModel
from simulator.runtime import progress
from simulator.signatures import Source


class Migration(ABC):
    """A method made ready for one set of records.

    An image is a function of sums over the records, so batches can be summed anywhere and their
    sums added.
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
        self, records: TraceSource, model: EarthModel, source: Source | None = None
    ) -> Image:
        """Image ``records`` through the background of ``model``."""
        self.check(model, records.dt)
        migration = self.prepare(records, model, source)
        sums = migration.zeros()
        with progress("Migrating traces", len(records)) as advance:
            for batch in migration.batches():
                migration.add(sums, batch)
                advance(len(batch))
        return migration.image(sums)
