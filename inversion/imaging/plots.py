"""Pictures of what a migration gives beside its image."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simulator import Image
from simulator.pictures.figures import new_figure, with_unit
from simulator.pictures.images import draw_slice, plot_images

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = 7
_TOLD = {
    "time": ("The image in time", "Against two-way time straight down through the model."),
    "gathers": (
        "Image gathers",
        "Flat at the right velocity; bent up where it is too low, and down where it is too high.",
    ),
    "flatness": (
        "Flatness of the gathers",
        "Their semblance along the moveout of each ratio of the migration's RMS velocity to the "
        "earth's.",
    ),
    "velocity": (
        "Updated velocity",
        "The velocities that would flatten the gathers. Give this file as image.velocity.",
    ),
    "illumination": ("Illumination", "The energy that the sources bring, against its mean."),
    "residual": ("Residual", "What the model leaves of the records, as a share of their norm."),
}


def plot_extra(name: str, image: Image) -> tuple[Figure, str]:
    """The picture of one of ``ImagingMethod.images``, and its caption."""
    title, caption = _TOLD.get(name, (name.replace("-", " ").capitalize(), ""))
    return plot_result(image, title), caption


def plot_result(image: Image, title: str) -> Figure:
    """Slices of an image; but gathers side by side, and a single axis as a curve."""
    if len(image.axes) == 4 and list(image.axes)[:2] == ["x", "y"]:
        return _plot_gathers(image, title)
    if len(image.axes) > 1:
        return plot_images({title: image})
    figure, (axes,) = new_figure(7, 3.2)
    ((name, places),) = image.axes.items()
    axes.plot(places, image.values, "o-")
    axes.set(xlabel=with_unit(name.capitalize(), image.unit_of(name)), ylim=(0, None))
    axes.set(ylabel=with_unit(image.name.capitalize(), image.unit))
    axes.set_title(title, fontsize="medium", parse_math=False)
    axes.locator_params(axis="x", integer=True)
    return figure


def _plot_gathers(image: Image, title: str) -> Figure:
    x, y, _, _ = image.axes.values()
    inner = np.linspace(0, len(x) - 1, _PANELS + 2)[1:-1].round().astype(int)
    chosen = np.arange(len(x)) if len(x) <= _PANELS + 2 else inner
    middle = slice(len(y) // 2, len(y) // 2 + 1)
    axes = image.axes | {"x": x[chosen], "y": y[middle]}
    shown = replace(image, values=image.values[chosen, middle], axes=axes)
    figure, panels = new_figure(12, 5, 1, len(chosen), sharey=True)
    for panel, place in zip(panels, x[chosen], strict=True):
        through = {name: values[0] for name, values in axes.items()} | {"x": place}
        picture, _ = draw_slice(panel, shown, tuple(axes)[2:], through)
        panel.set(aspect="auto")
        panel.set_title(f"x = {place:.10g} m", fontsize="medium")
        panel.locator_params(axis="x", nbins=3)
        panel.label_outer()
    figure.colorbar(picture, ax=panels, label=with_unit(image.name, image.unit), shrink=0.85)
    figure.suptitle(
        title + (f", at y = {y[middle][0]:.10g} m" if len(y) > 1 else ""), parse_math=False
    )
    return figure
