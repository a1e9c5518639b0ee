"""Pictures of images."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.image import Image
from simulator.pictures.figures import AXIS_NAMES, new_figure, plain, with_unit
from simulator.pictures.isosurface import draw_isosurfaces

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_images(
    images: Mapping[str, Image],
    target: Sequence[float] | None = None,
    *,
    at: Sequence[float] | None = None,
    others: Sequence[Sequence[float]] = (),
) -> Figure:
    """A row of slices for each titled image, with a volume's isosurfaces beside them.

    All are cut through one place: ``target``, or ``at``, or else the peak of the last.
    A section also marks ``others`` of the target's kind.
    """
    first, *_ = ordered = list(images.values())
    cut = (at or ordered[-1].peak) if target is None else target
    spread = [name for name, axis in first.axes.items() if len(axis) > 1]
    spread += [name for name in reversed(first.axes) if name not in spread][
        : max(0, 2 - len(spread))
    ]
    planes = list(combinations([name for name in first.axes if name in spread], 2))
    volume = len(first.axes) == len(planes) == 3
    width, columns = 16 if volume else 12.5 if len(planes) > 1 else 10, len(planes) + volume
    height = 1.0 + 3.4 * len(images) if volume else 0.4 + 3.9 * len(images)
    figure, panels = new_figure(width, height, len(images), columns)
    if volume:  # the layout leaves no room for the last label of a 3-D panel
        figure.set_layout_engine("constrained", hspace=0.08, rect=(0, 0, 0.97, 0.97))
    else:
        figure.set_layout_engine("compressed", hspace=0.08)
    for row, (title, image) in enumerate(images.items()):
        through = dict(zip(image.axes, image.on_axes(cut), strict=True))
        line = panels[row * columns :][: len(planes)]
        for axes, plane in zip(line, planes, strict=True):
            picture, where = draw_slice(axes, image, plane, through)
            axes.set_title("\n".join(filter(None, [plain(title), where])), fontsize="medium")
            if target is not None:
                marker = {"marker": "o", "ms": 15, "mfc": "none", "mec": "#00d0ff", "mew": 1.5}
                marked = [target, *others] if len(planes) == 1 else [target]
                places = dict(
                    zip(image.axes, np.array(list(map(image.on_axes, marked))).T, strict=True)
                )
                axes.autoscale(False)
                axes.plot(*(places[name] for name in plane), ls="", label="True target", **marker)  # type: ignore[arg-type]
        figure.colorbar(picture, ax=line, label=with_unit(image.name, image.unit), shrink=0.85)
        if volume:
            flat = panels[row * columns + 3]
            draw_isosurfaces(
                figure.add_subplot(flat.get_subplotspec(), projection="3d"), image, target
            )
            flat.remove()
    if target is not None:
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", frameon=False
        )
    return figure


def draw_slice(
    axes: Axes, image: Image, plane: tuple[str, ...], through: Mapping[str, float]
) -> tuple[Any, str]:
    """Draw the plane of two named axes nearest ``through``; give the picture and its place."""
    index: list[slice | int] = []
    places = []
    for name, values in image.axes.items():
        nearest = int(np.argmin(np.abs(values - through[name])))
        index.append(slice(None) if name in plane else nearest)
        if name not in plane and len(values) > 1:
            places.append(f"{name} = {_short(values[nearest])} {image.unit_of(name)}")
    across, up = (_edges(image.axes[name]) for name in plane)
    alike = image.unit_of(plane[0]) == image.unit_of(plane[1])
    ratio = (across[1] - across[0]) / (up[1] - up[0])
    picture = axes.imshow(
        image.values[tuple(index)].T,
        origin="lower",
        extent=(*across, *up),
        **_colours(image.values),
        aspect="equal" if alike and 0.25 < ratio < 4 else "auto",
    )
    axes.set(xlabel=axis_label(image, plane[0]), ylabel=axis_label(image, plane[1]))
    axes.ticklabel_format(useOffset=False, style="plain")
    is_far = max(map(abs, across)) >= 1e5  # map coordinates make long labels
    axes.locator_params(axis="x", nbins=(4 if ratio < 2 else 8) // (1 + is_far))
    if plane[1] in ("z", "time"):
        axes.yaxis.set_inverted(True)
    return picture, ", ".join(places)


def _short(value: float) -> str:
    """Map coordinates to the decimetre, and other values to six figures."""
    return f"{round(value, 1):.10g}" if abs(value) >= 1e4 else f"{value:.6g}"


def axis_label(image: Image, name: str) -> str:
    if image.line and name == "x":
        return f"Distance (m) {image.line.describe()}"
    return with_unit(AXIS_NAMES.get(name, name.capitalize()), image.unit_of(name))


def _colours(values: np.ndarray) -> dict[str, Any]:
    least, largest = float(np.nanmin(values)), float(np.nanmax(np.abs(values))) or 1.0
    if least < -0.2 * largest:  # a few bright spots must not leave the other reflectors faint
        limit = max(float(np.nanpercentile(np.abs(values), 99.5)), 0.4 * largest)
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    if 0.1 * largest < least < largest:  # such as velocities, which never come near zero
        return {"cmap": "viridis", "vmin": least, "vmax": largest}
    return {"cmap": "magma", "vmin": 0, "vmax": largest}


def _edges(values: np.ndarray) -> tuple[float, float]:
    half = (values[1] - values[0]) / 2 if len(values) > 1 else 0.5
    return float(values[0] - half), float(values[-1] + half)
