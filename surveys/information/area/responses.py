"""The traces that each patch of reflectivity gives: rows of the modelling operator G."""

import math
from typing import NamedTuple

import numpy as np

from simulator import Recording
from simulator.runtime import kernel
from simulator.runtime.lanes import LANES, load, store
from simulator.signatures.waveform import Waveform

_PHASES = 64
_SPAN = 2 * LANES  # samples that are summed at once


class PulseTable(NamedTuple):
    """``values[phase, margin + i]`` is the pulse at ``start + (i - phase / phases) * step`` (s)."""

    values: np.ndarray
    start: float
    step: float
    length: int
    margin: int
    """Zeros at either end: more than the samples between the two sides of a patch."""
    delay: float
    """Of the records' first sample (s)."""
    samples: int
    """In the records, ``step`` apart."""

    @classmethod
    def of(
        cls, pulse: Waveform, recording: Recording, highest: float, spread: float
    ) -> "PulseTable":
        """On as few of the records' samples as hold frequencies to ``highest`` (Hz), and scaled
        so that it has the energy of all of them. Times across a patch differ by ``spread`` (s)."""
        stride = max(1, int(0.5 / (highest * recording.dt)))
        step = stride * recording.dt
        length = math.ceil((pulse.stop - pulse.start) / step) + 2
        margin = math.ceil(spread / step) + _SPAN + 2
        times = pulse.start + step * (np.arange(length) - np.arange(_PHASES)[:, None] / _PHASES)
        values = np.pad(pulse(times) * math.sqrt(stride), ((0, 0), (margin, margin)))
        samples = -(-recording.samples // stride)
        return cls(values.astype("f4"), pulse.start, step, length, margin, recording.delay, samples)


class Rows(NamedTuple):
    """Some traces' rows of G: each component of each trace in turn, over a window of time."""

    patches: np.ndarray
    """Those that any of the traces hears."""
    values: np.ndarray
    """Float32 [patch, row]."""
    firsts: np.ndarray
    """Each trace's first sample."""
    counts: np.ndarray
    """And how many it has."""
    weights: np.ndarray | float = 1.0
    """By which each row has been scaled, and so must the records be."""


def rows_of(
    table: PulseTable,
    times: np.ndarray,
    center_times: np.ndarray,
    reaches: np.ndarray,
    gains: np.ndarray,
    pixels: np.ndarray,
    profile: np.ndarray,
) -> Rows:
    """For ``times`` [trace, pixel] (s) and ``gains`` [trace, component, patch].

    A patch is heard within ``reaches`` (s) of its ``center_times``, both [trace, patch], and covers
    ``pixels`` [patch, n] with that ``profile``.
    """
    heard, origin = gains.any(axis=1), table.delay - table.start
    earliest = np.where(heard, center_times - reaches, 1e9).min(axis=1) - origin
    latest = np.where(heard, center_times + reaches, -1e9).max(axis=1) - origin
    firsts = np.clip(earliest // table.step, 0, table.samples).astype(np.int64)
    lasts = np.clip(latest // table.step + table.length, firsts, table.samples).astype(np.int64)
    patches = np.flatnonzero(heard.any(axis=0))
    values = np.zeros((len(patches), gains.shape[1] * int(np.sum(lasts - firsts))), np.float32)
    _fill(values, table, times, gains, patches, pixels, profile, firsts, lasts)
    return Rows(patches, values, firsts, lasts - firsts)


@kernel
def _fill(
    values: np.ndarray,
    table: PulseTable,
    times: np.ndarray,
    gains: np.ndarray,
    patches: np.ndarray,
    pixels: np.ndarray,
    profile: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
) -> None:
    pulses, width, widest = table.values, table.values.shape[1], table.margin - _SPAN - 1
    rate, origin = _PHASES / table.step, table.delay - table.start
    onsets, offsets = np.empty(len(profile), np.int64), np.empty(len(profile), np.int64)
    summed, column = np.empty(_SPAN, np.float32), 0
    for trace in range(len(times)):
        first, last = firsts[trace], lasts[trace]
        for row in range(len(patches)):
            patch, size = patches[row], 0.0
            for c in range(gains.shape[1]):
                size += abs(gains[trace, c, patch])
            if not size:
                continue
            low, high = 2**40, -(2**40)
            for n in range(len(profile)):
                onsets[n] = int(np.floor((times[trace, pixels[patch, n]] - origin) * rate + 0.5))
                low, high = min(low, onsets[n]), max(high, onsets[n])
            low //= _PHASES
            high = min(high // _PHASES, low + widest)
            for n in range(len(profile)):
                whole = min(onsets[n] // _PHASES, high)
                offsets[n] = onsets[n] % _PHASES * width + table.margin - whole
            for sample in range(max(low, first), min(high + table.length, last), _SPAN):
                early = late = load(pulses, 0)
                for n in range(len(profile)):
                    early += load(pulses, offsets[n] + sample) * profile[n]
                    late += load(pulses, offsets[n] + sample + LANES) * profile[n]
                store(summed, 0, early)
                store(summed, LANES, late)
                for c in range(gains.shape[1]):
                    at = column + c * (last - first) + sample - first
                    for i in range(min(_SPAN, last - sample)):
                        values[row, at + i] = gains[trace, c, patch] * summed[i]
        column += gains.shape[1] * (last - first)


@kernel
def echo_powers(
    rows: Rows, table: PulseTable, times: np.ndarray, energies: np.ndarray, width: float
) -> np.ndarray:
    """Each row's power, of echoes with ``energies`` [trace, component, echo] that are centred on
    ``times`` [trace, echo] (s), and spread as Gaussians of that ``width`` (s)."""
    powers, column = np.zeros(rows.values.shape[1], np.float32), 0
    reach, scale = 3 * width / table.step, table.step / (width * math.sqrt(2 * math.pi))
    for trace in range(len(times)):
        count = rows.counts[trace]
        for echo in range(times.shape[1]):
            middle = (times[trace, echo] - table.delay) / table.step - rows.firsts[trace]
            for i in range(max(int(middle - reach), 0), min(int(middle + reach) + 1, count)):
                share = scale * math.exp(-4.5 * ((i - middle) / reach) ** 2)
                for c in range(energies.shape[1]):
                    powers[column + c * count + i] += share * energies[trace, c, echo]
        column += energies.shape[1] * count
    return powers
