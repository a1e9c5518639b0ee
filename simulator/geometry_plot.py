"""Pictures of a survey's stations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from simulator.geometry import Geometry
from simulator.plotting import BLUE, GREEN, GREY, RED, label_axes, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 50_000


def plot_layout(
    geometry: Geometry,
    target: Sequence[float] | None = None,
    candidates: np.ndarray | None = None,
    before: np.ndarray | None = None,
) -> Figure:
    """A map, and a side view if the survey has depth. ``before`` are shots that were replaced."""
    layers = [
        (candidates, "Candidate shots", ".", GREY, 8.0),
        (geometry.receivers.positions, "Receivers", "v", BLUE, 7.0),
        (before, "Shots as written", "s", "#555555", 6.0),
        (geometry.sources.positions, "Shots", "*", RED, 13.0),
        (None if target is None else np.array([target]), "Target", "o", GREEN, 8.0),
    ]
    extent = np.ptp(np.vstack([points for points, *_ in layers if points is not None]), axis=0)
    views = [("x", "y")]
    if extent[2] > 0.1 * extent[:2].max():
        views.append(("x" if extent[0] >= extent[1] else "y", "z"))
    flat = extent[1] < 0.1 * extent[0] and len(views) == 1
    figure, panels = new_figure(11, 3 if flat else 5.8, 1, len(views))
    for axes, (across, up) in zip(panels, views, strict=True):
        for points, label, marker, colour, size in layers:
            if points is not None:
                shown = points[:: -(-len(points) // _MOST_POINTS)]
                axes.plot(
                    shown[:, "xyz".index(across)],
                    shown[:, "xyz".index(up)],
                    marker,
                    color=colour,
                    markersize=max(1.2, size * min(1.0, (40 / len(shown)) ** 0.35)),
                    markeredgewidth=0,
                    label=f"{label} ({len(points):,})" if len(points) > 1 else label,
                )
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_title("Map" if up == "y" else "Side view", fontsize="medium")
        label_axes(axes, across, up)
    handles, labels = panels[0].get_legend_handles_labels()
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    for line in legend.get_lines():
        line.set_markersize(9)
    return figure
