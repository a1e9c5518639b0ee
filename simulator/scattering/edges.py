"""P waves from a sheet that ends: its reflection or shadow, and the waves from its edges.

Kirchhoff's integral over a plane sheet equals the geometrical wave, where its ray meets the sheet,
plus an integral around the rim (Rubinowicz). With the rim measured by its angle about that ray,
the integrand is smooth, even on the shadow boundary.
"""

import math

import numpy as np

from simulator.earth import Body
from simulator.geometry import Shot
from simulator.scattering.plate import plate_response
from simulator.scattering.scene import Scatterer, Scene
from simulator.scattering.synthesis import add_spikes

_PIECES_PER_WAVELENGTH = 12  # of the rim, at the highest frequency


class TruncatedSheet(Scatterer):
    """A rectangular plate in a uniform model. Its edges lie in its middle plane."""

    def __init__(self, scene: Scene, body: Body) -> None:
        self.scene, self.body, self.host = scene, body, scene.model.host(body.position)
        self.normal = body.rotation[2]
        piece = self.host.vp / scene.source.wavelet.highest_frequency / _PIECES_PER_WAVELENGTH
        corners = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]) * body.half_sizes
        sides = [
            np.linspace(start, stop, math.ceil(math.dist(start, stop) / piece), endpoint=False)
            for start, stop in zip(corners, np.roll(corners, -1, axis=0), strict=True)
        ]
        self.rim = np.vstack([*sides, corners[:1]]) @ body.rotation
        self.middles = (self.rim[1:] + self.rim[:-1]) / 2

    def add_to(self, samples: np.ndarray, shot: Shot) -> None:
        scene, synthesis, host = self.scene, self.scene.synthesis, self.host
        if "PP" not in scene.modes:
            return
        source, receivers = shot.source - self.body.position, shot.receivers - self.body.position
        height, heights = source @ self.normal, receivers @ self.normal
        reflected = heights * height > 0
        origins = source - 2 * np.outer(reflected * height, self.normal)
        cosines = (np.abs(heights) + abs(height)) / np.linalg.norm(receivers - origins, axis=1)
        traces = np.empty((len(receivers), 4, scene.recording.samples))
        for row, (origin, receiver) in enumerate(zip(origins, receivers, strict=True)):
            back, through = plate_response(
                self.body.material, host, 2 * self.body.half_sizes[2], cosines[row], synthesis.omega
            )
            spectra = synthesis.spectra(self._spikes(shot, source, origin, receiver).T)
            response = back if reflected[row] else through - 1
            traces[row] = synthesis.traces(spectra * response, scene.order)
        samples += scene.components(shot, np.moveaxis(traces[:, :3], 1, -1), traces[:, 3])

    def _spikes(
        self, shot: Shot, source: np.ndarray, origin: np.ndarray, receiver: np.ndarray
    ) -> np.ndarray:
        """For a sheet that passes on the whole wave from ``origin``, the source or its image."""
        synthesis, host = self.scene.synthesis, self.host
        distance, axis = _split(receiver - origin)
        across = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
        bearings = (self.rim - origin) @ (across + 1j * np.cross(axis, across))
        bearings += 1e-7j + 1e-7  # a ray that meets the rim exactly passes just to one side
        turns = np.angle(bearings[1:] / bearings[:-1]) / (2 * np.pi) * np.sign(axis @ self.normal)
        (down, incoming), (up, outgoing) = (
            _split(self.middles - origin),
            _split(receiver - self.middles),
        )
        # The turns add up to 1 where the ray meets the sheet, and to 0 in the shadow.
        weights = np.append(-turns * (1 + np.sum(incoming * outgoing, axis=1)) / 2, turns.sum())
        leaving = np.vstack([incoming, axis])
        if origin @ self.normal != source @ self.normal:
            leaving -= 2 * np.outer(leaving @ self.normal, self.normal)
        weights *= np.sum(self.scene.push("P", shot, leaving) * leaving, axis=1)
        weights /= 4 * np.pi * host.density * host.vp**2 * distance
        values = np.column_stack([np.vstack([outgoing, axis]), np.ones(len(weights))])
        spikes = np.zeros((synthesis.spike_count, 4))
        times = np.append(down + up, distance) / host.vp
        add_spikes(spikes, times / synthesis.step, values * weights[:, None])
        return spikes


def _split(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lengths and directions."""
    lengths = np.linalg.norm(vectors, axis=-1)
    return lengths, vectors / lengths[..., None]
