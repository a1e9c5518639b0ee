"""Stacks of one gather along trial hyperbolas, and their semblance and bandwidth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator import Image, InputError, Traces
from simulator.runtime import kernel, lanes, parallel_map, require_memory
from simulator.signal.sinc import interpolators

FINE = 8
"""Points per sample of the sinc interpolation, from which moveout takes the nearest."""
LEAST_FOLD = 3
_TAPS = 8
_CHUNK = 16  # velocities that pass over a trace while it is in cache


def dominant_period(samples: np.ndarray) -> float:
    """The period, in samples, of what stands above the white noise in rows of ``samples``.

    >>> round(dominant_period(np.sin(np.arange(500)[None] * 2 * np.pi / 25)))
    25
    """
    size = max(samples.shape[1], 256)
    power = np.abs(np.fft.rfft(samples.astype(float), size))[:, 1:] ** 2
    mean = (power / (power.sum(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    weights = np.maximum(mean - np.median(mean), 0) ** 2 + 1e-300
    return max(4.0, size / float(np.average(np.arange(1, len(mean) + 1), weights=weights)))


def oversampled(samples: np.ndarray) -> np.ndarray:
    """``FINE`` points for each sample."""
    half = _TAPS // 2
    weights = interpolators(np.arange(FINE) / FINE, half).T
    # Two samples' worth of points fill one vector.
    pairs = np.zeros((_TAPS + 1, 2 * FINE), np.float32)
    pairs[:-1, :FINE] = pairs[1:, FINE:] = weights
    rows, count = samples.shape
    fine = np.empty((rows, (count + count % 2) * FINE), np.float32)
    _interpolate(np.pad(samples, ((0, 0), (half - 1, half + 1))), pairs, fine)
    return fine


@kernel
def _interpolate(padded: np.ndarray, pairs: np.ndarray, fine: np.ndarray) -> None:
    for row in range(len(fine)):
        for first in range(0, fine.shape[1] // FINE, 2):
            total = lanes.load(pairs, 0) * padded[row, first]
            for tap in range(1, _TAPS + 1):
                total += lanes.load(pairs, tap * lanes.LANES) * padded[row, first + tap]
            lanes.store(fine, row * fine.shape[1] + first * FINE, total)


def mute_slope(stretch: float) -> float:
    """Offset over (velocity x zero-offset time) at which moveout stretches by ``stretch``."""
    return float(np.sqrt((1 + stretch) ** 2 - 1))


@dataclass(frozen=True, eq=False)
class Scan:
    """One gather, moved out and stacked at each trial velocity. Arrays are [velocity, time]."""

    velocities: np.ndarray
    times: np.ndarray
    dt: float
    stack: np.ndarray
    """Mean of the unmuted traces."""
    fold: np.ndarray
    semblance: np.ndarray
    """Energy of the stack over that of the traces, in a gate; 0 below a fold of 3."""

    def bandwidth(
        self, window: float, times: ArrayLike, reference: ArrayLike = (0.0, np.inf)
    ) -> np.ndarray:
        """Bandwidths (Hz) of the stacks, [velocity, time], in cos² windows (s) about ``times``.

        A bandwidth is the range around a power spectrum's peak that lies above half the highest
        peak among the ``reference`` velocities: [least, greatest] (m/s), or such a row for each
        time.
        """
        centers = np.rint((np.array(times, float, ndmin=1) - self.times[0]) / self.dt).astype(int)
        limits = np.broadcast_to(np.asarray(reference, float), (len(centers), 2))
        first = np.searchsorted(self.velocities, limits[:, 0])
        stop = np.searchsorted(self.velocities, limits[:, 1], side="right")
        if (empty := first >= stop).any():
            low, high = limits[empty][0]
            raise InputError(f"no trial velocity lies in the reference, {low:g} to {high:g} m/s")
        half = max(2, round(window / self.dt / 2))
        # Some four frequencies to each independent one; crossings are interpolated between them.
        count = -(-4 * half // lanes.LANES) * lanes.LANES
        lags = np.arange(half)[:, None]
        taper = np.cos(np.pi * lags / (2 * half)) ** 2 * np.where(lags, 1, 0.5)
        phases = np.pi * lags * np.arange(1, count + 1) / count
        cosines, sines = ((taper * wave(phases)).astype(np.float32) for wave in (np.cos, np.sin))
        padded = np.pad(self.stack, ((0, 0), (half, half)))
        centers = centers.clip(0, len(self.times) - 1) + half
        widths = np.zeros((len(centers), len(self.velocities)), np.float32)

        def measure(start: int) -> None:
            part = slice(start, start + 32)
            _widths(padded, centers[part], first[part], stop[part], cosines, sines, widths[part])

        list(parallel_map(measure, range(0, len(centers), 32)))
        return widths.T / np.float32(2 * self.dt * count)


def scan(
    gather: Traces,
    velocities: ArrayLike,
    gate: float,
    stretch: float = 0.5,
    mute_velocity: ArrayLike | None = None,
) -> Scan:
    """Stack along t² = t0² + (offset / velocity)², with semblance in a ``gate`` (s).

    Samples are muted where moveout stretches them by more than ``stretch``: at each trial
    velocity, or for all of them at ``mute_velocity`` (m/s; one value, or one for each sample).
    """
    trials, times = np.array(velocities, float, ndmin=1), gather.times
    if not (trials[0] > 0 and (np.diff(trials) > 0).all()):
        raise InputError("trial velocities must be positive and rising")
    require_memory(
        16 * len(trials) * len(times) + 4 * FINE * gather.samples.size,
        f"scanning {len(gather):,} traces at {len(trials):,} velocities",
        "use a larger velocity step, or fewer traces",
    )
    offsets = np.abs(gather.header("offset").astype(float))
    lags = offsets / trials[:, None]
    if mute_velocity is None:
        first = np.searchsorted(times, lags / mute_slope(stretch))
    else:
        reach = np.maximum.accumulate(mute_slope(stretch) * times * mute_velocity)
        first = np.tile(np.searchsorted(reach, offsets), (len(trials), 1))
    last = np.sqrt(np.maximum(times[-1] ** 2 - lags**2, 0)) + 1e-6 * gather.dt
    stop = np.where(lags < times[-1], np.searchsorted(times, last), 0)

    fine, unit = oversampled(gather.samples), gather.dt / FINE
    squares, moveouts = (((each / unit) ** 2).astype(np.float32) for each in (times, lags))
    shift, half = np.float32(0.5 - gather.delay / unit), int(gate / gather.dt / 2 + 1e-6)
    results = np.zeros((3, len(trials), len(times)), np.float32)

    def work(start: int) -> None:
        part = slice(start, start + _CHUNK)
        stack, fold, ratio = results[:, part]
        _sum(fine, squares, moveouts[part], shift, first[part], stop[part], stack, fold, ratio)
        _normalise(stack, fold, ratio, half)

    list(parallel_map(work, range(0, len(trials), _CHUNK)))
    return Scan(trials, times, gather.dt, *results)


def constant_velocity_stacks(
    gathers: dict[int, Traces], velocities: ArrayLike, stretch: float = 0.5
) -> Image:
    """The stacked section [velocity, cmp, time] that each velocity (m/s) gives."""
    scans = [scan(gather, velocities, 0.0, stretch) for gather in gathers.values()]
    axes = {"velocity": scans[0].velocities, "cmp": np.array([*gathers]), "time": scans[0].times}
    units = {"velocity": "m/s", "cmp": "", "time": "s"}
    return Image(np.stack([each.stack for each in scans], axis=1), axes, axis_units=units)


@kernel
def _sum(
    fine: np.ndarray,
    squares: np.ndarray,
    moveouts: np.ndarray,
    shift: np.float32,
    first: np.ndarray,
    stop: np.ndarray,
    sums: np.ndarray,
    fold_steps: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Σ u and Σ u² [trial, t₀] over the traces u, at t = √(t₀² + x² / v²)."""
    count, end = len(squares), np.float32(fine.shape[1] - 1)
    places, values = np.empty(count, np.uint32), np.empty(count, np.float32)
    for trace in range(len(fine)):
        for trial in range(len(sums)):
            low, high, moveout = first[trial, trace], stop[trial, trace], moveouts[trial, trace]
            if low >= high:
                continue
            fold_steps[trial, low] += 1
            if high < count:
                fold_steps[trial, high] -= 1
            # Three loops, so that the arithmetic on either side of the look-up vectorises.
            start, length = np.uint64(low), np.uint64(high - low)
            for i in range(length):
                places[i] = np.int32(min(np.sqrt(squares[start + i] + moveout) + shift, end))
            for i in range(length):
                values[i] = fine[np.uint64(trace), places[i]]
            for i in range(length):
                sums[np.uint64(trial), start + i] += values[i]
                energies[np.uint64(trial), start + i] += values[i] * values[i]


@kernel
def _normalise(sums: np.ndarray, fold: np.ndarray, energies: np.ndarray, half: int) -> None:
    """In place: sums to means, steps of fold to fold N, and energies to semblance.

    Semblance is Σ (Σ u)² / Σ (N Σ u²), with the outer sums over a gate of 2 ``half`` + 1 samples.
    """
    count, width = sums.shape[1], 2 * half + 1
    above, below = np.zeros(count + width), np.zeros(count + width)
    for trial in range(len(sums)):
        live, coherent, total = np.float32(0), 0.0, 0.0
        for i in range(count):
            live += fold[trial, i]
            fold[trial, i] = live
            coherent += np.float64(sums[trial, i]) ** 2
            total += np.float64(live) * energies[trial, i]
            above[half + 1 + i], below[half + 1 + i] = coherent, total
        for i in range(count + half + 1, count + width):
            above[i], below[i] = coherent, total
        floor = 1e-10 * total + 1e-300  # above the round-off of the running sums
        for i in range(count):
            j = np.uint64(i + width)
            ratio = (above[j] - above[i]) / (below[j] - below[i] + floor)
            energies[trial, i] = ratio * (fold[trial, i] >= LEAST_FOLD)
            sums[trial, i] /= max(fold[trial, i], np.float32(1))


@kernel
def _widths(
    stacks: np.ndarray,
    centers: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    widths: np.ndarray,
) -> None:
    """Bandwidths in frequency steps. A window is folded into its even and odd parts."""
    half, count = cosines.shape
    power, peaks = np.empty((len(stacks), count), np.float32), np.empty(len(stacks), np.float32)
    even, odd = np.empty(half, np.float32), np.empty(half, np.float32)
    bits = power.view(np.int32)  # these order as the powers do, and their maximum vectorises
    for window in range(len(centers)):
        center, level = centers[window], np.float32(0)
        for trial in range(len(stacks)):
            for lag in range(half):
                later, earlier = stacks[trial, center + lag], stacks[trial, center - lag]
                even[lag], odd[lag] = later + earlier, later - earlier
            for block in range(0, count, lanes.LANES):
                real = lanes.load(cosines, block) * even[0]
                imaginary = lanes.load(sines, block) * odd[0]
                for lag in range(1, half):
                    real += lanes.load(cosines, lag * count + block) * even[lag]
                    imaginary += lanes.load(sines, lag * count + block) * odd[lag]
                lanes.store(power, trial * count + block, real * real + imaginary * imaginary)
            top = np.int32(0)
            for k in range(count):
                top = max(top, bits[trial, k])
            peaks[trial] = np.int32(top).view(np.float32)
            if first[window] <= trial < stop[window]:
                level = max(level, peaks[trial] * np.float32(0.5))
        for trial in range(len(stacks)):
            if peaks[trial] > level > 0:
                widths[window, trial] = _width(power[trial], peaks[trial], level)


@kernel
def _width(power: np.ndarray, peak: np.float32, level: np.float32) -> float:
    """Width, in trials, of the run about ``peak`` in which ``power`` exceeds ``level``."""
    low = 0
    while low + 1 < len(power) and power[low] != peak:
        low += 1
    high = low
    while low > 0 and power[low - 1] > level:
        low -= 1
    while high + 1 < len(power) and power[high + 1] > level:
        high += 1
    width = float(high - low)
    if low > 0:
        width += (power[low] - level) / (power[low] - power[low - 1])
    if high + 1 < len(power):
        width += (power[high] - level) / (power[high] - power[high + 1])
    return width
