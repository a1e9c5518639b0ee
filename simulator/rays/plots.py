"""Ray diagrams, time-distance plots, dispersion curves and the 1-D synthetic."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.earth.plots import draw_section, view_box
from simulator.pictures.figures import BLUE, GREEN, GREY, RED, new_figure, plain, with_unit
from simulator.section import model_along
from simulator.section_line import LineFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from simulator.earth import EarthModel
    from simulator.geometry import Shot
    from simulator.rays.branches import Branch
    from simulator.rays.convolution import CellColumn
    from simulator.rays.dispersion import RayleighModes
    from simulator.rays.engine import RaySolver

_COLOURS = {
    "direct": "black",
    "refractions": RED,
    "primaries": BLUE,
    "converted": GREEN,
    "scattered": "teal",
    "multiples": "darkorange",
    "internal-multiples": "mediumorchid",
}
_RAYS_DRAWN = 160  # about, in all
_MOST_NAMED = 12


def plot_rays(
    solver: RaySolver, model: EarthModel, shot: Shot, branches: Sequence[Branch], title: str
) -> Figure:
    """The rays of a shot's ``branches`` and their times, and the dispersion of any ground roll."""
    roll = solver.ground_roll
    figure, panels = new_figure(
        17 if roll else 13, 6, 1, 3 if roll else 2, width_ratios=[3, 2.6, 1.8][: 3 if roll else 2]
    )
    branches = [branch for branch in branches if not branch.ghost]
    _draw_paths(panels[0], model, shot, branches)
    _draw_times(panels[1], solver, shot, branches)
    if roll:
        draw_dispersion(panels[2], roll.modes, solver.experiment.source.wavelet.highest_frequency)
    entries = dict(zip(*panels[1].get_legend_handles_labels()[::-1], strict=True))
    legend = figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=8, frameon=False
    )
    for line in legend.get_lines():
        line.set(linestyle="-", marker="", linewidth=2)
    figure.suptitle(plain(f"{title}: shot {shot.index + 1}".removeprefix(": ")))
    return figure


def _spaced(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)


def _worth_drawing(branches: Sequence[Branch]) -> list[Branch]:
    """A few of each family, and the first two multiples; more would hide the rest."""
    multiples = [branch for branch in branches if "multiples" in branch.family]
    drawn = []
    for family in (name for name in _COLOURS if "multiples" not in name):
        own = [branch for branch in branches if branch.family == family]
        drawn += [own[k] for k in _spaced(len(own), _MOST_NAMED)]
    return drawn + sorted(multiples, key=lambda branch: branch.times.min())[:2]


def _draw_paths(axes: Axes, model: EarthModel, shot: Shot, branches: Sequence[Branch]) -> None:
    """Projected onto the section along a line, or else the nearer of the x-z and y-z planes."""
    from matplotlib.collections import LineCollection

    stations = np.vstack([shot.source, shot.receivers])
    fit = LineFit.of(stations)
    place: Callable[[np.ndarray], np.ndarray] = np.asarray
    if is_turned := not fit.is_along_x and fit.is_line:
        model, place = model_along(model, fit.line, np.array([0, fit.length])), fit.line.to_section
    source, receivers = (stations := place(stations))[0], stations[1:]
    across = int(np.ptp(stations[:, 1]) > np.ptp(stations[:, 0]))
    drawn, reached = _worth_drawing(branches), [stations]
    for branch in drawn[::-1]:
        count = 4 if "multiples" in branch.family else int(np.clip(_RAYS_DRAWN / len(drawn), 3, 24))
        heard = np.unique(branch.receivers)
        paths = [place(path) for path in branch.paths(heard[_spaced(len(heard), count)])]
        lines = [path[:, [across, 2]] for path in paths]
        axes.add_collection(LineCollection(lines, colors=_COLOURS[branch.family], linewidths=0.6))
        reached += paths
    points = np.vstack(reached)
    box = view_box(model, points)
    low, high = points[:, across].min(), points[:, across].max()
    margin = max(0.04 * (high - low), 0.15 * np.ptp(points[:, 2]), 1.0)
    box[:, across] = low - margin, high + margin
    image = draw_section(
        axes, model, box, "xy"[across] + "z", source[1 - across], cmap="Greys", alpha=0.35
    )
    axes.figure.colorbar(image, ax=axes, label="P velocity (m/s)", pad=0.015)
    axes.plot(*receivers[:, [across, 2]].T, "v", color="black", markersize=3)
    for body in model.scatterers:
        axes.plot(body.position[across], body.position[2], "o", color=_COLOURS["scattered"])
    axes.plot(*source[[across, 2]], "*", color=RED, markersize=14, markeredgecolor="white")
    axes.set(xlim=box[:, across], ylim=box[::-1, 2], title="Rays")
    if is_turned:
        axes.set_xlabel(f"Distance (m) {fit.line.describe()}")


def _draw_times(axes: Axes, solver: RaySolver, shot: Shot, branches: Sequence[Branch]) -> None:
    spans, recording = shot.receivers - shot.source, solver.experiment.recording
    if np.ptp(spans[:, 2]) > np.ptp(shot.offsets):
        label, places = "Receiver depth (m)", shot.receivers[:, 2]
    else:
        along = spans[:, np.argmax(np.ptp(spans[:, :2], axis=0))]
        label, places = "Offset (m)", np.copysign(shot.offsets, along)
    end, order = recording.times[-1], np.argsort(places)
    margins = np.quantile(places, [0.1, 0.9])
    named = [b for b in branches if b.family in ("primaries", "converted", "scattered")]
    for branch in branches:
        x, times, colour = places[branch.receivers], branch.times, _COLOURS[branch.family]
        faint = "multiples" in branch.family
        style: dict[str, Any] = {"markersize": 1.5 if faint else 2.5, "zorder": 1 if faint else 2}
        axes.plot(x, times, ".", color=colour, label=branch.family.replace("-", " "), **style)
        if len(named) <= _MOST_NAMED and branch in named:
            first = np.argmin(times)
            side = ("left", "center", "right")[np.searchsorted(margins, x[first])]
            label_style: dict[str, Any] = {
                "textcoords": "offset points",
                "color": colour,
                "size": "small",
            }
            axes.annotate(branch.name, (x[first], times[first]), (0, 4), ha=side, **label_style)
    offsets = shot.offsets[order]
    if "air-wave" in solver.engine.events:
        axes.plot(
            places[order], offsets / solver.engine.air_speed, color="deepskyblue", label="air wave"
        )
    if roll := solver.ground_roll:
        size = np.abs(solver.synthesis.pulse[1:])
        in_band = roll.modes.frequencies < solver.experiment.source.wavelet.highest_frequency
        velocities = roll.modes.group_speeds[0, in_band & (size > 0.1 * size.max())]
        if np.isfinite(velocities).any():
            limits = offsets / np.nanmax(velocities), offsets / np.nanmin(velocities)
            axes.fill_between(
                places[order], *limits, color=GREY, alpha=0.3, linewidth=0, label="ground roll"
            )
    axes.set(xlabel=label, ylabel="Time (s)", ylim=(end, min(0, recording.delay)), title="Times")
    axes.grid(alpha=0.3)


def draw_dispersion(axes: Axes, modes: RayleighModes, highest: float) -> None:
    shown = modes.frequencies <= highest
    for name, velocities, style in (
        ("Phase", modes.phase_speeds, "-"),
        ("Group", modes.group_speeds, "--"),
    ):
        lines = axes.plot(
            modes.frequencies[shown], velocities[:, shown].T, style, color="black", linewidth=1
        )
        lines[0].set_label(name)
    axes.set(
        xlabel="Frequency (Hz)", ylabel="Velocity (m/s)", title="Rayleigh modes", xlim=(0, highest)
    )
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    axes.grid(alpha=0.3)


def plot_synthetic(
    column: CellColumn, times: np.ndarray, traces: Mapping[str, np.ndarray], unit: str, title: str
) -> Figure:
    """The rocks, their reflectivity and the named ``traces``, all against two-way time."""
    figure, panels = new_figure(8 + 2.2 * len(traces), 8, 1, 4 + len(traces), sharey=True)
    edges = np.append(column.times, max(times[-1], column.times[-1]) + 1)
    curves = {
        "P velocity (m/s)": column.vp,
        "Density (kg/m³)": column.density,
        "Impedance (MPa s/m)": column.impedances / 1e6,
    }
    for axes, (label, values) in zip(panels, curves.items(), strict=False):
        shown = np.count_nonzero(edges < times[-1])
        axes.plot(
            np.repeat(values[:shown], 2),
            np.repeat(edges, 2)[1 : 2 * shown + 1],
            color=BLUE,
            linewidth=0.8,
        )
        axes.set_xlabel(label)
    panels[3].hlines(column.times[1:], 0, column.reflectivity, color="black", linewidth=0.9)
    panels[3].axvline(0, color=GREY, linewidth=0.5)
    panels[3].set_xlabel("Reflection coefficient")
    limit = 1.05 * max(np.abs(trace).max() for trace in traces.values()) or 1.0
    for axes, (name, trace) in zip(panels[4:], traces.items(), strict=True):
        axes.plot(trace, times, color="black", linewidth=0.7)
        axes.fill_betweenx(
            times, 0, trace, where=(trace > 0).tolist(), interpolate=True, facecolor="black"
        )
        axes.set_title(name, size="medium")
        axes.set(xlabel=with_unit("Amplitude", unit), xlim=(-limit, limit))
        axes.ticklabel_format(axis="x", scilimits=(-3, 3))
    for axes in panels:
        axes.grid(axis="y", alpha=0.3)
        axes.locator_params(axis="x", nbins=3)
    panels[0].set(ylabel="Two-way time (s)", ylim=(times[-1], times[0]))
    # The end rocks go on, so that the depth scale is defined wherever the time axis reaches.
    clock = np.r_[-1e3, column.times, column.times[-1] + 1e3]
    z = np.r_[
        column.tops[0] - 500 * column.vp[0], column.tops, column.tops[-1] + 500 * column.vp[-1]
    ]
    scales = partial(np.interp, xp=clock, fp=z), partial(np.interp, xp=z, fp=clock)
    depths = panels[-1].secondary_yaxis("right", functions=scales)
    depths.set_ylabel("Depth (m)")
    figure.suptitle(plain(title))
    return figure
