"""The part of a grid that a study needs, on the survey's map."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError, warn
from simulator.maps.raster import Raster
from simulator.maps.shift import Shift

_SMALL = 1_000_000  # nodes of a grid that is read whole
_MOST = 2_000_000  # nodes that are kept
_MARGIN = 200  # nodes round the survey, if that is more than half its size


class AffineGrid(NamedTuple):
    """Values [i, j] at ``origin + [i, j] @ steps`` (m), with NaN for gaps."""

    values: np.ndarray
    origin: np.ndarray
    steps: np.ndarray
    is_part: bool = False
    """Whether the grid was cut or thinned to suit a survey."""

    def places(self, indices: np.ndarray) -> np.ndarray:
        return self.origin + indices @ self.steps

    def indices(self, places: np.ndarray) -> np.ndarray:
        return (places - self.origin) @ np.linalg.inv(self.steps)

    def rows(self) -> np.ndarray:
        """[x, y, value] of the nodes that have one."""
        known = np.isfinite(self.values)
        return np.column_stack([self.places(np.argwhere(known)), self.values[known]])


def lattice_of(
    grid: Raster, shift: Shift | None, extent: Callable[[], np.ndarray | None]
) -> AffineGrid:
    """A grid's own nodes; from another projection, new ones as close together.

    A large grid is cut to the ``extent`` of the study, with a margin.
    """
    forward, back = (shift.forward, shift.back) if shift else (np.asarray, np.asarray)
    is_moved, is_large = bool(shift and shift.pipeline), math.prod(grid.shape) > _SMALL
    box = extent() if is_large else None
    if is_moved:
        frame, low, high = _upright(grid, forward, back, box)
    else:
        frame = AffineGrid(np.empty(0), forward(grid.origin[None])[0], forward(grid.steps))
        low, high = np.zeros(2), np.subtract(grid.shape, 1.0)
    if box is not None:
        reached = frame.indices(np.array([[x, y] for x in box[:, 0] for y in box[:, 1]]))
        margin = max(_MARGIN, np.ptp(reached, axis=0).max() / 2)
        low = np.maximum(low, np.floor(reached.min(axis=0) - margin))
        high = np.minimum(high, np.ceil(reached.max(axis=0) + margin))
        if (high <= low).any():
            x, y = box.mean(axis=0)
            raise InputError(f"{grid.path} does not reach the survey, near ({x:.0f}, {y:.0f}) m")
    if (stride := math.ceil(math.sqrt(np.prod(high - low + 1) / _MOST))) > 1:
        warn(
            f"{grid.path} is too fine for a model of this size, so its nodes are taken "
            f"{stride * np.hypot(*frame.steps.T).max():.3g} m apart"
        )
    i, j = (np.arange(a, b + 1, stride) for a, b in zip(low, high, strict=True))
    places = frame.places(np.stack(np.meshgrid(i, j, indexing="ij"), axis=-1).reshape(-1, 2))
    values = grid.at(back(places)).reshape(len(i), len(j))
    return AffineGrid(values, places[0], frame.steps * stride, is_large)


def _upright(
    grid: Raster, forward: Callable, back: Callable, box: np.ndarray | None
) -> tuple[AffineGrid, np.ndarray, np.ndarray]:
    """Square cells along x and y, and the least and greatest indices that cover the grid."""
    last = np.subtract(grid.shape, 1)
    middle = last / 2 if box is None else grid.indices(back(box.mean(axis=0)[None]))[0]
    origin, *ends = forward(grid.places(middle + np.array([[0, 0], [1, 0], [0, 1]])))
    frame = AffineGrid(np.empty(0), origin, np.eye(2) * np.hypot(*(ends - origin).T).min())
    if box is not None:  # far parts of a wide grid may have no place on the map
        return frame, np.full(2, -np.inf), np.full(2, np.inf)
    spread = forward(grid.places(np.mgrid[0:1:9j, 0:1:9j].reshape(2, -1).T * last))
    reached = frame.indices(spread[np.isfinite(spread).all(axis=1)])
    return frame, np.floor(reached.min(axis=0)), np.ceil(reached.max(axis=0))
