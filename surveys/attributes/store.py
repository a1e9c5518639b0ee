"""Attributes as arrays in HDF5. The layout is in docs/attributes.md."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator import Image
from simulator.files import Provenance
from simulator.files.hdf5 import create, store_image
from simulator.files.output import whole_file
from surveys.attributes.bins import BinGrid
from surveys.attributes.coverage import Coverage


class BinMap(NamedTuple):
    """One value for each bin, [along, across]."""

    values: np.ndarray
    grid: BinGrid
    name: str
    unit: str
    top: float | None = None
    """Where its colours end, if not at its greatest value."""


def coverage_arrays(coverage: Coverage) -> dict[str, BinMap | Image]:
    grid, classes = coverage.bins, len(coverage.offset_counts)
    offsets = {"offset": coverage.offset_step * (np.arange(classes) + 0.5)}
    azimuths = {"azimuth": np.linspace(0, 360, coverage.rose.shape[1], endpoint=False)}
    return {
        "fold": BinMap(coverage.fold, grid, "Fold", "traces"),
        "unique_fold": BinMap(coverage.unique_fold, grid, "Unique fold", "offset classes"),
        "least_offset": BinMap(coverage.least_offset, grid, "Least offset", "m"),
        "greatest_offset": BinMap(coverage.greatest_offset, grid, "Greatest offset", "m"),
        "offset_gap": BinMap(coverage.offset_gap, grid, "Widest offset gap", "m"),
        "offsets": Image(coverage.offset_counts, offsets, "traces"),
        "rose": Image(coverage.rose, offsets | azimuths, "traces", "", {"azimuth": "degrees"}),
    }


def write_attributes(
    path: Path | str, arrays: Mapping[str, BinMap | Image], provenance: Provenance
) -> None:
    """A group for each array. Those of maps also hold the x and y of their bins' centres."""
    with whole_file(path) as scratch, create(scratch, "attributes", provenance) as file:
        centres: dict[BinGrid, list] = {}
        for key, array in arrays.items():
            group = file.create_group(key)
            if isinstance(array, Image):
                store_image(group, array)
                continue
            grid = array.grid
            along, across = (
                size * (np.arange(n) + 0.5) for size, n in zip(grid.size, grid.shape, strict=True)
            )
            axes = {"along": along, "across": across}
            store_image(group, Image(array.values, axes, array.name, array.unit))
            if grid in centres:
                group["x"], group["y"] = centres[grid]  # links, not copies
            else:
                group["x"], group["y"] = np.moveaxis(grid.all_centres(), -1, 0)
                centres[grid] = [group["x"], group["y"]]
