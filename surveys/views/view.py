"""What `info`, `plot` and `convert` ask of a file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class View(ABC):
    kind: str

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """JSON values. A table among them holds the least and greatest of each column."""

    @abstractmethod
    def figure(self) -> Figure: ...

    @abstractmethod
    def write(self, output: Path) -> dict[str, Any]:
        """Convert to the format that the suffix names, and return facts of what was written."""

    def input_files(self) -> list[Path]:
        """Files that are read beyond those that the user named."""
        return []

    def suffix(self, output: Path, allowed: Sequence[str]) -> str:
        if output.suffix.lower() not in allowed:
            raise InputError(
                f"cannot write {self.kind} data to {output}: end its name in {' or '.join(allowed)}"
            )
        return output.suffix.lower()
