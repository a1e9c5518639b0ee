"""Pictures of a recommendation: what more stations would buy, and where."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.pictures.figures import BLUE, GREY, RED, label_axes, new_figure
from simulator.pictures.layout import Marks, Outline, add_legend, draw_marks, draw_outlines
from surveys.information.problem import Recommendation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_quality(found: Recommendation[Any, Any], label: str) -> Figure:
    """The quality of the optimised and of the best regular layout, against their number."""
    from matplotlib.ticker import MaxNLocator

    figure, (axes,) = new_figure(11, 4)
    counts, (optimized, regular) = list(found.curve), 100 * np.array([*found.qualities.values()]).T
    axes.plot(counts, regular, "o-", color=BLUE, label="Best regular")
    axes.plot(counts, optimized, "*-", color=RED, markersize=10, label="Optimised")
    axes.axvline(len(found.best.chosen), color=GREY, linestyle=":", label="Chosen")
    axes.set(xlabel=f"Number of {found.noun}s", ylabel=f"{label} (%)", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure


def plot_worth(
    sites: np.ndarray,
    worth: np.ndarray,
    over: Sequence[Marks],
    outlines: Sequence[Outline],
    label: str,
) -> Figure:
    """Each site in the colour of its ``worth``; on a map, or from the side for sites in a well."""
    extent = np.ptp(sites, axis=0)
    across, up = (int(extent[1] > extent[0]), 2) if extent[2] > extent[:2].max() else (0, 1)
    figure, (axes,) = new_figure(8.5, 6.8)
    size, gains = np.clip(4.5e4 / len(sites), 3, 110), 100 * np.maximum(worth, 0)
    dots = axes.scatter(sites[:, across], sites[:, up], size, gains, marker="s", linewidths=0)
    dots.set_cmap("YlGn")
    if up == 1:
        draw_outlines(axes, outlines, filled=False)
    for marks in over:
        draw_marks(axes, marks, "xyz"[across], "xyz"[up])
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_facecolor("#e9ecef")
    label_axes(axes, "xyz"[across], "xyz"[up])
    figure.colorbar(dots, label=label)
    add_legend(figure, axes)
    return figure
