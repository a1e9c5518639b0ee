"""Pictures of a waveform inversion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from inversion.waveform.inversion import Band
from simulator import Image, Traces
from simulator.pictures.figures import BLUE, GREY, RED, new_figure
from simulator.pictures.images import draw_slice
from simulator.pictures.traces import clip_level, draw_traces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"True": "black", "Start": GREY, "Result": RED}


def plot_sections(models: Mapping[str, Image]) -> Figure:
    """Titled velocities, one above the other, on one colour scale."""
    figure, panels = new_figure(10, 0.5 + 3 * len(models), len(models), sharex=True)
    figure.set_layout_engine("compressed")
    velocities = [image.values for image in models.values()]
    for axes, (title, image) in zip(panels, models.items(), strict=True):
        picture, _ = draw_slice(axes, image, ("x", "z"), dict.fromkeys("xyz", 0.0))
        picture.set(cmap="viridis", clim=(np.min(velocities), np.max(velocities)))
        axes.set_title(title, fontsize="medium")
        axes.label_outer()
    figure.colorbar(picture, ax=panels, label="P velocity (m/s)", shrink=0.6)
    return figure


def plot_profiles(models: Mapping[str, Image]) -> Figure:
    """The "Start", the "Result" and any "True" velocities, down three columns."""
    figure, panels = new_figure(10, 4.5, 1, 3, sharex=True, sharey=True)
    x, _, z = models["Result"].axes.values()
    for quarter, axes in enumerate(panels, 1):
        column = quarter * (len(x) - 1) // 4
        for title, image in models.items():
            axes.plot(image.values[column, 0], z, color=_COLOURS[title], label=title, lw=1.2)
        axes.set(xlabel="P velocity (m/s)", ylabel="Depth (m)", ylim=(z[-1], z[0]))
        axes.set_title(f"x = {round(x[column], 1):.10g} m", fontsize="medium")
        axes.label_outer()
    panels[0].legend(frameon=False)
    return figure


def plot_misfits(bands: Sequence[Band]) -> Figure:
    figure, (axes,) = new_figure(8, 3.8)
    first = 0
    for band in bands:
        axes.semilogy(first + np.arange(len(band.misfits)), band.misfits, "o-", color=BLUE, ms=3)
        label, place = f"{band.frequency:.3g} Hz", (first, band.misfits[0])
        axes.annotate(label, place, (2, 5), textcoords="offset points")
        first += len(band.misfits) - 1
    axes.set(xlabel="Iteration", ylabel="Misfit (share of the records' energy)")
    axes.locator_params(axis="x", integer=True)
    axes.margins(y=0.1)
    return figure


def plot_residuals(gathers: Mapping[str, Traces]) -> Figure:
    """The "Observed" gather, and each other less that, on the scale of the "Start"'s residual."""
    observed = gathers["Observed"]
    first = max(0, int(-observed.delay / observed.dt))
    clip = clip_level(gathers["Start"].samples - observed.samples, 99)
    figure, panels = new_figure(13, 5, 1, len(gathers), sharey=True)
    for axes, (title, gather) in zip(panels, gathers.items(), strict=True):
        shown = gather.samples if gather is observed else gather.samples - observed.samples
        delay = gather.delay + first * gather.dt
        traces = replace(gather, samples=shown[:, first:], delay=delay)
        draw_traces(axes, traces, clip_level(shown, 95) if gather is observed else clip)
        axes.set_title(title if gather is observed else f"{title} less observed", fontsize="medium")
        axes.label_outer()
    return figure
