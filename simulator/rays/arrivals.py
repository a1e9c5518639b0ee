"""From rays to the ground motion that they bring: the source's radiation and the receiver's."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from simulator.earth import Material
from simulator.errors import InputError
from simulator.signatures import Explosion, Force, MomentTensor, Source
from simulator.traveltimes import Bundle
from simulator.traveltimes.bundle import DOWN, dot, perpendicular
from simulator.traveltimes.coefficients import VACUUM, scatter_all


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Copies of the source's pulse at the receivers."""

    receivers: np.ndarray
    times: np.ndarray
    attenuation: np.ndarray
    """t* (s)."""
    motion: np.ndarray
    """[arrival, (x, y, z, p)] complex factors; an imaginary one turns the pulse by 90 degrees."""
    orders: np.ndarray
    """How often each pulse is differentiated: -1, 0 or 1."""

    @classmethod
    def join(cls, parts: Iterable["Arrivals"]) -> "Arrivals":
        empty = cls(
            np.empty(0, int), np.empty(0), np.empty(0), np.empty((0, 4), complex), np.empty(0, int)
        )
        everything = [empty, *parts]
        return cls(*(np.concatenate([getattr(a, f.name) for a in everything]) for f in fields(cls)))

    def __getitem__(self, which: np.ndarray | slice) -> "Arrivals":
        return Arrivals(*(getattr(self, f.name)[which] for f in fields(self)))

    def near_field(self) -> "Arrivals":
        """What an explosion adds to the velocity of its direct wave, but not to the pressure."""
        motion = self.motion * [1, 1, 1, 0] / np.maximum(self.times, 1e-12)[:, None]
        return replace(self, motion=motion, orders=self.orders - 1)


@dataclass(frozen=True, eq=False)
class Mechanism:
    """A point source as a force and a moment tensor; one of them is zero."""

    force: np.ndarray
    tensor: np.ndarray
    derivative: int
    """How often the wavelet is differentiated on its way to far-field particle velocity."""
    explosive: bool = False
    """The tensor is then to be scaled by the square of vp at the source."""

    @classmethod
    def of(cls, source: Source) -> "Mechanism":
        if isinstance(source, Explosion):
            return cls(np.zeros(3), 4 * np.pi * np.eye(3), 0, explosive=True)
        if isinstance(source, Force):
            return cls(source.unit_vector, np.zeros((3, 3)), 1)
        if isinstance(source, MomentTensor):
            return cls(np.zeros(3), source.tensor, 2)
        raise InputError(f"the ray engine cannot fire a {type(source).__name__} directly")

    @property
    def is_axial(self) -> bool:
        """Whether it looks the same from every azimuth."""
        axial = np.diag(self.tensor.diagonal()[[0, 0, 2]])
        return not self.force[:2].any() and np.array_equal(self.tensor, axial)

    def moment(self, vp: np.ndarray | float) -> np.ndarray:
        return np.multiply.outer(np.square(vp) if self.explosive else np.ones_like(vp), self.tensor)

    def strength(self, host: Material) -> float:
        """The size of the force that would send out as strong a P wave."""
        return float(np.linalg.norm(self.force) + np.linalg.norm(self.moment(host.vp), 2) / host.vp)


def arrivals_of(
    bundle: Bundle,
    mechanism: Mechanism,
    frequency: float,
    source_ground: np.ndarray | None = None,
    receiver_ground: np.ndarray | None = None,
) -> Arrivals:
    """The motion that ``bundle`` brings. A station on the free surface has its downward normal."""
    start, end = bundle.directions[:, 0, 0], bundle.directions[:, -1, 1]
    rock, shear = bundle.rocks[:, 0, 0], bundle.route.waves[0] == "S"
    in_plane = perpendicular(start, DOWN) if shear else start
    moment, force = mechanism.moment(rock[:, 0]), np.zeros(start.shape, complex)
    # By reciprocity, a source excites a wave as much as the reversed wave would move it.
    for polarisation in [in_plane, np.cross(start, in_plane)] if shear else [in_plane]:
        for motion, slowness in _plane_waves(-start, polarisation, shear, rock, source_ground):
            pull = mechanism.force - np.einsum("nij,nj->ni", moment, slowness)
            force += dot(motion, pull)[:, None] * polarisation

    rock, shear = bundle.rocks[:, -1, 1], bundle.route.waves[-1] == "S"
    waves = _plane_waves(end, bundle.transmit(force, frequency), shear, rock, receiver_ground)
    bulk_modulus = rock[:, 2] * (rock[:, 0] ** 2 - 4 / 3 * rock[:, 1] ** 2)
    fields = sum(np.column_stack([u, bulk_modulus * dot(u, slowness)]) for u, slowness in waves)
    orders = np.full(len(bundle), -int(bundle.route.is_head_wave))
    return Arrivals(bundle.receivers, bundle.times, bundle.attenuation, np.asarray(fields), orders)


def _plane_waves(
    direction: np.ndarray,
    motion: np.ndarray,
    shear: bool,
    rock: np.ndarray,
    ground: np.ndarray | None,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Motion and slowness vectors of a wave, and of the P and S that the ``ground`` sends back."""
    slowness = direction / rock[:, int(shear), None]
    if ground is None:
        return [(motion, slowness)]
    up = np.broadcast_to(-ground, direction.shape)
    level = perpendicular(up, direction)
    sideways, p = np.cross(up, level), dot(slowness, level)[:, None]
    size = dot(motion, np.cross(sideways, direction) if shear else direction)
    sides = np.array(rock, order="C"), np.tile(VACUUM, (len(rock), 1))
    as_p, as_s = (size * scatter_all(p.ravel(), shear, *sides)[:, :2].T)[..., None]
    solid, vp = rock[:, 1:2] > 0, rock[:, :1]
    vs = np.where(solid, rock[:, 1:2], vp)
    xi, eta = (np.sqrt(velocity**-2.0 - p * p + 0j).conj() for velocity in (vp, vs))
    s_motion = as_s * vs * (eta * level + p * up) + dot(motion, sideways)[:, None] * sideways
    return [
        (motion, slowness),
        (as_p * vp * (p * level - xi * up), p * level - xi * up),
        (s_motion * solid, p * level - eta * up),
    ]
