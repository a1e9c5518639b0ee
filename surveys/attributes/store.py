"""Attributes as arrays in HDF5. The layout is in docs/files.md."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator import Image
from simulator.files import Provenance
from simulator.files.formats import existing
from simulator.files.hdf5 import create, load_image, reading, store_image
from simulator.files.output import whole_file
from simulator.maps import CoordinateSystem
from simulator.maps.geotiff import write_geotiff
from simulator.section_line import frame_of
from surveys.attributes.bins import BinGrid, CrookedGrid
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
        centers: dict[BinGrid, list] = {}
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
            azimuth = np.degrees(np.arctan2(*grid.frame[0])) % 360
            group.attrs.update(bin_size=grid.size, azimuth=azimuth)
            if grid in centers:
                group["x"], group["y"] = centers[grid]  # links, not copies
            else:
                group["x"], group["y"] = np.moveaxis(grid.all_centers(), -1, 0)
                centers[grid] = [group["x"], group["y"]]


def write_bin_map(path: Path, layer: BinMap, system: CoordinateSystem) -> None:
    """As GeoTIFF, a pixel to a bin. The bins must not be crooked."""
    grid = layer.grid
    steps = grid.frame * grid.size[:, None]
    write_geotiff(path, layer.values, grid.corner, steps, system, layer.name, layer.unit)


def read_attributes(path: Path | str) -> dict[str, BinMap | Image]:
    """What ``write_attributes`` stored."""
    arrays: dict[str, BinMap | Image] = {}
    with reading(existing(path), "attributes") as file:
        for key, group in file.items():
            arrays[key] = image = load_image(group)
            if "bin_size" in group.attrs:
                centers = np.stack([group["x"], group["y"]], axis=-1)
                grid = _grid_of(centers, group.attrs["bin_size"], group.attrs["azimuth"])
                arrays[key] = BinMap(image.values, grid, image.name, image.unit)
    return arrays


def _grid_of(centers: np.ndarray, size: np.ndarray, azimuth: float) -> BinGrid:
    frame = frame_of(azimuth)
    straight = centers[0, 0] - size / 2 @ frame, frame, size, (len(centers), centers.shape[1])
    if np.allclose(BinGrid(*straight).all_centers(), centers, rtol=0, atol=1e-3):
        return BinGrid(*straight)
    return CrookedGrid(*straight, centers[:, 0])
