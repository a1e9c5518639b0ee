"""Surfaces of equal strength in a 3-D image."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from simulator.image import Image
from simulator.pictures.figures import AXIS_NAMES, with_unit

_SIDE = 48  # nodes along an axis, beyond which an image is thinned
_MOST_FACES = 15_000  # of one surface; more is noise, and slow to draw
_SHELLS = ((0.5, "#8c2981", 0.12), (0.7, "#de4968", 0.25), (0.9, "#fe9f6d", 1.0))


def isosurface(values: np.ndarray, axes: Sequence[np.ndarray], level: float) -> np.ndarray:
    """Quadrilaterals [face, corner, xyz] that enclose the ``values`` above ``level``.

    A face crosses each edge of the grid that the surface cuts, and joins the four cells around it.
    A cell's corner is the mean of the cuts on its edges. Surfaces close at the sides of the grid.
    """
    excess = np.pad(values.astype(float) - level, 1, constant_values=-np.inf)
    total, count, faces = np.zeros((*excess.shape, 3)), np.zeros(excess.shape), []
    for along, first, second in (np.roll(np.eye(3, dtype=int), -axis, 0) for axis in range(3)):
        starts = np.argwhere(np.diff(excess > 0, axis=int(along.argmax())))
        low, high = excess[*starts.T], excess[*(starts + along).T]
        with np.errstate(invalid="ignore"):
            cuts = starts + np.nan_to_num(low / (low - high), nan=1)[:, None] * along
        cells = starts[:, None] - np.array([0 * first, first, first + second, second])
        cells[low <= 0] = cells[low <= 0, ::-1]  # so that every face looks outwards
        np.add.at(total, (*cells.T,), cuts)
        np.add.at(count, (*cells.T,), 1)
        faces.append(cells)
    corners = (*np.moveaxis(np.concatenate(faces), -1, 0),)
    nodes = total[corners] / count[corners][..., None] - 1
    places = [np.interp(nodes[..., d], np.arange(len(axis)), axis) for d, axis in enumerate(axes)]
    return np.stack(places, axis=-1)


def draw_isosurfaces(axes: Any, image: Image, target: Sequence[float] | None = None) -> None:
    """Draw shells at shares of the largest magnitude on 3-D ``axes``, with the last axis down."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    values, nodes = np.abs(np.nan_to_num(image.values)), list(image.axes.values())
    ends = np.array([(axis[0], axis[-1]) for axis in nodes])
    for d, axis in enumerate(nodes):
        starts = np.arange(0, len(axis), -(-len(axis) // _SIDE))
        values = np.maximum.reduceat(values, starts, d)  # thinning must not lose a peak
        nodes[d] = np.add.reduceat(axis, starts) / np.diff(starts, append=len(axis))
    axes.computed_zorder, drawn = False, []
    for share, colour, opacity in _SHELLS:
        faces = isosurface(values, nodes, share * values.max())
        normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
        faces = faces[normals.any(axis=1)]
        if 0 < len(faces) <= _MOST_FACES:
            style = {"facecolors": colour, "alpha": opacity, "linewidths": 0, "shade": True}
            axes.add_collection3d(Poly3DCollection(faces, **style))
            drawn.append(f"{100 * share:.0f}")
    if target is not None:
        axes.plot(*np.transpose([target]), "o", ms=15, mfc="none", mec="#00d0ff", mew=1.5, zorder=9)
    labels = [with_unit(AXIS_NAMES.get(n, n.capitalize()), image.unit_of(n)) for n in image.axes]
    axes.set(xlim=ends[0], ylim=ends[1], zlim=ends[2, ::-1])
    for axis, label in zip((axes.xaxis, axes.yaxis, axes.zaxis), labels, strict=True):
        axis.set_label_text(label, fontsize="small")
    sides = np.abs(ends[:, 1] - ends[:, 0])
    axes.set_box_aspect(np.maximum(sides, sides.max() / 2), zoom=0.95)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize="small", pad=0)
    title = f"Surfaces at {', '.join(drawn)} %\nof the peak" if drawn else "No distinct surface"
    axes.set_title(title, fontsize="medium")
