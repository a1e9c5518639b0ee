"""Fold, offsets and azimuths, counted shot by shot."""

from dataclasses import dataclass

import numpy as np

from simulator import Geometry
from simulator.runtime import kernel, track
from surveys.attributes.bins import EDGE, BinGrid, Bins

_OFFSET_CLASSES = 40
_AZIMUTH_CLASSES = 36


@dataclass(frozen=True, eq=False)
class Coverage:
    """Counts of source-receiver pairs. Offsets are horizontal, in metres."""

    bins: BinGrid
    fold: np.ndarray
    """[along, across]."""
    offset_min: float
    offset_max: float
    offset_counts: np.ndarray
    """In equal classes from 0 to ``offset_max``."""
    azimuth_counts: np.ndarray
    """From source to receiver, in equal classes, the first centred on north. Pairs of no
    offset have no azimuth."""


def measure_coverage(geometry: Geometry, bins: Bins | None = None) -> Coverage:
    grid = (bins or Bins()).grid(geometry)
    ranges = np.array([(o.min(), o.max()) for s in geometry if len(o := s.offsets)])
    least, greatest = float(ranges.min()), float(ranges.max())
    fold = np.zeros(grid.shape, np.int64)
    offsets, azimuths = np.zeros(_OFFSET_CLASSES, np.int64), np.zeros(_AZIMUTH_CLASSES, np.int64)
    to_bins = grid.frame / grid.size[:, None]
    for shot in track(geometry, "Binning shots", len(geometry)):
        _count_midpoints(shot.source, shot.receivers, grid.corner, to_bins, fold)
        _count_offsets(shot.source, shot.receivers, greatest or 1.0, offsets, azimuths)
    return Coverage(grid, fold, least, greatest, offsets, azimuths)


@kernel
def _count_midpoints(
    source: np.ndarray,
    receivers: np.ndarray,
    corner: np.ndarray,
    to_bins: np.ndarray,
    fold: np.ndarray,
) -> None:
    for r in range(len(receivers)):
        x = (source[0] + receivers[r, 0]) / 2 - corner[0]
        y = (source[1] + receivers[r, 1]) / 2 - corner[1]
        along = int(x * to_bins[0, 0] + y * to_bins[0, 1] + EDGE)
        across = int(x * to_bins[1, 0] + y * to_bins[1, 1] + EDGE)
        fold[min(along, fold.shape[0] - 1), min(across, fold.shape[1] - 1)] += 1


@kernel
def _count_offsets(
    source: np.ndarray,
    receivers: np.ndarray,
    greatest: float,
    offsets: np.ndarray,
    azimuths: np.ndarray,
) -> None:
    for r in range(len(receivers)):
        east, north = receivers[r, 0] - source[0], receivers[r, 1] - source[1]
        offset = np.sqrt(east * east + north * north)
        offsets[min(int(offset / greatest * len(offsets)), len(offsets) - 1)] += 1
        if offset > 1e-6:
            turns = np.arctan2(east, north) / (2 * np.pi) + 1
            azimuths[int(turns * len(azimuths) + 0.5) % len(azimuths)] += 1
