"""Finding the hyperbola that a body's waves draw along a well."""

from dataclasses import dataclass

import numpy as np
import scipy

from inversion.processing.well_waves import WaveCurve, WellShot
from simulator.earth import EarthModel
from simulator.runtime import kernel

_VP_OVER_VS = (1.6, 1.85, 2.15)  # to try without a model
_FARTHER = 1.2  # from one trial distance to the next
_NEAREST = 0.75  # wavelengths; nearer, it looks like the V of waves that leave an interface
_COHERENT = 0.35  # score that what is left of other waves seldom reaches
_POINTS_PER_PERIOD = 10


@dataclass(frozen=True, eq=False)
class Diffractions:
    """The waves that could come from a point beside the well, along straight rays."""

    shot: WellShot
    slownesses: np.ndarray
    """[wave, level] (s/m): that of P, and then any that S may have."""

    @classmethod
    def beside(cls, shot: WellShot, model: EarthModel | None) -> "Diffractions":
        if model is None:
            p = np.full(len(shot.levels), shot.period / shot.wavelength)
            return cls(shot, np.outer([1, *_VP_OVER_VS], p))
        rock = model.background(shot.levels)
        return cls(shot, 1 / np.array([rock.vp, *[rock.vs] * bool(rock.vs.all())]))

    def strongest(self, samples: np.ndarray) -> list[WaveCurve]:
        """P and S from the point that stacks best in ``samples`` [level, component, time]."""
        shot, along = self.shot, self.shot.along
        step, balanced = shot.wavelength / 6, self._balanced(samples)
        if along[-1] < 2 * shot.wavelength:  # no curve would show
            return []
        count = np.log(along[-1] / (_NEAREST * shot.wavelength)) / np.log(_FARTHER)
        distances = _NEAREST * shot.wavelength * _FARTHER ** np.arange(count)
        few = np.unique(np.searchsorted(along, np.arange(0, along[-1], step)))
        apexes, finer = np.arange(step, along[-1] - step / 2, step), np.linspace(-0.75, 0.75, 7)
        (apex, distance), _, _ = self._best(balanced, apexes, distances, few)
        apexes, distances = apex + step * finer, distance * _FARTHER**finer
        point, scores, starts = self._best(balanced, apexes, distances, np.arange(len(along)))
        if scores.max() < _COHERENT:
            return []
        waves = [0, *(1 + np.argsort(-scores[1:])[:1]).tolist()]
        start, angles = starts[np.argmax(scores)], np.arctan2(along - point[0], point[1])
        return [
            WaveCurve(
                "diffraction", slice(None), start + self._times(point[None], n), angles=angles
            )
            for n in sorted(waves, key=lambda wave: -scores[wave])
        ]

    @property
    def _stride(self) -> int:
        return max(1, int(self.shot.period / self.shot.dt / _POINTS_PER_PERIOD))

    def _balanced(self, samples: np.ndarray) -> np.ndarray:
        """No louder than 1 anywhere, lest what is left of a strong wave count for much."""
        period = self.shot.period / self.shot.dt
        smooth = scipy.ndimage.gaussian_filter1d(samples, period / 16)[..., :: self._stride]
        power = np.sum(smooth**2, axis=1, keepdims=True)
        power = scipy.ndimage.gaussian_filter1d(power, period / self._stride / 2)
        return np.asarray(smooth / np.sqrt(power + 4 * np.median(power) + 1e-30), np.float32)

    def _times(self, points: np.ndarray, wave: int) -> np.ndarray:
        """[point, level] (s) from ``points``: distances along the well and from it."""
        along, slowness = self.shot.along, self.slownesses[wave]
        apexes, distances = points.T[..., None]
        summed = scipy.integrate.cumulative_trapezoid(slowness, along, initial=0)
        gaps = np.where(np.abs(along - apexes) < 1e-3, 1e-3, along - apexes)
        means = (np.interp(apexes + gaps, along, summed) - np.interp(apexes, along, summed)) / gaps
        return np.hypot(distances, gaps) * means

    def _best(
        self, samples: np.ndarray, apexes: np.ndarray, distances: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The point whose P and S waves together stack best; each wave's score, from 0 to about 1,
        and the time (s) at which it leaves the point."""
        shot, points = self.shot, np.stack(np.meshgrid(apexes, distances), -1).reshape(-1, 2)
        angles = np.arctan2(shot.along[levels] - points[:, :1], points[:, 1:])[..., None]
        # Each component's share of the motion is a mixture of the sine and the cosine.
        shares = np.sqrt(np.cos(angles)) * np.cos(angles - [0, np.pi / 2])
        weights, dt = np.linalg.qr(shares)[0].astype(np.float32), shot.dt * self._stride
        scores, starts = np.empty((2, len(self.slownesses), len(points)))
        for wave in range(len(scores)):
            times = self._times(points, wave)[:, levels]
            lags = np.rint((times - times.min(axis=1, keepdims=True)) / dt).astype(np.int64)
            gate = round(shot.period / dt)
            _stack_power(samples[levels], lags, weights, gate, scores[wave], starts[wave])
            starts[wave] = shot.delay + dt * starts[wave] - times.min(axis=1)
        best = int(np.argmax(scores[0] + scores[1:].max(axis=0, initial=0)))
        return points[best], scores[:, best] / len(levels), starts[:, best]


@kernel
def _stack_power(
    samples: np.ndarray,
    lags: np.ndarray,
    weights: np.ndarray,
    gate: int,
    powers: np.ndarray,
    middles: np.ndarray,
) -> None:
    """For each trial, the greatest mean power in any gate of its two weighted stacks, and
    the sample in the middle of that gate."""
    levels, components, length = samples.shape
    even, odd = np.empty(length, np.float32), np.empty(length, np.float32)
    power = np.empty(length, np.float32)
    for trial in range(len(lags)):
        power[:] = 0
        for component in range(components):
            even[:], odd[:] = 0, 0
            for level in range(levels):
                trace, (a, b) = (
                    samples[level, component, lags[trial, level] :],
                    weights[trial, level],
                )
                for time in range(len(trace)):
                    even[time] += a * trace[time]
                    odd[time] += b * trace[time]
            for time in range(length):
                power[time] += even[time] ** 2 + odd[time] ** 2
        total = powers[trial] = middles[trial] = 0.0
        for time in range(length):
            total += (power[time] - (power[time - gate] if time >= gate else 0)) / gate
            if total > powers[trial]:
                powers[trial], middles[trial] = total, time - gate / 2
