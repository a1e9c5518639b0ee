"""Traces resampled at fractions of a sample, so that reading between samples is one look-up."""

from dataclasses import dataclass

import numpy as np

from simulator import Traces
from simulator.runtime import kernel
from simulator.runtime.lanes import LANES
from simulator.signal.sinc import interpolators

_PHASES = 8  # a read is at most 1/16 sample off, which beats linear interpolation
_TAPS = 12


def gate_samples(gate: float, dt: float) -> int:
    """Samples in a gate of ``gate`` seconds centred on one of them.

    >>> gate_samples(0.02, 0.002)
    11
    """
    return 2 * int(gate / (2 * dt) + 1e-6) + 1


def lane_width(gate: int) -> int:
    """A gate's length rounded up to whole vectors."""
    return -(-gate // LANES) * LANES


@dataclass(frozen=True, eq=False)
class PhasedTraces:
    """``values[trace, phase, i]`` is the trace at ``start + (i + phase / phases) * dt``.

    The phases are a power of two. Each row has a whole gate of zeros at either end, so a read
    outside the record needs only to be clamped.
    """

    values: np.ndarray
    start: float
    dt: float
    gate: int

    @classmethod
    def of(cls, traces: Traces, gate: int = 1) -> "PhasedTraces":
        filters = interpolators(np.arange(_PHASES) / _PHASES, _TAPS // 2)
        values = np.zeros((len(traces), _PHASES, traces.shape[1] + gate + lane_width(gate)), "f4")
        _interpolate(traces.samples, filters.astype(np.float32), values, gate)
        return cls(values, traces.delay - gate * traces.dt, traces.dt, gate)


@kernel
def _interpolate(samples: np.ndarray, filters: np.ndarray, values: np.ndarray, pad: int) -> None:
    count = samples.shape[1]
    padded = np.zeros(count + _TAPS, np.float32)
    for trace in range(len(samples)):
        for i in range(count):
            padded[_TAPS // 2 - 1 + i] = samples[trace, i]
        for phase in range(len(filters)):
            row, taps = values[trace, phase, pad:], filters[phase]
            for i in range(count):
                total = np.float32(0)
                for tap in range(_TAPS):
                    total += taps[tap] * padded[i + tap]
                row[i] = total
