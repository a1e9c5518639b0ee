"""What `info`, `plot` and `convert` ask of a file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def ranges(arrays: Mapping[str, np.ndarray]) -> dict[str, list[float]]:
    """The least and greatest of each array that has any finite numbers."""
    numeric = {name: a[np.isfinite(a)] for name, a in arrays.items() if a.dtype.kind in "iuf"}
    return {name: [a.min().item(), a.max().item()] for name, a in numeric.items() if a.size}


class View(ABC):
    """One kind of file."""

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
