"""Pictures of what a layout lights up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import Geometry, Image
from simulator.pictures.figures import label_axes, new_figure
from simulator.pictures.images import draw_slice
from simulator.pictures.layout import Outline, add_legend, draw_marks, station_marks
from surveys.attributes.plots import draw_map, line_axis, map_figure
from surveys.attributes.sample import sample_traces
from surveys.attributes.store import BinMap
from surveys.illumination.borehole import flat_reflections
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


def plot_borehole_coverage(geometry: Geometry, depth: float) -> Figure:
    """Where traces meet flat reflectors: on the map at one ``depth``, and in section at all."""
    figure, (plan, side) = new_figure(11, 5.4, 1, 2)
    low, high = geometry.bounds
    across = "x" if high[0] - low[0] >= high[1] - low[1] else "y"
    x, y, _, angles = _reflections(geometry, 20_000, np.array([depth])).T
    style: dict[str, Any] = {"cmap": "viridis", "vmin": 0, "vmax": 60, "linewidths": 0}
    plan.scatter(x, y, np.clip(8e3 / (len(x) + 1), 2, 16), angles, **style)
    levels = np.linspace(low[2], 1.2 * max(high[2], depth) - 0.2 * low[2], 200)
    x, y, z, angles = _reflections(geometry, 500, levels).T
    dots = side.scatter(x if across == "x" else y, z, 2, angles, **style)
    side.axhline(depth, color="black", linewidth=0.8, linestyle="--")
    for axes, view in ((plan, ("x", "y")), (side, (across, "z"))):
        for marks in station_marks(geometry):
            draw_marks(axes, marks, *view)
        axes.set_aspect("equal", adjustable="datalim")
        label_axes(axes, *view)
    plan.set_title(f"Reflection points at z = {depth:,.0f} m", fontsize="medium")
    side.set_title("At every depth", fontsize="medium")
    figure.colorbar(dots, ax=side, label="Angle of incidence (degrees)", extend="max")
    add_legend(figure, plan)
    return figure


def _reflections(geometry: Geometry, most: int, depths: np.ndarray) -> np.ndarray:
    """Rows of [x, y, z, angle] for a sample of traces, at the ``depths`` below both their ends."""
    sample = sample_traces(geometry, most)
    sources, receivers = sample.sources[sample.shots], sample.receivers[sample.channels]
    trace, level = np.nonzero(np.maximum(sources, receivers)[:, 2:] <= depths)
    sources, receivers, z = sources[trace], receivers[trace], depths[level]
    offsets = np.hypot(*(receivers - sources)[:, :2].T)
    angles = np.degrees(np.arctan2(offsets, 2 * z - sources[:, 2] - receivers[:, 2]))
    return np.column_stack([flat_reflections(sources, receivers, z), z, angles])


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
    bar = panels[-1].inset_axes((1.05, 0, 0.05, 1))
    figure.colorbar(picture, cax=bar, label="Amplitude, against the peak")
    return figure
