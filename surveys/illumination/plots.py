"""Pictures of what a layout lights up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from simulator import Image
from simulator.geometry_plot import Outline
from simulator.image_plot import draw_slice
from simulator.plotting import new_figure
from surveys.attributes.plots import draw_map, line_axis, map_figure
from surveys.attributes.store import BinMap
from surveys.illumination.mesh import Depths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_illumination(
    hits: BinMap, angles: BinMap, depths: Depths, outlines: Sequence[Outline] = ()
) -> Figure:
    """Hits and their mean angle, with the horizon as contours or, under a line, as a profile."""
    grid = hits.grid
    figure, panels = map_figure(grid, 3 if grid.is_line else 2)
    x, y = np.moveaxis(grid.all_centers(), -1, 0)
    z = depths(x, y)
    for axes, layer in zip(panels, (hits, angles), strict=False):
        draw_map(axes, layer, outlines)
        if not grid.is_line and min(grid.shape) > 1 and np.ptp(z) > 1e-6:
            limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
            contours = axes.contour(x, y, z, 6, colors="black", linewidths=0.6, linestyles="-")
            axes.clabel(contours, fmt="%.0f m", fontsize="x-small")
            axes.set(**limits)
    if grid.is_line:
        edges, along = line_axis(grid)
        panels[2].plot((edges[1:] + edges[:-1]) / 2, z[:, 0], color="black")
        panels[2].set(xlabel=along, ylabel="Depth (m)")
        panels[2].set_title("The horizon", fontsize="medium")
        panels[2].invert_yaxis()
    return figure


def plot_point_spread(slices: Mapping[str, Image]) -> Figure:
    """Slices, each with its contour at half the peak."""
    figure, panels = new_figure(12.5, 4.1, 1, len(slices))
    for axes, (name, image) in zip(panels, slices.items(), strict=True):
        picture, _ = draw_slice(axes, image, tuple(name), dict.fromkeys(name, 0.0))
        picture.set(cmap="RdBu_r", clim=(-1, 1))
        if image.values.min() < 0.5 < image.values.max():
            axes.contour(
                *image.axes.values(), image.values.T, [0.5], colors="black", linewidths=0.8
            )
        axes.set_title("Map" if name == "xy" else f"Section along {name[0]}", fontsize="medium")
    figure.colorbar(picture, ax=panels, label="Amplitude, against the peak", shrink=0.8)
    return figure
