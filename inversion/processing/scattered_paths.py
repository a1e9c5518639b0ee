"""The way of a wave from each trace's source, by one scatterer, to its receiver."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from inversion.processing.skeleton import Skeleton
from simulator.earth import EarthModel
from simulator.errors import InputError
from simulator.fibre import STRAIN_RATE, directions_of, strain_share
from simulator.gathers import first_rows, group_labels
from simulator.scattering import scattering_angles
from simulator.scattering.scene import carried
from simulator.signal.sinc import sample_at
from simulator.signatures import Force, MomentTensor, Source
from simulator.traces import Traces
from simulator.traveltimes import Rays, Wave, traveltimes_in

Mode = Literal["PP", "PS"]


@dataclass(frozen=True, eq=False)
class ScatteredPaths:
    """One value for each trace that can hold the wave."""

    rows: np.ndarray
    pairs: np.ndarray
    """The number, from 0, of its source and receiver: components share one."""
    times: np.ndarray
    """Traveltime (s)."""
    angles: np.ndarray
    """Scattering angle (degrees; 0 is forward)."""
    gains: np.ndarray
    """What it records of a scattering amplitude of 1 m, as a multiple of the source's pulse:
    spreading, transmission and the component's share."""
    slownesses: np.ndarray
    """How its time changes as the scatterer moves (s/m), [trace, axis]."""

    @classmethod
    def of(
        cls,
        line: Skeleton,
        model: EarthModel,
        position: np.ndarray,
        mode: Mode = "PP",
        source: Source | None = None,
    ) -> "ScatteredPaths":
        """Velocities are used if there are any. An unnamed trace is p in a fluid, and else z."""
        line.require_positions()
        host, wave = model.host(position), mode[1]
        if not host.speed(wave):
            raise InputError("the scatterer lies in a fluid, which carries no S wave; use PP")
        sources, receivers = line.positions("source"), line.positions("receiver")
        down = _rays(model, "P", position, sources)
        up = _rays(model, "S" if wave == "S" else "P", position, receivers)
        incident, ground = -down.departure, model.background(receivers)
        angles, polarisation = scattering_angles(incident, up.departure), up.departure
        if wave == "S":  # across the ray, towards growing angle
            turn = np.radians(angles)[:, None]
            across = (np.cos(turn) * up.departure - incident) / np.maximum(np.sin(turn), 1e-6)
            polarisation = across * (ground.vs > 0)[:, None]
        motion = carried("S" if wave == "S" else "P", polarisation, up)
        names = np.where(line.components == "", np.where(ground.vs > 0, "z", "p"), line.components)
        if (names == STRAIN_RATE).any() and not np.isin(names, list("xyz")).any():
            heard = strain_share(directions_of(line), motion, up.arrival) * (names == STRAIN_RATE)
            heard /= np.where(ground.vs > 0, ground.vs, np.inf) if wave == "S" else ground.vp
        elif (names != "p").any():
            heard = np.sum(motion * (names[:, None] == np.array(list("xyz"))), axis=1)
        else:
            heard = up.amplitudes * ground.bulk_modulus / ground.vp * (wave == "P")
        sent = _push(source, -down.arrival, model.background(sources).vp) * down.amplitudes
        gains = sent * heard * 4 * np.pi * host.density * host.speed(wave) ** 2
        times = down.times + up.times
        arrives = np.isfinite(gains) & (gains != 0) & np.isfinite(times)
        if not arrives.any():
            raise InputError(f"no component of these traces can record a {mode} wave from there")
        rows = np.flatnonzero(arrives & (line.delay < times) & (times < line.times[-1]))
        if not len(rows):
            raise InputError(
                f"waves by way of {position.tolist()} m take {times[arrives].min():.3g} s or more, "
                f"outside the records' {line.delay:g} to {line.times[-1]:g} s; check the position"
            )
        pairs = group_labels([*sources[rows].T, *receivers[rows].T], len(rows))
        slownesses = incident / host.vp - up.departure / host.speed(wave)
        return cls(rows, pairs, times[rows], angles[rows], gains[rows], slownesses[rows])

    def flattened(self, traces: Traces, which: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The samples at ``lags`` (s) after the wave, of ``traces``, which are ``rows[which]``."""
        times = self.times[which, None] + lags
        return sample_at(traces.samples, (times - traces.delay) / traces.dt)


def _rays(model: EarthModel, wave: Wave, position: np.ndarray, stations: np.ndarray) -> Rays:
    """From the scatterer to each row of ``stations``, which repeat."""
    labels = group_labels(list(stations.T), len(stations))
    distinct = stations[first_rows(labels)]
    times = traveltimes_in(model.without_bodies(), wave, np.vstack([distinct, position]))
    rays = times.rays(position, distinct)
    parts = rays.times, rays.departure, rays.arrival, rays.amplitudes
    return Rays(*(part[labels] for part in parts))


def _push(source: Source | None, directions: np.ndarray, vp: np.ndarray) -> np.ndarray:
    """The force along each ray that would send the source's P wave."""
    point = source and source.firing(source.wavelet)
    if isinstance(point, Force):
        return directions @ point.unit_vector
    if isinstance(point, MomentTensor):
        return np.sum(directions @ point.tensor * directions, axis=1) / vp
    return 4 * np.pi * vp
