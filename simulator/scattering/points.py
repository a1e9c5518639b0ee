"""Records of scatterers that are one point, or a sum of many."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from simulator.earth import Body, EarthModel, Medium, PropertyGrid
from simulator.earth.quadrature import box_rule
from simulator.errors import InputError
from simulator.geometry import Shot
from simulator.runtime import available_memory, kernel, parallel_map
from simulator.scattering.contrast import BornContrast, Contrast, StaticContrast
from simulator.scattering.scene import Scatterer, Scene, carried, compression_of
from simulator.scattering.synthesis import add_spike
from simulator.traveltimes import Rays, Wave

_RECEIVERS_AT_ONCE = 16
_BYTES_PER_RAY = 64


class SmallBody(Scatterer):
    """Rayleigh scattering: the pulse is minus the second derivative of the incident one."""

    def __init__(self, scene: Scene, body: Body) -> None:
        self.scene, self.centre, self.volume = scene, np.array(body.position), body.volume
        self.host = scene.model.host(self.centre)
        self.contrast = StaticContrast.of(body, self.host)

    def add_to(self, samples: np.ndarray, shot: Shot) -> None:
        scene, host = self.scene, self.host
        for first, onward in scene.routes(host).items():
            down = scene.incident(first, shot, self.centre)
            force, stress = self.contrast.sources(down.motion, down.directions / host.speed(first))
            for second in onward:
                up = scene.rays(second, self.centre, shot.receivers)
                drive = self.volume * (up.departure @ stress[0] / host.speed(second) - force)
                motion = carried(second, drive, up)
                sizes = scene.components(shot, motion, compression_of(second, motion, up.arrival))
                scene.add_pulses(samples, scene.order + 2, down.times + up.times, sizes)


@dataclass(frozen=True, eq=False)
class PointCloud(Scatterer):
    """Born's integral as a sum over points, each with rays of its own."""

    scene: Scene
    points: np.ndarray
    volumes: np.ndarray
    host: Medium
    contrast: Contrast
    is_section: bool = False
    """Whether each point stands for a line along y, and ``volumes`` are areas."""

    @classmethod
    def of_body(cls, scene: Scene, body: Body, extended: bool) -> "PointCloud":
        host = scene.model.host(body.position)
        slowest = scene.model.without_bodies().speeds(*body.extent)
        offsets, volumes = body.quadrature(_wavenumber(scene, slowest.vp_min, slowest.vs_min))
        medium = scene.model.background(points := offsets + body.position)
        contrast = (
            StaticContrast.of(body, host) if extended else BornContrast.of(body.material, medium)
        )
        return cls(scene, points, volumes, medium, contrast)

    @classmethod
    def of_grid(cls, scene: Scene, grid: PropertyGrid) -> "PointCloud":
        """Each node at which the grid differs from the background is a uniform block."""
        section = len(grid.axes[1]) == 1
        axes = grid.axes[0], _line_northing(scene) if section else grid.axes[1], grid.axes[2]
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        inside, host = perturbed_rock(scene.model, grid, nodes)
        differs = np.zeros(len(nodes), bool)
        for name in ("vp", "vs", "density"):
            differs |= ~np.isclose(getattr(inside, name), getattr(host, name), rtol=1e-6)
        if not differs.any():
            raise InputError(
                "simulation.perturbed equals the model everywhere, so nothing scatters"
            )
        sides = np.multiply(grid.spacing.steps, [1, not section, 1])
        shear = host.vs[differs & (host.vs > 0)]
        wavenumber = _wavenumber(scene, host.vp[differs].min(), shear.min(initial=np.inf))
        points, volumes = box_rule(nodes[differs], sides, wavenumber)
        rows = np.repeat(np.flatnonzero(differs), len(points) // differs.sum())
        inside, host = (Medium(m.vp[rows], m.vs[rows], m.density[rows]) for m in (inside, host))
        return cls(scene, points, volumes, host, BornContrast.of(inside, host), section)

    @cached_property
    def _rays_to(self) -> Callable[..., Rays]:
        """Rays of a wave to x, y, z. They are kept, since the next shot has the same receivers."""
        room = min(2**29, available_memory() // 8) // max(1, len(self.scene.model.scatterers))
        keep = lru_cache(room // (_BYTES_PER_RAY * len(self.points)))
        return keep(lambda wave, *place: self.scene.rays(wave, self.points, np.array(place)))

    def _slowness(self, wave: Wave) -> np.ndarray:
        velocity = self.host.vp if wave == "P" else self.host.vs
        return np.divide(1, velocity, out=np.zeros(velocity.shape), where=velocity > 0)

    def _spread(self, wave: Wave, station: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Integrals of velocity along rays (m2/s), which set the Fresnel zone across a section."""
        velocity = self.host.vp if wave == "P" else self.host.vs
        return np.maximum(times * velocity * self.scene.model.host(station).speed(wave), 1e-9)

    def add_to(self, samples: np.ndarray, shot: Shot) -> None:
        scene, synthesis = self.scene, self.scene.synthesis
        routes, sources = scene.routes(self.host), {}
        slowness = {wave: self._slowness(wave) for wave in ("P", "S")}
        for wave in routes:
            down = scene.incident(wave, shot, self.points)
            directions = np.nan_to_num(down.directions)
            force, stress = self.contrast.sources(down.motion, directions * slowness[wave][:, None])
            sources[wave] = down.times, force, stress, self._spread(wave, shot.source, down.times)

        def spikes_at(receiver: np.ndarray) -> np.ndarray:
            spikes = np.zeros((synthesis.spike_count, 4))
            for second in sorted({wave for onward in routes.values() for wave in onward}):
                up = self._rays_to(second, *receiver)
                for first in (wave for wave in routes if second in routes[wave]):
                    times, force, stress, spread = sources[first]
                    weights = self.volumes * up.amplitudes
                    if self.is_section:
                        curvature = 1 / spread + 1 / self._spread(second, receiver, up.times)
                        weights = weights * np.sqrt(2 * np.pi / curvature)
                    positions = (times + up.times) / synthesis.step
                    leaving = up.departure, up.arrival, slowness[second], second == "P"
                    _radiate(spikes, positions, weights, force, stress, *leaving)
            return spikes.T

        def traces_at(first: int) -> np.ndarray:
            receivers = shot.receivers[first : first + _RECEIVERS_AT_ONCE]
            spectra = synthesis.spectra(np.array([spikes_at(receiver) for receiver in receivers]))
            return -synthesis.traces(spectra, scene.order + 2 - self.is_section / 2)

        batches = parallel_map(traces_at, range(0, len(shot.receivers), _RECEIVERS_AT_ONCE))
        traces = np.concatenate(list(batches))
        samples += scene.components(shot, np.moveaxis(traces[:, :3], 1, -1), traces[:, 3])


def perturbed_rock(
    model: EarthModel, grid: PropertyGrid, nodes: np.ndarray
) -> tuple[Medium, Medium]:
    """The rock at the grid's nodes, and the background. What the grid leaves out is unchanged."""
    host = model.background(nodes)
    given = {
        "vp": True,
        "vs": grid.vs is not None or grid.vp_vs,
        "density": grid.density is not None,
    }
    inside = (getattr(grid.nodes if used else host, name).ravel() for name, used in given.items())
    return Medium(*(values.astype(float) for values in inside)), host


def _line_northing(scene: Scene) -> np.ndarray:
    northings = np.vstack(scene.stations)[:, 1]
    if np.ptp(northings) > 1e-6 or scene.model.varies_in_y:
        raise InputError(
            "simulation.perturbed is a section, so the stations must share one y and the model "
            f"must not vary in y; they span {np.ptp(northings):g} m. Give it a y axis"
        )
    return northings[:1]


def _wavenumber(scene: Scene, vp: float, vs: float) -> float:
    """The largest change of wavevector (rad/m) in any of the modes."""
    slowness = {"P": 1 / vp, "S": 1 / vs if vs else 0.0}
    largest = max((slowness[mode[0]] + slowness[mode[1]] for mode in scene.modes), default=0.0)
    return 2 * np.pi * scene.source.wavelet.highest_frequency * largest


@kernel
def _radiate(
    spikes: np.ndarray,
    positions: np.ndarray,
    weights: np.ndarray,
    force: np.ndarray,
    stress: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    slowness: np.ndarray,
    is_p: bool,
) -> None:
    """``carried`` for the drive of each point, added to one receiver's spikes."""
    drive = np.empty(3)
    for n in range(len(positions)):
        if not weights[n] > 0:
            continue
        along = turn = 0.0
        bend = 1.0
        for i in range(3):
            pull = stress[n, i, 0] * start[n, 0] + stress[n, i, 1] * start[n, 1]
            pull += stress[n, i, 2] * start[n, 2]
            drive[i] = weights[n] * (force[n, i] - pull * slowness[n])
            along += drive[i] * start[n, i]
        for i in range(3):
            drive[i] = along * end[n, i] if is_p else drive[i] - along * start[n, i]
            turn += drive[i] * end[n, i]
            bend += start[n, i] * end[n, i]
        if not is_p:
            for i in range(3):
                drive[i] -= turn / max(bend, 1e-12) * (start[n, i] + end[n, i])
        add_spike(spikes, positions[n], drive[0], drive[1], drive[2], along * is_p)
