"""Shots that are fired before the echoes of others have died away."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.engine import Engine, Experiment
from simulator.errors import InputError, warn
from simulator.geometry import Geometry, Relations, consecutive_runs
from simulator.instruments import Noise, Stage
from simulator.recording import Recording
from simulator.runtime import require_memory
from simulator.shooting.simulation import Simulation, receiver_headers
from simulator.spec import Count, NonNegative, Positive, Seed, Spec
from simulator.traces import Traces


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each shot is fired, and by which source."""

    times: np.ndarray
    """From the first shot (s), in whole samples."""
    sources: np.ndarray
    """Counted from 1."""
    listening: float
    """Length (s) of a shot's record."""
    unblended: float
    """Time (s) that one source would take, waiting for each record to end."""

    @property
    def duration(self) -> float:
        return float(self.times.max()) + self.listening

    @property
    def fold(self) -> float:
        """How many records are running at once, on average."""
        return len(self.times) * self.listening / self.duration


class Blending(Spec):
    """A firing schedule. The receivers run without a break, so the shots' records overlap."""

    sources: Count = 1
    """Sources at work together. Each takes a run of consecutive shots, and they fire in turn."""
    interval: Positive | None = None
    """Time (s) from one shot of a source to its next. By default, the length of a record."""
    dither: NonNegative
    """Each shot comes early or late at random, by up to this (s). That makes the other shots
    incoherent from trace to trace, so it should be several periods of the wavelet."""
    seed: Seed = 0
    """Seed of the dither."""

    def schedule(self, shots: int, recording: Recording) -> Schedule:
        """The firing times of so many shots, whose records have that time axis."""
        dt, listening = recording.dt, recording.samples * recording.dt
        interval = self.interval or listening
        if self.sources > shots:
            raise InputError(f"blending.sources = {self.sources}, but there are only {shots} shots")
        if self.dither > interval / 2:
            raise InputError(
                f"blending.dither = {self.dither:g} s could swap a source's shots, which are "
                f"{interval:g} s apart; use {interval / 2:g} s or less"
            )
        sources = np.arange(shots) * self.sources // shots
        turns = np.arange(shots) - np.searchsorted(sources, sources)
        dither = np.random.default_rng(self.seed).uniform(-self.dither, self.dither, shots)
        ticks = np.round(((turns + sources / self.sources) * interval + dither) / dt)
        unblended = (shots - 1) * max(interval, listening) + listening
        return Schedule((ticks - ticks.min()) * dt, sources + 1, listening, unblended)


def _overheard(geometry: Geometry, starts: np.ndarray, length: int) -> Geometry:
    """Each shot into the receivers that are live for any record that runs during its own."""
    if geometry.trace_count == len(geometry) * len(geometry.receivers):
        return geometry
    order, runs = np.argsort(starts), []
    firsts, lasts = (np.searchsorted(starts[order], starts + end) for end in (1 - length, length))
    for first, last in zip(firsts, lasts, strict=True):
        live = [geometry.shot(index).stations for index in order[first:last]]
        runs.append(consecutive_runs(np.unique(np.concatenate(live))))
    relations = Relations(np.cumsum([0, *map(len, runs)]), np.vstack(runs))
    return Geometry(geometry.sources, geometry.receivers, relations)


class BlendedSimulation(Simulation):
    """Gathers cut from one continuous record at each shot's ``firing_time``, a header."""

    def __init__(
        self,
        blending: Blending,
        engine: Engine,
        experiment: Experiment,
        noise: Noise | None = None,
        instruments: Sequence[Stage] = (),
    ) -> None:
        super().__init__(engine, experiment, noise, instruments)
        geometry, recording = experiment.geometry, self.recording
        self.schedule = blending.schedule(len(geometry), recording)
        self._starts = np.round(self.schedule.times / recording.dt).astype(int)
        length = int(self._starts.max()) + recording.samples
        self._size = len(recording.components), len(geometry.receivers), length
        require_memory(
            (20 if noise else 4) * np.prod(self._size, dtype=float),
            f"a continuous record of {self._size[1]:,} receivers by {length:,} samples",
            "use fewer shots or receivers, or shorten blending.interval",
        )
        self._wider: Simulation | None = None
        wider = _overheard(geometry, self._starts, recording.samples)
        if wider.trace_count > geometry.trace_count and geometry._is_towed:
            warn(
                "a towed channel hears only the shots for which it is live, so some interference "
                "is missing"
            )
        elif wider.trace_count > geometry.trace_count:
            warn(
                "receivers also hear shots for which they are not live, which deblend cannot take "
                "out; to let it, record every shot at every receiver and select traces afterwards"
            )
            self._wider = Simulation(engine, replace(experiment, geometry=wider), None, instruments)
            self.solver = self._wider.solver

    def describe(self) -> list[str]:
        schedule = self.schedule
        line = f"Blending: {schedule.fold:.2f} records at once, for {schedule.duration:,.1f} s."
        return [*super().describe(), line]

    @cached_property
    def continuous(self) -> Traces:
        """All that each receiver records, timed from the first shot."""
        return self._continuous(self._mixed())

    def _mixed(self) -> np.ndarray:
        total = np.zeros(self._size, np.float32)
        for shot, signal in (self._wider or self)._signals():
            total[:, shot.stations, self._span(shot.index)] += signal
        return total

    def _continuous(self, signal: np.ndarray) -> Traces:
        headers = receiver_headers(self.experiment.geometry, self.recording.components)
        return self._recorded(signal, headers, 0, np.arange(self._size[1]))

    def _span(self, index: int) -> slice:
        return slice(self._starts[index], self._starts[index] + self.recording.samples)

    def headers(self, index: int) -> dict[str, np.ndarray]:
        headers = super().headers(index)
        return headers | {"firing_time": np.full(len(headers["shot"]), self.schedule.times[index])}

    def record(self, index: int) -> Traces:
        return self._cut(self.continuous, index)

    def _cut(self, continuous: Traces, index: int) -> Traces:
        stations = self.experiment.geometry.shot(index).stations
        whole = continuous.samples.reshape(self._size)
        return self._traces(whole[:, stations, self._span(index)], self.headers(index))

    def _polarities(self, index: int) -> np.ndarray:
        every = self._polarities_at(np.arange(self._size[1])).reshape(self._size[:2])
        return every[:, self.experiment.geometry.shot(index).stations].ravel()

    def shots(self, first: int = 0) -> Iterator[Traces]:
        return map(self.record, range(first, self.count))

    def _with_clean(self, first: int = 0) -> Iterator[tuple[Traces, Traces]]:
        signal = self._mixed()
        noisy, clean = self._continuous(signal), self._digitised(self._traces(signal, {}))
        return ((self._cut(noisy, i), self._cut(clean, i)) for i in range(first, self.count))
