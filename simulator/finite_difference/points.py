"""Sources and receivers, as weighted blocks of the fields."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simulator.finite_difference.equations import hooke
from simulator.finite_difference.interpolation import weights_at
from simulator.finite_difference.scheme import AXES
from simulator.finite_difference.staggered import StaggeredModel
from simulator.finite_difference.surface import Nodes
from simulator.finite_difference.sweep import Taps
from simulator.finite_difference.window import Subgrid
from simulator.runtime.lanes import LANES

Term = tuple[str, Nodes, np.ndarray]
"""A field, its nodes around some points, and weights [point, x, y, z]."""


@dataclass(frozen=True, eq=False)
class GridPoints:
    """Traces to fire or to record. A ``Propagator`` makes them."""

    window: Subgrid
    taps: Taps
    lags: np.ndarray
    """For each trace, the time of a step's sample after the start of that step, in steps."""

    @classmethod
    def gather(
        cls, window: Subgrid, terms: Iterable[tuple[int, Term]], lags: Sequence[float] | np.ndarray
    ) -> "GridPoints":
        """From terms, each with the trace of its first point."""
        empty = np.zeros(0, np.int64)
        parts: list[tuple[np.ndarray, ...]] = [
            (empty, empty, empty, np.zeros((0, LANES), np.float32))
        ]
        parts += [_entries(window, first, *term) for first, term in terms]
        keys, addresses, traces, weights = map(np.concatenate, zip(*parts, strict=True))
        order, (nx, ny, _) = np.argsort(keys, kind="stable"), window.shape
        starts = np.searchsorted(keys[order], np.arange(2 * nx * (ny + 1))).reshape(2, nx, ny + 1)
        taps = Taps(starts, addresses[order], traces[order], weights[order])
        return cls(window, taps, np.asarray(lags, float))


def _entries(
    window: Subgrid, first: int, field: str, nodes: Nodes, weights: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Sorting keys, addresses, traces and weights of the blocks that a term touches."""
    scheme, (nx, ny, _) = window.medium.scheme, window.shape
    i, j, k = (index - start for index, start in zip(nodes, window.origin, strict=True))
    top = k[..., :1] // LANES
    pairs = np.zeros((*weights.shape[:3], 2 * LANES), np.float32)
    np.put_along_axis(pairs, np.broadcast_to(k - top * LANES, weights.shape), weights, axis=3)
    pairs = pairs.reshape(*weights.shape[:3], 2, LANES)
    point, a, b, lower = used = np.nonzero(pairs.any(axis=4))
    x, y, block = i[point, a, 0, 0], j[point, 0, b, 0], top[point, 0, 0, 0] + lower
    plane, place = scheme.place_of(field)
    addresses = np.ravel_multi_index((x, plane, y, block, place, 0), window.layout)
    keys = ((field in scheme.stresses) * nx + x) * (ny + 1) + y
    return keys, addresses, first + point, pairs[used]


def sensing(medium: StaggeredModel, points: np.ndarray, component: str) -> Iterator[Term]:
    """Velocity along an axis, or pressure."""
    scheme = medium.scheme
    if component == "p":
        nodes, weights = weights_at(medium, scheme.stresses[0], points)
        weights = _per_share(medium, scheme.stresses[0], nodes, weights)
        weights *= _column(medium.pressure_weight(points))
        yield from ((stress, nodes, weights) for stress in scheme.normal_stresses)
    elif component in scheme.axes:
        yield f"v{component}", *weights_at(medium, f"v{component}", points)


def pushing(medium: StaggeredModel, points: np.ndarray, impulse: np.ndarray) -> Iterator[Term]:
    """The velocities that an impulse [x, y, z] (N s) causes."""
    for axis in medium.scheme.axes:
        if size := impulse[AXES.index(axis)]:
            nodes, weights = weights_at(medium, f"v{axis}", points)
            weights *= medium.coefficient(f"buoyancy_{axis}", nodes)
            yield f"v{axis}", nodes, weights * (size / _volume(medium))


def straining(medium: StaggeredModel, points: np.ndarray, tensors: np.ndarray) -> Iterator[Term]:
    """The stresses that stress-free strains times volume [point, 3, 3] (m3) cause.

    Unlike a moment, a strain can be spread across an interface or under a free surface: each
    node answers with its own stiffness.
    """
    scheme = medium.scheme

    def terms(stresses: list[str], strains: list[str]) -> Iterator[Term]:
        nodes, weights = weights_at(medium, stresses[0], points)
        weights = _per_share(medium, stresses[0], nodes, weights) / -_volume(medium)
        strain: dict[str, np.ndarray] = dict.fromkeys(("xx", "yy", "zz"), np.zeros(()))
        for ij in strains:
            i, j = map(AXES.index, ij)
            strain[ij] = weights * _column(tensors[:, i, j] * (1 if i == j else 2))
        strain["zz"] = strain["zz"] * medium.buried(nodes)
        changes = hooke(scheme, lambda name: medium.coefficient(name, nodes), strain, stresses)
        for stress, change in changes.items():
            yield stress, nodes, change * medium.buried(nodes) if stress == "zz" else change

    yield from terms(scheme.normal_stresses, [axis + axis for axis in scheme.axes])
    for stress in scheme.shear_stresses:
        yield from terms([stress], [stress])


def _per_share(medium: StaggeredModel, field: str, nodes: Nodes, weights: np.ndarray) -> np.ndarray:
    share = medium.share(field, nodes)
    return weights / np.where(share > 0, share, np.inf)


def _column(values: np.ndarray) -> np.ndarray:
    return values[:, None, None, None]


def _volume(medium: StaggeredModel) -> float:
    return math.prod(medium.steps[axis] for axis in medium.scheme.axes)
