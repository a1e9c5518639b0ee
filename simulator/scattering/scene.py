"""What all scatterers share: the waves that reach them, and the way to the receivers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.earth import Material, Medium
from simulator.engine import Experiment
from simulator.geometry import Shot
from simulator.scattering.synthesis import ComplexFrequencies
from simulator.signatures import Force, MomentTensor
from simulator.signatures.pulse import PulseTable
from simulator.traveltimes import Rays, Traveltimes, Wave, traveltimes_in


class Incident(NamedTuple):
    """The source's wave at n points."""

    times: np.ndarray
    directions: np.ndarray
    motion: np.ndarray
    """Particle velocity [n, 3], per unit of the ``Scene.order``-th derivative of the wavelet."""


class Scene:
    """An experiment, with the rays and pulses that its scatterers use."""

    def __init__(self, experiment: Experiment, modes: Sequence[str]) -> None:
        self.model, self.source = experiment.model, experiment.source
        self.recording, self.geometry = experiment.recording, experiment.geometry
        self.order = isinstance(self.source, Force) + 2 * isinstance(self.source, MomentTensor)
        """The derivative of the wavelet that the far-field velocity follows."""
        self.emitted: tuple[Wave, ...] = ("P", "S") if self.order else ("P",)
        self.stations = self.geometry.sources.positions, self._receivers()
        shots, receivers = (self.model.background(end).vs > 0 for end in self.stations)
        self._has_fluid = not (shots.all() and receivers.all() and self.model.host([0, 0, 0]).vs)
        sent = self.emitted if shots.any() else "P"
        heard = "PS" if receivers.any() and self.recording.components != ("p",) else "P"
        self.modes = [mode for mode in modes if mode[0] in sent and mode[1] in heard]
        self._traveltimes: dict[Wave, Traveltimes] = {}
        self._pulses: dict[int, PulseTable] = {}

    def _receivers(self) -> np.ndarray:
        """Of a moving spread: as it lies at the shot nearest each body, and along the survey."""
        geometry = self.geometry
        if not geometry._is_towed:
            return geometry.receivers.positions
        shots = set(np.linspace(0, len(geometry) - 1, 64).astype(int).tolist())
        for body in self.model.scatterers:
            gaps = np.linalg.norm(geometry.sources.positions - body.position, axis=1)
            shots.add(int(gaps.argmin()))
        return np.vstack([geometry.spread(shot)[1] for shot in sorted(shots)])

    @property
    def is_uniform(self) -> bool:
        return self.model._is_uniform

    @cached_property
    def synthesis(self) -> ComplexFrequencies:
        return ComplexFrequencies(self.source.wavelet, self.recording)

    def routes(self, host: Material | Medium) -> dict[Wave, list[Wave]]:
        """For each incident wave, the scattered ones that are wanted and that ``host`` carries."""
        waves: tuple[Wave, ...] = ("P", "S") if np.any(host.vs) else ("P",)
        routes = {a: [b for b in waves if a + b in self.modes] for a in waves}
        return {wave: onward for wave, onward in routes.items() if onward}

    def traveltimes(self, wave: Wave) -> Traveltimes:
        if wave not in self._traveltimes:
            within = np.vstack([*self.stations, *(body.extent for body in self.model.scatterers)])
            self._traveltimes[wave] = traveltimes_in(self.model.without_bodies(), wave, within)
        return self._traveltimes[wave]

    def rays(self, wave: Wave, starts: np.ndarray, ends: np.ndarray) -> Rays:
        """Rays from one point [3] to many [n, 3], or from many to one.

        They are traced from the single point, whose time field is then all that is needed.
        """
        if starts.ndim == 1:
            rays = self.traveltimes(wave).rays(starts, ends)
        else:
            back = self.traveltimes(wave).rays(ends, starts)
            rays = Rays(back.times, -back.arrival, -back.departure, back.amplitudes)
        if wave == "P" or not self._has_fluid:
            return rays
        solid = self.model.background(starts).vs * self.model.background(ends).vs > 0
        return replace(rays, amplitudes=rays.amplitudes * solid)

    def incident(self, wave: Wave, shot: Shot, points: np.ndarray) -> Incident:
        """The far field of the source at one point [3] or at many [n, 3]."""
        rays = self.rays(wave, shot.source if points.ndim == 2 else shot.source[None], points)
        push = self.push(wave, shot, rays.departure)
        return Incident(rays.times, rays.arrival, carried(wave, push, rays))

    def push(self, wave: Wave, shot: Shot, directions: np.ndarray) -> np.ndarray:
        """The force [n, 3] that would send the source's wave along each of ``directions``."""
        host = self.model.host(shot.source)
        if isinstance(self.source, Force):
            return np.broadcast_to(self.source.unit_vector, directions.shape)
        if isinstance(self.source, MomentTensor):
            return directions @ self.source.tensor / (host.speed(wave) or np.inf)
        return 4 * np.pi * host.vp * directions

    def components(self, shot: Shot, motion: np.ndarray, compression: np.ndarray) -> np.ndarray:
        """[component, receiver, ...] from velocities [receiver, ..., 3] and their P parts."""
        fields = dict(zip("xyz", np.moveaxis(motion, -1, 0), strict=True))
        if "p" in self.recording.components:  # pressure is minus the mean stress
            medium = self.model.background(shot.receivers)
            fields["p"] = (compression.T * (medium.bulk_modulus / medium.vp)).T
        return np.array([fields[name] for name in self.recording.components])

    def add_pulses(
        self, samples: np.ndarray, order: int, times: np.ndarray, amplitudes: np.ndarray
    ) -> None:
        """Add a derivative of the wavelet to each trace, at ``times`` (s)."""
        if order not in self._pulses:
            self._pulses[order] = PulseTable.of(self.source.wavelet, order)
        recording = self.recording
        self._pulses[order].add_to(samples, recording.dt, times - recording.delay, amplitudes)


class Scatterer(ABC):
    """Something that adds its waves to a shot's record."""

    @abstractmethod
    def add_to(self, samples: np.ndarray, shot: Shot) -> None:
        """``samples`` are [component, receiver, time]."""


def carried(wave: Wave, forces: np.ndarray, rays: Rays) -> np.ndarray:
    """Motion [ray, ..., 3] at the ends of the rays, from ``forces`` at their starts."""
    shape = (-1, *[1] * (forces.ndim - 2), 3)
    start, end = rays.departure.reshape(shape), rays.arrival.reshape(shape)
    along = np.sum(forces * start, axis=-1, keepdims=True)
    if wave == "P":
        motion = along * end
    else:  # the polarisation turns with the ray
        across = forces - along * start
        bend = np.maximum(1 + np.sum(start * end, axis=-1, keepdims=True), 1e-12)
        motion = across - np.sum(across * end, axis=-1, keepdims=True) / bend * (start + end)
    return np.nan_to_num(motion * rays.amplitudes.reshape(*shape[:-1], 1))


def compression_of(wave: Wave, motion: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The velocity along the rays [ray, ...] of a P wave; an S wave has none."""
    return np.einsum("n...i,ni->n...", motion, np.nan_to_num(directions)) * (wave == "P")
