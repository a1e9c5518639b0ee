"""The source pulse on its way through the instrument chain."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from simulator.instruments.chain import Chain
from simulator.instruments.placement import Group
from simulator.pictures.figures import BLUE, GREY, RED, new_figure, plain, with_unit
from simulator.signatures import Source
from simulator.signatures.plots import source_panels
from simulator.signatures.waveform import Spectrum, Waveform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RANGE = 70  # dB drawn below each peak


def plot_signature(
    source: Source, chain: Chain, component: str, depth: float | None = None, title: str = ""
) -> Figure:
    """Amplitude, phase and pulse: a row for the source, for each stage, and for the total."""
    pulse, nyquist = source.wavelet.waveform, 0.5 / chain.dt
    top = 2 * nyquist if chain.stages else 1.5 * source.wavelet.highest_frequency
    frequencies = np.geomspace(min(pulse.mean_frequency / 30, top / 300), top, 2000)
    stages = [Chain([stage], chain.dt) for stage in chain.stages]
    stages = [one for one in stages if np.any(one.response(frequencies, component, depth) != 1)]
    extras: list[Callable[[Axes], None]] = source_panels(source)
    extras += [partial(_draw_group, group) for group in chain.all(Group)]
    main_rows = 1 + len(stages) + bool(stages)
    rows = main_rows + -(-len(extras) // 3)
    figure, axes = new_figure(13, 0.5 + 2.1 * rows, rows, 3)
    figure.suptitle(plain(title))

    total = chain.filtered(pulse, component, depth)
    strong = np.concatenate([w.times[np.abs(w.values) >= 0.02 * w.peak] for w in (pulse, total)])
    margin = 0.15 * np.ptp(strong)
    window = 1e3 * (strong.min() - margin), 1e3 * (strong.max() + margin)

    def draw(row: int, name: str, spectrum: Spectrum, unit: str, colour: str) -> Axes:
        _draw_spectrum(
            axes[3 * row : 3 * row + 2], frequencies, spectrum(frequencies), unit, colour
        )
        axes[3 * row].set_title(name, loc="left", fontweight="bold")
        for panel in axes[3 * row : 3 * row + 2] if nyquist < top else ():
            panel.axvline(nyquist, color=GREY, linestyle="--")
        axes[3 * row + 2].set(xlim=window, xlabel="Time (ms)")
        return axes[3 * row + 2]

    panel = draw(0, "Source", pulse.spectrum, f"{source.unit} s", BLUE)
    panel.plot(1e3 * pulse.times, pulse.values, color=BLUE)
    panel.set_ylabel(with_unit("Pulse", source.unit))
    if nyquist < top:
        place = axes[0].get_xaxis_transform()
        axes[0].text(nyquist, 1.02, "Nyquist", transform=place, ha="center", color=GREY)
    before = pulse
    for row, one in enumerate(stages, 1):
        response = partial(one.response, component=component, depth=depth)
        panel = draw(row, one.stages[0].label, response, "", BLUE)
        so_far = Chain([each.stages[0] for each in stages[:row]], chain.dt)
        after = so_far.filtered(pulse, component, depth)
        _draw_pulses(panel, {"Before": before, "After": after}, BLUE)
        before = after
    if stages:
        panel = draw(main_rows - 1, f"Total, component {component}", total.spectrum, "", RED)
        _draw_pulses(panel, {"Source": pulse, "Total": total}, RED)

    for panel in axes[: 3 * main_rows]:
        panel.grid(alpha=0.25)
    for number, panel in enumerate(axes[3 * main_rows :]):
        extras[number](panel) if number < len(extras) else panel.remove()
    return figure


def _draw_spectrum(
    axes: list[Axes], frequencies: np.ndarray, values: np.ndarray, unit: str, colour: str
) -> None:
    decibels = 20 * np.log10(np.abs(values) + 1e-300)
    peak = decibels.max()
    phase = np.where(decibels > peak - _RANGE, np.degrees(np.angle(values)), np.nan)
    phase[1:][np.abs(np.diff(phase)) > 180] = np.nan  # no line across a wrap
    axes[0].semilogx(frequencies, decibels, color=colour)
    level = f"dB re 1 {unit}" if unit else "dB"
    axes[0].set(ylim=(peak - _RANGE, peak + 6), ylabel=f"Amplitude ({level})")
    axes[1].semilogx(frequencies, phase, color=colour)
    axes[1].set(ylim=(-190, 190), yticks=range(-180, 181, 90), ylabel="Phase lead (degrees)")
    for panel in axes:
        panel.set(xlim=frequencies[[0, -1]], xlabel="Frequency (Hz)")
        panel.xaxis.set_major_formatter("{x:g}")


def _draw_pulses(axes: Axes, pulses: dict[str, Waveform], colour: str) -> None:
    for (name, pulse), shade in zip(pulses.items(), (GREY, colour), strict=True):
        axes.plot(1e3 * pulse.times, pulse.values / pulse.peak, color=shade, label=name)
    axes.set_ylabel("Pulse / its peak")
    axes.legend(loc="upper right", frameon=False)


def _draw_group(group: Group, axes: Axes) -> None:
    offsets = group.taps.offsets
    spacing = np.linalg.norm(np.ptp(offsets[:, :2], axis=0)) / max(len(offsets) - 1, 1) or 1.0
    wavenumbers = np.linspace(0, 1.1 / spacing, 800)
    axes.plot(wavenumbers, 20 * np.log10(np.abs(group.array_response(wavenumbers)) + 1e-9), BLUE)
    axes.set(ylim=(-45, 3), xlabel="Wavenumber (cycles/m)", ylabel="Amplitude (dB)")
    axes.set_title(group.label, loc="left", fontweight="bold")
    axes.grid(alpha=0.25)
