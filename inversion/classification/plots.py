"""Pictures of a classification."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from inversion.classification.analysis import Classification
from simulator.pictures.figures import ANGLE_LABEL, BLUE, GREEN, GREY, RED, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (RED, BLUE, GREEN, GREY)


def plot_patterns(found: Classification, width: float) -> Figure:
    """For each mode, the stacks ``width`` degrees apart, over their amplitudes and best fits."""
    count = len(found.patterns)
    figure, panels = new_figure(6 + 4 * count, 7.5, 2, count, sharex=True)
    for top, bottom, (mode, pattern) in zip(
        panels, panels[count:], found.patterns.items(), strict=False
    ):
        lags, sure = 1e3 * found.lags, pattern.polarities != 0
        peak = np.abs(pattern.stacks[sure] if sure.any() else pattern.stacks).max()
        for angle, stack in zip(pattern.angles, pattern.stacks, strict=True):
            wiggle = angle + width * np.clip(1.2 * stack / peak, -1.5, 1.5)
            top.plot(wiggle, lags, color="black", linewidth=0.6)
            top.fill_betweenx(lags, angle, wiggle, wiggle > angle, interpolate=True, color="black")
        top.set(ylim=(lags[-1], lags[0]), ylabel="Time after the ray's (ms)")
        top.set_title(f"{mode[0]} to {mode[1]}: stacks of common scattering angle")
        for (name, curve), colour in zip(pattern.predicted.items(), _COLOURS, strict=False):
            bottom.plot(pattern.angles, curve, color=colour, label=plain(name))
        points = pattern.angles, pattern.amplitudes, pattern.errors
        bottom.errorbar(*points, fmt="o", ms=4, color="black", label="Measured", zorder=5)
        for number, angle in enumerate(pattern.reversals):
            label = "_" if number else "Reversal"
            bottom.axvline(angle, color="black", linestyle=":", label=label)
        limit = 1.4 * np.abs(pattern.amplitudes[sure] if sure.any() else pattern.amplitudes).max()
        bottom.axhline(0, color=GREY, linewidth=0.8)
        bottom.set(xlim=(-width, 180 + width), ylim=(-limit, limit), xticks=range(0, 181, 30))
        bottom.set(xlabel=ANGLE_LABEL, ylabel="Amplitude (share of the strongest)")
        bottom.legend(fontsize="small", ncols=2)
    return figure


def plot_ranking(found: Classification) -> Figure:
    """The misfit of each material, with those that remain possible in colour."""
    figure, (axes,) = new_figure(8, 1.2 + 0.35 * len(found.matches))
    fits = found.verdict in ("named", "ambiguous")
    bars = axes.barh(
        [plain(match.name) for match in found.matches],
        [100 * match.misfit for match in found.matches],
        color=[BLUE if match.possible and fits else GREY for match in found.matches],
    )
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.set(xlabel="Misfit (% RMS of the angle stacks)", xlim=(0, 108))
    axes.invert_yaxis()
    return figure
