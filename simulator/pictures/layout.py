"""Pictures of a survey's stations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator.geometry import Geometry
from simulator.pictures.figures import BLUE, GREEN, RED, label_axes, new_figure
from simulator.section_line import LineFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AMBER, INK = "#e09a1a", "#333333"
_MOST_POINTS = 50_000
_MOST_NAMES = 12
_FEW_SHOTS = 12  # hide too few receivers to matter


class Outline(NamedTuple):
    """An area on the map: an obstacle, or the boundary of the survey."""

    name: str
    rings: list[np.ndarray]
    is_boundary: bool = False


class Marks(NamedTuple):
    """Positions that share a symbol and an entry in the legend."""

    points: np.ndarray
    label: str
    marker: str
    color: str
    size: float


def draw_outlines(axes: Axes, outlines: Iterable[Outline], filled: bool = True) -> None:
    """Draw areas on a map; filled ones get their names."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from matplotlib.patheffects import withStroke

    from simulator.pictures.labels import draw_labels

    # Over colours, a dark line on a white one shows against any of them.
    halo = [] if filled else [withStroke(linewidth=2.2, foreground="white")]
    named: dict[str, np.ndarray] = {}
    for name, rings, is_boundary in outlines:
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        shaded = filled and not is_boundary
        axes.add_patch(
            PathPatch(
                path,
                facecolor=(AMBER, 0.25) if shaded else "none",
                edgecolor=AMBER if shaded else INK,
                linestyle="--" if is_boundary else "-",
                linewidth=1.0 if filled else 0.8,
                path_effects=halo,
            )
        )
        if shaded:
            named.setdefault(name, rings[0][np.argmax(rings[0][:, 1])])
    if len(named) <= _MOST_NAMES:
        draw_labels(axes, named)


def draw_marks(
    axes: Axes, marks: Marks, across: str = "x", up: str = "y", shift: Sequence[float] = (0, 0)
) -> None:
    """Symbols that shrink as they grow in number, moved by ``shift`` (points) on the page."""
    points = marks.points
    shown = points[:: -(-len(points) // _MOST_POINTS)]
    (line,) = axes.plot(
        shown[:, "xyz".index(across)],
        shown[:, "xyz".index(up)],
        marks.marker,
        color=marks.color,
        markersize=max(1.2, marks.size * min(1.0, (40 / len(shown)) ** 0.35)),
        markeredgewidth=0.8 if marks.marker in "x+" else 0,
        label=f"{marks.label} ({len(points):,})" if len(points) > 1 else marks.label,
    )
    if any(shift):
        from matplotlib.transforms import ScaledTranslation

        inches = ScaledTranslation(shift[0] / 72, shift[1] / 72, axes.figure.dpi_scale_trans)
        line.set_transform(axes.transData + inches)


def _beside_the_line(geometry: Geometry) -> tuple[float, float]:
    """A shift (points) that clears shots off the receivers of a straight line; else none."""
    shots, receivers = geometry.sources.positions[:, :2], geometry.receivers.positions[:, :2]
    if geometry._is_towed or len(shots) < _FEW_SHOTS or not np.ptp(receivers, axis=0).any():
        return 0.0, 0.0
    fit = LineFit.of(np.vstack([shots, receivers]))
    left = fit.line.frame[1, :2]
    x, y = 9 * left * np.copysign(1, left[1]) * (fit.width < 0.005 * fit.length)  # or they overlap
    return float(x), float(y)


def add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    for line in legend.get_lines():
        line.set_markersize(9)


def station_marks(geometry: Geometry, sources: str = "Shots") -> list[Marks]:
    """The receivers and the shots."""
    name = "Receivers at the first shot" if geometry._is_towed else "Receivers"
    return [
        Marks(geometry.receivers.positions, name, "v", BLUE, 7.0),
        Marks(geometry.sources.positions, sources, "*", RED, 13.0),
    ]


def plot_layout(
    geometry: Geometry,
    target: Sequence[float] | None = None,
    *,
    outlines: Sequence[Outline] = (),
    under: Sequence[Marks] = (),
    over: Sequence[Marks] = (),
    sources: str = "Shots",
) -> Figure:
    """A map, and a side view if the survey has depth, with marks under and over its stations."""
    aim = Marks(np.reshape([] if target is None else target, (-1, 3)), "Target", "o", GREEN, 8.0)
    layers = [
        marks
        for marks in (*under, *station_marks(geometry, sources), *over, aim)
        if len(marks.points)
    ]
    every = np.vstack([layer.points for layer in layers])
    extent = np.nanmax(every, axis=0) - np.nanmin(every, axis=0)
    views = [("x", "y")]
    if extent[2] > 0.1 * extent[:2].max():
        views.append(("x" if extent[0] >= extent[1] else "y", "z"))
    height = 5.8 if len(views) > 1 else np.clip(1.5 + 10 * extent[1] / (extent[0] or 1), 3, 8.5)
    figure, panels = new_figure(11, float(height), 1, len(views))
    draw_outlines(panels[0], outlines)
    for axes, (across, up) in zip(panels, views, strict=True):
        shift = _beside_the_line(geometry) if up == "y" else (0, 0)
        for layer in layers:
            draw_marks(axes, layer, across, up, shift if layer.marker == "*" else (0, 0))
        axes.set_aspect("equal", adjustable="datalim")
        title = "Map" if up == "y" else "Side view"
        axes.set_title(title + ", with the shots drawn beside the line" * any(shift), size="medium")
        label_axes(axes, across, up)
        axes.locator_params(axis="x", nbins=10 // len(views))
    add_legend(figure, panels[0])
    return figure


def plot_elevation(
    geometry: Geometry, as_profile: bool, outlines: Sequence[Outline] = ()
) -> Figure:
    """The height of the ground at the stations, on the map or along a line."""
    figure, (axes,) = new_figure(11, 3 if as_profile else 6)
    uneven = [s for s in (geometry.receivers, geometry.sources) if np.ptp(s.ground) > 0]
    if as_profile:
        steps = np.hypot(*np.diff(uneven[0].positions[:, :2], axis=0).T)
        axes.plot(np.r_[0, np.cumsum(steps)], -uneven[0].ground, color=INK)
        axes.set(xlabel="Distance from the first station (m)", ylabel="Elevation (m)")
        return figure
    rows = np.vstack([np.column_stack([s.positions[:, :2], -s.ground]) for s in uneven])
    x, y, heights = rows[:: -(-len(rows) // _MOST_POINTS)].T
    size = np.clip(5e4 / len(x), 2, 40)
    dots = axes.scatter(x, y, size, heights, marker="s", cmap="viridis", linewidths=0)
    draw_outlines(axes, outlines, filled=False)
    axes.set_aspect("equal")
    label_axes(axes, "x", "y")
    figure.colorbar(dots, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label="Elevation (m)")
    return figure
