"""Finding reflections in a velocity scan, and telling primaries from multiples."""

from typing import NamedTuple

import numpy as np
import scipy

from inversion.velocity.spectra import Scan, mute_slope
from simulator import Traces

_SIGNIFICANT = 8.0  # fold x semblance, which is 1 on average for noise
_MOST_PEAKS = 400
_MATCH = 0.03  # relative difference within which two velocities are the same
_SLOWEST_LAYER = 0.75  # share of the RMS velocity above it
_FASTEST_LAYER = 7500.0  # m/s


class Event(NamedTuple):
    time: float
    velocity: float
    semblance: float
    strength: float
    """Amplitude of its stack, times its time to undo spreading."""


def summit(values: np.ndarray, start: int) -> float:
    """The fractional index of the maximum that lies uphill from ``start``.

    >>> summit(np.array([0.0, 3.0, 4.0, 3.0, 0.0, 9.0]), 0)
    2.0
    """
    index = start
    for step in (1, -1):
        while 0 <= index + step < len(values) and values[index + step] > values[index]:
            index += step
    if not 0 < index < len(values) - 1:
        return float(index)
    left, top, right = values[index - 1 : index + 2].tolist()
    return index + ((left - right) / (2 * bend) if (bend := left - 2 * top + right) < 0 else 0.0)


def find_events(gather: Traces, scan: Scan, period: float, stretch: float) -> list[Event]:
    """Hyperbolas that noise cannot explain, nor a stronger event's flank; in order of time.

    ``period`` (s) is the dominant one. A peak at either end of the trial velocities is dropped.
    """
    samples = period / scan.dt
    power = scipy.ndimage.gaussian_filter1d(scan.stack**2, samples / 3, axis=1, truncate=3)
    merit = power * scan.semblance
    tops = scipy.ndimage.maximum_filter(merit, (3, 2 * round(samples / 4) + 1))
    peaks = np.argwhere((merit == tops) & (scan.semblance * scan.fold > _SIGNIFICANT / 2))
    peaks = peaks[np.argsort(-merit[tuple(peaks.T)], kind="stable")[:_MOST_PEAKS]]

    offsets = np.abs(gather.header("offset").astype(float))
    smooth = scipy.ndimage.gaussian_filter1d(gather.samples, samples / 12, axis=1)
    quiet = 1e-4 * np.abs(smooth).max(axis=1)
    lags = np.linspace(-0.75, 0.75, 13) * period
    events, claimed = list[Event](), np.empty((0, len(gather)))
    for trial, sample in peaks.tolist():
        for _ in range(2):  # semblance is sharp in velocity, and the stack's power in time
            moment = summit(power[trial], sample)
            sample = round(moment)
            speed = summit(scan.semblance[:, sample], trial)
            trial = round(speed)
        if not 0 < speed < len(scan.velocities) - 1:
            continue
        time = scan.times[0] + moment * scan.dt
        velocity = float(np.interp(speed, np.arange(len(scan.velocities)), scan.velocities))
        arrivals = np.hypot(time, offsets / velocity)
        live = (offsets <= mute_slope(stretch) * velocity * time) & (arrivals < scan.times[-1])
        strength = float(np.sqrt(power[trial, sample]) * time)
        # The tails of a pulse can pass for a far weaker event at twice the distance.
        reach = np.array([1.5 if other.strength > 4 * strength else 0.75 for other in events])
        apart = np.abs(claimed - arrivals) > period * reach[:, None]
        free = np.flatnonzero(live & apart.all(axis=0))
        if len(free) < max(_SIGNIFICANT, live.sum() / 3):
            continue
        free = free[np.argsort(offsets[free], kind="stable")]
        places = (arrivals[free, None] + lags - scan.times[0]) / scan.dt
        pulses = scipy.ndimage.map_coordinates(
            smooth, np.broadcast_arrays(free[:, None], places), order=1
        )
        if _is_coherent(pulses, quiet[free]):
            semblance = float(scan.semblance[trial, sample])
            events.append(Event(float(time), velocity, semblance, strength))
            claimed = np.vstack([claimed, arrivals])
    return sorted(events)


def _is_coherent(pulses: np.ndarray, quiet: np.ndarray) -> bool:
    """Whether pulses, in order of offset, agree beyond chance and all across the spread.

    Each has one vote whatever its size, so crossing ground roll cannot carry the decision.
    """
    votes = pulses / (np.linalg.norm(pulses, axis=1) + quiet + 1e-30)[:, None]
    total = votes.sum(axis=0)
    if total @ total < _SIGNIFICANT * len(votes):
        return False
    support = [part.mean() for part in np.array_split(votes @ total, 3)]
    return bool(min(support) > 0.4 * max(support))


def without_multiples(events: list[Event], period: float) -> list[Event]:
    """Drop each event that earlier ones predict as their multiple.

    Over flat layers, both time and velocity² x time add up along the legs of a path. A surface
    multiple must also be weaker than its legs or slower than what lies above it, and an interbed
    multiple far weaker, so that a primary which arrives by chance at such a time stays.
    """
    time, velocity, _, strength = np.array(events).reshape(-1, 4).T
    moment = velocity**2 * time

    def matches(event: Event, times: np.ndarray, moments: np.ndarray) -> np.ndarray:
        on_time = np.abs(times - event.time) < period / 2
        return on_time & (np.abs(moments / (event.velocity**2 * event.time) - 1) < 2 * _MATCH)

    kept = []
    for event in events:
        earlier = time < event.time - period
        t, m, s = time[earlier], moment[earlier], strength[earlier]
        faster = (time < event.time + period) & (velocity > (1 + _MATCH) * event.velocity)
        surface = matches(event, t + t[:, None], m + m[:, None])
        surface &= faster.any() | (event.strength < 0.8 * np.minimum(s, s[:, None]))
        t, m = t[event.strength < 0.4 * s], m[event.strength < 0.4 * s]
        interbed = any(
            matches(event, t[k:] + t[k:, None] - t[k - 1], m[k:] + m[k:, None] - m[k - 1]).any()
            for k in range(1, len(t))
        )
        if not (surface.any() or interbed):
            kept.append(event)
    return kept


def best_chain(events: list[Event], period: float) -> list[Event]:
    """The events with the most semblance in all that leave a possible layer between each two."""
    if not events:
        return []
    time, velocity, semblance, _ = np.array(events).T
    moment, worth = velocity**2 * time, semblance / semblance.max()
    totals, before = worth.copy(), np.full(len(events), -1)
    for row in range(1, len(events)):
        gaps = time[row] - time[:row]
        interval = np.sqrt(np.maximum(moment[row] - moment[:row], 1) / np.maximum(gaps, period))
        contrast = interval / velocity[:row]
        possible = (gaps > period) & (contrast > _SLOWEST_LAYER) & (interval < _FASTEST_LAYER)
        gains = np.where(possible, totals[:row] - 0.2 * np.abs(np.log(contrast)), 0)
        if gains.max() > 0:
            totals[row], before[row] = worth[row] + gains.max(), np.argmax(gains)
    chain = [int(np.argmax(totals))]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return [events[row] for row in reversed(chain)]
