"""Pictures of what the optimiser found."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from simulator.pictures.figures import BLUE, GREY, RED, new_figure
from surveys.ambiguity.measures import Score
from surveys.ambiguity.placement import Placement
from surveys.ambiguity.trials import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_rivals(placement: Placement, written: Score | None = None) -> Figure:
    """Entropy against ghost ratio for the optimised, evenly spread and random layouts."""
    figure, (axes,) = new_figure(11, 4.6)
    axes.plot(*placement.random.T, ".", color=GREY, label="Random candidates")
    even = np.array([layout.score for layout in placement.even])
    axes.plot(*even.T, "o", color=BLUE, label="Evenly spread")
    if written:
        axes.plot(
            *written, "s", color="#555555", markersize=9, fillstyle="none", label="As written"
        )
    axes.plot(*placement.best.score, "*", color=RED, markersize=16, label="Optimised")
    axes.axhline(placement.ghost_limit, color=RED, linestyle=":", label="Ghost limit")
    axes.set(xlabel="Entropy (nats; lower is sharper)", ylabel="Ghost ratio (lower is safer)")
    axes.set_ylim(0, 1.05)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def plot_curve(placement: Placement) -> Figure:
    """Entropy and ghost ratio against the number of shots."""
    figure, panels = new_figure(11, 4, 1, 2)
    counts, scores = list(placement.curve), np.array(list(placement.curve.values()))
    for measure, (axes, label) in enumerate(
        zip(panels, ("Entropy (nats)", "Ghost ratio"), strict=True)
    ):
        axes.plot(counts, scores[:, 1, measure], "o-", color=BLUE, label="Best evenly spread")
        axes.plot(counts, scores[:, 0, measure], "*-", color=RED, markersize=10, label="Optimised")
        axes.axvline(len(placement.chosen), color=GREY, linestyle=":", label="Chosen")
        axes.set(xlabel=f"Number of {placement.noun}s", ylabel=label, xticks=counts)
        axes.grid(alpha=0.3)
    panels[1].set_ylim(0, 1.05)
    panels[0].legend(frameon=False)
    return figure


def plot_trials(outcomes: Mapping[str, Outcome]) -> Figure:
    """The share of trials whose peak came within each distance of the target."""
    figure, (axes,) = new_figure(11, 3.6)
    farthest = max(max(outcome.errors.max() for outcome in outcomes.values()), 1.0)
    for (name, outcome), color in zip(outcomes.items(), cycle((RED, BLUE, GREY))):
        shares = np.linspace(0, 100, len(outcome.errors) + 1)
        distances = np.r_[0, np.sort(outcome.errors), 1.05 * farthest]
        axes.step(distances, np.r_[shares, 100], where="post", color=color, label=name)
    axes.set(xlabel="Distance from the peak to the target (m)", ylabel="Trials within it (%)")
    axes.set_ylim(0, 102)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    return figure
