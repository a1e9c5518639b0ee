"""The part of the earth that a survey can hear."""

import numpy as np

from simulator.earth import EarthModel, Medium

_PROBES = (17, 9, 513)
_TRAPPING = 2.5  # ratio of S velocities from which a soft layer rings


def lattice(box: np.ndarray, counts: tuple[int, ...] = _PROBES) -> np.ndarray:
    """Points [x, y, z, 3] that span two corners."""
    axes = (np.unique(np.linspace(a, b, n)) for a, b, n in zip(*box, counts, strict=True))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _changes(rocks: Medium, axis: int) -> np.ndarray:
    """Whether the rock differs between neighbouring points."""
    arrays = [np.moveaxis(a, axis, 0) for a in rocks.properties().values()]
    return np.any([values[1:] != values[:-1] for values in arrays], axis=(0, 2, 3))


def changes_sideways(model: EarthModel, box: np.ndarray) -> bool:
    rocks = model.background(lattice(box))
    return any(_changes(rocks, axis).any() for axis in (0, 1))


def traps_waves(model: EarthModel, box: np.ndarray, frequency: float) -> bool:
    """Whether a solid lies on a fluid, or within an S wavelength above far stiffer rock."""
    points = lattice(box)
    vs = model.background(points).vs
    points[..., 2] = np.minimum(points[..., 2] + vs / frequency, box[1, 2])
    is_walled = (vs > 0) & (model.background(points).vs > _TRAPPING * vs)
    return bool(is_walled.any() or np.any((vs[..., :-1] > 0) & (vs[..., 1:] == 0)))


def farthest_echo(model: EarthModel, box: np.ndarray, duration: float, down: bool) -> float:
    """Depth (m) of the last structure below, or above, a box that can answer it in ``duration``."""
    sign, start = (1, box[1, 2]) if down else (-1, box[0, 2])
    edge = model.without_bodies().extent[int(down), 2]
    if model._node_grid and sign * (edge - start) < model.speeds().vp_min * duration / 2:
        return float(sign * max(sign * start, sign * edge))  # all of the grid is heard
    distance = model.speeds(*box).vp_max * duration / 2
    for _ in range(6):  # faster rock beyond the box carries a wave farther
        points = lattice(np.column_stack([box[:, :2], [0, distance]]))
        points[..., 2] = depths = start + sign * points[0, 0, :, 2]
        rocks = model.background(points)
        fastest = rocks.vp.max(axis=(0, 1))
        heard = np.cumsum(distance / (len(depths) - 1) / fastest) < duration / 2
        if not heard[-1]:
            break
        distance *= 2
    # The probes may step over a thin layer, and a gradient has no extent: so ask both.
    found = [start, *depths[1:][_changes(rocks, 2) & heard[:-1]]]
    if np.isfinite(edge):
        found.append(sign * min(sign * edge, sign * depths[max(0, heard.sum() - 1)]))
    return float(sign * max(sign * depth for depth in found))


def with_bodies(model: EarthModel, stations: np.ndarray, distance: float) -> np.ndarray:
    """The box around ``stations`` and the parts of bodies within ``distance`` (m) of it."""
    box = np.array([stations.min(axis=0), stations.max(axis=0)])
    near = box + np.array([[-distance], [distance]])
    parts = [
        np.clip(body.extent, *near)
        for body in model.scatterers
        if np.all((body.extent[0] <= near[1]) & (body.extent[1] >= near[0]))
    ]
    corners = np.vstack([box, *parts])
    return np.array([corners.min(axis=0), corners.max(axis=0)])
