"""Bare arrays [trace, time] in NumPy's format, which has no headers and no time axis."""

from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.flat import FlatFormat
from simulator.files.provenance import Provenance
from simulator.files.reader import TraceFile, require_finite, sample_interval
from simulator.traces import Traces

MAGIC = b"\x93NUMPY"


def mapped(path: Path) -> np.ndarray:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError:
        raise
    except Exception as error:  # NumPy passes on whatever parsing a damaged header raises
        raise InputError(f"{path} is not a whole .npy file of numbers: {error}") from None


class Npy(FlatFormat):
    def __init__(self, first: Traces, provenance: Provenance) -> None:
        super().__init__(first, provenance)
        start = f", and they start at {first.delay:g} s" if first.delay else ""
        warn(f".npy holds the samples alone: read them with --dt {first.dt:g}{start}")

    def head(self, traces: int) -> bytes:
        table = {"descr": "<f4", "fortran_order": False, "shape": (traces, self.samples)}
        return MAGIC + b"\x01\x00\x76\x00" + f"{table!r:<117}\n".encode()

    def encode(self, gather: Traces, written: int) -> np.ndarray:
        return gather.samples.astype("<f4", copy=False)


class NpyTraces(TraceFile):
    """Time is the last axis. An array [shot, channel, time] gives those two headers."""

    format = "NumPy"

    def __init__(self, path: Path, dt: float | None = None) -> None:
        self.path = path
        array = mapped(path)
        if array.dtype.kind not in "fiu" or not 1 <= array.ndim <= 3 or not array.size:
            raise InputError(
                f"{path} holds {array.dtype} of shape {array.shape}; traces are real numbers, "
                "as [trace, time] or [shot, channel, time]"
            )
        self._shape, self._encoding = np.atleast_2d(array).shape, array.dtype.name
        self.dt, self.delay = sample_interval(path, 0.0, dt), 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return int(np.prod(self._shape[:-1])), self._shape[-1]

    @property
    def details(self) -> dict[str, Any]:
        return {"encoding": self._encoding}

    def _indices(self, rows: range) -> tuple[np.ndarray, ...]:
        return np.unravel_index(np.arange(rows.start, rows.stop), self._shape[:-1])

    def read_samples(self, rows: range) -> np.ndarray:
        # Mapped anew for each read, so that pages already read do not count as memory in use.
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.asarray(np.atleast_2d(mapped(self.path))[self._indices(rows)], np.float32)
        return require_finite(samples, rows, self.path)

    def read_headers(self, rows: range) -> dict[str, np.ndarray]:
        if len(self._shape) == 2:
            return {}
        shots, channels = self._indices(rows)
        return {"shot": shots + 1, "channel": channels + 1}
