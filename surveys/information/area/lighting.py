"""Whether any trace reflects from an area, and if none does, which comes nearest."""

from typing import NamedTuple

import numpy as np

from simulator import Geometry, InputError
from surveys.attributes.sample import sample_traces
from surveys.information.area.image import AreaImage

_TRACES = 400_000  # times the patches
_NEARLY = 1.0  # radians across a patch: within this of a reflection, a trace still holds its echo


class Lighting(NamedTuple):
    lit: float
    """The share of the area on which some trace reflects, or nearly."""
    reason: str
    """If that is 0: why, and the nearest miss."""


def lighting(area: AreaImage, geometry: Geometry, noun: str = "shot") -> Lighting:
    importance = np.diag(area.patches.importance)
    inside = importance > 0.3 * importance.max()
    spots = area.echoes.spots(area.centers.places.points[inside, :2], area.patches.deviation)
    sample = sample_traces(geometry, _TRACES // int(inside.sum()) + 1000)
    sources, receivers = sample.sources[sample.shots], sample.receivers[sample.channels]
    down, up = area.echoes.legs(0, sources, spots), area.echoes.legs(1, receivers, spots)
    turns, times = area.turns(down, up)[0], down.times + up.times
    heard, recorded = (down.gains * up.gains).any(axis=1), area.echoes.sensing.recording.times
    reflects = heard & (turns < _NEARLY)
    in_time = reflects & (times >= recorded[0]) & (times <= recorded[-1])
    if lit := float(importance[inside] @ in_time.any(axis=0) / importance[inside].sum()):
        return Lighting(lit, "")
    if reflects.any():
        first, last = times[reflects].min(), times[reflects].max()
        return Lighting(
            0.0,
            f"its reflections arrive from {first:.3g} to {last:.3g} s, and the records run from "
            f"{recorded[0]:g} to {recorded[-1]:g} s; change recording.duration or delay",
        )
    if not up.gains.any():
        return Lighting(0.0, "no receiver lies above the horizon with a sensor that would hear it")
    # The slope of the time falls to zero at the reflection point, at the rate of its curvature.
    curvature = sum(legs.rises**2 / np.maximum(legs.times, 1e-4) for legs in (down, up))
    misses = np.hypot(*(down.slopes + up.slopes).swapaxes(0, 1)) / (curvature + 1e-30)
    ends = (
        np.linalg.norm(spots.places.points[:, :2] - at[:, None, :2], axis=2)
        for at in (sources, receivers)
    )
    misses = np.minimum(misses, np.maximum(*ends))  # which fails for grazing rays
    trace, spot = np.unravel_index(np.argmin(misses), misses.shape)
    moved = sources if noun.endswith("shot") else receivers
    (x, y, _), (east, north, _) = moved[trace], spots.places.points[spot]
    nearest = f"the nearest miss is the {noun} at ({x:.0f}, {y:.0f}) m"
    if turns[trace, spot] < _NEARLY:
        return Lighting(
            0.0,
            f"{nearest}, whose ray meets it in a shadow, or beyond the "
            f"{spots.greatest_angles[spot]:.0f}° that the critical angle and "
            "illumination.max_angle allow",
        )
    return Lighting(
        0.0,
        f"{nearest}, which reflects roughly {misses[trace, spot]:.0f} m from the area's edge at "
        f"({east:.0f}, {north:.0f}) m. Reach farther that way with the stations, or ease any "
        "offset limit",
    )


def require_light(area: AreaImage, geometry: Geometry, noun: str) -> None:
    if not (found := lighting(area, geometry, noun)).lit:
        raise InputError(f"no {noun} lights illumination.area: {found.reason}")
