"""Looking at the maps and histograms that `design` stores."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.files.hdf5 import made_by
from simulator.files.output import whole_file
from simulator.files.table import write_table
from simulator.pictures.figures import with_unit
from surveys.attributes.plots import plot_maps
from surveys.attributes.store import BinMap, read_attributes
from surveys.views.view import View, ranges

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AttributesView(View):
    kind = "attributes"

    def __init__(self, path: Path) -> None:
        self.path, self.arrays = path, read_attributes(path)
        maps = {key: array for key, array in self.arrays.items() if isinstance(array, BinMap)}
        self.grid = maps["fold"].grid
        # Conversion points and illumination may have bins of their own.
        self.maps = {"fold": maps["fold"]} | {
            key: layer for key, layer in maps.items() if layer.grid.is_line == self.grid.is_line
        }

    def facts(self) -> dict[str, Any]:
        return made_by(self.path) | {
            "shape": list(self.grid.shape),
            "bin_size": self.grid.size.tolist(),
            "arrays": ranges({key: array.values for key, array in self.arrays.items()}),
        }

    def figure(self) -> Figure:
        return plot_maps(list(self.maps.values()))

    def write(self, output: Path) -> dict[str, Any]:
        """A row for each live bin, with the maps that share the fold's bins."""
        self.suffix(output, (".csv",))
        centres, live = self.grid.all_centers(), self.maps["fold"].values > 0
        columns = {"x (m)": centres[live, 0], "y (m)": centres[live, 1]} | {
            with_unit(key, layer.unit): layer.values[live]
            for key, layer in self.maps.items()
            if np.array_equal(layer.grid.all_centers(), centres)
        }
        with whole_file(output) as scratch:
            write_table(scratch, columns)
        return {"rows": int(live.sum())}
