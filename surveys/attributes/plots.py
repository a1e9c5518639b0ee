"""Pictures of a layout's coverage."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.plotting import ANGLE_LABEL, BLUE, GREY, label_axes, new_figure
from surveys.attributes.coverage import Coverage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fold(coverage: Coverage) -> Figure:
    """A fold map, or the fold along the line if there is one row of bins."""
    from matplotlib.transforms import Affine2D

    fold, bins = coverage.fold, coverage.bins
    figure, (axes,) = new_figure(11, 3.2 if fold.shape[1] == 1 else 6)
    axes.set_title(f"Fold in bins of {bins.size[0]:g} x {bins.size[1]:g} m", fontsize="medium")
    if fold.shape[1] == 1:
        axes.stairs(fold[:, 0], bins.size[0] * np.arange(len(fold) + 1), fill=True, color=BLUE)
        axes.set(xlabel="Distance along the line (m)", ylabel="Fold (traces)")
        return figure
    to_map = np.eye(3)
    to_map[:2] = np.column_stack([(bins.frame * bins.size[:, None]).T, bins.corner])
    picture = axes.imshow(
        np.ma.masked_equal(fold.T, 0),
        origin="lower",
        extent=(0, fold.shape[0], 0, fold.shape[1]),
        transform=Affine2D(to_map) + axes.transData,
        interpolation="nearest",
        vmin=0,
    )
    live = Affine2D(to_map).transform(np.argwhere(fold) + 0.5)
    low, high = live.min(axis=0) - 2 * bins.size.max(), live.max(axis=0) + 2 * bins.size.max()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    label_axes(axes, "x", "y")
    figure.colorbar(picture, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label="Fold (traces)")
    return figure


def plot_offsets(coverage: Coverage) -> Figure:
    """The offset histogram and the azimuth rose."""
    figure, (axes, placeholder) = new_figure(11, 4, 1, 2)
    placeholder.remove()
    rose: Any = figure.add_subplot(1, 2, 2, projection="polar")
    edges = coverage.offset_step * np.arange(len(coverage.offset_counts) + 1)
    axes.stairs(coverage.offset_counts, edges, fill=True, color=BLUE)
    axes.set(xlabel="Horizontal offset (m)", ylabel="Traces")
    width = 2 * np.pi / len(coverage.azimuth_counts)
    azimuths = width * np.arange(len(coverage.azimuth_counts))
    rose.bar(azimuths, coverage.azimuth_counts, width, color=BLUE)
    rose.set(theta_zero_location="N", theta_direction=-1, axisbelow=True)
    rose.set_yticks(rose.get_yticks()[1::2])
    rose.tick_params(axis="y", labelsize="small")
    rose.set_title("Traces by azimuth, source to receiver", fontsize="medium")
    return figure


def plot_angles(counts: Mapping[str, np.ndarray]) -> Figure:
    """Scattering-angle histograms of named layouts; the last is filled."""
    figure, (axes,) = new_figure(11, 3.4)
    for i, (name, values) in enumerate(reversed(list(counts.items()))):
        edges = np.linspace(0, 180, len(values) + 1)
        axes.stairs(
            values, edges, fill=i == 0, color=GREY if i else BLUE, linewidth=2 * bool(i), label=name
        )
    axes.set(xlabel=ANGLE_LABEL, ylabel="Traces", xlim=(0, 180), xticks=range(0, 181, 30))
    if len(counts) > 1:
        axes.legend(frameon=False)
    return figure
