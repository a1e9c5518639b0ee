"""Pictures of what a design choice gains and costs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from simulator import Image, Traces
from simulator.pictures.figures import BLUE, GREEN, new_figure, with_unit
from simulator.pictures.images import draw_slice
from simulator.pictures.traces import clip_level, draw_traces
from simulator.shooting.blending import Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RECORDS_SHOWN = 8


def plot_gathers(gathers: Mapping[str, Traces]) -> Figure:
    """Gathers of one component side by side, on the scale of the first."""
    figure, panels = new_figure(12.5, 5.2, 1, len(gathers), sharey=True)
    limit = clip_level(next(iter(gathers.values())).samples, 98)
    for axes, (title, gather) in zip(panels, gathers.items(), strict=True):
        draw_traces(axes, gather, limit)
        axes.set_title(title, fontsize="medium")
        axes.label_outer()
        axes.locator_params(axis="x", nbins=4)
    for axes in panels[:-1]:
        for picture in axes.images:
            if picture.colorbar:
                picture.colorbar.remove()
    return figure


def plot_schedule(schedule: Schedule, continuous: Traces) -> Figure:
    """The span of each of the first records, over what one receiver hears meanwhile."""
    figure, (spans, heard) = new_figure(11, 4.6, 2, 1, sharex=True)
    stop = min(schedule.duration, _RECORDS_SHOWN * schedule.listening)
    early = np.flatnonzero(schedule.times < stop)
    early = early[np.argsort(schedule.times[early])]
    for source in np.unique(schedule.sources[early]):
        (turns,) = np.nonzero(schedule.sources[early] == source)
        starts = schedule.times[early[turns]]
        spans.barh(turns + 1, schedule.listening, left=starts, label=f"Source {source}")
    spans.set(ylabel="Order of firing", xlim=(0, stop))
    spans.locator_params(axis="y", integer=True)
    spans.legend(frameon=False, ncols=4, loc="upper left")
    row = np.count_nonzero(continuous.components == continuous.components[0]) // 2
    shown = continuous.times <= stop
    heard.plot(continuous.times[shown], continuous.samples[row, shown], color="black", lw=0.7)
    unit = continuous.unit_of(continuous.components[0])
    heard.set(xlabel="Time from the first shot (s)", ylabel=with_unit("Amplitude", unit))
    return figure


def plot_listening(
    shots: Mapping[float, Traces], ratios: Mapping[float, float], velocity: float
) -> Figure:
    """A virtual shot after the least and the most time (s), and its quality (dB) after each."""
    times = sorted({min(shots), max(shots)})
    figure, panels = new_figure(12.5, 4.8, 1, len(times) + 1)
    for axes, time in zip(panels, times, strict=False):
        shot = shots[time]
        peaks = np.abs(shot.samples).max(axis=1, keepdims=True)
        scaled = shot.with_samples(shot.samples / np.where(peaks, peaks, 1))
        paths = np.linalg.norm(shot.positions("receiver") - shot.positions("source"), axis=1)
        places = draw_traces(axes, scaled, 1.0)
        axes.plot(places, paths / velocity, "--", color=GREEN, label=f"P at {velocity:,.0f} m/s")
        axes.set_title(f"After {time:,g} s; each trace to its peak", fontsize="medium")
        axes.legend(loc="lower left")
    panels[-1].plot(list(ratios), list(ratios.values()), "o-", color=BLUE)
    panels[-1].set(xlabel="Listening time (s)", ylabel="Wave over the rest (dB)", xscale="log")
    panels[-1].set_xticks(list(ratios), [f"{time:,g}" for time in ratios])
    panels[-1].minorticks_off()
    panels[-1].grid(alpha=0.3)
    return figure


def plot_differences(images: Mapping[str, Image]) -> Figure:
    """A base image and three differences, in the section through the peak of the second."""
    base, *differences = images.values()
    through = dict(zip(base.axes, base.on_axes(differences[1].peak), strict=True))
    plane = sorted(sorted(base.axes, key=lambda n: (len(base.axes[n]) > 1, n != "y"))[1:])
    figure, panels = new_figure(12.5, 7, 2, 2, sharex=True, sharey=True)
    limit = max(float(np.abs(image.values).max()) for image in differences) or 1.0
    for axes, (title, image) in zip(panels, images.items(), strict=True):
        picture, where = draw_slice(axes, image, tuple(plane), through)
        if image is not base:
            picture.set(cmap="RdBu_r", clim=(-limit, limit))
        axes.set_title(", ".join(filter(None, [title, where])), fontsize="medium")
        axes.yaxis.set_inverted(plane[1] == "z")
        axes.label_outer()
        figure.colorbar(picture, ax=axes, label=with_unit(image.name, image.unit), shrink=0.7)
    return figure
