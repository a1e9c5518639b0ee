"""Checking a layout on an area: simulate noisy records of random reflectors, and migrate them.

The records share only their rays with the score. Each reflector is a random field on the pixels,
not a sum of patches; it goes on far beyond the area; no ray is left out; and its velocity is wrong.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simulator import Geometry
from simulator.runtime import kernel, parallel_map, track
from simulator.signatures.waveform import ramp
from surveys.information.area.echoes import Legs
from surveys.information.area.image import AreaImage, AreaScore

_FINE = 12  # times of a spike, for each sample
_WORK = 1.2e9  # trace-pixel sums for each layout, which set the default number of reflectors


@dataclass(frozen=True, eq=False)
class AreaImages:
    """One layout's images. Maps are [i, j] on the patches' pixels."""

    score: AreaScore
    """What the formula expects."""
    errors: np.ndarray
    """Each least-squares image's squared error, over the reflectors' mean square."""
    plain_errors: np.ndarray
    """The same of plain Kirchhoff migration, balanced by the illumination and scaled to fit."""
    truth: np.ndarray
    """The first reflector, in units of the reflectivity's RMS."""
    image: np.ndarray
    """Its least-squares image."""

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
        self.count = count or int(np.clip(_WORK / (traces * live.sum()), 6, 64))
        random = np.random.default_rng([seed, 1])
        white = random.standard_normal((self.count, *live.shape), np.float32)
        width = patches.deviation / patches.step
        fields = scipy.ndimage.gaussian_filter(white, (0, width, width), mode="wrap")
        fields *= 2 * math.sqrt(math.pi) * width
        self.truths = fields[:, rim:-rim, rim:-rim]
        self._fading = ramp(2 * (1 - outside[live] / rim))
        faded = fields[:, live] * self._fading * patches.step**2
        self._reflectors = np.ascontiguousarray(faded, np.float32)
        errors = area.velocity_error * random.standard_normal(self.count)
        self._velocity_errors = errors.astype(np.float32)
        self._spots = area.echoes.spots(patches.on_map(np.argwhere(live) - rim), patches.deviation)

    def records(
        self, source: np.ndarray, receivers: np.ndarray, shift: float, first: int, count: int
    ) -> np.ndarray:
        """Noise-free [receiver, component, reflector, sample], in units of the noise."""
        area, table = self.area, self.area.table
        down = area.echoes.legs(0, source, self._spots, mute=False)
        up = area.echoes.legs(1, receivers, self._spots)
        shape = (*up.gains.shape[:2], self.count, (count + table.length) * _FINE)
        start, step = table.delay + first * table.step - area.pulse.stop, table.step / _FINE
        spikes = np.zeros(shape, np.float32)
        _add_spikes(spikes, down, up, self._reflectors, self._velocity_errors, shift, start, step)
        lags = np.arange(count) * table.step + area.pulse.stop - step * np.c_[: shape[-1]]
        pulses = np.interp(lags, area.pulse.times, area.pulse.values, 0, 0).astype(np.float32)
        scale = math.sqrt(table.step / area.echoes.sensing.recording.dt)
        traces = (spikes.reshape(-1, shape[-1]) @ pulses).reshape(*shape[:3], count)
        return traces * (scale / area.levels[..., None])

    def migrate(self, geometry: Geometry) -> AreaImages:
        """The horizon is imaged at the depth where the wrong velocity puts it."""
        area, patches = self.area, self.area.patches
        sample, shift = area.sample(geometry), area.depth_shift(geometry)
        pairs = area.pairs(sample)

        def sums(lot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            source, receivers = pairs[lot]
            rows = area.rows(area.end(0, source), area.end(1, receivers), shift)
            data = np.zeros((0, self.count), np.float32)
            if len(live := np.flatnonzero(rows.counts)):
                starts, stops = rows.firsts[live], (rows.firsts + rows.counts)[live]
                first = int(starts.min())
                clean = self.records(source, receivers[live], shift, first, stops.max() - first)
                windows = zip(clean.swapaxes(2, 3), starts - first, stops - first, strict=True)
                data = np.vstack([trace[:, a:b].reshape(-1, self.count) for trace, a, b in windows])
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
        power = np.mean(truths**2 @ weights)
        return AreaImages(
            area.score(factor),
            (images - truths) ** 2 @ weights / power,
            (plain - truths) ** 2 @ weights / power,
            self.truths[0],
            images[0].reshape(patches.weights.shape),
        )


@kernel
def _add_spikes(
    spikes: np.ndarray,
    down: Legs,
    up: Legs,
    reflectors: np.ndarray,
    errors: np.ndarray,
    shift: float,
    start: float,
    step: float,
) -> None:
    """Each pixel's echo goes to the two nearest times of spikes [receiver, component,
    reflector]."""
    last = np.float32(spikes.shape[3] - 1)
    for r in range(len(spikes)):
        times = down.times[0] + up.times[r]
        drifts = (times - np.float32(shift) * (down.rises[0] + up.rises[r])) / np.float32(step)
        places = (times - np.float32(start)) / np.float32(step)
        for c in range(spikes.shape[1]):
            gains = down.gains[0, 0] * up.gains[r, c]
            for x in range(len(times)):
                for k in range(len(errors)):
                    place = places[x] + errors[k] * drifts[x]
                    if 0 <= place < last:
                        i, size = np.uint32(place), gains[x] * reflectors[k, x]
                        late = (place - np.float32(i)) * size
                        spikes[r, c, k, i] += size - late
                        spikes[r, c, k, i + np.uint32(1)] += late
