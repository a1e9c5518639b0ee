"""The body waves of a shot in a gridded model: first arrivals, and reflections from horizons.

A reflection leaves each point of a horizon where the times from the source and to the receiver
have a stationary sum. Its amplitude and phase follow from that sum's second derivatives.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simulator.earth import GridModel, Surface
from simulator.engine import Experiment
from simulator.errors import InputError
from simulator.geometry import Shot
from simulator.rays.arrivals import Arrivals, Mechanism, arrivals_of
from simulator.rays.events import Event, EventName
from simulator.traveltimes import Bundle, Wave
from simulator.traveltimes.bundle import dot, unit
from simulator.traveltimes.gridded import (
    LatticeTimes,
    enclose,
    lattice_over,
    sample_velocities,
    velocity_of,
)
from simulator.traveltimes.strata import RayCode, Turn

_MOST_NODES = 160  # along each side of a horizon in 3-D
_REACH = 2.0  # cells either way over which second derivatives are taken


class Reflector(Surface):
    """A horizon in a gridded model."""

    coefficient: Annotated[float, Field(gt=-1, lt=1)] | None = None
    """Reflection coefficient at normal incidence, for a smooth model. By default the rocks a cell
    above and below the horizon give it."""


class GridWaves:
    def __init__(
        self,
        experiment: Experiment,
        model: GridModel,
        families: Collection[EventName],
        source_waves: tuple[Wave, ...],
        reflectors: tuple[Reflector, ...],
    ) -> None:
        self.model, self.reflectors = model, reflectors
        self.mechanism = Mechanism.of(experiment.source)
        self.frequency = experiment.source.wavelet.dominant_frequency
        geometry = experiment.geometry
        stations = np.vstack([geometry.sources.positions, geometry.receivers.positions])
        for number, reflector in enumerate(reflectors):
            if np.all(stations[:, 2] >= reflector.depth(stations[:, 0], stations[:, 1])):
                raise InputError(f"simulation.reflectors[{number}] lies above all stations")
        if any(reflector.varies_in_y for reflector in reflectors) and not model.rock_varies_in_y:
            raise InputError("a 2-D grid takes reflectors as profiles of [x, z], not [x, y, z]")
        # Where the survey moves, its bounds are those of the shots' own spreads.
        reached = [
            f(shot.receivers, axis=0)
            for shot in geometry
            if len(shot.stations)
            for f in (np.min, np.max)
        ]
        deepest = [[*stations[0, :2], reflector.extent[1, 2]] for reflector in reflectors]
        box = enclose(
            model, model.without_bodies().extent, np.vstack([stations, *reached, *deepest])
        )
        self.lattice = lattice_over(model, np.nan_to_num(box))
        self._fields: dict[tuple[int | None, Wave], LatticeTimes] = {}

        solid = bool(model.nodes.vs.any())
        self.events: list[Event] = []
        for wave in source_waves if solid else source_waves[:1]:
            if {"direct", "refractions"} & set(families):
                self.events.append(Event("direct", RayCode((1,), (wave,), ())))
            other: Wave = "S" if wave == "P" else "P"
            kinds: list[tuple[EventName, Wave]] = [("primaries", wave), ("converted", other)]
            for family, up in kinds[: 1 + solid]:
                for k in range(1, len(reflectors) + 1) if family in families else ():
                    self.events.append(
                        Event(family, RayCode((k, k), (wave, up), (k,), (Turn(k, True),)))
                    )
        self.event_count = len(self.events)

    def _side(self, reflector: Reflector, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
        """The horizon's depth and slopes, and how far from it the grid's rock is unmixed."""
        dx, dy, dz = self.model.steps
        depth = reflector.depth
        rises = (depth(x + dx, y) - depth(x - dx, y)) / 2, (depth(x, y + dy) - depth(x, y - dy)) / 2
        slopes = np.stack([rises[0] / dx, rises[1] / dy], axis=-1)
        return depth(x, y), slopes, dz + abs(rises[0]) + abs(rises[1])

    def fields(self, number: int | None, wave: Wave) -> LatticeTimes:
        """Times in the model, or in what lies above a reflector, continued down: no head wave
        along the reflector then comes first."""

        def velocity(points: np.ndarray) -> np.ndarray:
            if number is not None:
                depth, _, gap = self._side(self.reflectors[number], *points[:, :, :1, :2].T)
                points[..., 2] = np.minimum(points[..., 2], (depth - gap).T)
            return velocity_of(self.model, wave, points)

        if (number, wave) not in self._fields:
            velocities = sample_velocities(self.lattice, velocity, sharp=False)
            self._fields.setdefault((number, wave), LatticeTimes(self.lattice, velocities))
        return self._fields[number, wave]

    def bundles(
        self, shot: Shot, wanted: Callable[[Event], bool] = lambda event: True
    ) -> Iterator[tuple[Event, Bundle]]:
        for event in filter(wanted, self.events):
            route = event.route
            ends = self.model.background(np.vstack([shot.source, shot.receivers])).vs > 0
            if route.waves[0] == "S" and not ends[0]:
                continue
            which = np.flatnonzero(ends[1:] | (route.waves[-1] == "P"))
            if len(which):
                build = self._reflected if route.turns else self._direct
                bundle = build(route, shot.source, shot.receivers[which])
                yield event, replace(bundle, receivers=which[bundle.receivers])

    def arrivals(self, shot: Shot) -> Iterator[Arrivals]:
        for event, bundle in self.bundles(shot):
            yield (arrivals := arrivals_of(bundle, self.mechanism, self.frequency))
            if event.is_direct and self.mechanism.explosive:
                yield arrivals.near_field()

    def paths(self, bundle: Bundle) -> list[np.ndarray]:
        """Each ray as points from its source to its receiver."""
        route, paths = bundle.route, []
        number = route.boundaries[0] - 1 if route.turns else None
        down, up = self.fields(number, route.waves[0]), self.fields(number, route.waves[-1])
        if len(bundle):
            paths = down.paths(bundle.vertices[0, 0], bundle.vertices[:, 1])
        for ray, vertices in enumerate(bundle.vertices if route.turns else ()):
            paths[ray] = np.vstack([paths[ray], up.paths(vertices[2], vertices[1:2])[0][::-1]])
        return paths

    def _rock(self, points: np.ndarray) -> np.ndarray:
        medium = self.model.background(points)
        return np.stack([medium.vp, medium.vs, medium.density], axis=-1)

    def _bundle(self, route: RayCode, inner: np.ndarray, **parts: Any) -> Bundle:
        """``inner`` are the vertices, moved into the rock that the ray travels in."""
        rock = self._rock(inner)
        rocks = np.stack([rock[:, :-1], rock[:, 1:]], axis=2)
        bundle = Bundle(route, rocks=rocks, attenuation=np.zeros(len(inner)), **parts)
        medium = self.model.background(bundle.along((np.arange(16) + 0.5) / 16))
        losses = np.mean(1 / np.where(route.modes[:, None], medium.qs, medium.qp), axis=2)
        bundle = replace(bundle, attenuation=dot(bundle.leg_times, losses))
        return bundle[bundle.velocities.min(axis=(1, 2)) > 0]

    def _direct(self, route: RayCode, source: np.ndarray, receivers: np.ndarray) -> Bundle:
        count = len(receivers)
        times, directions, spreading = _legs(self.fields(None, route.waves[0]), source, receivers)
        vertices = np.stack(np.broadcast_arrays(source, receivers), axis=1)
        return self._bundle(
            route,
            vertices,
            receivers=np.arange(count),
            vertices=vertices,
            directions=directions[:, None],
            normals=np.empty((count, 0, 3)),
            leg_times=times[:, None],
            spreading=spreading,
            caustics=np.zeros(count, int),
            beyond=np.empty((count, 0, 3)),
        )

    def _pull(self, number: int, wave: Wave, station: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Gradient [..., (x, y)] of the time from ``station`` to the horizon below ``places``."""
        fields, flat = self.fields(number, wave), places.reshape(-1, 2)
        depth, slopes, _ = self._side(self.reflectors[number], *flat.T)
        points = np.column_stack([flat, depth])
        velocities = self.lattice.interpolate(fields.velocities, points)
        slowness = fields.directions(station[None], points)[1][0].T / velocities[:, None]
        if self.lattice.shape[1] == 1:
            across = fields.unfocused_spreading(station[None], points)[0]
            slowness[:, 1] = (flat[:, 1] - station[1]) / np.maximum(across, 1e-9)
        return (slowness[:, :2] + slowness[:, 2:] * slopes).reshape(places.shape)

    def _mesh(self, stations: np.ndarray) -> np.ndarray:
        """Map positions [x, y, (x, y)], off the lattice so that no symmetry puts a root on one."""
        lattice = self.lattice
        x, y = (
            np.linspace(first + 0.137 * step, first + side - 0.219 * step, count)
            for first, side, step, count in zip(
                lattice.origin[:2],
                lattice.extent,
                lattice.spacing,
                np.minimum(lattice.shape, _MOST_NODES if lattice.shape[1] > 1 else 10**6),
                strict=False,
            )
        )
        if lattice.shape[1] == 1:
            y = np.array([stations[:, 1].min() - 0.37, stations[:, 1].max() + 0.61])
        return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)

    def _reflected(self, route: RayCode, source: np.ndarray, receivers: np.ndarray) -> Bundle:
        number, (down, up) = route.boundaries[0] - 1, route.waves
        reflector, mesh = self.reflectors[number], self._mesh(np.vstack([source, receivers]))
        from_source, steps = (
            self._pull(number, down, source, mesh),
            _REACH * self.lattice.spacing[:2],
        )
        stencil = np.array([[[1, 0], [0, 1]], [[-1, 0], [0, -1]]]) * steps
        columns = []
        for index, receiver in enumerate(receivers):
            places = _roots(mesh, from_source + self._pull(number, up, receiver, mesh))
            around = places[:, None, None] + stencil
            pull = self._pull(number, down, source, around) + self._pull(
                number, up, receiver, around
            )
            points = np.column_stack([places, reflector.depth(*places.T)])
            rising = _legs(self.fields(number, up), receiver, points)
            hessians = (pull[:, 0] - pull[:, 1]) / (2 * steps[:, None])
            columns.append((np.full(len(points), index), points, hessians, *rising))
        which, points, hessians, times, rising_ends, spreading = map(
            np.concatenate, zip(*columns, strict=True)
        )
        falling = _legs(self.fields(number, down), source, points)

        _, slopes, gap = self._side(reflector, points[:, 0], points[:, 1])
        normals = unit(np.insert(-slopes, 2, 1, axis=1))
        directions = np.stack([falling[1], -rising_ends[:, ::-1]], axis=1)
        cosines = dot(directions[:, 0, 1], normals), -dot(directions[:, 1, 0], normals)
        curvatures = np.linalg.eigvalsh((hessians + hessians.transpose(0, 2, 1)) / 2)
        focus = (
            curvatures.prod(axis=1) * normals[:, 2] ** 2 / np.maximum(cosines[0] * cosines[1], 1e-9)
        )
        vertices = np.stack(np.broadcast_arrays(source, points, receivers[which]), axis=1)
        inner, shift = vertices.copy(), np.outer(gap, [0, 0, 1])
        inner[:, 1] -= shift
        beyond = self._rock(points + shift)
        if (size := reflector.coefficient) is not None:
            beyond = self._rock(inner[:, 1]) * [1, 1, (1 + size) / (1 - size)]
        above = vertices[:, ::2, 2] < reflector.depth(vertices[:, ::2, 0], vertices[:, ::2, 1])
        parts = {
            "receivers": which,
            "vertices": vertices,
            "directions": directions,
            "normals": normals[:, None],
            "leg_times": np.column_stack([falling[0], times]),
            "spreading": falling[2] * spreading * np.sqrt(np.abs(focus)),
            "caustics": np.sum(curvatures < 0, axis=1),
            "beyond": beyond[:, None],
        }
        lit = above.all(axis=1) & (np.minimum(*cosines) > 0)
        return self._bundle(route, inner[lit], **{name: part[lit] for name, part in parts.items()})


def _legs(fields: LatticeTimes, station: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Times, directions [point, (start, end), axis] and spreading from a station to points."""
    ends = np.array(fields.directions(station[None], points), float)[:, 0].transpose(2, 0, 1)
    times, spreading = fields.table(station[None], points), fields.spreading(station[None], points)
    return times[0].astype(float), unit(ends), spreading[0].astype(float)


def _roots(mesh: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Places [n, 2] where ``vectors``, linear within each triangle of ``mesh``, vanish."""
    signs = (vectors > 0).astype(np.int8)
    positive = signs[1:, 1:] + signs[:-1, 1:] + signs[1:, :-1] + signs[:-1, :-1]
    i, j = np.nonzero((positive % 4 > 0).all(axis=2))
    places = []
    for corner in (0, 1):
        at, along_x, along_y = (
            (i + corner, j + corner),
            (i + 1 - corner, j + corner),
            (i + corner, j + 1 - corner),
        )
        sides = np.stack([vectors[along_x] - vectors[at], vectors[along_y] - vectors[at]], axis=-1)
        shares = -np.einsum("nij,nj->ni", np.linalg.pinv(sides), vectors[at])
        inside = (shares >= 0).all(axis=1) & (shares.sum(axis=1) < 1)
        places.append(
            (mesh[at] + shares * (mesh[i + 1 - corner, j + 1 - corner] - mesh[at]))[inside]
        )
    return np.concatenate(places)
