"""The migrated image of a small body without noise, as sums to which each trace adds.

They are the sums of the diffraction stack, with true amplitudes and a wrong velocity.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inversion.imaging import Polarization
from inversion.imaging.phases import gate_samples
from inversion.imaging.summation import Paths, Signs, stack_gates
from simulator.scattering import RayleighPattern
from simulator.signatures.wavelet import Sampled
from simulator.traveltimes import Wave
from surveys.ambiguity.entropy import Ambiguity
from surveys.ambiguity.point import UnitPulse
from surveys.ambiguity.trials import imaging_method, material_at
from surveys.information.rays import Places, TargetRays
from surveys.information.sensing import Sensing, across, carried

MOMENTS = 4
_GATE_ENERGY = 0.998  # that the few shapes kept of a gate must hold


@dataclass(frozen=True, eq=False)
class Cases:
    """Bodies, each with the relative error of the velocities that it is migrated with."""

    positions: np.ndarray
    errors: np.ndarray
    shares: np.ndarray
    """How likely each is."""


class Columns(NamedTuple):
    """Where the images are summed: each column is one of the ``places``, in one of the cases."""

    places: Places
    rows: np.ndarray
    cases: np.ndarray


class Legs(NamedTuple):
    """One end's rays. Tables are float32 [station, ..., column] or [station, ..., case]."""

    stations: np.ndarray
    lags: np.ndarray
    """How much later (s) each column reads the trace than the body's wave arrives."""
    directions: np.ndarray
    """Of travel from the station, at each column."""
    factors: np.ndarray
    """Of a receiver: the part of a P wave from the body that goes into each stack."""
    times: np.ndarray
    """To each body (s)."""
    to_body: np.ndarray
    at_station: np.ndarray
    strengths: np.ndarray
    """The end's part of each body's amplitude."""


class BodyImages:
    """For ``cases``, and any stations within the bounding box of ``stations``."""

    def __init__(
        self, ambiguity: Ambiguity, sensing: Sensing, cases: Cases, stations: np.ndarray
    ) -> None:
        self.sensing, self.cases, self.mode = sensing, cases, ambiguity.mode
        self.method = method = imaging_method(ambiguity)
        self.points, model = method.points(), ambiguity.model.without_bodies()
        every = np.vstack([self.points, cases.positions])
        corners = np.array([every.min(axis=0), every.max(axis=0)])
        down = TargetRays(model, "P", corners, stations, sensing.frequency)
        up = (
            down
            if self.mode == "PP"
            else TargetRays(model, "S", corners, stations, sensing.frequency)
        )
        self.rays, self._bodies = (down, up), down.places(cases.positions)
        dt, recorded = sensing.recording.dt, sensing.recording.components
        self.pulse = UnitPulse(Sampled.of(sensing.pulse(2)), dt, gate_samples(method.gate, dt))
        velocities = [name for name in recorded if name in ("x", "y", "z")]
        self.components = list(method.components or velocities or recorded[:1])
        self._follows_motion = isinstance(method, Polarization)
        self.stacks = 1 if self._follows_motion or self.mode == "PS" else len(self.components)
        self._recorded = [recorded.index(name) for name in self.components]
        hosts = [model.host(position) for position in cases.positions]
        self._patterns = [
            RayleighPattern.of(material_at(ambiguity.model, position), host)
            for position, host in zip(cases.positions, hosts, strict=True)
        ]
        self._densities = np.array([host.density for host in hosts], np.float32)
        self._scales = [1.0, 1.0]
        for end in (0, 1):  # sums of true amplitudes would underflow
            legs = self.legs(end, stations[:: -(-len(stations) // 32)], self.at_bodies)
            self._scales[end] = 1 / (float(np.abs(legs.strengths).max()) or 1.0)

    @property
    def at_bodies(self) -> Columns:
        each = np.arange(len(self.cases.errors))
        return Columns(self._bodies, each, each)

    @property
    def fits_pattern(self) -> bool:
        return self.method.polarity == "pattern"

    @cached_property
    def shapes(self) -> np.ndarray:
        """[gate sample, shape]: orthonormal shapes that span the pulse at any lag."""
        pulse = self.pulse
        gate = pulse.dt * (np.arange(pulse.gate) - pulse.gate // 2)
        lags = np.linspace(-1, 1, 101)[:, None] * (gate[-1] + 0.25 / self.sensing.frequency)
        _, sizes, vectors = np.linalg.svd(pulse(gate + lags), full_matrices=False)
        count = np.searchsorted(np.cumsum(sizes**2) / np.sum(sizes**2), _GATE_ENERGY) + 1
        return vectors[:count].T.astype(np.float32)

    @cached_property
    def pulse_energy(self) -> float:
        first, last = self.pulse.span
        return float(np.sum(self.pulse(np.arange(first, last, self.pulse.dt / 4)) ** 2) / 4)

    def _heard(self, receivers: np.ndarray, travel: np.ndarray, motion: np.ndarray) -> np.ndarray:
        wave: Wave = "P" if self.mode == "PP" else "S"
        return self.sensing.hear(receivers, wave, travel, motion)[:, self._recorded]

    def legs(self, end: int, stations: np.ndarray, columns: Columns) -> Legs:
        body, voxels = (self.rays[end].rays(stations, at) for at in (self._bodies, columns.places))
        arrivals = body.times * (1 + self.cases.errors).astype(np.float32)
        # The pulse is tabulated about its peak, and a migration reads it about time zero.
        arrivals += np.float32(self.pulse.peak_time / 2)
        strengths, factors = body.amplitudes * np.float32(self._scales[end]), np.empty(0)
        if end == 0:
            strengths *= self.sensing.push(stations, body.at_station) * self._densities
        elif self.mode == "PP":
            heard = self._heard(stations, -body.at_station, -body.at_station)
            sizes = np.linalg.norm(heard, axis=1)
            weights = np.ones((*heard.shape[:2], voxels.times.shape[1]), np.float32)
            for row, name in enumerate(self.components):
                if name in ("x", "y", "z") and self.method.polarity != "none":
                    weights[:, row] = -voxels.at_station[:, "xyz".index(name)]
            heard /= sizes[:, None] + 1e-20
            if self._follows_motion:
                weights /= np.linalg.norm(weights, axis=1, keepdims=True) + 1e-20
            else:
                weights = np.sign(weights.round(6))
            factors = weights.take(columns.rows, 2) * heard.take(columns.cases, 2)
            factors = factors.sum(axis=1, keepdims=True) if self._follows_motion else factors
            strengths *= sizes
        lags = voxels.times.take(columns.rows, 1) - arrivals.take(columns.cases, 1)
        directions = voxels.at_point.take(columns.rows, 2)
        ends = body.times, body.at_point, body.at_station
        return Legs(stations, lags, directions, factors, *ends, strengths)

    def amplitudes(self, down: Legs, up: Legs, pairs: np.ndarray) -> np.ndarray:
        """[trace, case] of the traces ``pairs`` [source or receiver, trace]."""
        sources, receivers = pairs
        incident, leaving = down.to_body[sources], -up.to_body[receivers]
        angles = np.degrees(np.arccos(np.clip(np.sum(incident * leaving, axis=1), -1, 1)))
        sizes = down.strengths[sources] * up.strengths[receivers]
        for case, pattern in enumerate(self._patterns):
            sizes[:, case] *= (pattern.pp if self.mode == "PP" else pattern.ps)(angles[:, case])
        if self.mode == "PS":
            travel = -up.at_station[receivers]
            motion = carried(across(leaving, -incident), leaving, travel)
            sizes *= np.linalg.norm(self._heard(up.stations[receivers], travel, motion), axis=1)
        times, recorded = down.times[sources] + up.times[receivers], self.sensing.recording.times
        return sizes * ((times >= recorded[0]) & (times <= recorded[-1]))

    def sums(
        self, down: Legs, up: Legs, pairs: np.ndarray, amplitudes: np.ndarray, columns: Columns
    ) -> np.ndarray:
        """[stack, value, column]: the sums of c to c⁴, and then of the gate's shapes times 1, c and
        c², where c is the cosine of the scattering angle. With no pattern to fit, of the shapes."""
        sources, receivers = np.ascontiguousarray(pairs)
        paths = Paths(down.lags, up.lags, sources, receivers, np.zeros_like(sources))
        directions = (down.directions, up.directions) if self.fits_pattern else None
        sizes, found = amplitudes.take(columns.cases, axis=1), []
        for stack in range(self.stacks):
            factors = sizes * up.factors[receivers, stack] if self.mode == "PP" else sizes
            signs = Signs(factors, np.arange(len(factors)))
            sums = stack_gates(self.pulse.phased, paths, signs, None, directions)
            gates = [self.shapes.T @ gate.T for gate in sums.stacks.swapaxes(0, 1)]
            found.append(np.vstack([sums.moments.T, *gates]))
        return np.array(found)
