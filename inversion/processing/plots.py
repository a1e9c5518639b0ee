"""Pictures of what a step does to one gather."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from inversion.processing.flow import Flow
from inversion.processing.fourier import Fourier
from inversion.processing.skeleton import Skeleton
from inversion.processing.spatial import fk_spectrum, trace_grid
from inversion.processing.step import component_rows, quotient
from simulator.errors import InputError
from simulator.pictures.figures import BLUE, GREY, RED, new_figure, plain
from simulator.pictures.traces import clip_level, draw_traces
from simulator.traces import Traces

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SAMPLES = 2**21  # in one picture
_RANGE = 60.0  # dB shown below a spectrum's peak
_IDENTITY = ("shot", "channel", "component")


class StepGathers:
    """One gather of the line before each step of a flow and after the last, caught in passing.

    It is that of ``shot`` or ``cmp`` while the traces come in such gathers, and otherwise the
    middle one of the fullest.
    """

    def __init__(self, flow: Flow, shot: int | None = None, cmp: int | None = None) -> None:
        wanted = {key: value for key, value in (("shot", shot), ("cmp", cmp)) if value is not None}
        for key, value in wanted.items():
            held = [line.header(key) for line in flow.outlines if key in line.names]
            if not any(value in column for column in held):
                there = f"{held[0].min()} to {held[0].max()}" if held else "none"
                raise InputError(f"there is no {key} {value} to draw; the traces have {there}")
        self._rows, self.names = zip(
            *(_choose(line, wanted) for line in flow.outlines), strict=True
        )
        self._parts: list[list[Traces]] = [[] for _ in flow.outlines]

    def watch(self, index: int, pieces: Iterator[Traces]) -> Iterator[Traces]:
        """For ``Flow.stream``."""
        rows, start = self._rows[index], 0
        for piece in pieces:
            inside = np.arange(max(rows.start - start, 0), min(rows.stop - start, len(piece)))
            if len(inside):
                self._parts[index].append(piece[inside])
            start += len(piece)
            yield piece

    def __getitem__(self, index: int) -> Traces:
        return Traces.join(self._parts[index])


def _choose(line: Skeleton, wanted: dict[str, int]) -> tuple[range, str]:
    gathers = line.grouping()
    gathers = gathers if gathers.is_together else line.grouping("line")
    kind, bounds = gathers.kind, gathers.bounds()
    found = np.flatnonzero(np.diff(bounds) == np.diff(bounds).max())
    if kind in wanted.keys() & line.names and wanted[kind] in line.header(kind):
        found = np.flatnonzero(line.header(kind)[bounds[:-1]] == wanted[kind])
    start, stop = bounds[found[len(found) // 2] :][:2].tolist()
    name = "all traces"
    if len(bounds) > 2 or kind == "cmp":
        name = {"cmp": "CMP {}", "shot": "shot {}", "offset": "offset {:g} m"}.get(
            kind, f"{kind} {{}}"
        )
        name = name.format(line.header(kind)[start]) if kind in line.names else f"one {kind}"
    excess = max(0, stop - start - max(1, _MOST_SAMPLES // line.samples)) // 2
    return range(start + excess, stop - excess), name + (", the middle part" if excess else "")


def plot_change(before: Traces, after: Traces, title: str = "") -> Figure:
    """Before, after and, if they are the same traces, what was taken away; a row a component.

    The panels share a scale unless the step has changed the level several times over.
    """
    panels = {"Before": before, "After": after}
    limits = [clip_level(traces.samples) for traces in panels.values()]
    if before.unit == after.unit and limits[0] / 3 < limits[1] < 3 * limits[0]:
        limits[1] = limits[0]
    if before.unit == after.unit and are_comparable(before, after):
        panels["Before minus after"] = before.with_samples(before.samples - after.samples)
        limits.append(max(limits))
    names = [name for name in dict.fromkeys(after.components.tolist()) if name in before.components]
    names = names or list(dict.fromkeys(before.components.tolist()))  # the step has joined them
    figure, axes = new_figure(13, 1.5 + 4 * len(names), len(names), len(panels))
    for row, name in enumerate(names):
        for column, (label, traces) in enumerate(panels.items()):
            panel = axes[row * len(panels) + column]
            part = traces[traces.components == name] if name in traces.components else traces[:]
            if "fold" in part.headers and not part.headers.get("offset", np.ones(1)).any():
                part.headers.pop("receiver_x", None)  # so that a stack's axis names midpoints
            draw_traces(panel, part, limits[column])
            panel.locator_params(axis="x", nbins=4)
            panel.set_title(f"{label}, {name}" if len(names) > 1 else label, fontsize="medium")
    figure.suptitle(plain(title))
    return figure


def are_comparable(before: Traces, after: Traces) -> bool:
    """Whether two gathers hold the same traces at the same times."""
    axes = [(traces.shape, traces.dt, traces.delay) for traces in (before, after)]
    return axes[0] == axes[1] and all(
        np.array_equal(before.headers.get(name, 0), after.headers.get(name, 0))
        for name in _IDENTITY
    )


def plot_spectra(gathers: dict[str, Traces], title: str = "") -> Figure:
    """The amplitude spectra of some gathers, and the f-k spectrum and autocorrelations of each.

    Of several components, the strongest is drawn.
    """
    figure, axes = new_figure(13, 0.6 + 3.4 * len(gathers), len(gathers), 3)
    spectra = {name: amplitude_spectrum(_strongest(traces)) for name, traces in gathers.items()}
    highest = max(hertz[_decibels(size) >= -_RANGE].max() for hertz, size in spectra.values())
    peaks = [float(size.max()) for _, size in spectra.values()]
    # One reference shows what a filter took away, but would hide a spectrum after a large gain.
    alike = len({traces.unit for traces in gathers.values()}) == 1 and max(peaks) < 30 * min(peaks)
    peak, reference = (max(peaks), "the peak") if alike else (None, "its own peak")
    for row, (name, traces) in enumerate(gathers.items()):
        amplitudes, fk, lags = axes[3 * row : 3 * row + 3]
        for other in sorted(spectra, key=name.__eq__):
            hertz, size = spectra[other]
            color = BLUE if other == name else GREY
            amplitudes.plot(hertz, _decibels(size, peak), color=color, linewidth=1, label=other)
        amplitudes.set(xlabel="Frequency (Hz)", ylabel=f"dB below {reference}")
        amplitudes.set(xlim=(0, highest or None), ylim=(-_RANGE, 3), title=f"{name}: spectrum")
        amplitudes.grid(alpha=0.3)
        if len(gathers) > 1:
            amplitudes.legend(fontsize="small")
        _draw_fk(fk, _strongest(traces))
        fk.set(ylim=(0, highest or None), title=f"{name}: f-k spectrum")
        _draw_autocorrelations(lags, _strongest(traces))
        lags.locator_params(axis="x", nbins=4)
        lags.set(ylabel="Lag (s)", title=f"{name}: autocorrelation")
    figure.suptitle(plain(title))
    return figure


def amplitude_spectrum(traces: Traces) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies (Hz), and the RMS over the traces of their Fourier transforms (unit times s)."""
    spectra = np.abs(np.fft.rfft(traces.samples.astype(float))) * traces.dt
    return np.fft.rfftfreq(traces.shape[1], traces.dt), np.sqrt(np.mean(spectra**2, axis=0))


def _strongest(traces: Traces) -> Traces:
    parts = (traces[rows] for rows in component_rows(traces.components))
    return max(parts, key=lambda part: np.abs(part.samples).sum(dtype=float))


def _decibels(size: np.ndarray, peak: float | None = None) -> np.ndarray:
    return 20 * np.log10((size.astype(float) + 1e-300) / (float(peak or size.max()) + 1e-300))


def _draw_fk(axes: Axes, traces: Traces) -> None:
    try:
        (cells, step), unit = trace_grid(traces.headers, len(traces)), "m"
    except InputError:
        cells, step, unit = np.arange(len(traces)), 1.0, "trace"
    fourier = Fourier.of(Skeleton.of(traces), 0)
    wavenumbers, spectra = fk_spectrum(traces.samples, cells, step, fourier)
    picture = axes.imshow(
        _decibels(np.abs(spectra[np.argsort(wavenumbers)])).T,
        extent=(wavenumbers.min(), wavenumbers.max(), 0, fourier.frequencies[-1]),
        origin="lower",
        aspect="auto",
        cmap="magma_r",
        vmin=-_RANGE,
        vmax=0,
    )
    axes.figure.colorbar(picture, ax=axes, label="dB below the peak", shrink=0.8)
    axes.set(xlabel=f"Wavenumber (cycles/{unit})", ylabel="Frequency (Hz)")
    axes.locator_params(axis="x", nbins=5)


def _draw_autocorrelations(axes: Axes, traces: Traces) -> None:
    lags = Fourier.of(Skeleton.of(traces)).autocorrelation(traces.samples)
    lags = quotient(lags, lags[:, :1])[:, : traces.shape[1] // 4 + 2]
    draw_traces(axes, Traces(lags, traces.dt, 0.0, traces.headers, "of lag 0"), 0.5)


def plot_findings(table: dict[str, np.ndarray], title: str = "") -> Figure:
    """Each measured column of a step's table against its time, its depth or its place."""
    places = [name for name in ("time (s)", "depth (m)", "x (m)", "y (m)") if name in table]
    along = max(places, key=lambda name: np.ptp(table[name]))
    columns = [name for name in table if name not in (*places, "station", "shot")]
    groups = table.get("station", np.full(len(table[along]), ""))
    well, count = along == "depth (m)", len(columns)
    figure, axes = new_figure(
        *((1 + 3 * count, 5, 1, count) if well else (10, 1 + 2.2 * count, count))
    )
    for panel, name in zip(axes, columns, strict=True):
        labels = [along[0].upper() + along[1:] if len(along) > 5 else along, name.capitalize()]
        for rows, color in zip(component_rows(groups), (RED, BLUE), strict=False):
            values = [table[along][rows], table[name][rows]]
            style = "-" if along == "time (s)" else "."
            panel.plot(*values[:: -1 if well else 1], style, color=color, label=groups[rows[0]])
        panel.set(xlabel=labels[well], ylabel=labels[not well])
        panel.ticklabel_format(useOffset=False)
        panel.grid(alpha=0.3)
        if well:
            panel.invert_yaxis()
    if groups[0]:
        axes[0].legend(fontsize="small")
    figure.suptitle(plain(title))
    return figure
