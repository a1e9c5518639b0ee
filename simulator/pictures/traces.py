"""Pictures of traces."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simulator.pictures.figures import ANGLE_LABEL, GREEN, new_figure, plain, with_unit
from simulator.traces import Traces

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIGGLES_UP_TO = 48  # traces; more are drawn as an image
_TITLES = {"x": "x velocity", "y": "y velocity", "z": "z velocity", "p": "Pressure"}
_TITLES["strain_rate"] = "Strain rate along the fibre"


def plot_traces(
    traces: Traces, title: str = "", *, clip: float = 99.0, normalize: bool = False
) -> Figure:
    """One panel for each component, clipped at the ``clip`` percentile of their magnitudes.

    Panels of one unit share a scale. ``normalize`` divides each trace by its largest magnitude.
    """
    traces = normalized(traces) if normalize else traces
    names = list(dict.fromkeys(traces.components.tolist()))
    units = np.array([traces.unit_of(name) for name in traces.components.tolist()])
    figure, panels = new_figure(min(4 + 3.5 * len(names), 14), 5.5, 1, len(names), sharey=True)
    for axes, name in zip(panels, names, strict=True):
        alike = traces.samples[units == traces.unit_of(name)]
        draw_gather(axes, traces[traces.components == name], alike, clip)
        axes.label_outer()
    if len(names) > 1:
        figure.suptitle(plain(title))
    else:
        panels[0].set_title("\n".join(filter(None, [plain(title), panels[0].get_title()])))
    return figure


def normalized(traces: Traces) -> Traces:
    peaks = np.abs(traces.samples).max(axis=1, keepdims=True)
    samples = traces.samples / np.where(peaks, peaks, 1)
    return replace(traces, samples=samples, unit="of each trace's peak")


def draw_gather(axes: Axes, shown: Traces, alike: np.ndarray, clip: float) -> None:
    """Traces of one component, with any first breaks, on the scale of the samples ``alike``."""
    places = draw_traces(axes, shown, min(clip_level(alike, clip), _usual_peak(alike)))
    if "first_break" in shown.headers:
        axes.plot(places, shown.header("first_break"), "_", color=GREEN, label="First breaks")
        axes.legend(loc="lower left")
    axes.set_title(_TITLES.get(shown.components[0], ""), fontsize="medium")


def clip_level(samples: np.ndarray, percentile: float = 99.0) -> float:
    """A magnitude to saturate at that is not lost among the zeros of a sparse record."""
    size = np.abs(samples[np.isfinite(samples)])
    largest = float(size.max(initial=0))
    return float(np.percentile(size[size > 1e-4 * largest], percentile)) if largest else 1.0


def _usual_peak(samples: np.ndarray) -> float:
    """That of the median live trace. Clipped above it, a few near traces would hide the rest."""
    peaks = np.abs(samples).max(axis=1)
    return float(np.median(peaks[peaks > 1e-4 * peaks.max()])) if peaks.any() else 1.0


def draw_traces(axes: Axes, traces: Traces, limit: float) -> np.ndarray:
    """Wiggles or an image, with ``limit`` as the largest magnitude; give each trace's place."""
    label, places = _trace_axis(traces)
    scale, down = (1000, "Depth (m)") if traces.history.in_depth else (1, "Time (s)")
    times, dt, unit = scale * traces.times, scale * traces.dt, traces.unit_of(traces.components[0])
    if len(traces) <= _WIGGLES_UP_TO:
        step = np.median(np.abs(np.diff(places))) if len(places) > 1 else 1.0
        for place, samples in zip(places, traces.samples, strict=True):
            wiggle = place + step * np.clip(samples / limit, -1.5, 1.5) * 0.8
            axes.plot(wiggle, times, color="black", linewidth=0.5)
            axes.fill_betweenx(times, place, np.maximum(wiggle, place), color="black", linewidth=0)
        spacing = float(f"{limit / 0.8:.2g}")
        label += f"\none trace spacing is {spacing:g} {unit}" * (unit != "relative")
    else:
        columns = _columns(places)
        assert columns is not None
        samples = np.full((columns.max() + 1, len(times)), np.nan, np.float32)
        samples[columns] = traces.samples
        half = np.ptp(places) / columns.max() / 2
        picture = axes.imshow(
            samples.T,
            extent=(
                places.min() - half,
                places.max() + half,
                times[-1] + dt / 2,
                times[0] - dt / 2,
            ),
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            aspect="auto",
            interpolation_stage="data",
        )
        axes.figure.colorbar(picture, ax=axes, label=with_unit("Amplitude", unit), shrink=0.8)
    axes.set(xlabel=label, ylabel=down, ylim=(times[-1] + dt / 2, times[0]))
    axes.ticklabel_format(useOffset=False, axis="x", style="plain")
    return places


def is_section(headers: Mapping[str, np.ndarray]) -> bool:
    """Whether these are stacked traces, which count as one shot of zero offset."""
    return "cmp" in headers and "offset" in headers and not headers["offset"].any()


def _trace_axis(traces: Traces) -> tuple[str, np.ndarray]:
    """The first header that advances evenly (offsets may have gaps), or else the trace number."""
    for name, label in (
        ("angle", ANGLE_LABEL),
        ("receiver_z", "Receiver depth (m)"),
        ("offset", "Offset (m)"),
        ("receiver_x", "Midpoint x (m)" if is_section(traces.headers) else "Receiver x (m)"),
        ("midpoint_x", "Midpoint x (m)"),
        ("source_x", "Source x (m)"),
        ("channel", "Channel"),
        ("crossline", "Crossline"),
        ("cmp", "CMP"),
    ):
        values = traces.headers.get(name, np.zeros(0)).astype(float)
        north = traces.headers.get(name.removesuffix("x") + "y", np.zeros(0))
        if len(north) and len(values) and np.ptp(north) > 0.1 * np.ptp(values):
            # Eastings would shrink a line that does not run east.
            values = np.hypot(values - values[0], north - north[0])
            label = f"Distance (m) from the first {label.split()[0].lower()}"
        steps = np.diff(values)
        # Receivers on a slope advance evenly in depth too, but are not in a well.
        if name == "receiver_z" and len(steps) and np.ptp(values) < _spread_width(traces):
            continue
        if not (len(steps) and ((steps > 0).all() or (steps < 0).all())):
            continue
        fits = name in ("offset", "angle") or np.allclose(steps, steps.mean(), 0.1, 0)
        if fits and (len(traces) <= _WIGGLES_UP_TO or _columns(values) is not None):
            return label, values
    return "Trace", np.arange(1.0, len(traces) + 1)


def _columns(places: np.ndarray) -> np.ndarray | None:
    """Each trace's column in an image on an even axis, if that leaves few of them blank.

    >>> _columns(np.array([-75.0, -50, 50, 75])).tolist()
    [0, 1, 5, 6]
    """
    steps = np.abs(np.diff(places))
    if np.allclose(steps, steps.mean(), rtol=0.1, atol=0):
        return np.argsort(np.argsort(places))
    for step in (np.median(steps), steps.min()):
        columns = np.rint((places - places.min()) / step)
        if np.diff(columns).all() and columns.max() < 5 * len(places):
            return columns.astype(int)
    return None


def _spread_width(traces: Traces) -> float:
    return float(np.hypot(*(np.ptp(traces.headers.get(f"receiver_{a}", 0.0)) for a in "xy"))) / 2
