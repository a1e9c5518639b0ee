"""Checking a layout on an area: simulate noisy records of random reflectors, and migrate them.

The records share only their rays with the score. Each reflector is a random field on the pixels,
not a sum of patches; it goes on far beyond the area; no ray is left out; and its velocity is wrong.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from simulator import Geometry
from simulator.runtime import kernel, parallel_map, track
from simulator.runtime.lanes import LANES, load, store
from simulator.signatures.waveform import ramp
from surveys.information.area.image import AreaImage, AreaScore
from surveys.information.area.remembering import Remembered

_FINE = 8  # times of a spike, for each sample
_WORK = 1e8  # trace-pixel sums for each layout, which set the default number of reflectors
_MOST_GROUPS = 12


@dataclass(frozen=True, eq=False)
class AreaImages:
    """One layout's images. Maps are [i, j] on the patches' pixels."""

    score: AreaScore
    """What the formula expects."""
    errors: np.ndarray
    """Each least-squares image's squared error, over the variance of the reflectivity."""
    plain_errors: np.ndarray
    """The same of plain Kirchhoff migration, balanced by the illumination and scaled to fit."""
    truths: np.ndarray
    """The reflectors, in units of the reflectivity's RMS."""
    images: np.ndarray
    """Their least-squares images."""

    @property
    def unexplained(self) -> float:
        return float(self.errors.mean())

    def is_better_than(self, other: "AreaImages") -> bool:
        """Whether chance would give so great a gain on paired reflectors less than 1 in 20."""
        gains = other.errors - self.errors
        if len(gains) < 2 or not gains.any():
            return bool(gains.mean() > 0)
        error = gains.std(ddof=1) / math.sqrt(len(gains))
        return bool(gains.mean() > error * scipy.special.stdtrit(len(gains) - 1, 0.95))


class AreaCheck:
    """The same reflectors and velocity errors for any layout. ``count`` defaults to what
    ``traces`` allow."""

    def __init__(self, area: AreaImage, count: int | None, traces: int, seed: int) -> None:
        self.area, self.seed, patches = area, seed, area.patches
        rim = math.ceil(patches.rim / patches.step)
        covered = np.zeros(patches.weights.shape, bool)
        covered.flat[patches.basis.indices] = True
        outside = scipy.ndimage.distance_transform_edt(~np.pad(covered, rim))
        live = outside < rim
        groups = int(np.clip(_WORK / (traces * live.sum()), 2, _MOST_GROUPS))
        self.count = count or groups * LANES
        groups = max(min(self.count, 4), -(-self.count // LANES)) if count else groups
        random = np.random.default_rng([seed, 1])
        white = random.standard_normal((self.count, *live.shape), np.float32)
        width = patches.deviation / patches.step
        fields = scipy.ndimage.gaussian_filter(white, (0, width, width), mode="wrap")
        fields *= 2 * math.sqrt(math.pi) * width
        self.truths = fields[:, rim:-rim, rim:-rim]
        self._fading = ramp(2 * (1 - outside[live] / rim))
        faded = fields[:, live] * self._fading * patches.step**2
        # Reflectors share a velocity error in groups, each of which is summed as one vector.
        self._lanes, self._groups = np.divmod(np.arange(self.count), groups)
        self._reflectors = np.zeros((groups, faded.shape[1], LANES), np.float32)
        self._reflectors[self._groups, :, self._lanes] = faded
        quantiles = scipy.special.ndtri((np.arange(groups) + 0.5) / groups)
        self._velocity_errors = area.velocity_error * quantiles / (quantiles.std() or 1.0)
        spots = area.echoes.spots(patches.on_map(np.argwhere(live) - rim), patches.deviation)
        legs = (partial(area.echoes.legs, end, spots=spots, mute=False) for end in (0, 1))
        self._legs = [Remembered(each) for each in legs]

    def records(
        self,
        sources: np.ndarray,
        receivers: np.ndarray,
        shift: float,
        firsts: np.ndarray,
        counts: np.ndarray,
    ) -> Iterator[np.ndarray]:
        """Each trace's ``counts`` samples from ``firsts`` on, without noise but in its units, as
        [component, sample, reflector]."""
        area, table = self.area, self.area.table
        down, up = self._legs[0](sources), self._legs[1](receivers)
        step, span = table.step / _FINE, (counts.max() + table.length) * _FINE
        lags = area.pulse.stop + table.step * np.c_[: counts.max()] - step * np.arange(span)
        pulses = np.interp(lags, area.pulse.times, area.pulse.values, 0, 0).astype(np.float32)
        pulses *= math.sqrt(table.step / area.echoes.sensing.recording.dt)
        arrivals, columns = down.times + up.times, self._groups * LANES + self._lanes
        starts = (table.delay + firsts * table.step - area.pulse.stop).astype(np.float32)
        places = (arrivals - starts[:, None]) / step
        drifts = (arrivals - shift * (down.rises + up.rises)) / step
        for trace, gains in enumerate(down.gains / area.levels * up.gains):
            times = (counts[trace] + table.length) * _FINE
            echoes = places[trace], drifts[trace], self._reflectors, self._velocity_errors
            spikes = np.array([_spikes(*echoes, gain, times) for gain in gains])
            yield (pulses[: counts[trace], :times] @ spikes)[..., columns]

    def migrate(self, geometry: Geometry) -> AreaImages:
        """The horizon is imaged at the depth where the wrong velocity puts it."""
        area, patches = self.area, self.area.patches
        sample, shift = area.sample(geometry), area.depth_shift(geometry)
        pairs = area.lots(sample)

        def sums(lot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            sources, receivers = pairs[lot]
            rows = area.rows(area.ends[0](sources), area.ends[1](receivers), shift)
            traces = self.records(sources, receivers, shift, rows.firsts, rows.counts)
            data = np.vstack([trace.reshape(-1, self.count) for trace in traces])
            # A trace that stands for several has the noise of their mean.
            noise = np.random.default_rng([self.seed, 2, lot]).standard_normal(data.shape, "f4")
            data += noise / math.sqrt(sample.weight)
            return (
                rows.patches,
                rows.values @ rows.values.T,
                rows.values @ (data * np.c_[rows.weights]),
            )

        normal, stacks = np.zeros((len(patches),) * 2), np.zeros((len(patches), self.count))
        lots = parallel_map(sums, range(len(pairs)))
        for heard, product, stack in track(lots, "Simulating and migrating", len(pairs)):
            normal[np.ix_(heard, heard)] += sample.weight * product
            stacks[heard] += sample.weight * stack
        solved = scipy.linalg.cho_solve((factor := area.factor(normal), True), stacks)
        balanced = stacks / (1 + normal.diagonal()[:, None])
        images, plain = ((patches.basis.T @ weights).T for weights in (solved, balanced))
        truths, weights = self.truths.reshape(self.count, -1), patches.weights.ravel()
        plain *= np.sum(plain * truths @ weights) / (np.sum(plain**2 @ weights) + 1e-300)
        # Where little is resolved, an error is as great as its reflector happens to be.
        score = area.score(factor)
        power = 1 + score.unexplained * (np.mean(truths**2 @ weights) - 1)
        return AreaImages(
            score,
            (images - truths) ** 2 @ weights / power,
            (plain - truths) ** 2 @ weights / power,
            self.truths,
            images.reshape(self.truths.shape),
        )


@kernel
def _spikes(
    places: np.ndarray,
    drifts: np.ndarray,
    reflectors: np.ndarray,
    errors: np.ndarray,
    gains: np.ndarray,
    count: int,
) -> np.ndarray:
    """[time, group and lane]: each pixel's echo goes to the two of ``count`` times beside it."""
    width = len(errors) * LANES
    spikes = np.zeros((count, width), np.float32)
    for group in range(len(errors)):
        for x in range(len(places)):
            place = places[x] + errors[group] * drifts[x]
            if 0 <= place < count - 1:
                whole, echo = int(place), load(reflectors, (group * len(places) + x) * LANES)
                at, late = whole * width + group * LANES, (place - whole) * gains[x]
                store(spikes, at, load(spikes, at) + echo * (gains[x] - late))
                store(spikes, at + width, load(spikes, at + width) + echo * late)
    return spikes
