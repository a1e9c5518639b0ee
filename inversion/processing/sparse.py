"""Sparse inversion of a gather: few plane waves in each window, and a fit to what was recorded."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from inversion.processing.skeleton import Skeleton
from inversion.processing.sorting import in_blocks
from inversion.processing.step import Step
from simulator.errors import InputError
from simulator.files.spool import SpooledTraces, spooled
from simulator.runtime import require_memory
from simulator.spec import Count, Positive
from simulator.traces import Traces

_MOMENTUM = 0.7  # share of the last change that is made again
_BYTES_PER_SAMPLE = 160  # four windows overlap, each padded, as samples and as spectra


class Windows:
    """Half-overlapping, tapered windows of a gather in the f-k plane. They form a tight frame.

    >>> gather, windows = np.eye(9, 20, dtype=np.float32), Windows((9, 20), (4, 8))
    >>> np.allclose(windows.inverse(windows.forward(gather)), gather, atol=1e-6)
    True
    """

    def __init__(self, shape: tuple[int, int], size: tuple[int, int]) -> None:
        self.shape, self.half = shape, [-(-length // 2) for length in size]
        self.counts = [-(-n // half) + 1 for n, half in zip(shape, self.half, strict=True)]
        across, down = (np.sin(0.5 * np.pi * (np.arange(2 * h) + 0.5) / h) for h in self.half)
        self.taper = np.outer(across, down).astype(np.float32)
        # Twice the wavenumbers, so that any dip lies near one of them.
        self.wavenumbers = 2 * len(across)

    def fan(self, dip: float) -> np.ndarray:
        """[wavenumber, frequency]: where waves of up to ``dip`` samples a trace lie."""
        traces, samples = self.taper.shape
        reach = dip * np.fft.rfftfreq(samples) + 1.5 / traces  # the taper widens each wave
        return np.abs(np.fft.fftfreq(self.wavenumbers))[:, None] <= reach

    def _blank(self) -> tuple[np.ndarray, np.ndarray]:
        """Zeros under all the windows, and the gather's part of them."""
        (rows, columns), (high, wide) = self.counts, self.half
        padded = np.zeros(((rows + 1) * high, (columns + 1) * wide), np.float32)
        return padded, padded[high:, wide:][: self.shape[0], : self.shape[1]]

    def forward(self, gather: np.ndarray) -> np.ndarray:
        """Spectra [window across, window down, wavenumber, frequency]."""
        padded, inside = self._blank()
        inside[:] = gather
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.taper.shape)
        spectra = scipy.fft.rfft(windows[:: self.half[0], :: self.half[1]] * self.taper)
        return scipy.fft.fft(spectra, self.wavenumbers, axis=2)

    def inverse(self, spectra: np.ndarray) -> np.ndarray:
        """The gather. It overwrites ``spectra``."""
        (rows, columns), (high, wide) = self.counts, self.half
        spectra = scipy.fft.ifft(spectra, axis=2, overwrite_x=True)[:, :, : 2 * high]
        windows = scipy.fft.irfft(spectra, 2 * wide) * self.taper
        quarters = windows.reshape(rows, columns, 2, high, 2, wide).transpose(2, 4, 0, 3, 1, 5)
        padded, inside = self._blank()
        tiles = padded.reshape(rows + 1, high, columns + 1, wide)
        for i, j in product((0, 1), repeat=2):
            tiles[i : i + rows, :, j : j + columns] += quarters[i, j]
        return inside


class SparseStep(Step):
    """A step that seeks the gather of fewest plane waves that agrees with the records."""

    traces: Count = 32
    """Traces in a window, within which events should be nearly straight."""
    length: Positive = 0.2
    """Length (s) of a window."""
    iterations: Count = 30
    """Passes over each gather. Each admits weaker waves than the one before."""
    dynamic_range: Annotated[float, Field(gt=0, le=140)] = 60.0
    """How far (dB) below the strongest plane wave the last pass reaches."""

    def check_size(self, line: Skeleton, largest: int) -> None:
        """Refuse windows that hold no waves, and gathers of ``largest`` traces that do not fit."""
        if self.traces < 4 or self.length < 4 * line.dt:
            raise InputError(
                f"a window needs 4 traces and 4 samples ({4 * line.dt:g} s), not traces = "
                f"{self.traces} and length = {self.length:g}"
            )
        needed = _BYTES_PER_SAMPLE * (largest + self.traces) * line.samples
        require_memory(needed, f"a gather of {largest:,} traces", "select fewer traces")

    def invert(
        self,
        start: np.ndarray,
        dt: float,
        agree: Callable[[np.ndarray], np.ndarray],
        steepest: float | None = None,
    ) -> np.ndarray:
        """Shrink the f-k spectra, ever less, in turn with ``agree``.

        That gives the nearest gather that explains the records exactly, so the result does too.
        Waves that dip by more than ``steepest`` (s a trace) are ruled out.
        """
        first, (count, samples) = agree(start), start.shape
        scale = float(np.abs(first).max())
        if not scale:
            return first
        length = 2 * scipy.fft.next_fast_len(round(min(self.length / dt, samples) / 2) or 1, True)
        # Events run on into free traces beyond the ends, since cutting them off is not sparse.
        traces = min(self.traces, 2 * count)
        margin = -(-traces // 4)
        gather, inside = np.pad(first, ((margin, margin), (0, 0))), slice(margin, -margin)
        windows = Windows((len(gather), samples), (traces, length))
        fan = windows.fan(steepest / dt) if steepest else True
        earlier, strongest = gather, 0.0
        for share in np.logspace(0, -self.dynamic_range / 10, self.iterations + 1)[1:].tolist():
            # Unscaled, the powers of particle velocities would underflow in single precision.
            spectra = windows.forward((gather + _MOMENTUM * (gather - earlier)) / scale)
            power = (np.square(spectra.real) + np.square(spectra.imag)) * fan
            strongest = strongest or max(float(power.max()), 1e-6)
            level = share * strongest
            spectra *= 1 - level / np.maximum(power, level)
            earlier, gather = gather, windows.inverse(spectra) * scale
            gather[inside] = agree(gather[inside])
        return gather[inside]


def in_order(
    store: SpooledTraces, gathers: Iterator[Traces], places: np.ndarray
) -> Iterator[Traces]:
    """The traces of ``gathers``, each moved to its row in ``places``. They wait by ``store``."""
    with spooled(gathers, store.folder) as line:
        yield from in_blocks(line, np.argsort(places))
