"""Running steps one after another on a stream of traces."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from inversion.processing.skeleton import Skeleton, silent_traces
from inversion.processing.step import Piecewise, Setting, Stage, Step, WholeLine, history_after
from simulator.errors import InputError, warn
from simulator.files.reader import NotFiniteError
from simulator.files.seismic import seismic
from simulator.files.spool import spooled
from simulator.history import History
from simulator.runtime import parallel_map, progress
from simulator.traces import Traces, TraceSource

_BLOCK = 2**18  # samples in a piece whose size no step dictates; it stays in the cache

Watcher = Callable[[int, Iterator[Traces]], Iterator[Traces]]


class Flow:
    """The processed traces, computed as they are iterated.

    Creating it checks every step against the headers and the time axis that will reach it, and
    reads no samples. Steps that need the whole line keep it on disk, in the folder ``scratch``.
    Auxiliary traces are set aside first, and those marked dead are zeroed.
    """

    def __init__(
        self,
        records: TraceSource,
        steps: Sequence[Step],
        setting: Setting | None = None,
        *,
        scratch: Path | None = None,
    ) -> None:
        pilots = tuple(filter(None, (getattr(step, "pilot_channel", 0) for step in steps)))
        self.records, self.steps, self._scratch = seismic(records, pilots), tuple(steps), scratch
        self.outlines = [Skeleton.of(self.records)]
        """The line before each step, and after the last."""
        self._stages: list[Stage] = []
        for index, step in enumerate(self.steps):
            with self._named_in_errors(index):
                self._stages.append(step.prepare(self.output, setting or Setting()))
            output = self._stages[-1].output
            self.outlines.append(replace(output, history=history_after([step], output.history)))

    @property
    def output(self) -> Skeleton:
        return self.outlines[-1]

    @property
    def findings(self) -> dict[int, dict[str, np.ndarray]]:
        """The tables of the steps that measure something, by index; filled as the flow runs."""
        return {
            index: stage.findings
            for index, stage in enumerate(self._stages)
            if isinstance(stage, WholeLine) and stage.findings is not None
        }

    def __repr__(self) -> str:
        names = ", ".join(step.step for step in self.steps) or "no steps"
        return f"<Flow of {names} on {self.records!r}>"

    @property
    def _gathers(self) -> dict[int, str]:
        """In words, the gathers of the steps that work across traces, by index."""
        return {index: stage.gathers for index, stage in enumerate(self._stages) if stage.gathers}

    def read(self) -> Traces:
        """All the processed traces, in memory."""
        return Traces.join(self)

    def __iter__(self) -> Iterator[Traces]:
        return self.stream()

    def stream(self, watch: Watcher | None = None) -> Iterator[Traces]:
        """The output in pieces. ``watch(i, pieces)`` may look at the line after ``i`` steps."""
        pieces = self._input()
        if watch:
            pieces = watch(0, pieces)
        for first, stop in self._passes(fuse=watch is None):
            stages, line = self._stages[first:stop], self.outlines[first]
            if isinstance(stages[0], WholeLine):
                pieces = self._whole_line(first, stages[0], pieces)
            else:
                chain = _Chain([stage for stage in stages if isinstance(stage, Piecewise)])
                pieces = parallel_map(chain, chain.cut(pieces, line))
            pieces = _stamped(pieces, self.outlines[stop].history)
            if watch:
                pieces = watch(stop, pieces)
        # The pieces already fill the cores, and BLAS's own threads would spin against them.
        with threadpool_limits(1, "blas"):
            # Writers are slow on the single traces that stacks give.
            yield from recut(pieces, np.diff(_blocks(self.output)).tolist())

    def _input(self) -> Iterator[Traces]:
        rows, step = range(len(self.records)), max(1, 4 * _BLOCK // self.records.shape[1])
        damaged: list[int] = []
        with progress("Processing traces", len(rows)) as advance:
            for start in rows[::step]:
                for block in _sound_traces(self.records, rows[start : start + step], damaged):
                    yield block
                    advance(len(block))
        if damaged:
            listed = ", ".join(str(row + 1) for row in damaged[:5]) + ", ..." * (len(damaged) > 5)
            warn(
                f"NaN or infinite samples spoil {len(damaged):,} of the {len(rows):,} traces "
                f"(number {listed}); those traces are zeroed"
            )

    def _passes(self, fuse: bool) -> Iterator[tuple[int, int]]:
        """Ranges of steps that one thread can apply to a piece without handing it on."""
        first = 0
        for index in range(1, len(self._stages) + 1):
            if index == len(self._stages) or not (fuse and self._can_join(first, index)):
                yield first, index
                first = index

    def _can_join(self, first: int, index: int) -> bool:
        stages = self._stages[first : index + 1]
        cuts = [stage.bounds for stage in stages if isinstance(stage, Piecewise)]
        if len(cuts) < len(stages):
            return False
        *earlier, bounds = cuts
        return bounds is None or (
            all(len(line) == len(self.outlines[first]) for line in self.outlines[first : index + 1])
            and all(other is None or np.array_equal(other, bounds) for other in earlier)
        )

    def _whole_line(
        self, index: int, stage: WholeLine, pieces: Iterator[Traces]
    ) -> Iterator[Traces]:
        with spooled(pieces, self._scratch) as line, self._named_in_errors(index):
            yield from stage.apply(line)

    @contextmanager
    def _named_in_errors(self, index: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"processing[{index}] ({self.steps[index].step}): {error}") from None


@dataclass(frozen=True)
class _Chain:
    """Steps that are applied in turn to each piece."""

    stages: list[Piecewise]

    def __call__(self, piece: Traces) -> Traces:
        for stage in self.stages:
            piece = stage.apply(piece) if len(piece) else piece
        return piece

    def cut(self, pieces: Iterable[Traces], line: Skeleton) -> Iterator[Traces]:
        cuts = (stage.bounds for stage in self.stages if stage.bounds is not None)
        bounds = next(cuts, _blocks(line))
        return recut(pieces, np.diff(bounds).tolist())


def _stamped(pieces: Iterable[Traces], history: History) -> Iterator[Traces]:
    return (replace(piece, history=history) for piece in pieces if len(piece))


def _sound_traces(records: TraceSource, rows: range, damaged: list[int]) -> Iterator[Traces]:
    """Traces that are not finite are zeroed, and join ``damaged``: a filter would spread them."""
    try:
        block = records.read(rows.start, rows.stop)
        if isinstance(records, Traces) and not np.isfinite(block.samples).all():  # files check
            raise NotFiniteError(f"trace {rows.start + 1} holds NaN or infinite samples")
    except NotFiniteError as error:
        if len(rows) > 1:
            for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
                yield from _sound_traces(records, half, damaged)
            return
        damaged.append(rows.start)
        if 2 * len(damaged) > len(records):
            raise InputError(f"over half of the traces cannot be used: {error}") from None
        block = silent_traces(records, rows)
    yield block


def _blocks(line: Skeleton) -> np.ndarray:
    return np.r_[0 : len(line) : max(1, _BLOCK // line.samples), len(line)]


def recut(pieces: Iterable[Traces], sizes: Iterable[int]) -> Iterator[Traces]:
    """The same traces in pieces of the given ``sizes``, which add up to all of them."""
    wanted = iter(sizes)
    held: list[Traces] = []
    missing = next(wanted)
    for piece in pieces:
        start = 0
        while 0 < missing <= len(piece) - start:
            last = piece[start : start + missing]
            yield Traces.join([*held, last]) if held else last
            start, held, missing = start + missing, [], next(wanted, 0)
        if start < len(piece):
            held.append(piece[start:])
            missing -= len(piece) - start
    assert missing == len(held) == 0, "a step gave more or fewer traces than it promised"
