"""The traveltimes of time migration."""

import numpy as np

from inversion.imaging.vertical import Columns
from simulator import Grid
from simulator.earth import EarthModel
from simulator.traveltimes import Rays, Traveltimes, Wave
from simulator.traveltimes.base import about_points
from simulator.traveltimes.gridded import velocity_of


class RmsTimes(Traveltimes):
    """Hyperbolas of the vertical time and the RMS velocity above each voxel of a grid.

    They are exact in a uniform earth, and blind to any change of velocity beside the voxel.
    """

    def __init__(self, model: EarthModel, wave: Wave, grid: Grid, stations: np.ndarray) -> None:
        x, y, z = grid.axes
        low, high = stations[:, 2].min(), stations[:, 2].max()
        z = z.replace(stop=max(z.stop, high) + z.step)
        self.model, self.wave, self.grid = model, wave, grid
        self.columns = Columns.of(model, x.values, y.values, z, low, (wave,))

    def _hyperbolas(self, stations: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Times t = √(t₀² + x² / v²) (s), (dt/dx) / x (s/m²), and the vectors from the stations."""
        x, y, z = self.grid.axes
        east, north = (
            np.rint((points[:, k] - axis.start) / axis.step).astype(int).clip(0, axis.size - 1)
            for k, axis in enumerate((x, y))
        )
        column, depths = east * y.size + north, self.columns.depths
        levels, level_of = np.unique(stations[:, 2], return_inverse=True)

        def between(values: np.ndarray) -> np.ndarray:
            def at(depth: np.ndarray) -> np.ndarray:
                place = (depth - depths[0]) / z.step
                node = place.astype(int).clip(0, len(depths) - 2)
                upper = values[column, node]
                return upper + (place - node) * (values[column, node + 1] - upper)

            # The slight shift gives a voxel at the station's own depth a velocity too.
            return np.abs(at(points[:, 2] + 1e-6) - at(levels[:, None])) / 2 + 1e-30

        vertical, moment = between(self.columns.times), between(self.columns.moments)
        vertical, slowness_squared = (
            v.astype(np.float32)[level_of] for v in (vertical, vertical / moment)
        )
        origins, ends = about_points(stations, points)
        vectors = ends - origins[:, :, None]
        times = np.sqrt(vertical**2 + (vectors[:, 0] ** 2 + vectors[:, 1] ** 2) * slowness_squared)
        return times, slowness_squared / np.maximum(times, 1e-9), vectors

    def table(self, stations: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._hyperbolas(stations, points)[0])

    def directions(self, stations: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, slope, vectors = self._hyperbolas(stations, points)
        offsets = np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2) + np.float32(1e-9)

        def direction(velocities: np.ndarray) -> np.ndarray:
            sine = np.minimum(slope * offsets * velocities.astype(np.float32), 1)
            unit = vectors * (sine / offsets)[:, None]
            unit[:, 2] = np.copysign(np.sqrt(1 - sine * sine), vectors[:, 2])
            return unit

        at_stations, at_points = (
            velocity_of(self.model, self.wave, at) for at in (stations, points)
        )
        return direction(at_stations[:, None]), direction(at_points)

    def rays(self, origin: np.ndarray, points: np.ndarray) -> Rays:
        """Without amplitudes, which the migration finds from the directions."""
        departure, arrival = (d[0].T for d in self.directions(origin[None], points))
        return Rays(self.table(origin[None], points)[0], departure, arrival, np.zeros(len(points)))
