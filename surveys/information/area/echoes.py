"""How strongly, and when, each trace hears each place of a horizon.

A trace is the Kirchhoff integral d(t) = ∫ m(x) a_s(x) a_r(x) w'(t - t_s(x) - t_r(x)) dA, with m the
reflection coefficient. The source's part a_s is its incident particle velocity, and the receiver's
part a_r is 2 density v times its ray amplitude. For P to P, they share the obliquity
√(cos θs cos θr).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inversion.imaging.legs import Mode
from simulator.earth import EarthModel
from simulator.signatures.waveform import ramp
from simulator.traveltimes import Wave
from surveys.illumination.mesh import Depths
from surveys.information.rays import Places, TargetRays
from surveys.information.sensing import Sensing, across, carried

_MUTE = 10.0  # degrees over which reflections fade out, up to the greatest angle
_ABOVE = 0.01  # m: rays end on the upper side of an interface


class Legs(NamedTuple):
    """One end of the rays to points of a horizon, as float32 [station, ..., point]."""

    times: np.ndarray
    """Traveltimes (s)."""
    slopes: np.ndarray
    """Their rise (s/m) along the horizon, towards x and y."""
    rises: np.ndarray
    """And their rise (s/m) if the horizon sank."""
    gains: np.ndarray
    """The end's part of the amplitude, for each component; a source has one."""


class Spots(NamedTuple):
    """Points of the horizon."""

    places: Places
    dips: np.ndarray
    """[x or y, point]: metres down for each metre."""
    greatest_angles: np.ndarray
    """Of incidence (degrees): beyond them reflections are muted."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """A reflector under an ``overburden``, which lacks what would send head waves to it."""

    depths: Depths
    overburden: EarthModel
    mode: Mode
    max_angle: float
    is_interface: bool
    """If so, the model's rock below it sets a critical angle."""

    @property
    def waves(self) -> tuple[Wave, Wave]:
        return "P", "P" if self.mode == "PP" else "S"

    def points(self, xy: np.ndarray) -> np.ndarray:
        return np.column_stack([xy, self.depths(*xy.T) - _ABOVE])

    def velocities(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the wave that comes down, and of the one that goes up (m/s)."""
        rock = self.overburden.background(points)
        return rock.vp, rock.vp if self.mode == "PP" else rock.vs


class Echoes:
    """Rays from ``stations`` to the horizon between two ``corners`` [x, y] (m)."""

    def __init__(
        self, horizon: Horizon, sensing: Sensing, corners: np.ndarray, stations: np.ndarray
    ) -> None:
        self.horizon, self.sensing = horizon, sensing

        def depths(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            return horizon.depths(x, y) - _ABOVE

        rays = {
            wave: TargetRays(horizon.overburden, wave, corners, stations, sensing.frequency, depths)
            for wave in dict.fromkeys(horizon.waves)
        }
        self.rays = [rays[wave] for wave in horizon.waves]

    def spots(self, xy: np.ndarray, step: float) -> Spots:
        """Dips are measured over ``step`` (m)."""
        horizon, points = self.horizon, self.horizon.points(xy)
        ways = step / 2 * np.eye(2)
        dips = [horizon.depths(*(xy + way).T) - horizon.depths(*(xy - way).T) for way in ways]
        angles = np.full(len(xy), horizon.max_angle)
        if horizon.is_interface:
            below = self.sensing.model.background(points + np.array([0, 0, 2 * _ABOVE])).vp
            sines = np.minimum(horizon.velocities(points)[0] / below, 1)
            angles = np.minimum(angles, np.degrees(np.arcsin(sines)))
        return Spots(self.rays[0].places(points), np.array(dips, np.float32) / step, angles)

    def legs(self, end: int, stations: np.ndarray, spots: Spots, mute: bool = True) -> Legs:
        """Of sources (``end`` 0) or receivers (1). Gains are per square metre of the map."""
        horizon, points = self.horizon, spots.places.points
        rays = self.rays[end].rays(stations, spots.places)
        velocity = horizon.velocities(points)[end].astype(np.float32)
        stretch = np.sqrt(1 + np.sum(spots.dips**2, axis=0))
        normal = np.vstack([-spots.dips, np.ones(len(points), np.float32)]) / stretch
        cosines = np.clip(np.einsum("sap,ap->sp", rays.at_point, normal), 0, 1)
        if end == 0:
            gains = self.sensing.push(stations, rays.at_station) * rays.amplitudes
            # A converted wave starts at nothing, and grows about as the sine of twice the angle.
            sines = np.sqrt(1 - cosines**2)
            gains *= np.sqrt(cosines) if horizon.mode == "PP" else 2 * sines * cosines
            if mute:
                gains *= ramp((spots.greatest_angles - np.degrees(np.arccos(cosines))) / _MUTE)
            gains = gains[:, None]
        else:
            travel = motion = -rays.at_station
            if horizon.mode == "PS":
                motion = carried(across(rays.at_point, normal), rays.at_point, rays.at_station)
            impedance = horizon.overburden.background(points).density * velocity
            size = 2 * impedance * stretch * rays.amplitudes
            size *= np.sqrt(cosines) if horizon.mode == "PP" else cosines
            gains = self.sensing.hear(stations, horizon.waves[1], travel, motion) * size[:, None]
        slowness = rays.at_point / velocity
        slopes = slowness[:, :2] + slowness[:, 2:] * spots.dips
        return Legs(rays.times, slopes, slowness[:, 2].copy(), gains.astype(np.float32))

    def vertical_echo(self, xy: np.ndarray, ground: float) -> float:
        """Peak particle velocity (m/s) that a perfect mirror at ``xy`` sends back to a source
        above it at z = ``ground``, were that source to aim its strongest wave down."""
        source, below = np.array([[*xy, ground]]), self.horizon.points(xy[None])
        rays = self.rays[0].rays(source, self.rays[0].places(below))
        turns = np.linspace(0, math.pi, 13)
        dips, bearings = (angles.ravel() for angles in np.meshgrid(turns, 2 * turns))
        level = np.sin(dips)
        ways = np.array([level * np.cos(bearings), level * np.sin(bearings), np.cos(dips)])
        push = np.abs(self.sensing.push(source, ways[None])).max()
        # One way it is T / (4π √(Z0 Z) L), and there and back T² / (4π Z0 2L), with L near h² / t.
        rock = self.horizon.overburden.host(below[0])
        spreading = (below[0, 2] - ground) ** 2 / float(rays.times[0, 0])
        both_ways = (
            2 * math.pi * rock.density * rock.vp * spreading * float(rays.amplitudes[0, 0]) ** 2
        )
        return float(push * both_ways * self.sensing.pulse(0).peak)
