"""The imaging entropy of a point in the middle of an area, to set beside the area's own score."""

import numpy as np

from inversion.imaging.legs import keeping_traveltimes
from simulator import Axis, Grid
from simulator.traveltimes import Rays, Traveltimes
from surveys.ambiguity import Ambiguity, Entropy, Target
from surveys.information.area.problem import AreaProblem

_REACH = 12, 12, 6  # quarter wavelengths each way


class _NearHorizon(Traveltimes):
    """The area's own rays, continued straight above and below the horizon."""

    def __init__(self, problem: AreaProblem, end: int) -> None:
        self.horizon, self.end = problem.image.echoes.horizon, end
        self.to_horizon = problem.image.echoes.rays[end]

    def _trace(self, stations: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        xy, columns = np.unique(points[:, :2], axis=0, return_inverse=True)
        below, columns = self.horizon.points(xy), columns.ravel()
        rays = self.to_horizon.rays(stations, self.to_horizon.places(below))
        rises = rays.at_point[:, 2] / self.horizon.velocities(below)[self.end].astype(np.float32)
        heights = (points[:, 2] - below[columns, 2]).astype(np.float32)
        return rays.times.take(columns, 1) + rises.take(columns, 1) * heights, columns, *rays[1:]

    def table(self, stations: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._trace(stations, points)[0]

    def rays(self, origin: np.ndarray, points: np.ndarray) -> Rays:
        times, columns, amplitudes, *directions = self._trace(origin[None], points)
        departure, arrival = (each[0].T[columns] for each in directions)
        return Rays(times[0], departure, arrival, amplitudes[0, columns])


def middle_ambiguity(problem: AreaProblem, options: Entropy) -> Ambiguity:
    """On a grid of quarter wavelengths, three wavelengths each way and half that in depth."""
    echoes, step = problem.image.echoes, problem.wavelength / 4
    axes = {
        name: Axis(start=middle - reach * step, stop=middle + reach * step, step=step)
        for name, middle, reach in zip("xyz", problem.center, _REACH, strict=True)
    }
    mode, sensing = echoes.horizon.mode, echoes.sensing
    options = options.replace(targets=[Target(position=problem.center)], volume=None, mode=mode)
    with keeping_traveltimes({mode: (_NearHorizon(problem, 0), _NearHorizon(problem, 1))}):
        wavelet, dt = sensing.source.wavelet, sensing.recording.dt
        return Ambiguity(echoes.horizon.overburden, wavelet, dt, Grid(**axes), options)
