"""Listening to sources of noise, in place of firing shots."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
import scipy
from pydantic import Field
from threadpoolctl import threadpool_limits

from simulator.engine import Engine, Experiment
from simulator.errors import InputError
from simulator.instruments import Noise, Stage
from simulator.runtime import parallel_map, require_memory, track
from simulator.shooting.simulation import Gathers, Simulation, receiver_headers
from simulator.spec import Count, Positive, Seed, Spec


class Ambient(Spec):
    """All the survey's sources sound at once and without end, each with its own random signal.

    That is Gaussian, with the spectrum of the `[source]`. Echoes last for `recording.duration`.
    """

    records: Count
    """Records, which follow one another without a gap. Each has a `shot` number."""
    length: Positive
    """Length (s) of each."""
    unevenness: Annotated[float, Field(ge=0, le=40)] = 0.0
    """Standard deviation (dB) of the sources' strengths."""
    seed: Seed = 0
    """Each record draws from its own stream of this seed."""


class AmbientSimulation(Simulation):
    """Stretches of the noise at every receiver. Each source is simulated once, as a shot."""

    def __init__(
        self,
        ambient: Ambient,
        engine: Engine,
        experiment: Experiment,
        noise: Noise | None = None,
        instruments: Sequence[Stage] = (),
    ) -> None:
        super().__init__(engine, experiment, noise, instruments)
        self.ambient, geometry, echo = ambient, experiment.geometry, self.recording
        if geometry._is_towed:
            raise InputError("ambient noise needs receivers that stay in place, not a towed spread")
        self._length = round(ambient.length / echo.dt)
        if self._length < echo.samples - 1:
            raise InputError(
                f"ambient.length = {ambient.length:g} s is shorter than the echoes; use "
                f"{echo.duration:g} s or more, or shorten recording.duration"
            )
        self._channels = len(geometry.receivers) * len(echo.components)
        # Signals are convolved in blocks of a few echoes, which keeps the stored spectra small.
        self._size = scipy.fft.next_fast_len(2 * echo.samples, real=True)
        needed = 4.0 * self._size * self._channels * len(geometry)
        require_memory(
            needed + 64.0 * self._length * (self._channels + len(geometry)),
            f"the noise of {len(geometry):,} sources on {self._channels:,} channels",
            "use fewer sources, or shorten recording.duration or ambient.length",
        )
        require_memory(
            ambient.records * (2000.0 + 200 * self._channels),
            f"the headers of {ambient.records:,} records",
            "use fewer ambient.records, of a greater length",
        )
        self._echo = echo
        self.recording = echo.replace(duration=(self._length - 1) * echo.dt, delay=0.0)

    @property
    def count(self) -> int:
        return self.ambient.records

    @property
    def shape(self) -> tuple[int, int]:
        return self.count * self._channels, self._length

    def describe(self) -> list[str]:
        sources, time = len(self.experiment.geometry), self.count * self.ambient.length
        return [*super().describe(), f"Ambient noise: {sources:,} sources for {time:,g} s."]

    def headers(self, index: int) -> dict[str, np.ndarray]:
        headers = receiver_headers(self.experiment.geometry, self.recording.components)
        return headers | {"shot": headers["shot"] + index}

    @cached_property
    def _responses(self) -> np.ndarray:
        """Spectra [frequency, channel, source] of each source as a shot."""
        geometry, seed = self.experiment.geometry, [self.ambient.seed, 0, 1]
        levels = np.random.default_rng(seed).normal(0, self.ambient.unevenness, len(geometry))
        shape = self._size // 2 + 1, len(self._echo.components), len(geometry.receivers)
        spectra = np.zeros((*shape, len(geometry)), np.complex64)
        for shot, signal in self._signals():
            if len(shot.stations):
                loud = signal * np.float32(10 ** (levels[shot.index] / 20))
                spectrum = scipy.fft.rfft(loud, self._size).transpose(2, 0, 1)
                spectra[..., shot.index][:, :, shot.stations] = spectrum
        return spectra.reshape(shape[0], self._channels, -1)

    def _emitted(self, stretch: int) -> np.ndarray:
        """White noise [time, source] of unit variance. Stretch 0 comes before the first record."""
        random = np.random.default_rng([self.ambient.seed, stretch, 2])
        return random.standard_normal((self._length, len(self.experiment.geometry)), np.float32)

    def _heard(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """One stretch, counted from 0, by overlap and save."""
        memory = self._echo.samples - 1
        step = self._size - memory
        silence = np.zeros((-self._length % step, len(self.experiment.geometry)), np.float32)
        emitted = np.vstack([self._emitted(index)[-memory:], self._emitted(index + 1), silence])
        blocks = np.lib.stride_tricks.sliding_window_view(emitted, self._size, axis=0)[::step]
        spectra = self._responses @ np.ascontiguousarray(scipy.fft.rfft(blocks).T)
        heard = scipy.fft.irfft(spectra.transpose(1, 2, 0), self._size)[..., memory:]
        signal = heard.reshape(self._channels, -1)[:, : self._length]
        return signal, np.arange(len(self.experiment.geometry.receivers))

    def _polarities(self, index: int) -> np.ndarray:
        return self._polarities_at(np.arange(len(self.experiment.geometry.receivers)))

    def _each(self, gather: Callable[[Any, int], Gathers], indices: range) -> Iterator[Gathers]:
        _ = self._responses  # once, and before the threads
        with threadpool_limits(1, "blas"):  # its own threads would spin against ours
            yield from track(
                parallel_map(partial(gather, self), indices), "Mixing noise", len(indices)
            )
