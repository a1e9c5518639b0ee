"""A mesh on a horizon, and the rays that reach it from each station."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from simulator import Geometry, InputError
from simulator.earth import EarthModel
from simulator.runtime import parallel_map, require_memory, track
from simulator.traveltimes import Rays, Traveltimes, Wave, traveltimes_to
from simulator.traveltimes.gridded import velocity_of
from surveys.attributes.sample import sample_traces
from surveys.illumination.specular import BLOCK, block_bounds

Depths = Callable[[np.ndarray, np.ndarray], np.ndarray]
LEVELS = 3
"""Flat layers have a table for each depth of station; beyond this many, rays are quicker."""
_FEW_STATIONS = 32  # for which rays to a level horizon are quicker too
_OFFSETS = 300  # rays between which those to a level horizon are interpolated
_MOST_NODES = 5000
TOLERANCE = 5e-3  # s, of interpolated traveltimes; a map needs their slopes, and not their phase


class Legs(NamedTuple):
    """The rays between some stations and the nodes."""

    slopes: np.ndarray
    """[station, along or across, i, j]: the rise of the traveltime (s/m)."""
    bounds: np.ndarray
    """Of the slopes in each block."""
    times: np.ndarray
    """[station, i, j] (s)."""
    spreading: np.ndarray
    """[station, i, j] (m²/s)."""


def is_flat(model: EarthModel) -> bool:
    return model._is_layer_cake


@dataclass(frozen=True, eq=False)
class Mesh:
    corner: np.ndarray
    frame: np.ndarray
    step: float
    points: np.ndarray
    """[i, j, axis] (m), a hair above the horizon."""
    dips: np.ndarray
    """[along or across, i, j]: metres down for each metre."""
    section: float | None = None
    """The y of a vertical plane in which all rays stay, if there is one."""

    @classmethod
    def under(
        cls,
        geometry: Geometry,
        model: EarthModel,
        depths: Depths,
        frame: np.ndarray,
        step: float | None,
    ) -> "Mesh":
        """A mesh below the stations, and as far beyond as the horizon's dip can throw a ray."""
        tips = sample_traces(geometry, 20_000).receivers
        stations = np.vstack([geometry.sources.positions, tips])
        local = stations[:, :2] @ frame.T
        low, high, top = local.min(axis=0), local.max(axis=0), stations[:, 2].min()
        deepest = depths(*stations[:, :2].T).max() - top
        if deepest <= 0:
            raise InputError(
                f"the horizon of [illumination] lies above every station, the highest of which "
                f"has z = {top:g} m; z is depth, positive down"
            )
        trial = cls._between(low - deepest, high + deepest, depths, frame, None)
        throw = np.minimum(np.abs(trial.dips).max(axis=(1, 2)), 2.0) * deepest + 0.1 * deepest
        in_line = geometry.is_planar and abs(frame[0, 0]) == 1
        aside = model.varies_in_y or model.scatterers or np.abs(trial.dips[1]).max() > 1e-9
        in_section = in_line and not aside
        throw[1] *= not in_section
        low, high = low - throw, high + throw
        fine = min(np.median(np.abs(trial.points[..., 2] - top)) / 6, (high - low).max() / 48)
        coarsest = max(np.sqrt(np.prod(high - low) / _MOST_NODES), (high - low).max() / 600)
        mesh = cls._between(
            low, high, depths, frame, step or max(fine / (1 + in_section), coarsest)
        )
        return replace(mesh, section=float(stations[0, 1])) if in_section else mesh

    @classmethod
    def _between(
        cls,
        low: np.ndarray,
        high: np.ndarray,
        depths: Depths,
        frame: np.ndarray,
        step: float | None,
    ) -> "Mesh":
        step = step or (high - low).max() / 100
        cells = BLOCK * np.ceil(((high - low) / step + 1) / BLOCK)
        require_memory(500 * cells.prod(), "the mesh on the horizon", "lengthen illumination.step")
        # The odd shift keeps the nodes off any line of symmetry of the survey.
        corner = ((low + high - step * cells) / 2 + step * np.array([0.1372, 0.2913])) @ frame
        xy = corner + step * np.moveaxis(np.indices(cells.astype(int) + 1), 0, -1) @ frame

        def at(places: np.ndarray) -> np.ndarray:
            return depths(places[..., 0], places[..., 1])

        dips = np.array([at(xy + step / 2 * way) - at(xy - step / 2 * way) for way in frame]) / step
        return cls(corner, frame, float(step), np.dstack([xy, at(xy) - 1e-3]), dips)

    def legs(self, model: EarthModel, wave: Wave, stations: np.ndarray) -> Legs:
        nodes = self.points
        if self.section is not None:  # one row will do, which keeps a gridded model 2-D
            nodes = nodes[:, :1] * [1, 0, 1] + [0, self.section, 0]
        points = nodes.reshape(-1, 3)
        require_memory(
            36.0 * len(stations) * self.dips[0].size,
            f"rays from {len(stations):,} stations to {len(points):,} points of the horizon",
            "lengthen illumination.step, or lower illumination.stations",
        )
        traveltimes = traveltimes_to(model, points, stations, wave, tolerance=TOLERANCE)
        are_few = len(stations) <= _FEW_STATIONS and _go_by_offset(points)
        is_sparse = are_few or len(np.unique(stations[:, 2])) > LEVELS
        by_rays = is_sparse and is_flat(model) and not model._is_uniform
        medium, velocities = model.background(points), velocity_of(model, wave, points)
        slowness = np.where((medium.vs > 0) | (wave == "P"), 1 / velocities, np.nan).astype("f4")
        frame = self.frame.astype(np.float32)
        dips = self.dips[..., : nodes.shape[1]].reshape(2, -1).astype(np.float32)

        def on_mesh(table: np.ndarray) -> np.ndarray:
            table = table.reshape(*table.shape[:-1], *nodes.shape[:2])
            return table.repeat(self.points.shape[1] // nodes.shape[1], axis=-1)

        def tabulate(some: np.ndarray) -> Legs:
            tracer = _RayByRay(traveltimes) if by_rays else traveltimes
            rays = tracer._ray_tables(some, points, velocities)
            level, down = frame @ rays.arrival[:, :2], rays.arrival[:, 2:]
            from_above = down > np.sum(level * dips, axis=1, keepdims=True)
            slopes = np.where(from_above, (level + down * dips) * slowness, np.float32(np.nan))
            slopes = on_mesh(slopes)
            if self.section is not None:  # beside the plane, the wavefront's curvature gives it
                aside = self.frame[1, 1] * (self.points[..., 1] - self.section)
                slopes[:, 1] = aside / np.maximum(on_mesh(rays.across), 1.0)
            return Legs(slopes, block_bounds(slopes), on_mesh(rays.times), on_mesh(rays.spreading))

        batches = np.array_split(stations, -(-len(stations) // 16))
        parts = track(parallel_map(tabulate, batches), "Tracing to the horizon", len(batches))
        return Legs(*map(np.concatenate, zip(*parts, strict=True)))

    @staticmethod
    def sample(field: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return scipy.ndimage.map_coordinates(field, cells.T, order=1, mode="nearest")

    def tangents(self, cells: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At places given in cells, rows of [x, y, z]: the horizon's downward unit normal, and the
        slowness (s/m) along the horizon of rays with those slopes."""
        dips = np.column_stack([self.sample(field, cells) for field in self.dips]) @ self.frame
        normals = np.column_stack([-dips, np.ones(len(dips))])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        level = np.pad(slopes @ self.frame, [(0, 0), (0, 1)])
        return normals, level - normals * np.sum(level * normals, axis=1, keepdims=True)


def _go_by_offset(points: np.ndarray) -> bool:
    """Whether they have one depth, and are so many that interpolating pays."""
    return bool(len(points) > 2 * _OFFSETS and np.ptp(points[:, 2]) < 1e-6)


class _RayByRay(Traveltimes):
    """In flat layers, without the tables for each depth. It serves one set of points."""

    def __init__(self, traveltimes: Traveltimes) -> None:
        self.traveltimes = traveltimes
        self._known: dict[bytes, Rays] = {}

    def rays(self, origin: np.ndarray, points: np.ndarray) -> Rays:
        if (key := origin.tobytes()) not in self._known:
            trace = self._by_offset if _go_by_offset(points) else self.traveltimes.rays
            self._known[key] = trace(origin, points)
        return self._known[key]

    def _by_offset(self, origin: np.ndarray, points: np.ndarray) -> Rays:
        """To points of one depth, whose rays differ only in offset and bearing."""
        spans = points[:, :2] - origin[:2]
        offsets = np.hypot(*spans.T)
        nodes = offsets.max() * np.linspace(0, 1, _OFFSETS) ** 2  # rays turn fastest near by
        below = np.array([*origin[:2], points[0, 2]])
        rays = self.traveltimes.rays(origin, below + np.outer(nodes, [1, 0, 0]))
        bearings = spans / np.maximum(offsets, 1e-9)[:, None]

        def at(values: np.ndarray) -> np.ndarray:
            return np.interp(offsets, nodes, values)

        departure, arrival = (
            np.column_stack([at(way[:, 0])[:, None] * bearings, at(way[:, 2])])
            for way in (rays.departure, rays.arrival)
        )
        return Rays(at(rays.times), departure, arrival, at(rays.amplitudes))
