"""Finding coherent hyperbolas in a velocity scan."""

from typing import NamedTuple

import numpy as np
import scipy

from inversion.velocity.spectra import Scan
from simulator import Traces

_SIGNIFICANT = 8.0  # fold x semblance, which is 1 on average for noise
_MOST_PEAKS = 400
_DYNAMIC_RANGE = 1000.0  # below it lies the ringing of filters


class VelocityPick(NamedTuple):
    time: float
    velocity: float
    semblance: float
    strength: float
    """Amplitude of its stack, times its time to undo spreading."""
    stretch: float = 0.5
    """The mute under which it was found."""

    def times(self, offsets: np.ndarray) -> np.ndarray:
        return np.hypot(self.time, offsets / self.velocity)

    def dwarfed(self, others: list["VelocityPick"], period: float) -> bool:
        """Whether it may be what subtracting one of ``others`` left behind."""
        return any(
            abs(other.time - self.time) < 1.5 * period and other.strength > 2 * self.strength
            for other in others
        )

    def among(self, others: list["VelocityPick"], period: float) -> bool:
        """Whether one of ``others`` is another measurement of this event."""
        return any(
            abs(other.time - self.time) < period and abs(other.velocity / self.velocity - 1) < 0.1
            for other in others
        )


def pulses_along(gather: Traces, arrivals: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Each trace at ``lags`` (s) about its arrival (s), unstretched."""
    places = (arrivals[:, None] + lags - gather.delay) / gather.dt
    rows = np.broadcast_to(np.arange(len(gather))[:, None], places.shape)
    return scipy.ndimage.map_coordinates(gather.samples, [rows, places], float, order=1)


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


def find_events(gather: Traces, scan: Scan, period: float, stretch: float) -> list[VelocityPick]:
    """Hyperbolas that noise cannot explain, nor a stronger event's flank; in order of time.

    ``period`` (s) is the dominant one. A peak at either end of the trial velocities is dropped.
    """
    power = _power(scan, period)
    merit = power * scan.semblance
    tops = scipy.ndimage.maximum_filter(merit, (3, 2 * round(period / scan.dt / 4) + 1))
    peaks = np.argwhere((merit == tops) & (scan.semblance * scan.fold > _SIGNIFICANT / 2))
    peaks = peaks[np.argsort(-merit[tuple(peaks.T)], kind="stable")[:_MOST_PEAKS]]

    gather = gather[np.argsort(np.abs(gather.header("offset")), kind="stable")]
    offsets, quiet = np.abs(gather.header("offset")), 1e-4 * np.abs(gather.samples).max(axis=1)
    lags = np.linspace(-0.75, 0.75, 13) * period
    events, claimed = list[VelocityPick](), np.empty((0, len(gather)))
    for trial, sample in peaks.tolist():
        event = _peak_near(scan, power, trial, sample)
        if not scan.velocities[0] < event.velocity < scan.velocities[-1]:
            continue
        arrivals = event.times(offsets)
        live = (arrivals <= (1 + stretch) * event.time) & (arrivals < scan.times[-1])
        gaps, enough = np.abs(claimed - arrivals) / period, max(_SIGNIFICANT, live.sum() / 3)
        free = live & (gaps > 0.75).all(axis=0)
        if free.sum() < enough:
            continue
        pulses = pulses_along(gather, arrivals, lags)
        strength = float(np.linalg.norm(pulses[free].mean(axis=0)) * event.time)
        # The tails of a pulse can pass for an event: the farther away, the weaker.
        ratios = np.array([other.strength for other in events]) / (strength + 1e-300)
        reach = np.select([ratios > 30, ratios > 3], [4.0, 1.5])
        free &= (gaps > reach[:, None]).all(axis=0)
        if free.sum() < enough or (ratios > _DYNAMIC_RANGE).any():
            continue
        own, whole = (np.linalg.norm(pulses[part].mean(axis=0)) for part in (free, live))
        if own > whole / 3 and _is_coherent(pulses[free], quiet[free]):
            events.append(event._replace(strength=float(own * event.time), stretch=stretch))
            claimed = np.vstack([claimed, arrivals])
    return sorted(events)


def remeasured(
    events: list[VelocityPick], scans: dict[float, Scan], period: float
) -> list[VelocityPick]:
    """Each event at the nearest peak of another scan with its mute."""
    powers, moved = {stretch: _power(scan, period) for stretch, scan in scans.items()}, []
    for event in events:
        scan, power = scans[event.stretch], powers[event.stretch]
        trial = int(np.argmin(np.abs(scan.velocities - event.velocity)))
        peak = _peak_near(scan, power, trial, round((event.time - scan.times[0]) / scan.dt))
        near = abs(peak.time - event.time) < period / 2
        moved.append(
            peak._replace(strength=event.strength, stretch=event.stretch) if near else event
        )
    return moved


def _power(scan: Scan, period: float) -> np.ndarray:
    """The stack's power, smoothed so that a pulse has one peak."""
    width = period / scan.dt / 3
    return np.asarray(scipy.ndimage.gaussian_filter1d(scan.stack**2, width, axis=1, truncate=3))


def _peak_near(scan: Scan, power: np.ndarray, trial: int, sample: int) -> VelocityPick:
    for _ in range(3):  # semblance is sharp in velocity, and the stack's power in time
        moment = summit(power[trial], sample)
        sample = round(moment)
        speed = summit(scan.semblance[:, sample], trial)
        trial = round(speed)
    velocity = np.interp(speed, np.arange(len(scan.velocities)), scan.velocities)
    time, semblance = scan.times[0] + moment * scan.dt, scan.semblance[trial, sample]
    return VelocityPick(float(time), float(velocity), float(semblance), 0.0)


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
