"""The one panel that each `.plot` method draws, on a user's axes or on new ones from pyplot."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from simulator.errors import InputError, suggest
from simulator.pictures.figures import label_axes, plain, with_unit
from simulator.pictures.images import axis_label, draw_slice
from simulator.pictures.layout import draw_marks, station_marks
from simulator.pictures.traces import draw_gather, normalized

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from simulator.geometry import Geometry
    from simulator.image import Image
    from simulator.traces import Traces


def axes_or_new(axes: Axes | None) -> Axes:
    """Pyplot's figures are those that a notebook and ``pyplot.show`` display."""
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(8, 4.8), layout="constrained")[1]


def traces_panel(
    traces: Traces, axes: Axes | None, component: str | None, clip: float, normalize: bool
) -> Axes:
    if not traces.samples.size:
        raise InputError("there are no traces to draw")
    shown = traces[traces.rows_of_component(component)]
    shown = normalized(shown) if normalize else shown
    draw_gather(axes := axes_or_new(axes), shown, shown.samples, clip)
    return axes


def geometry_panel(geometry: Geometry, axes: Axes | None, plane: str | None) -> Axes:
    east, north, down = np.ptp(geometry.bounds, axis=0)
    if plane is None:
        is_section = min(east, north) <= 0.01 * down and down > 0.1 * max(east, north)
        plane = ("xz" if east >= north else "yz") if is_section else "xy"
    if plane not in ("xy", "xz", "yz"):
        raise InputError(f"unknown plane {plane!r}; choose from xy, xz, yz")
    axes = axes_or_new(axes)
    if not axes.has_data():  # over a picture, its limits and its shape stay
        axes.set_aspect("equal", adjustable="datalim")
    for marks in station_marks(geometry):
        draw_marks(axes, marks, plane[0], plane[1])
    label_axes(axes, plane[0], plane[1])
    axes.legend()
    return axes


def image_panel(image: Image, axes: Axes | None, at: Mapping[str, float]) -> Axes:
    for name, place in at.items():
        if name not in image.axes:
            raise InputError(f"the image has no axis {name!r}; {suggest(name, image.axes)}")
        values = image.axes[name]
        slack = np.abs(np.diff(values)).max(initial=0) / 2 + 1e-6
        if not values.min() - slack <= place <= values.max() + slack:
            raise InputError(
                f"{name} = {place:g} lies outside the image, which covers {values.min():.10g} to "
                f"{values.max():.10g} {image.unit_of(name)}"
            )
    free = [name for name, values in image.axes.items() if len(values) > 1 and name not in at]
    if not free:
        raise InputError("one value makes no picture; leave an axis free")
    through = dict(zip(image.axes, image.on_axes(image.peak), strict=True)) | dict(at)
    axes, label = axes_or_new(axes), plain(with_unit(image.name, image.unit))
    if len(free) == 1:
        _draw_profile(axes, image, free[0], through, label)
    else:
        picture, where = draw_slice(axes, image, (free[0], free[-1]), through)
        axes.figure.colorbar(picture, ax=axes, label=label, shrink=0.8)
        axes.set_title(where, fontsize="medium")
    return axes


def _draw_profile(
    axes: Axes, image: Image, along: str, through: Mapping[str, float], label: str
) -> None:
    index = tuple(
        slice(None) if name == along else np.abs(values - through[name]).argmin()
        for name, values in image.axes.items()
    )
    if along in ("z", "time"):
        axes.plot(image.values[index], image.axes[along])
        axes.set(xlabel=label, ylabel=axis_label(image, along))
        axes.yaxis.set_inverted(True)
    else:
        axes.plot(image.axes[along], image.values[index])
        axes.set(xlabel=axis_label(image, along), ylabel=label)
