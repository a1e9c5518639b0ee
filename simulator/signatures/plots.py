"""Pictures of what is particular to a kind of source."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from simulator.pictures.figures import BLUE, GREY
from simulator.signatures.land import Vibroseis
from simulator.signatures.marine import AirGuns, MarineSource
from simulator.signatures.sources import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def source_panels(source: Source) -> list[Callable[[Axes], None]]:
    """Functions that each draw one panel."""
    if isinstance(source, Vibroseis):
        return [partial(draw, source) for draw in (_sweep, _ground_force, _correlation)]
    panels: list[Callable[[Axes], None]] = []
    if isinstance(source, MarineSource) and len(source.elements()) > 1:
        heading = getattr(source, "azimuth", 90.0)
        panels += [
            partial(_directivity, source, "in line", heading),
            partial(_directivity, source, "across the line", heading - 90),
        ]
    if isinstance(source, AirGuns) and len(source.guns) > 1:
        panels.append(partial(_guns, source))
    return panels


def _name(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set_title(title, loc="left", fontweight="bold")
    axes.set(xlabel=across, ylabel=up)


def _sweep(source: Vibroseis, axes: Axes) -> None:
    times = np.linspace(0, source.sweep.length, 200)
    for order, share in enumerate((1.0, *source.harmonics), 1):
        if share:
            axes.plot(times, order * source.sweep.frequency_at(times), GREY if order > 1 else BLUE)
    axes.set_ylim(bottom=0)
    title = "Sweep and harmonics" if any(source.harmonics) else "Sweep"
    _name(axes, title, "Time (s)", "Frequency (Hz)")


def _ground_force(source: Vibroseis, axes: Axes) -> None:
    force = source.ground_force
    axes.plot(force.times, force.values / 1e3, BLUE, linewidth=0.3)
    _name(axes, "Ground force", "Time (s)", "Force (kN)")


def _correlation(source: Vibroseis, axes: Axes) -> None:
    pulse = source.sweep.correlate(source.ground_force)
    starts = np.arange(0, len(pulse.values), max(1, round(1 / source.sweep.band[0] / pulse.step)))
    envelope = np.maximum.reduceat(np.abs(pulse.values), starts) / pulse.peak
    axes.plot(pulse.times[starts], 20 * np.log10(envelope + 1e-9), BLUE)
    axes.set_ylim(-100, 3)
    _name(axes, "Correlation with the pilot", "Lag (s)", "Envelope (dB)")


def _directivity(source: MarineSource, name: str, azimuth: float, axes: Axes) -> None:
    angles = np.linspace(-90, 90, 91)
    frequencies = np.linspace(0, source.wavelet.waveform.band_edge(0.1), 400)
    size = np.abs([source.radiation(frequencies, angle, azimuth) for angle in angles]).T
    decibels = 20 * np.log10(size / size.max() + 1e-9)
    mesh = axes.pcolormesh(angles, frequencies, decibels, vmin=-40, vmax=0, rasterized=True)
    axes.figure.colorbar(mesh, label="Amplitude (dB)")
    axes.set_xticks(range(-90, 91, 30))
    _name(axes, f"Directivity {name}", "Angle from straight down (degrees)", "Frequency (Hz)")


def _guns(source: AirGuns, axes: Axes) -> None:
    for gun in source.elements()[: len(source.guns)]:
        axes.plot(1e3 * gun.signature.times, gun.signature.values / 1e5, linewidth=0.8)
    axes.set_xlim(-10, 3e3 * source.facts()["bubble_period"])
    _name(axes, "Each gun, without its ghost", "Time (ms)", "Pulse (bar m)")
