"""Common-midpoint bins from trace headers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simulator import InputError, TraceSource
from simulator.section_line import covers_area, line_frame

_EDGE = 1e-6  # share of a bin: a midpoint on an edge belongs to the bin above it


def map_positions(traces: TraceSource, end: str) -> np.ndarray:
    """Rows of [x, y] (m) of each trace's "source", "receiver" or "midpoint"."""
    return np.column_stack([traces.header(f"{end}_{axis}") for axis in "xy"]).astype(float)


def midpoints_of(traces: TraceSource) -> np.ndarray:
    """Rows of [x, y] (m) halfway between each trace's source and receiver."""
    return (map_positions(traces, "source") + map_positions(traces, "receiver")) / 2


@dataclass(frozen=True, eq=False)
class CmpBins:
    """Bins numbered from 1 along a line; over an area, row after row."""

    origin: np.ndarray
    """[x, y] (m) of the centre of bin 1."""
    frame: np.ndarray
    """Rows: unit vectors along and across."""
    size: tuple[float, float]
    """Lengths (m) along and across."""
    shape: tuple[int, int]

    @classmethod
    def fit(
        cls, traces: TraceSource, spacing: float | None = None, width: float | None = None
    ) -> Self:
        """Bins ``spacing`` long (m; by default half the receiver interval) that hold all traces.

        A line, even a crooked one, gets one row of bins unless a ``width`` (m) is given; an area
        gets square bins along its receiver lines.
        """
        midpoints, receivers = midpoints_of(traces), map_positions(traces, "receiver")
        steps = _receiver_steps(map_positions(traces, "source"), receivers)
        if spacing is None and not len(steps):
            raise InputError(
                "the bin size cannot be told from the headers, since no shot has receivers at "
                "two places; give the CMP spacing, or traces with a cmp header"
            )
        spacing = spacing or float(f"{np.median(np.hypot(*steps.T)) / 2:.4g}")
        frame = line_frame(midpoints)
        if covers_area(midpoints):
            width = width or spacing
            frame = line_frame(np.vstack([steps, -steps])) if len(steps) else frame
        places = (midpoints - midpoints[0]) @ frame.T
        size = np.array([spacing, width or 2 * np.ptp(places[:, 1]) + spacing])
        # Bins are centred where midpoints cluster, so that scatter does not split a cluster.
        center = np.angle(np.exp(2j * np.pi * places / size).sum(axis=0) + _EDGE) / (2 * np.pi)
        cells = np.floor(places / size - center + 0.5 + _EDGE)
        first, counts = cells.min(axis=0), np.ptp(cells, axis=0).astype(int) + 1
        origin = midpoints[0] + ((first + center) * size) @ frame
        return cls(origin, frame, (spacing, float(size[1])), (int(counts[0]), int(counts[1])))

    def numbers(self, midpoints: np.ndarray) -> np.ndarray:
        """The CMP number of each row of [x, y] (m)."""
        cells = np.floor((midpoints - self.origin) @ self.frame.T / self.size + 0.5 + _EDGE)
        along, across = cells.clip(0, np.array(self.shape) - 1).astype(np.int64).T
        return across * self.shape[0] + along + 1

    def centers(self, numbers: np.ndarray) -> np.ndarray:
        """Rows of [x, y] (m) of the centres of those CMPs."""
        across, along = np.divmod(np.asarray(numbers) - 1, self.shape[0])
        return self.origin + (np.column_stack([along, across]) * self.size) @ self.frame


def _receiver_steps(sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """The usual steps between neighbouring receivers of a shot, in any order of the traces."""
    _, firsts = np.unique(sources @ [1, 1j], return_index=True)
    steps = [np.zeros((0, 2))]
    for first in firsts[:: max(1, len(firsts) // 5)]:
        spread = np.unique(receivers[(sources == sources[first]).all(axis=1)], axis=0)
        for point in spread[:: max(1, len(spread) // 50)] if len(spread) > 1 else ():
            gaps = spread - point
            steps.append(gaps[np.argsort(np.hypot(*gaps.T))[1:2]])
    return np.vstack(steps)
