"""Where on a horizon the traces of a survey reflect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from simulator import Geometry, InputError
from simulator.earth import EarthModel, LayeredModel, UniformModel
from simulator.earth.surfaces import SurfaceOrPoints
from simulator.runtime import parallel_map, require_memory, track
from simulator.spec import Count, MapPoint, Positive, Seed, Spec
from simulator.traveltimes import Wave, traveltimes_in
from surveys.attributes.bins import BinGrid, CrookedGrid, frame_of
from surveys.attributes.sample import sample_traces
from surveys.illumination.specular import BLOCK, block_bounds, specular_points

Mode = Literal["PP", "PS"]
Depths = Callable[[np.ndarray, np.ndarray], np.ndarray]
_MOST_NODES = 5000


@dataclass(frozen=True, eq=False)
class Hits:
    """Reflection points of a sample of traces. A trace may have none, or several."""

    points: np.ndarray
    """Rows of [x, y, z] (m)."""
    angles: np.ndarray
    """Of incidence (degrees), from the horizon's normal."""
    traces: np.ndarray
    """Which trace of the sample made each; in shot order, if all were taken."""
    weight: float
    """How many of the survey's traces each stands for."""

    def maps(self, bins: BinGrid) -> tuple[BinGrid, np.ndarray, np.ndarray]:
        """A grid, its hits for each area of one of ``bins``, and their mean angle.

        Its cells are blocks of bins, large enough to hold some tens of the sample's hits.
        """
        grid, merged = bins, np.ones(2, int)
        if not isinstance(bins, CrookedGrid):
            places = bins.coordinates(self.points[:, :2])
            axes = 1 if bins.is_line else 2
            places[:, axes:] = 0.5
            spans = np.ptp(places, axis=0)[:axes] + 1
            sparse = (40 * spans.prod() / len(places)) ** (1 / axes) if self.weight > 1 else 1
            merged[:axes] = np.ceil(max(spans.max() / 200, sparse))
            low, high = (np.floor(end / merged) for end in (places.min(axis=0), places.max(axis=0)))
            size, (along, across) = bins.size * merged, (high - low + 1).astype(int).tolist()
            grid = BinGrid(
                bins.corner + (low * size) @ bins.frame, bins.frame, size, (along, across)
            )
        cells, count = grid.indices(self.points[:, :2]) @ [grid.shape[1], 1], np.prod(grid.shape)
        hits = np.bincount(cells, minlength=count).reshape(grid.shape)
        angles = np.bincount(cells, self.angles, count).reshape(grid.shape)
        return grid, hits * self.weight / merged.prod(), angles / np.where(hits, hits, np.nan)


class Illumination(Spec):
    """A horizon whose reflection points `design` finds through the model."""

    interface: Count | None = None
    """The horizon is this interface of a layered model, counted from 1 at the top."""
    horizon: SurfaceOrPoints | None = None
    """Or it is this surface."""
    depth: float | None = None
    """Or it is a plane with this z (m) below the `pivot`."""
    dip: Annotated[float, Field(ge=0, le=80)] = 0.0
    """Dip of that plane (degrees)."""
    dip_azimuth: float = 90.0
    """Bearing towards which it deepens."""
    pivot: MapPoint | None = None
    """[x, y] (m); by default the middle of the survey."""
    modes: Annotated[tuple[Mode, ...], Field(min_length=1)] = ("PP",)
    """Reflections to map; `PS` gives the fold of conversion points."""
    max_angle: Annotated[float, Field(gt=0, le=90)] = 90.0
    """Count only angles of incidence up to this (degrees)."""
    step: Positive | None = None
    """Spacing (m) of the mesh on the horizon; by default a sixth of its depth or less."""
    traces: Annotated[int, Field(ge=1000)] = 1_000_000
    """A larger survey is sampled down to this many traces."""
    stations: Count | None = None
    """The most sources, and receivers, to get traveltimes of their own; the rest borrow a
    neighbour's. By default 2,000, or 100 where the overburden changes sideways."""
    seed: Seed = 0
    """Of the sample."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.interface, self.horizon, self.depth].count(None) != 2:
            raise InputError("give one of interface, horizon and depth")
        if self.depth is None and (self.dip or self.pivot):
            raise InputError("dip and pivot describe a plane, so they go with depth")
        return self

    def depths(self, model: EarthModel, geometry: Geometry) -> Depths:
        """The horizon's z (m) as a function of x and y."""
        if self.horizon:
            return self.horizon.depth
        if self.interface is None:
            x0, y0 = self.pivot or geometry.bounds.mean(axis=0)[:2]
            east, north = np.tan(np.radians(self.dip)) * frame_of(self.dip_azimuth)[0]
            return lambda x, y: self.depth + east * (x - x0) + north * (y - y0)
        count = len(model.layers) - 1 if isinstance(model, LayeredModel) else 0
        if not isinstance(model, LayeredModel) or self.interface > count:
            raise InputError(
                f"illumination.interface is {self.interface}, but the model has {count} "
                "interfaces; give a horizon or a depth instead"
            )
        row = self.interface - 1
        return lambda x, y: model.interface_depths(x, y)[row]

    def _overburden(self, model: EarthModel) -> EarthModel:
        """Without the layers below, first arrivals at the horizon are not its head waves."""
        if self.interface is None or not isinstance(model, LayeredModel):
            return model
        *upper, last = model.layers[: self.interface]
        layers = (*upper, last.replace(thickness=None, dip=0.0, base=None))
        return LayeredModel(layers=layers, pivot=model.pivot, topography=model.topography)

    def hits(
        self, model: EarthModel, geometry: Geometry, mode: Mode = "PP", azimuth: float = 90.0
    ) -> Hits:
        """The mesh follows ``azimuth``, which should be that of the lines."""
        depths, above = self.depths(model, geometry), self._overburden(model)
        mesh = _Mesh.under(geometry, depths, frame_of(azimuth), self.step)
        sample = sample_traces(geometry, self.traces, self.seed)
        flat = isinstance(above, UniformModel) or getattr(above, "is_flat", False)
        most = self.stations or (2000 if flat else 100)
        sources, shots = _representatives(sample.sources, sample.shots, most)
        receivers, channels = _representatives(sample.receivers, sample.channels, most)
        down = mesh.slopes(above, "P", sources)
        up = mesh.slopes(above, "P" if mode == "PP" else "S", receivers)
        found = specular_points(down, up, shots, channels)
        traces = found[:, 0].astype(int)
        places = mesh.corner + (found[:, 1:3] * mesh.step) @ mesh.frame
        angles = mesh.incidence(above, found[:, 1:3], found[:, 3:])
        # A station that borrowed a table moves its reflection as it would off a flat horizon.
        medium = above.background(mesh.points)
        share = 0.5 if mode == "PP" else float(np.mean(medium.vp / (medium.vp + medium.vs)))
        for part, actual, rows, borrowed, picks in (
            (1 - share, sample.sources, sample.shots, sources, shots),
            (share, sample.receivers, sample.channels, receivers, channels),
        ):
            places += part * (actual[rows[traces], :2] - borrowed[picks[traces], :2])
        kept = angles <= self.max_angle
        points = np.column_stack([places[kept], depths(*places[kept].T)])
        return Hits(points, angles[kept], traces[kept], sample.weight)


def _representatives(
    positions: np.ndarray, rows: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """At most ``most`` positions, spread among those in use, and the nearest for each row."""
    used = np.flatnonzero(np.bincount(rows, minlength=len(positions)))
    pool = positions[used[:: -(-len(used) // 50_000)]]
    chosen, side = pool, np.ptp(pool, axis=0).max() / most / 2
    while len(chosen) > most:
        cubes = ((pool - pool.min(axis=0)) / (side or 1.0)).astype(np.int64)
        _, members = np.unique(
            np.ravel_multi_index(cubes.T, cubes.max(axis=0) + 1), return_inverse=True
        )
        sums = [np.bincount(members, axis) for axis in pool.T]
        chosen = np.column_stack(sums) / np.bincount(members)[:, None]
        side *= 1.3
    nearest = np.zeros(len(positions), np.int64)
    nearest[used] = scipy.spatial.KDTree(chosen).query(positions[used])[1]
    return chosen, nearest[rows]


@dataclass(frozen=True, eq=False)
class _Mesh:
    corner: np.ndarray
    frame: np.ndarray
    step: float
    points: np.ndarray
    """[i, j, axis] (m), a hair above the horizon."""
    dips: np.ndarray
    """[along or across, i, j]: metres down for each metre."""

    @classmethod
    def under(
        cls, geometry: Geometry, depths: Depths, frame: np.ndarray, step: float | None
    ) -> "_Mesh":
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
        low, high = low - throw, high + throw
        fine = min(np.median(np.abs(trial.points[..., 2] - top)) / 6, (high - low).max() / 48)
        coarsest = max(np.sqrt(np.prod(high - low) / _MOST_NODES), (high - low).max() / 600)
        return cls._between(low, high, depths, frame, step or max(fine, coarsest))

    @classmethod
    def _between(
        cls,
        low: np.ndarray,
        high: np.ndarray,
        depths: Depths,
        frame: np.ndarray,
        step: float | None,
    ) -> "_Mesh":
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

    def slopes(
        self, model: EarthModel, wave: Wave, stations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each station's rise of traveltime (s/m) along and across the mesh, and block bounds."""
        traveltimes, points = traveltimes_in(model, wave), self.points.reshape(-1, 3)
        require_memory(
            20.0 * len(stations) * len(points),
            f"rays from {len(stations):,} stations to {len(points):,} points of the horizon",
            "lengthen illumination.step, or lower illumination.stations",
        )
        medium = model.background(points)
        speeds = medium.vp if wave == "P" else medium.vs
        slowness = (1 / np.where(speeds > 0, speeds, np.nan)).astype(np.float32)
        frame, dips = self.frame.astype(np.float32), self.dips.reshape(2, -1).astype(np.float32)

        def tabulate(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            arrival = traveltimes.directions(some, points)[1]
            level, down = frame @ arrival[:, :2], arrival[:, 2:]
            from_above = down > np.sum(level * dips, axis=1, keepdims=True)
            slopes = np.where(from_above, (level + down * dips) * slowness, np.float32(np.nan))
            slopes = slopes.reshape(len(some), *self.dips.shape)
            return slopes, block_bounds(slopes)

        batches = np.array_split(stations, -(-len(stations) // 16))
        parts = list(track(parallel_map(tabulate, batches), "Tracing to the horizon", len(batches)))
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def incidence(self, model: EarthModel, cells: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Degrees from the normal of P rays with those slopes, at places given in cells."""
        speed, along, across = (
            scipy.ndimage.map_coordinates(field, cells.T, order=1, mode="nearest")
            for field in (np.array(model.background(self.points).vp), *self.dips)
        )
        downhill = along * slopes[:, 0] + across * slopes[:, 1]
        tangential = np.sum(slopes**2, axis=1) - downhill**2 / (1 + along**2 + across**2)
        return np.degrees(np.arcsin(np.clip(speed * np.sqrt(np.abs(tangential)), 0, 1)))
