"""Removing what stays the same from shot to shot."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.processing.skeleton import Skeleton, offset_classes
from inversion.processing.step import Setting, Stage, Step, WholeLine, quotient
from simulator.errors import InputError, warn
from simulator.files.spool import SpooledTraces
from simulator.gathers import group_labels
from simulator.runtime import parallel_map
from simulator.spec import Positive
from simulator.traces import Traces

_FEWEST = 3  # traces from which a flat event can be told
_AT_ONCE = 2**22  # samples in the windows of one block


class Difference(Step):
    """Subtract the average of nearby shots at the same offset: the direct wave and flat layers.

    Scattered waves and dipping reflections move from shot to shot, and stay. Shots must come in
    their order along the line.
    """

    step: Literal["difference"] = "difference"
    shots: Annotated[int, Field(ge=_FEWEST)] = 21
    """Length of the moving window. It must be well wider than the apex of a scattered wave."""
    method: Literal["mean", "median"] = "mean"
    """A median leaves no shadow of a strong scattered wave on the neighbouring shots."""
    gather: Literal["offset", "channel"] = "offset"
    """What stays the same from shot to shot; `channel` suits a streamer that wanders."""
    offset_step: Positive | None = None
    """Range (m) of offsets that count as equal. By default, a tenth of the usual step between
    those of neighbouring traces."""
    matched: bool = False
    """Scale the average to each trace by least squares, for shots of uneven strength."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        key = self._offset_classes(line) if self.gather == "offset" else line.header("channel")
        labels = group_labels([line.components, key], len(line))
        order, folds = np.argsort(labels, kind="stable"), np.bincount(labels)
        fold, first = folds[labels], (np.cumsum(folds) - folds)[labels]
        if lone := int(np.sum(fold < _FEWEST)):
            fault = f"{lone:,} of {len(line):,} traces share their {self.gather} with "
            fault += f"under {_FEWEST} shots"
            if 2 * lone > len(line):
                raise InputError(f"{fault}; it needs a spread that moves with the shots")
            warn(f"difference: {fault}, and are muted; widen offset_step to keep them")
        lengths = np.minimum(fold, self.shots)
        # At the ends of the line the window stops moving, and keeps its length.
        starts = np.clip(np.argsort(order) - lengths // 2, first, first + fold - lengths)

        def subtract(store: SpooledTraces, block: Traces, rows: np.ndarray) -> Traces:
            samples = np.zeros_like(block.samples)
            for length in np.unique(lengths[rows][lengths[rows] >= _FEWEST]):
                alike = lengths[rows] == length
                windows = order[starts[rows[alike]] + np.arange(length)[:, None]]
                needed, places = np.unique(windows, return_inverse=True)
                neighbors = store.take(needed).samples[places.reshape(windows.shape)]
                samples[alike] = self._remainder(block.samples[alike], neighbors)
            return block.with_samples(samples)

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            size = max(1, _AT_ONCE // (int(lengths.max()) * line.samples))
            blocks = np.split(np.arange(len(line)), range(size, len(line), size))
            yield from parallel_map(lambda rows: subtract(store, store.take(rows), rows), blocks)

        return WholeLine(line, apply)

    def _offset_classes(self, line: Skeleton) -> np.ndarray:
        offsets = line.signing()(line)
        steps = np.abs(np.diff(offsets))
        usual = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        return offset_classes(offsets, self.offset_step or usual / 10)

    def _remainder(self, samples: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
        """``neighbors`` are [shot, trace, time]."""
        if self.method == "median":
            flat = np.median(neighbors, axis=0).astype(float)
        else:
            live = neighbors.any(axis=2).sum(axis=0)[:, None]
            flat = quotient(neighbors.sum(axis=0, dtype=float), live)
        if self.matched:
            flat *= quotient(np.sum(flat * samples, axis=1), np.sum(flat**2, axis=1))[:, None]
        return np.where(samples == 0, 0, samples - flat)
