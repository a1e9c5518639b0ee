"""Pictures of a set: its earths side by side, one example in full, and what was drawn."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.pictures.figures import BLUE, RED, new_figure, plain
from surveys.datasets.examples import Item
from surveys.datasets.store import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

Coordinates = Mapping[str, np.ndarray]
_VELOCITY, _VELOCITY_LABEL = "turbo", "P velocity (m/s)"
_ON_SHEET, _SHOTS = 24, 3  # earths and shots that are drawn


def _section(values: np.ndarray) -> np.ndarray:
    """[z, x], through the middle of a volume."""
    return (values[:, values.shape[1] // 2] if values.ndim == 3 else values).T


def _edges(axes: Coordinates, name: str, size: int) -> tuple[float, float]:
    values = axes.get(name, np.arange(size))
    half = (values[1] - values[0]) / 2 if size > 1 else 0.5
    return values[0] - half, values[size - 1] + half


def _draw(
    panel: Axes, values: np.ndarray, axes: Coordinates, prefix: str = "", **style: Any
) -> AxesImage:
    (nz, nx), x, z = (shown := _section(values)).shape, f"{prefix}x", f"{prefix}z"
    extent = *_edges(axes, x, nx), *_edges(axes, z, nz)[::-1]
    panel.set(xlabel=f"x ({'m' if x in axes else 'nodes'})")
    panel.set(ylabel=f"Depth ({'m' if z in axes else 'nodes'})")
    return panel.imshow(shown, extent=extent, aspect="auto", **style)


def _draw_masks(panel: Axes, item: Item, image: AxesImage) -> None:
    if "fault" not in item:
        return
    faults, bodies, extent = _section(item["fault"]) > 0, _section(item["body"]), image.get_extent()
    ink = np.multiply.outer(faults, [0, 0, 0, 0.55])
    panel.imshow(ink, extent=extent, aspect="auto", interpolation="nearest")
    for kind in np.unique(bodies[bodies > 0]):
        panel.contour(
            bodies == kind, [0.5], colors="w", linewidths=0.7, origin="upper", extent=extent
        )


def _aspect(item: Item, axes: Coordinates) -> float:
    """Height over width of a panel: true to scale, within reason."""
    nz, nx = _section(item["vp"]).shape
    return float(np.clip(np.ptp(_edges(axes, "z", nz)) / np.ptp(_edges(axes, "x", nx)), 0.35, 1.3))


def plot_contact_sheet(examples: Dataset) -> Figure:
    """Earths from all through a set, on one colour scale; faults are shaded, bodies outlined."""
    earths = Dataset(examples.path, {"vp", "fault", "body"}.intersection(examples.arrays))
    places = np.unique(np.linspace(0, len(earths) - 1, _ON_SHEET).round().astype(int))
    items, axes = [earths[place] for place in places], earths.axes
    aspect = _aspect(items[0], axes)
    columns = min(6 if aspect > 0.6 and len(items) >= 12 else 4, len(items))
    rows, side = len(items) // columns, min(10.5 / columns, 4)
    figure, panels = new_figure(1.5 + columns * side, 0.6 + rows * side * aspect, rows, columns)
    low, high = (f([f(item["vp"]) for item in items]) for f in (np.nanmin, np.nanmax))
    for n, (panel, item) in enumerate(zip(panels, items, strict=False)):
        image = _draw(panel, item["vp"], axes, cmap=_VELOCITY, vmin=low, vmax=high)
        _draw_masks(panel, item, image)
        tag = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.8}
        panel.text(0.03, 0.04, str(item["index"]), transform=panel.transAxes, size=8, bbox=tag)
        if n % columns:
            panel.set(ylabel="", yticks=[])
        if n + columns < len(panels):
            panel.set(xlabel="", xticks=[])
    figure.colorbar(image, ax=panels, label=_VELOCITY_LABEL, pad=0.015, aspect=12 * rows)
    return figure


def plot_example(item: Item, axes: Coordinates) -> Figure:
    """The earth and its sections above, and some shots with their first breaks below."""
    sections = [name for name in ("convolved", "migrated") if name in item]
    names = ["vp", *(["layer"] if "layer" in item and len(sections) < 2 else []), *sections]
    count = len(item["records"]) if "records" in item else 0
    shots = np.unique(np.linspace(0, count - 1, min(count, _SHOTS)).round().astype(int))
    columns = max(len(names), len(shots))
    figure, panels = new_figure(4 * columns, 3.7 * (1 + bool(count)), 1 + bool(count), columns)
    for panel in panels[len(names) : columns] + panels[columns + len(shots) :]:
        panel.set_axis_off()
    for panel, name in zip(panels, names, strict=False):
        if name == "vp":
            image = _draw(panel, item[name], axes, cmap=_VELOCITY)
            _draw_masks(panel, item, image)
            figure.colorbar(image, ax=panel, label=_VELOCITY_LABEL, pad=0.02)
        elif name == "layer":
            _draw(
                panel, item[name] % 20, axes, cmap="tab20", vmin=0, vmax=19, interpolation="nearest"
            )
        else:
            _draw(
                panel, item[name], axes, "image_" * (name == "migrated"), **_greys(item[name], 99)
            )
        panel.set_title(
            {"vp": f"Example {item['index']}", "layer": "Layers"}.get(name, name.title())
        )
    for panel, shot in zip(panels[columns:], shots, strict=False):
        _draw_shot(panel, item, shot, axes)
    return figure


def _greys(values: np.ndarray, percentile: float) -> dict[str, Any]:
    limit = np.percentile(np.abs(values), percentile) or np.abs(values).max() or 1.0
    return {"cmap": "gray_r", "vmin": -limit, "vmax": limit}


def _draw_shot(panel: Axes, item: Item, shot: int, axes: Coordinates) -> None:
    gather = item["records"][shot]
    gather = gather[0] if gather.ndim == 3 else gather
    extent = 0.5, len(gather) + 0.5, *_edges(axes, "time", gather.shape[1])[::-1]
    panel.imshow(gather.T, extent=extent, aspect="auto", **_greys(gather, 97))
    if "first_breaks" in item and "time" in axes:
        breaks = item["first_breaks"][shot]
        panel.plot(np.arange(1, len(breaks) + 1), breaks, color=RED, linewidth=1, scaley=False)
    label = "Time (s)" if "time" in axes else "Sample"
    panel.set(xlabel="Receiver", ylabel=label, title=f"Shot {shot + 1}")


def plot_spreads(drawn: Mapping[str, np.ndarray]) -> Figure:
    """A histogram for each key; its name carries its unit."""
    columns = min(4, len(drawn))
    rows = math.ceil(len(drawn) / columns)
    figure, panels = new_figure(3 * columns, 0.2 + 1.7 * rows, rows, columns)
    for n, (panel, (name, values)) in enumerate(zip(panels, drawn.items(), strict=False)):
        bins = np.histogram_bin_edges(values, int(np.clip(math.sqrt(len(values)), 5, 20)))
        if not np.any(values % 1) and np.ptp(values) <= 30:
            bins = np.arange(values.min() - 0.5, values.max() + 1)
            panel.locator_params(axis="x", integer=True)
        panel.hist(values, bins.tolist(), color=BLUE, rwidth=0.92)
        panel.set(xlabel=plain(name), ylabel="" if n % columns else "Examples")
        panel.locator_params(axis="y", integer=True, nbins=3)
    for panel in panels[len(drawn) :]:
        panel.set_axis_off()
    return figure
