"""An earth model as the coefficients of a staggered grid, which all shots share."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simulator.earth import EarthModel, Medium
from simulator.finite_difference.absorbing import Absorber
from simulator.finite_difference.attenuation import Relaxation
from simulator.finite_difference.equations import hooke
from simulator.finite_difference.moduli import normal_moduli, shear_moduli
from simulator.finite_difference.scheme import AXES, Scheme, offset_of
from simulator.finite_difference.seams import Seams
from simulator.finite_difference.surface import FlatSurface, Nodes, Topography
from simulator.grid import Grid
from simulator.runtime import require_memory
from simulator.runtime.lanes import LANES


def aligned_zeros(*shape: int) -> np.ndarray:
    """Float32 whose blocks each fill one cache line."""
    size = math.prod(shape)
    room = np.zeros(size + LANES, np.float32)
    return room[-room.ctypes.data // 4 % LANES :][:size].reshape(shape)


def has_relief(model: EarthModel) -> bool:
    return model.topography is not None and bool(np.ptp(model.topography.extent[:, 2]) > 0)


def block_count(nodes: int, absorbing: int, free_surface: bool, reach: int) -> int:
    """Blocks in a column. Its last ``reach`` cells stay zero, and part it from the next."""
    return math.ceil((nodes + absorbing * (2 - free_surface) + reach) / LANES)


class StaggeredModel:
    """``model`` on the nodes of ``grid``; one without y, or with one y, is a section.

    The absorbing layer lies outside the grid, and continues its edges. A flat ``free_surface`` is
    the top of the grid; topography must lie two steps or more below that. Without ``relaxation``
    the model's Q is ignored. ``seams`` are depths (m) of flat interfaces, each with the node half a
    step above it, across which no difference is taken.
    """

    def __init__(
        self,
        model: EarthModel,
        grid: Grid,
        absorber: Absorber,
        *,
        elastic: bool,
        order: int = 4,
        free_surface: bool = False,
        relaxation: Relaxation | None = None,
        seams: Mapping[float, int] | None = None,
    ) -> None:
        self.model, self.grid, self.absorber, self.relaxation = model, grid, absorber, relaxation
        self.scheme = scheme = Scheme(
            2 if grid.shape[1] == 1 else 3,
            elastic,
            order,
            len(relaxation.frequencies) if relaxation else 0,
            free_surface and has_relief(model),
            absorber._has_sponge,
            bool(seams),
        )
        self.steps = {name: axis.step for name, axis in zip(AXES, grid.axes, strict=True)}
        self.top = 0 if free_surface else absorber.cells
        """Cells above the grid."""
        self.blocks = block_count(grid.shape[2], absorber.cells, free_surface, scheme.reach)

        medium = model.cell_average(grid)
        self.surface: FlatSurface | Topography | None = None
        if scheme.topography:
            self.surface = Topography(model, grid)
        elif free_surface:
            self.surface = FlatSurface(scheme, not (elastic and medium.vs[:, :, 0].any()))
        self._seam_nodes, self._seams = dict(seams or {}), None
        if seams:
            flat = self.surface if isinstance(self.surface, FlatSurface) else None
            self._seams = Seams(scheme, tuple(seams.values()), grid.shape[2], flat)
        # One column serves for all along an axis on which nothing changes.
        self.columns = tuple(
            size if stride or scheme.topography else 1
            for size, stride in zip(grid.shape[:2], medium.vp.strides, strict=False)
        )
        fastest = self._distinct(medium).vp.max(axis=(0, 1))
        self._descent = np.cumsum(grid.z.step / fastest) * min(1, fastest.max() / absorber.velocity)
        """The least time (s) in which a wave gets from the top to each depth."""
        shape = (*self.columns, self.blocks, len(scheme.coefficients), LANES)
        require_memory(4 * math.prod(shape), "the model on this grid", "use a coarser grid")
        self.packed = aligned_zeros(*shape)
        self._fill_staggered()
        self._fill_normal(self._shored_up(self._distinct(medium)))
        del medium
        self.longest_step = self._stability_limit() / (self._seams.stiffening if self._seams else 1)
        """Time step (s) up to which the scheme is sure to be stable."""
        if self.surface or self._seams:
            self._scale_by_shares()

    def _depth_reached(self, start: float, time: float) -> float:
        """The greatest depth (m) to which a wave can go down from ``start`` (m) in ``time`` (s)."""
        depths = self.grid.z.values
        left = np.interp(start, depths, self._descent)
        return float(np.interp(left + time, self._descent, depths, right=np.inf))

    def share(self, field: str, nodes: Nodes) -> np.ndarray:
        """Of a cell, for which those nodes of a field stand."""
        if self._seams:
            return self._seams.share(field, nodes[2])
        return self.surface.share(field, nodes) if self.surface else np.ones(())

    def buried(self, nodes: Nodes) -> np.ndarray:
        """False on a flat free surface."""
        return (nodes[2] != 0) | (not isinstance(self.surface, FlatSurface))

    def coefficient(self, name: str, nodes: Nodes) -> np.ndarray:
        i, j = (np.clip(n, 0, size - 1) for n, size in zip(nodes, self.columns, strict=False))
        block, lane = np.divmod(np.maximum(nodes[2] + self.top, 0), LANES)
        return self.packed[i, j, block, self.scheme.coefficients.index(name), lane]

    def pressure_weight(self, points: np.ndarray) -> np.ndarray:
        """Pressure over the sum of the normal stresses that the grid holds, at [..., 3] (m)."""
        if not self.scheme.elastic or self.scheme.dimensions == 3:
            return np.full(points.shape[:-1], -1 / 3 if self.scheme.elastic else 1.0)
        medium = self.model.sample(points)  # in plane strain, Poisson's ratio gives the third
        return -medium.bulk_modulus / (2 * medium.density * (medium.vp**2 - medium.vs**2))

    def _distinct(self, medium: Medium) -> Medium:
        part = tuple(map(slice, self.columns))
        return Medium(**{name: values[part] for name, values in medium.properties().items()})

    def _medium_at(self, field: str) -> Medium:
        return self._distinct(self.model.cell_average(self.grid, offset_of(field)))

    def _get(self, name: str) -> np.ndarray:
        values = self.packed[:, :, :, self.scheme.coefficients.index(name)]
        return values.reshape(*self.columns, -1)[..., self.top : self.top + self.grid.shape[2]]

    def _set(self, name: str, values: np.ndarray) -> None:
        column = np.zeros((*self.columns, self.blocks * LANES), np.float32)
        end = self.top + self.grid.shape[2]
        column[..., self.top : end] = values
        column[..., : self.top] = values[..., :1]
        column[..., end : -self.scheme.reach] = values[..., -1:]
        slot = self.packed[:, :, :, self.scheme.coefficients.index(name)]
        slot[:] = column.reshape(slot.shape)

    def _shored_up(self, medium: Medium) -> Medium:
        """A cell on the seabed is fluid on average. Where it carries shear stress it needs some
        rigidity too, or it guides a wave that grows in the absorbing layer."""
        if medium.vs.all() or not self.scheme.elastic:
            return medium
        rigidity = np.zeros_like(medium.vs)
        for stress in self.scheme.shear_stresses:
            mean = self._get(f"mu_{stress}")
            for axis in stress:
                mean = _around(mean, AXES.index(axis), [0.5], ahead=False)
            rigidity = np.maximum(rigidity, mean)
        vs = np.minimum(np.sqrt(rigidity / medium.density), 0.7 * medium.vp)
        return replace(medium, vs=np.where(medium.vs > 0, medium.vs, vs))

    def _fill_normal(self, medium: Medium) -> None:
        free = isinstance(self.surface, FlatSurface)
        for name, values in normal_moduli(self.scheme, medium, self.relaxation, free).items():
            self._set(name, values)

    def _fill_staggered(self) -> None:
        for stress in self.scheme.shear_stresses:
            moduli = shear_moduli(stress, self._medium_at(stress), self.relaxation)
            for name, values in moduli.items():
                self._set(name, values)
        for axis in self.scheme.axes:
            self._set(f"buoyancy_{axis}", 1 / self._medium_at(f"v{axis}").density)

    def _stiffnesses(self, axis: str) -> Iterator[tuple[str, str, np.ndarray]]:
        """For each stress that drives a velocity: its name, the axis of its slope, and its answer
        to the shortest wave on the grid, over that wave's size."""
        scheme = self.scheme
        strain = {j + j: self.steps[j] ** -2 for j in scheme.axes}
        for j in scheme.axes if scheme.elastic else axis:
            stress = scheme.stress(axis, j) if scheme.elastic else "p"
            if j == axis:
                normal = hooke(scheme, lambda name: np.abs(self._get(name)), strain, [stress])
                yield stress, j, np.abs(normal[stress])
            else:
                yield stress, j, self._get(f"mu_{stress}") * (2 * strain[j + j])

    def _stability_limit(self) -> float:
        """From Gershgorin's bound on the highest frequency, which is exact in a uniform medium."""
        weights, highest = [abs(w) for w in self.scheme.stencil], 0.0
        for axis in self.scheme.axes:
            total = sum(
                _around(stiffness, AXES.index(j), weights, j == axis)
                for _, j, stiffness in self._stiffnesses(axis)
            )
            highest = max(highest, float(np.max(total * self._get(f"buoyancy_{axis}"))))
        return 2 / math.sqrt(2 * sum(weights) * highest)

    def _scale_by_shares(self) -> None:
        i, j, k = np.ix_(*map(range, (*self.columns, self.grid.shape[2])))
        shares = {stress: self.share(stress, (i, j, k)) for stress in self.scheme.stresses}
        for axis in self.scheme.axes:
            mass = self.share(f"v{axis}", (i, j, k))
            if isinstance(self.surface, Topography):
                # As much mass as the stresses around have share, or slivers would be unstable.
                pulls = [
                    [
                        _around(s * part, AXES.index(j), [1.0], j == axis)
                        for part in (shares[name], 1)
                    ]
                    for name, j, s in self._stiffnesses(axis)
                ]
                present, whole = np.sum(pulls, axis=0)
                mass = present / whole
            buoyancy = self._get(f"buoyancy_{axis}")
            self._set(f"buoyancy_{axis}", buoyancy / np.where(mass > 0, mass, np.inf))
        for name in self.scheme.coefficients[self.scheme.dimensions :]:
            stress = name[3:5] if name.startswith("mu_") else self.scheme.stresses[0]
            self._set(name, self._get(name) * shares[stress])


def _around(values: np.ndarray, axis: int, weights: list[float], ahead: bool) -> np.ndarray:
    """Weighted sums of the values on both sides of the points half a step ahead, or behind."""
    size = values.shape[axis]
    if size == 1:
        return 2 * sum(weights) * values
    padded = np.pad(
        values, [(len(weights),) * 2 if n == axis else (0, 0) for n in range(3)], "edge"
    )

    def shifted(distance: int) -> np.ndarray:
        first = len(weights) + distance - (not ahead)
        return padded[(slice(None),) * axis + (slice(first, first + size),)]

    return np.asarray(sum(w * (shifted(1 + n) + shifted(-n)) for n, w in enumerate(weights)))
