"""Looking at the file that `dataset` writes."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator import InputError
from simulator.files.hdf5 import made_by
from surveys.datasets.plots import plot_contact_sheet
from surveys.datasets.store import Dataset
from surveys.views.view import View, ranges

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DatasetView(View):
    kind = "dataset"

    def __init__(self, path: Path) -> None:
        self.path, self.examples = path, Dataset(path)

    def facts(self) -> dict[str, Any]:
        examples, first = self.examples, self.examples[0]
        return made_by(self.path) | {
            "examples": len(examples),
            "first": first["index"],
            "arrays": [f"{name} {list(first[name].shape)}" for name in examples.arrays],
            "axes": ranges(examples.axes),
            "drawn": ranges({k: v for k, v in examples.drawn.items() if not k.endswith(".seed")}),
        }

    def figure(self) -> Figure:
        return plot_contact_sheet(self.examples)

    def write(self, output: Path) -> dict[str, Any]:
        raise InputError(
            f"{self.path} holds a set of examples, which is not converted; `shotpoint dataset "
            "--openfwi` adds .npy files to it"
        )
