"""Formats that are a head, then one record of fixed size for each trace.

Such a file can be added to at any time, and its size says how many traces it holds.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from simulator.files.provenance import Provenance
from simulator.traces import Traces


class FlatFormat(ABC):
    """A format made ready for traces like ``first``."""

    def __init__(self, first: Traces, provenance: Provenance) -> None:
        self.samples = first.shape[1]
        self.check(self.samples, first.dt, first.delay)

    @classmethod  # noqa: B027
    def check(cls, samples: int, dt: float, delay: float) -> None:
        """Refuse a time axis that the format cannot hold."""

    def head(self, traces: int) -> bytes:
        """What precedes the records. Its size does not depend on their number."""
        return b""

    @abstractmethod
    def encode(self, gather: Traces, written: int) -> np.ndarray:
        """A contiguous record for each trace of a gather that follows ``written`` traces."""

    @classmethod
    def write(cls, path: Path, gathers: Iterable[Traces], provenance: Provenance) -> None:
        stream, written = iter(gathers), 0
        first = next(stream)
        encoder = cls(first, provenance)
        with path.open("wb") as file:
            file.write(encoder.head(0))
            for gather in chain([first], stream):
                file.write(encoder.encode(gather, written).data)
                written += len(gather)
            file.seek(0)
            file.write(encoder.head(written))
