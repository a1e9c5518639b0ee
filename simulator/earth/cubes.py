"""Models in SEG-Y and SU, whose trace headers say where each trace stands."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from simulator.errors import InputError, warn
from simulator.files import read_traces
from simulator.files.segy_layout import binary_field, find_layout
from simulator.files.trace_headers import field
from simulator.files.units import FOOT
from simulator.runtime import require_memory
from simulator.traces import Traces

_OFF_NODE = 0.25  # of a step: how far a trace may stand from its node
_SQUARE = 0.05  # of a step: how far a row may stray from an axis and still run along it


@dataclass(frozen=True, eq=False)
class Cube:
    """Traces in rows, with what the file says of their places."""

    values: np.ndarray
    """[row, trace in the row, sample]. A line is rows of one trace."""
    corner: np.ndarray | None
    """Map position (m) of the first trace."""
    strides: np.ndarray | None
    """Rows of [x, y] (m): from one row to the next, and from one trace to the next."""
    top: float
    """Depth (m) of the first sample."""
    step: float | None
    """Between samples (m)."""

    @property
    def is_line(self) -> bool:
        return self.values.shape[1] == 1

    @property
    def is_turned(self) -> bool:
        """Whether its rows run neither east nor north."""
        if self.strides is None or self.is_line:
            return False
        astray = np.abs(self.strides).min(axis=1) * self.values.shape[:2]
        return bool((astray > _SQUARE * np.abs(self.strides).max(axis=1)).any())

    def on_map(self, steps: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values [x, y, z], their first [x, y] and their steps (m).

        A turned cube is interpolated at ``steps``, by default its own least one. A line is laid
        along the axis nearest to it, with each trace at its own easting or northing.
        """
        assert self.corner is not None
        assert self.strides is not None
        if self.is_turned:
            return self._resampled(self.corner, self.strides, steps)
        values, corner, strides = self.values, self.corner.copy(), self.strides
        if abs(strides[0, 1]) > abs(strides[0, 0]):
            values, strides = values.swapaxes(0, 1), strides[::-1]
        for axis, stride in enumerate(np.diag(strides)):
            if stride < 0:
                values = np.flip(values, axis)
                corner[axis] += stride * (values.shape[axis] - 1)
        return values, corner.round(3), np.abs(np.diag(strides)).round(6)

    def _resampled(
        self, corner: np.ndarray, strides: np.ndarray, steps: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        last = np.subtract(self.values.shape[:2], 1)
        outline = corner + np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * last @ strides
        steps = np.full(2, np.hypot(*strides.T).min().round(2)) if steps is None else steps
        low = outline.min(axis=0).round(2)
        counts = np.ceil((outline.max(axis=0) - low) / steps).astype(int) + 1
        shape = (*counts.tolist(), self.values.shape[2])
        require_memory(8.0 * np.prod(shape, dtype=float), "the turned cube", "give a wider spacing")
        values = np.empty(shape, np.float32)
        for column, x in zip(values, low[0] + steps[0] * np.arange(counts[0]), strict=True):
            places = np.column_stack(
                [np.full(counts[1], x), low[1] + steps[1] * np.arange(counts[1])]
            )
            at = np.clip((places - corner) @ np.linalg.inv(strides), 0, last)
            (i, j), (u, v) = (before := np.minimum(at.astype(int), last - 1)).T, (at - before).T
            u, v, old = u[:, None], v[:, None], self.values
            column[:] = (1 - u) * ((1 - v) * old[i, j] + v * old[i, j + 1])
            column += u * ((1 - v) * old[i + 1, j] + v * old[i + 1, j + 1])
        return values, low, steps


def read_cube(path: Path) -> Cube:
    """The traces of a depth model. By custom, its sample interval counts 1 m (or ft) as 1 ms."""
    try:
        traces, stated = read_traces(path), True
    except InputError:
        traces, stated = read_traces(path, dt=1.0), False  # a model often states no interval
    preamble = np.frombuffer(find_layout(path).preamble, np.uint8)
    unit = FOOT if len(preamble) and binary_field(preamble, "length_unit")[0] == 2 else 1.0
    top, step = 1000 * unit * traces.delay, round(1000 * unit * traces.dt, 6) if stated else None
    places = _places(traces, unit)
    for nodes in _possible_nodes(traces, places):
        nodes = _from_first_trace(nodes)
        if len(np.unique(nodes, axis=0)) < len(nodes):
            continue
        if places is None:
            return Cube(_filled(path, traces.samples, nodes), None, None, top, step)
        if frame := _frame(nodes, places):
            return Cube(_filled(path, traces.samples, nodes), *frame, top, step)
    return Cube(traces.samples[:, None], None, None, top, step)


def _places(traces: Traces, unit: float) -> np.ndarray | None:
    """Rows of [x, y] (m), from the first pair of headers that varies."""
    columns = traces.headers
    pairs = [
        np.column_stack([columns.get(f"{end}_{axis}", np.zeros(len(traces))) for axis in "xy"])
        for end in ("midpoint", "source", "receiver")
    ]
    if (raw := columns.get("segy_header")) is not None and field(raw, 89).max() < 2:
        # Coordinates of a source alone are no station's, so the reader left them out.
        scalar = field(raw, 71).astype(float)
        scale = unit * np.maximum(np.abs(scalar), 1) ** np.sign(scalar)
        pairs.append(np.column_stack([scale * field(raw, byte, ">i4") for byte in (73, 77)]))
    return next((pair for pair in pairs if np.ptp(pair, axis=0).any()), None)


def _possible_nodes(traces: Traces, places: np.ndarray | None) -> list[np.ndarray]:
    """Ways to give each trace two whole numbers, the most trusted first."""
    order, found = np.arange(len(traces)), []
    if {"inline", "crossline"} <= traces.headers.keys():
        found.append(np.column_stack([traces.header("inline"), traces.header("crossline")]))
    if places is not None:
        ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in places.T])
        found += [ranks[:, [np.ptp(places, axis=0).argmax()]] * [1, 0], ranks]
        moves = np.diff(places, axis=0)
        if (jumps := np.hypot(*(moves - moves[0]).T) > np.hypot(*moves[0]) / 2).any():
            found.append(np.column_stack(np.divmod(order, np.argmax(jumps) + 1)))
    return found


def _from_first_trace(numbers: np.ndarray) -> np.ndarray:
    """Nodes from 0 in steps of 1, as the file runs: the number that changes less comes first."""
    nodes = numbers.astype(np.int64) - numbers.min(axis=0).astype(np.int64)
    nodes //= np.maximum(np.gcd.reduce(nodes, axis=0), 1)
    last = nodes.max(axis=0)
    nodes = np.where(2 * nodes[0] > last, last - nodes, nodes)
    changes = np.count_nonzero(np.diff(nodes, axis=0), axis=0)
    return nodes[:, ::-1] if not last[0] or (last[1] and changes[0] > changes[1]) else nodes


def _frame(nodes: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The corner and strides that put the nodes at their places, if any do."""
    design = np.column_stack([np.ones(len(nodes)), nodes])
    fit, _, rank, _ = np.linalg.lstsq(design, places - places[0], rcond=None)
    if not nodes[:, 1].any():
        fit[2] = -fit[1, 1], fit[1, 0]
    elif rank < 3:
        return None
    step, area = np.hypot(*fit[1:].T).min(), abs(np.linalg.det(fit[1:]))
    misfit = np.hypot(*(design @ fit + places[0] - places).T).max()
    return (places[0] + fit[0], fit[1:]) if misfit < _OFF_NODE * step and area > 0 else None


def _filled(path: Path, samples: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Each node's trace, or the nearest trace, as a survey's outline is seldom a rectangle."""
    counts = nodes.max(axis=0) + 1
    needed = (4.0 * samples.shape[1] + 40) * counts.prod(dtype=float)
    require_memory(needed, f"the {counts[0]:,} x {counts[1]:,} traces of {path}", "crop it")
    rows = np.full(counts, -1)
    rows[*nodes.T] = np.arange(len(nodes))
    if (gaps := rows < 0).any():
        warn(
            f"{path.name} lacks {gaps.sum():,} of its {counts[0]:,} x {counts[1]:,} traces; each "
            "takes the values of the nearest"
        )
        nearest = scipy.ndimage.distance_transform_edt(gaps, return_indices=True)[1]
        rows = rows[*nearest]
    return samples[rows]
