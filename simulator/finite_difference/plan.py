"""Choosing the grid, the boundaries and the time step, without touching every cell."""

import math
from dataclasses import dataclass, field

import numpy as np

from simulator.earth import EarthModel, Medium, Speeds
from simulator.engine import Experiment
from simulator.errors import InputError, warn
from simulator.finite_difference import extent
from simulator.finite_difference.absorbing import Absorber, backwardness
from simulator.finite_difference.attenuation import Relaxation
from simulator.finite_difference.clock import longest_step
from simulator.finite_difference.interfaces import Interfaces
from simulator.finite_difference.interpolation import RADIUS
from simulator.finite_difference.scheme import AXES, Scheme
from simulator.finite_difference.settings import GridSettings
from simulator.finite_difference.staggered import StaggeredModel, block_count, has_relief
from simulator.finite_difference.window import nodes_covering
from simulator.geometry import Shot
from simulator.grid import Axis, Grid
from simulator.runtime.lanes import LANES

# By order: the velocity error over (k step)^order, and nodes in the shortest wavelength.
_DISPERSION = {4: 3 / 640, 8: 35 / 294912}
_FEWEST, _USUAL, _MOST = {4: 4.0, 8: 2.8}, {4: 5.5, 8: 3.5}, 8.0
_PHASE_ERROR = 0.01  # radians, at half the highest frequency, along the longest path
_SURFACE_NODES = 4.8  # for a Rayleigh wave that travels one cycle at that frequency
_COURANT = 0.96  # of the stability limit
_SHARP = 0.8  # contrast of an interface, or shear moduli of 9 to 1, that needs a seam


@dataclass(frozen=True, eq=False)
class GridPlan:
    """How an experiment will be modelled."""

    experiment: Experiment
    scheme: Scheme
    grid: Grid
    free_surface: bool
    absorber: Absorber
    relaxation: Relaxation | None
    aperture: float
    dt: float
    """Stable for the fastest velocity (s). Strong contrasts may call for less."""
    nodes_per_wavelength: float
    """Of the slowest wave at the highest frequency."""
    seams: dict[float, int] = field(default_factory=dict)
    """Depths (m) of the interfaces that lie midway between nodes, and the node above each."""

    @classmethod
    def of(cls, settings: GridSettings, experiment: Experiment, elastic: bool) -> "GridPlan":
        return _Planner(settings, experiment, elastic).plan()

    def discretize(self, model: EarthModel | None = None) -> StaggeredModel:
        """The experiment's model, or another, on the planned grid."""
        return StaggeredModel(
            model or self.experiment.model,
            self.grid,
            self.absorber,
            elastic=self.scheme.elastic,
            order=self.scheme.order,
            free_surface=self.free_surface,
            relaxation=self.relaxation,
            seams=self.seams,
        )

    def stable_step(self, *media: StaggeredModel) -> float:
        """The planned time step (s), or less if the ``media`` need it."""
        return min(self.dt, *(0.99 * medium.longest_step for medium in media))

    def bounds(self, shot: Shot) -> np.ndarray:
        """Two corners (m) of what a shot needs of the grid."""
        stations = np.vstack([shot.source, shot.receivers])
        distance = self.absorber.velocity * _duration(self.experiment) / 2
        box = extent.with_bodies(self.experiment.model, stations, distance)
        return box + np.array([[-self.aperture], [self.aperture]])

    def cells(self, bounds: np.ndarray) -> tuple[int, ...]:
        """Along each axis that is modelled, between two corners and with the absorbing layer."""
        spans = map(nodes_covering, self.grid.axes, *bounds)
        sizes = {
            a: len(span) + 2 * self.absorber._cells_along(a)
            for a, span in zip(AXES, spans, strict=True)
        }
        nodes, cells = self.grid.shape[2], self.absorber.cells
        sizes["z"] = LANES * block_count(nodes, cells, self.free_surface, self.scheme.reach)
        return tuple(sizes[axis] for axis in self.scheme.axes)

    def shot_bytes(self, cells: tuple[int, ...]) -> int:
        """Of the wavefield on so many cells."""
        scheme = self.scheme
        layers = (self.absorber._cells_along(axis) + scheme.reach for axis in scheme.axes)
        absorbing = sum(min(1, 2 * n / size) for n, size in zip(layers, cells, strict=True))
        stored = math.prod(size + scheme.order for size in cells[:-1]) * cells[-1]
        return int(4 * stored * (len(scheme.fields) + 2 * absorbing * scheme.derivatives_per_half))

    @property
    def medium_bytes(self) -> int:
        """At most: a model that does not change along x or y takes less."""
        depth = self.cells(np.zeros((2, 3)))[-1]
        return 4 * math.prod(self.grid.shape[:2]) * depth * len(self.scheme.coefficients)


def _duration(experiment: Experiment) -> float:
    """From the wavelet's onset to the last sample (s)."""
    recording, wavelet = experiment.recording, experiment.source.wavelet
    end = recording.delay + recording.duration
    return max(end - wavelet.span[0], 1 / wavelet.dominant_frequency)


class _Planner:
    def __init__(self, settings: GridSettings, experiment: Experiment, elastic: bool) -> None:
        self.settings, self.experiment, self.elastic = settings, experiment, elastic
        self.model, self.wavelet = experiment.model, experiment.source.wavelet
        self.stations, self.duration = experiment.geometry.bounds, _duration(experiment)
        self.axes = "xz" if self._is_section() else AXES
        self.given = {a: axis for a in self.axes if (axis := getattr(settings, a))}
        self.relief = settings.free_surface and has_relief(self.model)

    def plan(self) -> GridPlan:
        settings = self.settings
        box, aperture = self._box()
        velocities = self.model.speeds(*box)
        self.elastic = self.elastic and velocities.vs_max > 0  # a fluid needs no shear stresses
        shortest = self._shortest_wave(self.model, box)
        interfaces = self._interfaces(box)
        grid = self._grid(box, *self._steps(box, shortest), interfaces)
        seams = interfaces.seams(grid.z)
        steps = [axis.step for name, axis in zip(AXES, grid.axes, strict=True) if name in self.axes]
        self._check_resolution(max(steps), shortest)
        self._check_contacts(box, grid.z, interfaces, seams)

        probes = self._probes(box)
        relaxation = self._relaxation(probes)
        mechanisms = len(relaxation.frequencies) if relaxation else 0
        fastest = _fastest(velocities, probes, relaxation)
        absorber = self._absorber(box, steps, fastest, probes)
        extras = self.relief, absorber._has_sponge, bool(seams)
        scheme = Scheme(len(self.axes), self.elastic, settings.order, mechanisms, *extras)
        self._check_anisotropy(scheme, probes)
        limit = 1 / (fastest * sum(map(abs, scheme.stencil)) * math.hypot(*np.reciprocal(steps)))
        return GridPlan(
            self.experiment,
            scheme,
            grid,
            settings.free_surface,
            absorber,
            relaxation,
            max(aperture, (RADIUS + 1) * max(steps)),
            self._time_step(limit, fastest, min(steps)),
            shortest / max(steps),
            seams,
        )

    def _absorber(
        self, box: np.ndarray, steps: list[float], fastest: float, probes: Medium
    ) -> Absorber:
        frequency = self.wavelet.dominant_frequency
        traps = self.elastic and extent.traps_waves(self.model, box, frequency)
        return Absorber(
            self._absorbing_cells(min(steps)),
            fastest,
            frequency,
            backwardness(probes),
            math.ceil(fastest / frequency / 2 / min(steps[:-1])) if traps else 0,
        )

    def _check_contacts(
        self, box: np.ndarray, z: Axis, interfaces: Interfaces, seams: dict[float, int]
    ) -> None:
        """Warn of the interfaces that are known to spoil the records."""
        if not self.elastic:
            return
        if self.model._is_layer_cake and not self.relief:
            is_shallow = self.settings.free_surface & (interfaces.depths < z.start + 10 * z.step)
            sharp = interfaces.depths[(interfaces.contrasts > _SHARP) | is_shallow].tolist()
            if missed := [depth for depth in sharp if depth not in seams]:
                warn(
                    f"the grid does not fit the interface at z = {missed[0]:.6g} m, so waves "
                    'that run along it may err by 10 % or more; engine = "reflectivity" is '
                    "exact for flat layers"
                )
        elif 0 < np.mean(self.model.background(extent.lattice(box)).vs > 0) < 1:
            warn(
                "a contact of fluid and solid that is not a flat layer's base becomes a staircase: "
                "waves that run along it, and stations within four steps of it, may err by tens of "
                'percent or more; if it is nearly flat, use flat layers or engine = "reflectivity"'
            )

    def _interfaces(self, box: np.ndarray) -> Interfaces:
        top, bottom = box[:, 2]
        return Interfaces.of(self.model, top, bottom if self.elastic and not self.relief else top)

    def _is_section(self) -> bool:
        settings, geometry = self.settings, self.experiment.geometry
        if settings.y or settings.dimensions == 3:
            return False
        if not geometry.is_planar and (settings.dimensions or settings.x or settings.z):
            raise InputError(
                "the grid is 2-D, but the stations lie on no straight line; give simulation.y, or "
                "set simulation.dimensions to 3, or to 2 for a line that is a little crooked"
            )
        is_3d = self.model.varies_in_y or self.model.scatterers
        if geometry.is_planar and is_3d and not (settings.dimensions or settings.line):
            warn(
                "the grid is the 2-D section under the stations, so bodies and structure are "
                "taken to go on across it; set simulation.dimensions to 2 or 3"
            )
        return geometry.is_planar

    def _box(self) -> tuple[np.ndarray, float]:
        """Two corners of the grid, and the aperture."""
        model, settings = self.model, self.settings
        around = model.without_bodies().speeds(*self.stations).vp_max
        margin = around / self.wavelet.dominant_frequency / 2
        reach = max(around, model.speeds().vp_max) * self.duration / 2
        core = extent.with_bodies(model, self.stations, reach)
        outer = np.full(3, -np.inf), np.full(3, np.inf)
        if model._node_grid and not self.elastic:
            # Beyond a grid's edges nothing changes, so nothing comes back. Guided elastic waves
            # keep the room: they can grow in an absorbing layer that is near.
            edges = model.extent
            outer = np.fmin(edges[0], core[0] - margin), np.fmax(edges[1], core[1] + margin)

        def widened(aperture: float) -> np.ndarray:
            box = core + np.outer([-1, 1], [aperture, aperture, 0])
            if "y" not in self.axes:
                box[:, 1] = self.stations[:, 1].mean()
            if settings.aperture is None:
                box[:, :2] = np.clip(box, *outer)[:, :2]
            for name, axis in self.given.items():
                box[:, AXES.index(name)] = axis.start, axis.stop
            return box

        aperture = settings.aperture
        for _ in range(2):  # the depth sets the aperture, and a dip within that changes the depth
            box = widened(margin if aperture is None else aperture)
            if "z" not in self.given:
                box[:, 2] = self.stations[:, 2]
                up, down = (
                    extent.farthest_echo(model, box, self.duration, d) for d in (False, True)
                )
                box[:, 2] = min(up, core[0, 2]) - margin, max(down, core[1, 2]) + margin
                box[1, 2] = min(box[1, 2], outer[1][2])
            if settings.free_surface:
                box[0, 2] = self._highest_ground(box)
            if settings.aperture is None:
                wide = (
                    reach if "x" in self.given else min(max(margin, np.ptp(box[:, 2]) / 2), reach)
                )
                beyond = np.column_stack([widened(wide)[:, :2], box[:, 2]])
                aperture = wide if self.relief or extent.changes_sideways(model, beyond) else margin
        return box, aperture or 0.0

    def _highest_ground(self, box: np.ndarray) -> float:
        points = extent.lattice(box, (2049, 1, 1) if "y" not in self.axes else (257, 257, 1))
        ground = float(self.model.surface_depth(points[..., 0], points[..., 1]).min())
        if "z" in self.given and not self.given["z"].start - 1e-6 <= ground < self.given["z"].stop:
            raise InputError(
                f"simulation.z covers {box[0, 2]:g} to {box[1, 2]:g} m, but the free surface "
                f"reaches z = {ground:g} m; include it, or set simulation.free_surface = false"
            )
        return ground

    def _shortest_wave(self, model: EarthModel, box: np.ndarray) -> float:
        velocities = model.speeds(*box)
        return (
            velocities.slowest if self.elastic else velocities.vp_min
        ) / self.wavelet.highest_frequency

    def _steps(self, box: np.ndarray, shortest: float) -> tuple[float, float]:
        """The step for the axes that are not given, and the longest across a flat seabed.

        Errors add up along a path, which is short in a body.
        """
        if self.settings.spacing or self.given:
            step = self.settings.spacing or min(axis.step for axis in self.given.values())
            return step, step
        order = self.settings.order
        path = max(np.linalg.norm(np.ptp(self.stations, axis=0)), 2 * np.ptp(box[:, 2]))
        in_host = self._shortest_wave(self.model.without_bodies(), box)
        cycles = min(path / in_host, self.duration * self.wavelet.highest_frequency) / 2
        angle = (_PHASE_ERROR / (2 * np.pi * cycles * _DISPERSION[order])) ** (1 / order)
        nodes = float(np.clip(np.pi / angle, _USUAL[order], _MOST))
        ground = self.model.speeds(box[0], [*box[1, :2], box[0, 2]])
        # Along a surface its differences set the error, which falls as the step cubed.
        at_surface = min(max(_SURFACE_NODES * math.cbrt(cycles), 7), 12) * (1 + self.relief / 2)
        if self.relief or (self.settings.free_surface and self.elastic and ground.vs_max):
            nodes = max(nodes, at_surface)
        step = _rounded_down(min(in_host / nodes, shortest / _USUAL[order]))
        return step, min(step, in_host / at_surface)

    def _grid(self, box: np.ndarray, step: float, across: float, interfaces: Interfaces) -> Grid:
        nodes = dict.fromkeys(AXES, (0.0, step))
        ground = box[0, 2] if self.settings.free_surface else None
        if interfaces.slipping.any():
            nodes["z"] = interfaces.nodes(across, ground)
        elif not self.settings.spacing:
            nodes["z"] = interfaces.nodes(step, ground)
        axes = {"y": Axis(start=box[0, 1], stop=box[0, 1], step=step)} | self.given
        for name in self.axes:
            n = AXES.index(name)
            if name not in self.given:
                low = min(box[0, n], self.stations[0, n] - (RADIUS + 1) * step)
                high = max(box[1, n], self.stations[1, n] + (RADIUS + 1) * step)
                node, own = nodes[name]
                ends = math.floor((low - node) / own), math.ceil((high - node) / own)
                if name == "z" and len(interfaces.depths):  # room for a seam's differences
                    first, last = (interfaces.depths.min(), interfaces.depths.max()) - np.array(
                        node
                    )
                    ends = (
                        min(ends[0], math.floor(first / own) - RADIUS),
                        max(ends[1], math.ceil(last / own) + RADIUS),
                    )
                axes[name] = Axis(start=node + own * ends[0], stop=node + own * ends[1], step=own)
        if self.settings.free_surface:
            z = axes["z"]
            top = box[0, 2] - 3 * z.step * self.relief
            axes["z"] = z.replace(
                start=top, stop=top + z.step * math.ceil((z.stop - top) / z.step - 1e-6)
            )
        return Grid(**axes)

    def _check_resolution(self, step: float, shortest: float) -> None:
        order, frequency = self.settings.order, self.wavelet.highest_frequency
        if shortest / step < _FEWEST[order]:
            warn(
                f"the grid is too coarse: the slowest wave ({shortest * frequency:.0f} m/s) is "
                f"{shortest:.3g} m long at {frequency:.3g} Hz, or {shortest / step:.2g} steps "
                f"of {step:g} m, and will disperse; use steps of "
                f"{_rounded_down(shortest / _USUAL[order]):g} m or less"
            )
        for number, body in enumerate(self.model.scatterers):
            if body.reach < step:
                warn(
                    f"model.scatterers[{number}] is {2 * body.reach:.3g} m across, under two steps "
                    f"of {step:g} m, so it scatters only roughly; lower simulation.spacing"
                )

    def _probes(self, box: np.ndarray) -> Medium:
        """A flat sample of the rocks. Averages over cells miss no thin layer."""
        steps = np.maximum(np.ptp(box, axis=0), 1e-3) / (12, 6, 96)
        x, y, z = (Axis(start=a, stop=b, step=s) for a, b, s in zip(*box, steps, strict=True))
        cells = self.model.without_bodies().cell_average(Grid(x=x, y=y, z=z)).properties()
        bodies = [body.material.properties() for body in self.model.scatterers]
        return Medium(**{k: np.append(v, [body[k] for body in bodies]) for k, v in cells.items()})

    def _relaxation(self, probes: Medium) -> Relaxation | None:
        qualities = np.append(probes.qp, probes.qs[probes.vs > 0] if self.elastic else [])
        if not np.isfinite(qualities).any():
            return None
        lossy = 1 / qualities[np.isfinite(qualities)]
        dominant = self.wavelet.dominant_frequency
        return Relaxation.fit(
            dominant / 8,
            self.wavelet.highest_frequency,
            self.settings.reference_frequency or dominant,
            2 / (lossy.min() + lossy.max()),
        )

    def _check_anisotropy(self, scheme: Scheme, probes: Medium) -> None:
        is_anisotropic = probes.epsilon.any() or probes.delta.any()
        if is_anisotropic and (scheme.dimensions == 3 or not scheme.elastic):
            raise InputError(
                "epsilon and delta need a solid model and the elastic engine in 2-D; "
                "remove them to model the vertical velocities in all directions"
            )

    def _absorbing_cells(self, step: float) -> int:
        """Waves that graze a layer cross it at a low angle, so a long spread needs a thick one."""
        if self.settings.absorbing_cells:
            return self.settings.absorbing_cells
        geometry = self.experiment.geometry
        longest = min(geometry.max_offset, math.dist(*self.stations))
        return int(np.clip(math.sqrt(longest / step), LANES - self.settings.order // 2, 46))

    def _time_step(self, limit: float, fastest: float, step: float) -> float:
        given, longest = self.settings.time_step, longest_step(self.wavelet)
        if given and given > min(limit, longest):
            cause = (
                f"is unstable for {fastest:.0f} m/s on steps of {step:g} m"
                if limit < longest
                else f"is too long for the wavelet's {self.wavelet.highest_frequency:.3g} Hz"
            )
            raise InputError(
                f"simulation.time_step = {given:g} s {cause}; use "
                f"{_rounded_down(min(limit, longest)):g} s or less, or leave it out"
            )
        return given or min(_COURANT * limit, longest)


def _fastest(velocities: Speeds, probes: Medium, relaxation: Relaxation | None) -> float:
    """With attenuation, the highest frequencies outrun the model's velocity."""
    if relaxation is None:
        return velocities.vp_max
    unrelaxed = probes.vp * np.sqrt(relaxation.factors(probes.qp)[0])
    return velocities.vp_max * float(unrelaxed.max() / probes.vp.max())


def _rounded_down(value: float) -> float:
    """To two digits.

    >>> _rounded_down(8.279)
    8.2
    """
    digits = 1 - math.floor(math.log10(value))
    return round(math.floor(value * 10**digits + 1e-9) / 10**digits, digits)
