"""Pictures of velocity analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from inversion.velocity.analysis import Spectrum
from inversion.velocity.hyperbola import Hyperbola
from inversion.velocity.table import VelocityTable
from simulator import Image, Traces
from simulator.pictures.figures import BLUE, GREEN, RED, new_figure, plain, with_unit
from simulator.pictures.traces import clip_level
from simulator.section_line import covers_area

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIME = "Two-way time (s)"


def plot_spectrum(spectrum: Spectrum, stretch: float) -> Figure:
    """The gather, its spectrum with the picks, and the gather flattened by them."""
    figure, (before, middle, after) = new_figure(12, 6.5, 1, 3, sharey=True, width_ratios=[2, 3, 2])
    gather, image = spectrum.gather, spectrum.image
    offsets, times = np.abs(gather.header("offset")), gather.times
    shown = _gained(gather.samples, times)
    limit = clip_level(shown, 99.5)
    _draw_gather(before, gather, shown, limit, "Before moveout")
    label = with_unit(image.name.capitalize(), image.unit)
    # A few samples at the edge of the mute have any bandwidth.
    wide = image.name == "bandwidth"
    top = clip_level(image.values, 99.5 if wide else 100)
    mesh = middle.pcolormesh(*image.axes.values(), image.values.T, cmap="YlGnBu", vmin=0, vmax=top)
    figure.colorbar(mesh, ax=middle, label=label, shrink=0.8, extend="max" if wide else "neither")
    middle.set(xlabel="Velocity (m/s)", title=f"CMP {spectrum.cmp}", xlim=middle.get_xlim())
    if spectrum.rejected:
        time, velocity = np.array(spectrum.rejected).T[:2]
        middle.plot(velocity, time, "x", color="darkorange", mew=2, label="Rejected")
    if spectrum.picks:
        time, velocity = np.array(spectrum.picks).T[:2]
        middle.plot(velocity, time, "o-", color=RED, mfc="none", linewidth=1, label="Picks")
        middle.legend(loc="upper right")
        before.plot(offsets, np.hypot(time, offsets[:, None] / velocity), color=RED, linewidth=0.8)
        arrivals = np.hypot(times, offsets[:, None] / np.interp(times, time, velocity))
        flat = np.array(
            [
                np.interp(late, times, row, right=0)
                for late, row in zip(arrivals, shown, strict=True)
            ]
        )
        flat[arrivals > (1 + stretch) * times] = 0
        _draw_gather(after, gather, flat, limit, "After moveout")
    else:
        after.set_axis_off()
    before.set(ylabel=_TIME, ylim=(times[-1], times[0]))
    return figure


def _gained(samples: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Multiplied by time, unless the later half is already about as loud as the earlier."""
    early, late = (np.abs(half).mean() for half in np.array_split(samples, 2, axis=-1))
    return samples * np.abs(times) if early > 1.5 * late else samples


def _draw_gather(axes: Axes, gather: Traces, samples: np.ndarray, limit: float, title: str) -> None:
    """Traces at their true offsets; those that share one are averaged."""
    places, group = np.unique(np.abs(gather.header("offset")).round(1), return_inverse=True)
    mean = np.zeros((len(places), samples.shape[1]))
    np.add.at(mean, group, samples / np.bincount(group)[group, None])
    axes.pcolormesh(places, gather.times, mean.T, cmap="gray_r", vmin=-limit, vmax=limit)
    axes.set(xlabel="Offset (m)", title=title)


def plot_stacks(stacks: Image) -> Figure:
    """Constant-velocity stacks side by side."""
    velocities, cmps, times = stacks.axes.values()
    figure, (axes,) = new_figure(12, 6)
    shown = _gained(stacks.values, times)
    limit, step = clip_level(shown, 99.7), velocities[1] - velocities[0]
    for velocity, panel in zip(velocities, shown, strict=True):
        if len(cmps) == 1:
            wiggle = velocity + step * np.clip(panel[0] / limit, -1.5, 1.5)
            axes.plot(wiggle, times, color="black", linewidth=0.4)
            axes.fill_betweenx(times, velocity, np.maximum(wiggle, velocity), color="black", lw=0)
        else:
            extent = (velocity - 0.48 * step, velocity + 0.48 * step, times[-1], times[0])
            axes.imshow(panel.T, "gray_r", vmin=-limit, vmax=limit, extent=extent, aspect="auto")
            axes.set_xticks(velocities.round())
    where = f"CMP {cmps[0]}" if len(cmps) == 1 else f"each panel holds CMPs {cmps[0]} to {cmps[-1]}"
    axes.set(xlabel=f"Stacking velocity (m/s); {where}", ylabel=_TIME, ylim=(times[-1], times[0]))
    axes.set_xlim(velocities[0] - step / 2, velocities[-1] + step / 2)
    return figure


def plot_velocities(table: VelocityTable) -> Figure:
    """RMS velocities in time, as a section if the CMPs form a line, and layers in depth."""
    figure, (left, right) = new_figure(11, 5, 1, 2, width_ratios=[3, 2])
    times = np.linspace(0, 1.15 * table.time.max(), 200)
    if len(table.cmps) > 1 and (table.midpoints is None or not covers_area(table.midpoints)):
        cmps = np.linspace(table.cmps[0], table.cmps[-1], 200)
        mesh = left.pcolormesh(cmps, times, np.array([table.at(cmp, times) for cmp in cmps]).T)
        figure.colorbar(mesh, ax=left, label="RMS velocity (m/s)")
        left.plot(table.cmp, table.time, "o", color="white", mec="black", clip_on=False)
        left.set_xlabel("CMP")
    else:
        for cmp in table.cmps:
            left.plot(table.at(cmp, times), times, color=RED, linewidth=1)
        left.plot(table.velocity, table.time, "o", color=RED)
        left.set_xlabel("RMS velocity (m/s)")
    left.set(ylabel=_TIME, ylim=(times[-1], 0))
    for each in map(table.layers, table.cmps):
        real = np.isfinite(each.velocity)
        edges, strength = np.append(0, each.depth[real]), max(0.3, 1 / len(table.cmps))
        right.stairs(
            each.velocity[real], edges, orientation="horizontal", baseline=None, color=BLUE,
            alpha=strength, linewidth=1.5,
        )  # fmt: skip
    right.set(xlabel="Interval velocity (m/s)", ylabel="Depth (m)", ylim=(right.get_ylim()[1], 0))
    for axes in (left, right):
        axes.ticklabel_format(useOffset=False)
    return figure


def plot_hyperbolas(fits: Mapping[str, Hyperbola]) -> Figure:
    """Picks and their lines in x² and t²."""
    figure, (axes,) = new_figure(8, 5)
    axes.set_prop_cycle(color=[BLUE, RED, GREEN, "darkorange", "purple", "black"])
    for name, fit in fits.items():
        label = f"{plain(name)}: {fit.velocity:,.0f} m/s"
        (dots,) = axes.plot(fit.offsets**2, fit.times**2, "o", label=label)
        ends = np.array([0, np.max(fit.offsets**2)])
        axes.plot(ends, fit.time**2 + ends / fit.velocity**2, color=dots.get_color())
    axes.set(xlabel="Offset² (m²)", ylabel="Time² (s²)")
    if len(fits) <= 12:
        axes.legend()
    return figure
