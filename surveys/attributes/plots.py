"""Pictures of a layout's coverage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.pictures.figures import ANGLE_LABEL, BLUE, GREEN, GREY, RED, label_axes, new_figure
from simulator.pictures.layout import Outline, draw_outlines
from surveys.attributes.bins import BinGrid, CrookedGrid
from surveys.attributes.coverage import Coverage
from surveys.attributes.sample import TraceSample
from surveys.attributes.store import BinMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LEGS = 20_000


def line_axis(grid: BinGrid) -> tuple[np.ndarray, str]:
    """The edges of a row of bins, and the name of their axis: x if the line runs along it."""
    edges = grid.size[0] * np.arange(grid.shape[0] + 1)
    x, y = grid.centers(np.zeros(2, int)) - grid.size[0] / 2 * grid.frame[0]
    if grid.frame[0, 0] == 1 and not isinstance(grid, CrookedGrid):
        return x + edges, "x (m)"
    return edges, f"Distance (m) from ({x:.0f}, {y:.0f})"


def map_figure(grid: BinGrid, count: int) -> tuple[Figure, list[Axes]]:
    """Panels for that many maps of a grid; for a 2-D line, profiles one above the other."""
    if grid.is_line:
        return new_figure(11, 0.9 + 2.1 * count, count, sharex=True)
    width, height = np.abs(grid.frame.T) @ (grid.size * grid.shape)
    columns = 1 if count == 1 or (count < 4 and height < 0.3 * width) else 2
    rows, across = -(-count // columns), 9.0 if columns == 1 else 3.9
    figure, panels = new_figure(
        11, rows * (1 + np.clip(across * height / width, 1.2, 6)), rows, columns
    )
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def draw_map(axes: Axes, layer: BinMap, outlines: Sequence[Outline] = (), colors: str = "") -> None:
    """Values on the map, or along the line. Bins that are NaN, or count nothing, stay blank."""
    from matplotlib.transforms import Affine2D

    values, grid, name, unit, top = layer
    counts = unit not in ("m", "degrees")
    axes.set_title(name, fontsize="medium")
    if grid.is_line:
        edges, along = line_axis(grid)
        axes.stairs(np.nan_to_num(values[:, 0]), edges, fill=True, color=BLUE)
        axes.set(xlabel=along, ylabel=unit.capitalize() if len(unit) > 1 else f"Offset ({unit})")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.set_ylim(0, 1.05 * top if counts and top else None)
        axes.locator_params(axis="y", integer=counts, steps=[1, 2, 5, 10])
        axes.label_outer()
        return
    shown = np.ma.masked_equal(values, 0) if counts else np.ma.masked_invalid(values)
    to_map = np.eye(3)
    to_map[:2] = np.column_stack([(grid.frame * grid.size[:, None]).T, grid.corner])
    picture = axes.imshow(
        shown.T,
        origin="lower",
        extent=(0, grid.shape[0], 0, grid.shape[1]),
        transform=Affine2D(to_map) + axes.transData,
        interpolation="nearest",
        vmin=0 if counts else None,
        vmax=top,
        cmap=colors or ("viridis" if counts else "plasma" if unit == "m" else "Spectral_r"),
    )
    draw_outlines(axes, outlines, filled=False)
    live = np.argwhere(~np.ma.getmaskarray(shown))
    x, y = grid.centers(live if len(live) else np.array([(0, 0), grid.shape])).T
    rim = 2 * grid.size.max()
    axes.set(
        xlim=(x.min() - rim, x.max() + rim), ylim=(y.min() - rim, y.max() + rim), aspect="equal"
    )
    label_axes(axes, "x", "y")
    axes.locator_params(nbins=4 if np.abs(x).max() > 1e5 else 7)
    bar = axes.inset_axes((1.03, 0, 0.03, 1))
    beyond = top is not None and np.nanmax(values) > top
    axes.figure.colorbar(picture, cax=bar, label=unit, extend="max" if beyond else "neither")


def plot_maps(
    layers: Sequence[BinMap], outlines: Sequence[Outline] = (), colors: str = ""
) -> Figure:
    figure, panels = map_figure(layers[0].grid, len(layers))
    for axes, layer in zip(panels, layers, strict=True):
        draw_map(axes, layer, outlines, colors)
        if len(layers) == 4:  # maps of one area need their coordinates once
            axes.label_outer(remove_inner_ticks=True)
    return figure


def plot_fold(coverage: Coverage, outlines: Sequence[Outline] = ()) -> Figure:
    """A fold map, or the fold along the line if there is one row of bins."""
    title = f"Fold in bins of {coverage.bins.describe()}"
    return plot_maps([BinMap(coverage.fold, coverage.bins, title, "traces")], outlines)


def _merged(counts: np.ndarray, step: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """At most that many classes, each of the same number of the given ones, and their edges."""
    starts = np.arange(0, len(counts), group := -(-len(counts) // most))
    return np.add.reduceat(counts, starts), step * np.r_[starts, starts[-1] + group]


def plot_offsets(coverage: Coverage, with_fold: bool = True) -> Figure:
    """The histograms of fold and of offset, and the rose unless there is only one azimuth."""
    widths = [1.0] * (1 + with_fold) + [1.25] * (not coverage.has_one_azimuth)
    figure, panels = new_figure(12, 3.9, 1, len(widths), width_ratios=widths)
    if with_fold:
        counts, edges = _merged(np.bincount(coverage.fold.ravel())[1:], 1, 60)
        panels[0].stairs(counts, edges + 0.5, fill=True, color=BLUE)
        panels[0].set(xlabel="Fold (traces)", ylabel="Bins")
        panels[0].locator_params(integer=True, steps=[1, 2, 5, 10])
    offsets = panels[with_fold]
    offsets.stairs(
        *_merged(coverage.offset_counts, coverage.offset_step, 48), fill=True, color=BLUE
    )
    offsets.set(xlabel="Horizontal offset (m)", ylabel="Traces")
    if not coverage.has_one_azimuth:
        slot: Any = panels[-1].get_subplotspec()
        panels[-1].remove()
        _draw_rose(figure.add_subplot(slot, projection="polar"), coverage, offsets.get_xticks())
    return figure


def _draw_rose(rose: Any, coverage: Coverage, ticks: np.ndarray) -> None:
    counts, edges = _merged(coverage.rose, coverage.offset_step, 20)
    sectors = np.radians(np.linspace(0, 360, counts.shape[1] + 1) - 180 / counts.shape[1])
    picture = rose.pcolormesh(sectors, edges, np.ma.masked_equal(counts, 0), vmin=0)
    rose.set(theta_zero_location="N", theta_direction=-1, rlabel_position=20)
    rose.set_xticks(np.radians([0, 90, 180, 270]), "NESW")
    rings = [ring for ring in ticks if 0 < ring <= edges[-1]]
    rings = rings[len(rings) > 3 :: 1 + (len(rings) > 3)]
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
    rose.set_yticks(rings, [f"{ring:g} m" for ring in rings], size="small", bbox=box)
    rose.figure.colorbar(picture, ax=rose, label="Traces", shrink=0.85)


def plot_bins(
    grid: BinGrid,
    legs: tuple[np.ndarray, np.ndarray] | None,
    responses: Mapping[str, np.ndarray],
    wavenumbers: np.ndarray,
) -> Figure:
    """Any traces of a few bins, as ``traces_in`` lists them, and gains against wavenumber."""
    figure, (*spiders, gains) = new_figure(12, 5, 1, 2) if legs else new_figure(11, 3.4)
    if legs:
        every = -(-len(legs[0]) // _MOST_LEGS)
        _draw_spiders(spiders[0], grid, *(rows[::every] for rows in legs))
    for (name, gain), color in zip(responses.items(), (BLUE, RED, GREEN, "black"), strict=False):
        gains.plot(1000 * wavenumbers, 20 * np.log10(gain + 1e-9), color=color, lw=1, label=name)
    gains.set(xlabel="Wavenumber (cycles/km)", ylabel="Gain (dB)")
    gains.set(xlim=(0, 1000 * wavenumbers[-1]), ylim=(-50, 2))
    gains.set_title("Response to noise along the spread", fontsize="medium")
    gains.legend(loc="lower left", fontsize="small")
    return figure


def _draw_spiders(axes: Axes, grid: BinGrid, bins: np.ndarray, vectors: np.ndarray) -> None:
    """A leg for each trace: its length is the offset, and its direction the azimuth."""
    from matplotlib.collections import LineCollection

    offsets, size = np.hypot(*vectors.T), grid.size[[0, 0]] if grid.is_line else grid.size
    centers = grid.centers(bins)
    tips = centers + vectors * 0.48 * size.min() / (offsets.max() or 1.0)
    order = np.argsort(-offsets)
    legs = LineCollection(
        list(np.stack([centers, tips], axis=1)[order]), array=offsets[order], lw=0.8
    )
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * size / 2 @ grid.frame
    boxes = np.unique(centers, axis=0)[:, None] + corners
    axes.add_collection(LineCollection(list(boxes), colors=GREY, lw=0.6))
    axes.add_collection(legs)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title("Spider plot", fontsize="medium")
    label_axes(axes, "x", "y")
    axes.locator_params(nbins=4)
    axes.figure.colorbar(legs, ax=axes, label="Offset (m)", shrink=0.85)


def plot_stacking_chart(grid: BinGrid, sample: TraceSample) -> Figure:
    """The traces of a 2-D line by receiver and shot, and by midpoint and signed offset."""
    figure, (surface, subsurface) = new_figure(12, 4.8, 1, 2)
    sources, receivers = sample.sources[sample.shots, :2], sample.receivers[sample.channels, :2]
    bins = grid.indices((sources + receivers) / 2)
    ahead = grid.centers(bins) - grid.centers(np.maximum(bins - [1, 0], 0))
    ahead = np.where(bins[:, :1] > 0, ahead / grid.size[0], grid.frame[0])
    edges, along = line_axis(grid)
    midpoints = edges[0] + grid.size[0] * grid.coordinates((sources + receivers) / 2)[:, 0]
    offsets = np.sum((receivers - sources) * ahead, axis=1)
    style = {"marker": ".", "ls": "", "mew": 0, "ms": np.clip(200 / len(bins) ** 0.5, 1.5, 6)}
    surface.plot(midpoints + offsets / 2, midpoints - offsets / 2, color=BLUE, **style)
    surface.set(xlabel=f"Receiver, {along}", ylabel=f"Shot, {along}")
    subsurface.plot(midpoints, offsets, color=BLUE, **style)
    subsurface.set(xlabel=f"Midpoint, {along}", ylabel="Offset along the line (m)")
    return figure


def plot_angles(counts: Mapping[str, np.ndarray]) -> Figure:
    """Scattering-angle histograms of named layouts; the last is filled."""
    figure, (axes,) = new_figure(11, 3.4)
    for i, (name, values) in enumerate(reversed(list(counts.items()))):
        edges = np.linspace(0, 180, len(values) + 1)
        axes.stairs(
            values, edges, fill=i == 0, color=GREY if i else BLUE, linewidth=2 * bool(i), label=name
        )
    axes.set(xlabel=ANGLE_LABEL, ylabel="Traces", xlim=(0, 180), xticks=range(0, 181, 30))
    if len(counts) > 1:
        axes.legend(frameon=False)
    return figure
