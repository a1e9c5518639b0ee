"""Pictures of first arrivals and of what they give."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy

from inversion.refraction.layers import FlatLayers, Refractor
from inversion.refraction.picks import Picks
from inversion.refraction.tomography import Tomogram
from simulator import Traces
from simulator.pictures.figures import BLUE, GREY, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIME, _ALONG = "Time (ms)", "Distance along the line (m)"
_MOST_CURVES = 20


def plot_first_breaks(shots: Sequence[tuple[Traces, np.ndarray]]) -> Figure:
    """The start of each gather with its picks (s); each trace is scaled to its first arrival."""
    columns = min(3, len(shots))
    rows = -(-len(shots) // columns)
    figure, panels = new_figure(12, 3.6 * rows + 1, rows, columns)
    for axes, (gather, picks) in zip(panels, shots, strict=False):
        times = gather.times
        end = np.nanmax(picks) if np.isfinite(picks).any() else times[-1]
        early = times <= max(1.3 * end, times[min(50, len(times) - 1)])
        early &= times >= np.nanmin([*picks, 0]) - 0.2 * abs(end)  # not all of a long pre-trigger
        samples, times = gather.samples[:, early], 1e3 * times[early]
        samples = samples - np.median(samples, axis=1, keepdims=True)
        # NaN compares false, so a trace without a pick is scaled by all of it.
        later = times > 1e3 * picks[:, None] + 0.12 * np.ptp(times)
        shown = samples / (np.abs(np.where(later, 0, samples)).max(axis=1, keepdims=True) + 1e-30)
        numbers = np.arange(1, len(gather) + 1)
        if len(gather) > 60:
            axes.pcolormesh(numbers, times, shown.T, cmap="gray_r", vmin=-1, vmax=1)
        else:
            axes.plot(numbers + np.clip(shown.T, -1, 1) * 0.6, times, color="black", linewidth=0.5)
        axes.plot(numbers, 1e3 * picks, "_", color=RED, mew=1.5, ms=min(10, 250 / len(gather) + 1))
        source = zip("xyz", gather.positions("source")[0].round(2) + 0.0, strict=True)
        place = ", ".join(
            f"{axis} = {value:.10g}" for axis, value in source if value or axis == "x"
        )
        axes.set(xlabel="Trace", ylabel=_TIME, ylim=(times[-1], times[0]))
        axes.set_title(f"Source at {place} m", fontsize="medium")
    for axes in panels[len(shots) :]:
        axes.set_axis_off()
    return figure


def plot_layers(picks: Picks, layers: FlatLayers) -> Figure:
    """All picks against offset, with the branches of the layers."""
    figure, (axes,) = new_figure(9, 4.5)
    axes.plot(picks.offsets, 1e3 * picks.times, ".", color=GREY, rasterized=True)
    edges = np.concatenate([[0], layers.crossovers, [picks.offsets.max()]])
    for row, (velocity, intercept) in enumerate(
        zip(layers.velocities, layers.intercepts, strict=True)
    ):
        ends = edges[row : row + 2]
        label = f"{velocity:,.0f} m/s, intercept {1e3 * intercept:.1f} ms"
        (line,) = axes.plot(ends, 1e3 * (intercept + ends / velocity), linewidth=2, label=label)
        back = np.array([0, ends[0]])
        axes.plot(back, 1e3 * (intercept + back / velocity), ":", color=line.get_color())
    axes.set(xlabel="Offset (m)", ylabel=_TIME, xlim=(0, None), ylim=(0, None))
    axes.legend(loc="lower right")
    return figure


def plot_refractor(picks: Picks, refractor: Refractor) -> Figure:
    """The ground, and the refractor under it."""
    figure, (axes,) = new_figure(11, 3.5)
    axes.plot(*np.unique(picks.receivers, axis=0).T[::2], color="black", label="Ground")
    _draw_refractor(axes, refractor, BLUE)
    _draw_stations(axes, picks)
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_tomogram(tomogram: Tomogram, refractor: Refractor | None = None) -> Figure:
    """The section, faded where no ray passes near, and its rays."""
    from matplotlib.collections import LineCollection

    x, z = tomogram.velocity.axes.values()
    velocity = tomogram.velocity.values
    ground = np.full(len(x), z[0]) if tomogram.ground is None else tomogram.ground
    hit = scipy.ndimage.binary_dilation(tomogram.coverage.values > 0, iterations=2)
    # Whatever lies above a ray is constrained too: no faster path runs through it.
    lit = np.maximum.accumulate(hit[:, ::-1], axis=1)[:, ::-1]
    low, high = np.percentile(velocity[lit], [0.5, 99.5])
    shape = np.ptp(z) / np.ptp(x)
    if shape < 0.6:
        figure, (section, rays) = new_figure(11, 2 + 17 * max(shape, 0.2), 2, 1, sharex=True)
    else:
        figure, (section, rays) = new_figure(10, 6, 1, 2, sharey=True)
    colors = {"cmap": "viridis", "vmin": low, "vmax": high, "shading": "gouraud"}
    mesh = section.pcolormesh(x, z, velocity.T, **colors)
    figure.colorbar(mesh, ax=section, label="Velocity (m/s)", extend="both")
    if not lit.all():
        section.contourf(x, z, lit.T.astype(float), [-1, 0.5], colors="white", alpha=0.75)
    section.fill_between(x, z[0], ground, color="white", linewidth=0, zorder=1.5)
    if refractor:
        _draw_refractor(section, refractor, "white")
        section.legend(loc="lower left", fontsize="small")
    rays.add_collection(LineCollection(tomogram.rays, colors=BLUE, linewidths=0.4, alpha=0.6))
    for axes in (section, rays):
        if tomogram.ground is not None:
            axes.plot(x, ground, color="black", linewidth=0.8)
        _draw_stations(axes, tomogram.picks)
        axes.set(xlim=(x[0], x[-1]), ylim=(z[-1], z[0]))
        axes.label_outer()
    rays.legend(loc="lower left", fontsize="small")
    return figure


def plot_fit(tomogram: Tomogram) -> Figure:
    """Picked and predicted times of some shots, and the residuals of all."""
    figure, (curves, spread) = new_figure(12, 4.5, 1, 2, width_ratios=[3, 1])
    picks = tomogram.picks
    places = _draw_curves(curves, picks, tomogram.times)
    if (wrong := tomogram.outliers).any():
        curves.plot(places[wrong], 1e3 * picks.times[wrong], "kx", label="Outliers")
        curves.legend()
    spread.hist(1e3 * (picks.times - tomogram.times), 31, color=BLUE)
    spread.set(xlabel="Picked less predicted (ms)", ylabel="Picks")
    return figure


def _draw_curves(axes: Axes, picks: Picks, times: np.ndarray) -> np.ndarray:
    """Picks as dots and ``times`` as lines; returns where each lies across the picture."""
    axis = int(np.argmax(np.ptp(picks.receivers[:, :2], axis=0))) if picks.on_surface else 2
    places, shots = picks.receivers[:, axis], picks.shots()
    for rows in shots[:: len(shots) // _MOST_CURVES + 1]:
        rows = rows[np.argsort(places[rows])]
        (line,) = axes.plot(places[rows], 1e3 * times[rows], linewidth=1)
        axes.plot(places[rows], 1e3 * picks.times[rows], ".", color=line.get_color())
    axes.set(xlabel=f"Receiver {('x', 'y', 'depth')[axis]} (m)", ylabel=_TIME)
    axes.ticklabel_format(useOffset=False, style="plain")
    return places


def _draw_refractor(axes: Axes, refractor: Refractor, color: str) -> None:
    label = f"Refractor, {refractor.velocity:,.0f} m/s"
    z = refractor.ground + refractor.depths
    axes.plot(refractor.x, z, "o", color=color, mec="black", mew=0.5, ms=4, label=label)


def _draw_stations(axes: Axes, picks: Picks) -> None:
    """With the axis labels: elevation if the stations stand above z = 0, else depth."""
    for positions, style, color, size, label in (
        (picks.receivers, "v", "black", 3, "Receivers"),
        (picks.sources, "*", RED, 9, "Sources"),
    ):
        axes.plot(*np.unique(positions, axis=0).T[::2], style, color=color, ms=size, label=label)
    raised = np.median(picks.receivers[:, 2]) < 0
    axes.set(xlabel=_ALONG, ylabel="Elevation (m)" if raised else "Depth (m)")
    axes.ticklabel_format(useOffset=False, style="plain", axis="x")
    if raised:
        axes.yaxis.set_major_formatter(lambda z, _: f"{0.0 - z:g}")
