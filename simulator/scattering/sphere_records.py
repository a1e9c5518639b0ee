"""Records of a sphere of any size and contrast."""

import math

import numpy as np

from simulator.earth import Body
from simulator.geometry import Shot
from simulator.runtime import require_memory
from simulator.scattering.scene import Scatterer, Scene, carried, compression_of
from simulator.scattering.sphere import SphereSeries, orders_needed
from simulator.signatures import Force, MomentTensor

_MOST_NEAR_ORDERS = 60
_TERMS_AT_ONCE = 2**16


class ExactSphere(Scatterer):
    """In a uniform model, the whole field of an explosion or a force, near field included.

    Otherwise the far field for a plane wave, with rays to and from the centre.
    """

    def __init__(self, scene: Scene, body: Body, nearest: tuple[float, float]) -> None:
        """``nearest`` are the least distances (m) of a source and a receiver from the centre."""
        self.scene, self.centre = scene, np.array(body.position)
        self.host = host = scene.model.host(self.centre)
        self.is_complete = scene.is_uniform and not isinstance(scene.source, MomentTensor)
        omega, self.routes = scene.synthesis.omega, scene.routes(host)
        slowest = min(map(host.speed, self.routes), default=host.vp)
        orders = orders_needed(omega[-1].real * body.reach / slowest)
        # Close to the sphere, the terms fall off only as powers of the ratio of the distances.
        near = math.log(1e4) / math.log(math.prod(nearest) / body.reach**2)
        orders += min(math.ceil(near), _MOST_NEAR_ORDERS) * self.is_complete
        require_memory(
            1500 * orders * len(omega),
            f"a sphere's series of {orders:,} terms at {len(omega):,} frequencies",
            "shorten recording.duration, or use a smaller sphere or a lower frequency",
        )
        self.series = SphereSeries(body.reach, body.material, host, omega, orders)
        self.batch = max(1, _TERMS_AT_ONCE // (orders * len(omega)))

    def add_to(self, samples: np.ndarray, shot: Shot) -> None:
        scene, respond = self.scene, self._complete if self.is_complete else self._by_rays
        shape = len(shot.receivers), len(self.series.omega)
        motion, compression = np.zeros((*shape, 3), complex), np.zeros(shape, complex)
        for first in range(0, len(shot.receivers), self.batch):
            rows = slice(first, first + self.batch)
            respond(shot, shot.receivers[rows], motion[rows], compression[rows])
        samples += scene.synthesis.traces(scene.components(shot, motion, compression), scene.order)

    def _complete(
        self, shot: Shot, receivers: np.ndarray, motion: np.ndarray, compression: np.ndarray
    ) -> None:
        series, source, vp = self.series, self.scene.source, self.host.vp
        offsets = np.vstack([shot.source, receivers]) - self.centre
        distances = np.linalg.norm(offsets, axis=1)
        pole, directions = offsets[0] / distances[0], offsets[1:] / distances[1:, None]
        force, rate = source.unit_vector if isinstance(source, Force) else None, 1j * series.omega
        # An explosion's moment has 4 pi vp^2 times the wavelet as its second derivative.
        strength = 4 * np.pi * vp**2 / rate if force is None else np.ones(len(rate))
        for first, onward in self.routes.items():
            sent = series.at(first, distances[:1])
            for second in onward:
                heard = series.at(second, distances[1:])
                moved, spread = series.scattered(
                    first + second, sent, pole, force, heard, directions
                )
                motion += moved * strength[:, None]
                compression -= spread * strength * vp / rate

    def _by_rays(
        self, shot: Shot, receivers: np.ndarray, motion: np.ndarray, compression: np.ndarray
    ) -> None:
        scene, host, series = self.scene, self.host, self.series
        for first, onward in self.routes.items():
            down = scene.incident(first, shot, self.centre)
            for second in onward if down.motion.any() else ():
                up = scene.rays(second, self.centre, receivers)
                arriving = down.directions[0], down.motion[0]
                vectors = series.far_field(first + second, *arriving, np.nan_to_num(up.departure))
                times = np.nan_to_num(down.times + up.times, nan=1e9, posinf=1e9)
                vectors *= np.exp(-1j * np.outer(times, series.omega))[..., None]
                moved = (
                    carried(second, vectors, up)
                    * 4
                    * np.pi
                    * host.density
                    * host.speed(second) ** 2
                )
                motion += moved
                compression += compression_of(second, moved, up.arrival)
