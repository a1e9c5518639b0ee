"""Shooting a survey: an engine's shots in parallel, as shot records in order."""

from collections.abc import Iterator

import numpy as np

from simulator.engine import Engine, Experiment
from simulator.errors import InputError, warn
from simulator.geometry import Geometry, Shot
from simulator.instruments import Noise
from simulator.runtime import available_memory, parallel_map, require_memory, track
from simulator.traces import Traces


class Simulation:
    """The records of an experiment, computed as they are iterated: one gather for each shot.

    Creating it checks the input and does no heavy work. Within a gather, each component is a
    block of all the live receivers. A shot that no receiver hears gives no gather.
    """

    def __init__(self, engine: Engine, experiment: Experiment, noise: Noise | None = None) -> None:
        self.experiment, self.noise = experiment, noise
        recording, geometry = experiment.recording, experiment.geometry
        _check_sampling(experiment)
        channels = max(len(shot.stations) for shot in geometry) * len(recording.components)
        record_bytes = 4 * channels * recording.samples
        # A worker holds its record, the noise, their sum, and two finished records.
        require_memory(
            5 * record_bytes,
            f"a shot of {channels:,} traces of {recording.samples:,} samples",
            "shorten recording.duration, lengthen recording.dt or limit the spread",
        )
        self.solver = engine.prepare(experiment)
        room = available_memory() // (5 * record_bytes + self.solver.bytes_per_shot)
        self._workers = max(1, min(room, len(geometry)))

    @property
    def shape(self) -> tuple[int, int]:
        """Traces in all shots, and samples in each."""
        recording = self.experiment.recording
        return self.experiment.geometry.trace_count * len(recording.components), recording.samples

    def record(self, index: int) -> Traces:
        """The gather of one shot, counted from 0."""
        recording, geometry = self.experiment.recording, self.experiment.geometry
        shot = geometry.shot(index)
        samples = self.solver.record(shot) if len(shot.stations) else np.empty(0)
        headers = shot_headers(geometry, shot, recording.components)
        record = Traces(
            samples.reshape(-1, recording.samples), recording.dt, recording.delay, headers
        )
        return self.noise.add_to(record, index) if self.noise else record

    def __iter__(self) -> Iterator[Traces]:
        shots = len(self.experiment.geometry)
        records = parallel_map(self.record, range(shots), self._workers)
        return (record for record in track(records, "Simulating shots", shots) if len(record))


def shot_headers(
    geometry: Geometry, shot: Shot, components: tuple[str, ...]
) -> dict[str, np.ndarray]:
    """Header columns of a shot's gather. On a 2-D line, offsets are negative towards -x."""
    live = len(shot.stations)
    count = live * len(components)
    offsets = shot.receivers[:, 0] - shot.source[0] if geometry.is_planar else shot.offsets
    headers = {
        "shot": np.full(count, shot.index + 1),
        "channel": np.arange(1, count + 1),
        "component": np.repeat(components, live),
        "offset": np.tile(offsets, len(components)),
        "source_depth": np.full(count, shot.source[2] - geometry.sources.ground[shot.index]),
    }
    for i, axis in enumerate("xyz"):
        headers[f"source_{axis}"] = np.full(count, shot.source[i])
        headers[f"receiver_{axis}"] = np.tile(shot.receivers[:, i], len(components))
    return headers


def _check_sampling(experiment: Experiment) -> None:
    wavelet, nyquist = experiment.source.wavelet, 0.5 / experiment.recording.dt
    if nyquist >= wavelet.highest_frequency:
        return
    message = (
        f"recording.dt = {experiment.recording.dt:g} s samples up to {nyquist:g} Hz, but the "
        f"wavelet reaches {wavelet.highest_frequency:.0f} Hz and will alias; "
        f"use {0.5 / wavelet.highest_frequency:.2g} s or less"
    )
    if nyquist < 1.5 * wavelet.dominant_frequency:
        raise InputError(message)
    warn(message)
