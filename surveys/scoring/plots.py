"""Pictures that set surveys side by side."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import Geometry
from simulator.pictures.figures import BLUE, GREY, RED, label_axes, new_figure, plain
from surveys.attributes import Coverage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000
_MARKERS = "os^Dv"


def plot_trade(
    labels: Sequence[str],
    price: tuple[str, Sequence[Any]] | None,
    qualities: Mapping[str, Sequence[Any]],
    hollow: Collection[str] = (),
) -> Figure:
    """A panel for each quality, against the named ``price`` or else against the studies in turn."""
    columns = min(len(qualities), 2 if len(qualities) == 4 else 3)
    rows = -(-len(qualities) // columns)
    abreast = int(np.clip(130 // (max(map(len, labels)) + 6), 1, 4))  # in the legend
    height = 0.4 + 0.2 * -(-len(labels) // abreast) + 3.1 * rows
    figure, panels = new_figure(11, height, rows, columns)
    across = np.array(price[1], float) if price else np.arange(len(labels), dtype=float)
    steps = np.diff(across)
    is_series = (steps > 0).all() or (steps < 0).all()  # combinations of sweeps make no curve
    for axes, (name, values) in zip(panels, qualities.items(), strict=False):
        up = np.array(values, float)
        if is_series:
            axes.plot(across, up, color=GREY, linewidth=1)
        for n, (x, y, label) in enumerate(zip(across, up, labels, strict=True)):
            marker = _MARKERS[n // 10 % len(_MARKERS)]  # colours repeat after ten
            fill = "none" if label in hollow else "full"
            axes.plot(x, y, marker, markersize=8, fillstyle=fill, mew=1.5, label=plain(label))
        axes.set(ylabel=name, xlabel=price[0] if price else "")
        if np.nanmin(up) >= 0 and up.any():  # from zero, or a trifle would look like a trade
            axes.set_ylim(0, 1.1 * np.nanmax(up))
        if price:
            axes.set_xlim(0, 1.06 * across.max())
        else:
            axes.set_xticks(across, map(plain, labels), rotation=20, ha="right")
        axes.grid(alpha=0.3)
    for unused in panels[len(qualities) :]:
        unused.remove()
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=abreast,
        frameon=False,
    )
    return figure


def plot_layouts(layouts: Mapping[str, tuple[Geometry, Coverage]]) -> Figure:
    """A row for each survey: its map and its offset histogram."""
    figure, panels = new_figure(11, 0.3 + 2.6 * len(layouts), len(layouts), 2)
    farthest = max(coverage.offset_max for _, coverage in layouts.values()) or 1.0
    for row, (label, (geometry, coverage)) in enumerate(layouts.items()):
        place, offsets = panels[2 * row : 2 * row + 2]
        for stations, colour, name in (
            (geometry.receivers, BLUE, "receivers"),
            (geometry.sources, RED, "shots"),
        ):
            shown = stations.positions[:: -(-len(stations) // _MOST_POINTS)]
            size = max(1.0, 30 / len(shown) ** 0.4)
            place.plot(
                *shown.T[:2], ".", color=colour, markersize=size, label=f"{len(stations):,} {name}"
            )
        place.set_aspect("equal", adjustable="datalim")
        place.set_title(plain(label), fontsize="medium", loc="left")
        place.legend(
            frameon=False, fontsize="small", ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97)
        )
        label_axes(place, "x", "y")
        edges = np.linspace(0, coverage.offset_max or 1.0, len(coverage.offset_counts) + 1)
        offsets.stairs(coverage.offset_counts, edges, fill=True, color=BLUE)
        offsets.set(xlabel="Horizontal offset (m)", ylabel="Traces", xlim=(0, farthest))
    return figure
