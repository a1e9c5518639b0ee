"""Midpoint bins."""

from dataclasses import dataclass

import numpy as np

from simulator import Geometry
from simulator.runtime import require_memory
from simulator.spec import MapPoint, Positive, Spec


class Bins(Spec):
    """Midpoint bins. What is left out follows the stations."""

    corner: MapPoint | None = None
    """Any bin's corner, [x, y] (m); by default the first midpoint is a bin's centre."""
    size: tuple[Positive, Positive] | None = None
    """Lengths (m) along and across the azimuth; by default half the station spacings."""
    azimuth: float | None = None
    """Direction of the first length, clockwise from north: by default that of the receiver
    lines, or 90 (+x) once a corner or a size is given."""

    def grid(self, geometry: Geometry) -> "BinGrid":
        """The bins that can hold the midpoints of ``geometry``."""
        shot = next(shot for shot in geometry if len(shot.stations))
        spacing, heading = _spacing_and_heading(geometry.receivers.positions)
        given = 90.0 if self.corner or self.size else heading
        azimuth = given if self.azimuth is None else self.azimuth
        sine, cosine = np.round([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))], 15)
        frame = np.array([[sine, cosine], [-cosine, sine]])
        origin = np.array(self.corner or (shot.source[:2] + shot.receivers[0, :2]) / 2)
        sources, receivers = (
            (stations.positions[:, :2] - origin) @ frame.T
            for stations in (geometry.sources, geometry.receivers)
        )
        low = (sources.min(axis=0) + receivers.min(axis=0)) / 2
        high = (sources.max(axis=0) + receivers.max(axis=0)) / 2
        size = np.array(self.size or _natural_size(spacing, sources, high - low))
        shift = np.zeros(2) if self.corner else -size / 2
        if not self.corner and size[1] > high[1] - low[1]:
            shift[1] = (low[1] + high[1] - size[1]) / 2  # a 2-D line keeps to one row
        first, last = (np.floor((edge - shift) / size + EDGE) for edge in (low, high))
        along, across = last - first + 1
        require_memory(
            40 * along * across,
            f"{along:,.0f} x {across:,.0f} bins of {size[0]:g} x {size[1]:g} m",
            "enlarge bins.size, or look for a stray station",
        )
        corner = origin + (shift + first * size) @ frame
        return BinGrid(corner, frame, size, (int(along), int(across)))


EDGE = 1e-7
"""Share of a bin that decides round-off: a midpoint on an edge belongs to the bin above it."""


@dataclass(frozen=True, eq=False)
class BinGrid:
    corner: np.ndarray
    """[x, y] (m) of the outer corner of bin (0, 0)."""
    frame: np.ndarray
    """Rows: unit vectors along and across."""
    size: np.ndarray
    shape: tuple[int, int]


def _spacing_and_heading(positions: np.ndarray) -> tuple[float, float]:
    """The usual horizontal step between neighbours (0 in a well), and its azimuth."""
    steps = np.diff(positions, axis=0)
    lengths = np.hypot(steps[:, 0], steps[:, 1])
    flat = lengths > np.abs(steps[:, 2])
    if not len(steps) or flat.mean() < 0.75:
        return 0.0, 90.0
    spacing = float(np.percentile(lengths[flat], 50, method="lower"))
    usual = steps[np.abs(lengths - spacing) <= 0.2 * spacing]
    # Doubled angles make opposite directions agree.
    turn = np.mean(np.exp(2j * np.arctan2(usual[:, 0], usual[:, 1])))
    heading = round(float(np.degrees(np.angle(turn)) / 2 % 180), 6) if abs(turn) > 0.8 else 90.0
    return spacing, heading


def _tidy(length: float) -> float:
    """Surveyed stations scatter about a nominal spacing, which is usually a round number."""
    nominal = round(length * 8) / 8
    return nominal if abs(nominal - length) < 0.003 * length else float(f"{length:.4g}")


def _natural_size(spacing: float, sources: np.ndarray, extent: np.ndarray) -> tuple[float, float]:
    if not spacing:
        side = float(f"{max(extent.max() / 40, 1.0):.1g}")
        return side, side
    along = _tidy(spacing / 2)
    if extent[1] < 0.1 * extent[0]:
        return along, max(along, float(np.ceil(extent[1] + 1e-3)))
    steps = np.median(np.abs(np.diff(sources, axis=0)), axis=0) if len(sources) > 1 else (0, 0)
    return along, _tidy(steps[1] / 2) if steps[1] > steps[0] else along
