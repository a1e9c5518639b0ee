"""A result beside the truth."""

from __future__ import annotations

from typing import TYPE_CHECKING

from simulator.pictures.figures import BLUE, GREY, RED, new_figure
from surveys.truth.scores import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000


def plot_score(score: Score) -> Figure:
    """The found and the true values above, and their errors below."""
    figure, (values, errors) = new_figure(9, 6, 2, sharex=True, height_ratios=[2, 1])
    shown = slice(None, None, -(-len(score.places) // _MOST_POINTS))
    places, size = score.places[shown], 5 if len(score.places) < 1000 else 2
    values.plot(places, score.true[shown], "o", color=GREY, markersize=1.8 * size, label="True")
    values.plot(places, score.found[shown], ".", color=BLUE, markersize=size, label="Found")
    values.set(ylabel=score.value_label, title=score.kind.capitalize())
    values.legend(frameon=False)
    errors.axhline(0, color=GREY, linewidth=0.8)
    errors.plot(places, score.errors[shown], ".", color=RED, markersize=size)
    errors.set(xlabel=score.place_label, ylabel=f"Found less true ({score.error_unit})")
    return figure
