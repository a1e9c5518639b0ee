"""What a cell of the absorbing layer counts for in a gradient.

The layer stretches space by a complex factor along each axis, so each of its cells stands for that
much more of the earth beyond the grid. In time, the factor is a filter with one pole.
"""

import numpy as np

from inversion.imaging.wavefields import pressure
from simulator.finite_difference import Propagator
from simulator.runtime import kernel
from simulator.runtime.lanes import LANES


class StretchedPressure:
    """A ``Look`` at a 2-D wavefield like ``wave``, to be taken after ``every`` steps each time."""

    def __init__(self, wave: Propagator, every: int) -> None:
        absorber, self._filters = wave.medium.absorber, []
        shape = wave.window.shape[0], wave.window.shape[2] * LANES
        for n, axis in enumerate("xz"):
            depth = wave.window.absorbing_depths(axis)[0]
            cells = np.flatnonzero(depth > 0)
            step = wave.medium.steps[axis]
            decay, gain = absorber.coefficients(depth[cells], step, wave.dt, guided=False)
            # The inverse of the layer's own recursion, with its tail summed by the trapezoid rule.
            pole = decay / (1 + gain)
            tail = (1 - decay / pole) / (1 + gain)
            table = np.array([1 / (1 + gain) + tail * (every - 1) / 2, tail * every, pole**every])
            memory = np.zeros((len(cells), shape[1 - n]), np.float32)
            self._filters.append((cells, table.astype(np.float32), memory))

    def __call__(self, wave: Propagator, out: np.ndarray) -> None:
        pressure(wave, out)
        section = out.reshape(len(out), -1)
        for rows, arguments in zip((section, section.T), self._filters, strict=True):
            _filter(rows, *arguments)


@kernel
def _filter(rows: np.ndarray, cells: np.ndarray, table: np.ndarray, memory: np.ndarray) -> None:
    for n, cell in enumerate(cells):
        now, kept, decay = table[0, n], table[1, n], table[2, n]
        for k in range(memory.shape[1]):
            value = rows[cell, k]
            rows[cell, k] = now * value + memory[n, k]
            memory[n, k] = decay * (memory[n, k] + kept * value)
