"""A mesh on a horizon, and the rays that reach it from each station."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from simulator import Geometry, InputError
from simulator.earth import EarthModel
from simulator.runtime import parallel_map, require_memory, track
from simulator.traveltimes import Wave, traveltimes_in
from surveys.attributes.sample import sample_traces
from surveys.illumination.specular import BLOCK, block_bounds

Depths = Callable[[np.ndarray, np.ndarray], np.ndarray]
LEVELS = 3
"""Flat layers have a table for each depth of station; beyond this many, rays are quicker."""
_MOST_NODES = 5000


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
        in_section = in_line and not (model.varies_in_y or np.abs(trial.dips[1]).max() > 1e-9)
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

    def slopes(
        self, model: EarthModel, wave: Wave, stations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each station's rise of traveltime (s/m) along and across the mesh, and block bounds."""
        nodes = self.points
        if self.section is not None:  # one row will do, which keeps a gridded model 2-D
            nodes = nodes[:, :1] * [1, 0, 1] + [0, self.section, 0]
        points = nodes.reshape(-1, 3)
        traveltimes = traveltimes_in(model, wave, np.vstack([stations, points]))
        one_by_one = is_flat(model) and len(np.unique(stations[:, 2])) > LEVELS
        require_memory(
            20.0 * len(stations) * self.dips[0].size,
            f"rays from {len(stations):,} stations to {len(points):,} points of the horizon",
            "lengthen illumination.step, or lower illumination.stations",
        )
        medium = model.background(points)
        velocities = medium.vp if wave == "P" else medium.vs
        slowness = (1 / np.where(velocities > 0, velocities, np.nan)).astype(np.float32)
        frame = self.frame.astype(np.float32)
        dips = self.dips[..., : nodes.shape[1]].reshape(2, -1).astype(np.float32)

        def tabulate(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if one_by_one:
                arrival = np.array(
                    [traveltimes.rays(at, points).arrival.T for at in some], np.float32
                )
            else:
                arrival = traveltimes.directions(some, points)[1]
            level, down = frame @ arrival[:, :2], arrival[:, 2:]
            from_above = down > np.sum(level * dips, axis=1, keepdims=True)
            slopes = np.where(from_above, (level + down * dips) * slowness, np.float32(np.nan))
            slopes = slopes.reshape(len(some), 2, *nodes.shape[:2])
            if self.section is not None:  # any small slope across that changes sign at the plane
                slopes = slopes.repeat(self.points.shape[1], axis=3)
                slopes[:, 1] = 1e-9 * (self.points[..., 1] - self.section)
            return slopes, block_bounds(slopes)

        batches = np.array_split(stations, -(-len(stations) // 16))
        parts = list(track(parallel_map(tabulate, batches), "Tracing to the horizon", len(batches)))
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    @staticmethod
    def sample(field: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return scipy.ndimage.map_coordinates(field, cells.T, order=1, mode="nearest")

    def incidence(self, model: EarthModel, cells: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Degrees from the normal of P rays with those slopes, at places given in cells."""
        velocity, along, across = (
            self.sample(field, cells)
            for field in (np.array(model.background(self.points).vp), *self.dips)
        )
        downhill = along * slopes[:, 0] + across * slopes[:, 1]
        tangential = np.sum(slopes**2, axis=1) - downhill**2 / (1 + along**2 + across**2)
        return np.degrees(np.arcsin(np.clip(velocity * np.sqrt(np.abs(tangential)), 0, 1)))
