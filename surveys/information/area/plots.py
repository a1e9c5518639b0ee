"""Pictures of an area's reflectivity, and of what a layout leaves unknown of it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from simulator.pictures.figures import label_axes, new_figure
from simulator.pictures.layout import INK, Outline
from surveys.information.area.patches import Patches

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _maps(
    patches: Patches, outline: Outline, maps: Mapping[str, np.ndarray], label: str, **style: Any
) -> Figure:
    """Side by side on one scale, cut to the area and a little more."""
    corners = np.vstack(outline.rings)
    low, high = corners.min(axis=0) - patches.correlation, corners.max(axis=0) + patches.correlation
    width, height = high - low
    rows, columns = (len(maps), 1) if width > 2.5 * height else (1, len(maps))
    tall = np.clip(1.1 + rows * 9 / columns * height / width, 2.5, 4.8 if rows == 1 else 9)
    wide = np.clip(2.2 + columns * (tall / rows - 1) * width / height, 5, 11)
    figure, panels = new_figure(float(wide), float(tall), rows, columns, sharex=True, sharey=True)
    (west, south), (east, north) = patches.on_map(np.array([(0, 0), patches.weights.shape]) - 0.5)
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        shown = axes.imshow(values.T, origin="lower", extent=(west, east, south, north), **style)
        for ring in outline.rings:
            axes.plot(*ring.T, color=INK, linewidth=1.2)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_title(title, size="medium")
        label_axes(axes, "x", "y")
        axes.locator_params(axis="x", nbins=4)
        axes.label_outer()
    figure.colorbar(shown, ax=panels, label=label, shrink=0.85)
    return figure


def plot_reflectivity(
    patches: Patches, outline: Outline, maps: Mapping[str, np.ndarray], variation: float
) -> Figure:
    """``maps`` are in units of the ``variation``."""
    scaled, limit = {title: variation * values for title, values in maps.items()}, 2.8 * variation
    style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "interpolation": "bilinear"}
    return _maps(patches, outline, scaled, "Change of reflection coefficient", **style)


def plot_unexplained(patches: Patches, outline: Outline, maps: Mapping[str, np.ndarray]) -> Figure:
    def smoothed(shares: np.ndarray) -> np.ndarray:
        """Without the ripple of the patches' lattice, which would look like a footprint."""
        inside, width = np.isfinite(shares), 0.6 * patches.deviation / patches.step
        parts = np.nan_to_num(shares), inside.astype(float)
        sums, counts = (scipy.ndimage.gaussian_filter(part, width) for part in parts)
        return np.where(inside, sums / np.maximum(counts, 1e-9), np.nan)

    percent = {title: 100 * smoothed(shares) for title, shares in maps.items()}
    most = max(np.nanmax(values) for values in percent.values())
    return _maps(patches, outline, percent, "Unexplained (%)", cmap="magma_r", vmin=0, vmax=most)
