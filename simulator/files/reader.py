"""The base of every trace file reader."""

from abc import abstractmethod
from pathlib import Path
from typing import Self

from simulator.traces import TraceSource


class TraceFile(TraceSource):
    """An open file of traces. Use it in a ``with`` block."""

    path: Path
    format: str

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
