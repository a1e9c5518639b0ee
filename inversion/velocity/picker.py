"""Telling primaries from multiples, with no knowledge of the earth."""

import numpy as np

from inversion.velocity.cleaning import surface_multiples, without_events
from inversion.velocity.events import VelocityPick, find_events, remeasured
from inversion.velocity.spectra import Scan, scan
from simulator import Traces

_MATCH = 0.03  # relative difference within which two velocities are the same
_SLOWEST_LAYER = 0.75  # share of the RMS velocity above it
_FASTEST_LAYER = 7500.0  # m/s
_NEAR = 0.118  # the stretch at which the offset equals the depth
_THINNEST = 2.0  # periods; closer picks may be lobes of one pulse, and ruin an interval velocity


def pick_primaries(
    gather: Traces, scanned: Scan, period: float, gate: float, stretch: float
) -> tuple[list[VelocityPick], list[VelocityPick], Traces]:
    """The primaries, the other events, and the gather less the primaries' surface multiples."""

    def scans_of(traces: Traces) -> dict[float, Scan]:
        mutes = [stretch, _NEAR] if stretch > 2 * _NEAR else [stretch]
        return {
            mute: scanned
            if traces is gather and mute == stretch
            else scan(traces, scanned.velocities, gate, mute)
            for mute in mutes
        }

    events = _events(gather, scans_of(gather), period)
    picks, cleaned = best_chain(without_multiples(events, period), period), gather
    # Taking multiples out may uncover a primary. Then all are measured once more, since better
    # picks predict better multiples.
    for searching in (True, False):
        if not (multiples := surface_multiples(gather, picks, period)):
            break
        cleaned = without_events(gather, picks, multiples, period)
        scans = scans_of(cleaned)
        picks = remeasured(picks, scans, period)
        if searching:
            known = picks + [event for event in events if not event.among(picks, period)]
            uncovered = [
                event
                for event in _events(cleaned, scans, period)
                if not (event.among(known, period) or event.dwarfed(known, period))
            ]
            picks = best_chain(without_multiples(sorted(known + uncovered), period), period)
    return picks, [event for event in events if not event.among(picks, period)], cleaned


def _events(gather: Traces, scans: dict[float, Scan], period: float) -> list[VelocityPick]:
    """Those of the scan with the widest mute, and those that only a narrower one shows.

    At and below a fast layer such as salt, reflections turn in phase and leave their hyperbola
    once the offset passes the depth, and so cancel in a stack of the whole spread.
    """
    offsets, found = np.abs(gather.header("offset")), list[VelocityPick]()
    for stretch, scanned in scans.items():
        wider, events = list(found), find_events(gather, scanned, period, stretch)
        for event in events:
            if stretch < max(scans) and any(_is_lobe(event, other, period) for other in events):
                continue
            seen = offsets[event.times(offsets) <= (1 + stretch) * event.time]
            gaps = (np.abs(event.times(seen) - other.times(seen)).max() for other in wider)
            if all(gap > _THINNEST * period for gap in gaps):
                found.append(event)
    return sorted(found)


def without_multiples(events: list[VelocityPick], period: float) -> list[VelocityPick]:
    """Drop each event that earlier ones predict as their multiple.

    Over flat layers, both time and velocity² x time add up along the legs of a path. A surface
    multiple must also be weaker than its legs or slower than what lies above it, and an interbed
    multiple far weaker, so that a primary which arrives by chance at such a time stays. One that
    fits twice as closely goes whatever its strength, as after a gain, unless nothing is faster.
    """
    time, velocity, _, strength, _ = np.array(events).reshape(-1, len(VelocityPick._fields)).T
    moment = velocity**2 * time

    def matches(
        event: VelocityPick, times: np.ndarray, moments: np.ndarray, leeway: float = 1
    ) -> np.ndarray:
        on_time = np.abs(times - event.time) < leeway * period / 2
        # Primaries are the faster, so a multiple has more leeway on the slow side.
        excess = np.log(event.velocity**2 * event.time / np.maximum(moments, 1e-9)) / 2
        return on_time & (excess > -2 * _MATCH) & (excess < leeway * _MATCH)

    kept, multiples = list[VelocityPick](), list[VelocityPick]()
    for event in events:
        earlier = time < event.time - period
        t, m, s = time[earlier], moment[earlier], strength[earlier]
        faster = velocity > (1 + _MATCH) * event.velocity
        paths = t + t[:, None], m + m[:, None]
        weaker = event.strength < 0.8 * np.minimum(s, s[:, None])
        surface = matches(event, *paths) & (weaker | faster[time < event.time + period].any())
        surface |= matches(event, *paths, 0.5) & faster.any()
        t, m = t[event.strength < 0.4 * s], m[event.strength < 0.4 * s]
        interbed = any(
            matches(event, t[k:] + t[k:, None] - t[k - 1], m[k:] + m[k:, None] - m[k - 1]).any()
            for k in range(1, len(t))
        )
        (multiples if surface.any() or interbed else kept).append(event)
    return [event for event in kept if not any(_is_lobe(event, m, period) for m in multiples)]


def _is_lobe(event: VelocityPick, pulse: VelocityPick, period: float) -> bool:
    """Ghosts lengthen a pulse, whose weaker end then passes for an event at about its velocity."""
    return (
        abs(event.time - pulse.time) < 1.5 * period
        and abs(event.velocity / pulse.velocity - 1) < _MATCH
        and event.strength < pulse.strength
    )


def best_chain(events: list[VelocityPick], period: float) -> list[VelocityPick]:
    """The events with the most semblance in all that leave a possible layer between each two."""
    if not events:
        return []
    time, velocity, semblance = np.array(events).T[:3]
    moment, worth = velocity**2 * time, semblance / semblance.max()
    totals, before = worth.copy(), np.full(len(events), -1)
    for row in range(1, len(events)):
        gaps = time[row] - time[:row]
        interval = np.sqrt(np.maximum(moment[row] - moment[:row], 1) / np.maximum(gaps, period))
        contrast = interval / velocity[:row]
        possible = (
            (gaps > _THINNEST * period) & (contrast > _SLOWEST_LAYER) & (interval < _FASTEST_LAYER)
        )
        gains = np.where(possible, totals[:row] - worth[row] * np.abs(np.log(contrast)) / 2, 0)
        if gains.max() > 0:
            totals[row], before[row] = worth[row] + gains.max(), np.argmax(gains)
    chain = [int(np.argmax(totals))]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return [events[row] for row in reversed(chain)]
