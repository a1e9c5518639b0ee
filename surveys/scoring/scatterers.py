"""Where an image puts each scatterer, and how sharply."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator import Image
from simulator.earth import EarthModel


@dataclass(frozen=True)
class ScattererScore:
    """Lengths are in metres."""

    position: tuple[float, ...]
    imaged_at: tuple[float, ...]
    """The strongest voxel within two wavelengths of the body that is nearest to no other."""
    position_error: float
    resolution: tuple[float | None, ...]
    """Full width at half that strength along x, y and z; None where the image ends first."""
    strength: float


def distances_from(image: Image, point: tuple[float, ...]) -> np.ndarray:
    """Of each voxel; along an axis of one node, distance does not count."""
    gaps = [
        (axis - at) * (len(axis) > 1) for axis, at in zip(image.axes.values(), point, strict=True)
    ]
    return np.sqrt(sum(gap**2 for gap in np.ix_(*gaps)))


def score_scatterers(strength: Image, model: EarthModel, frequency: float) -> list[ScattererScore]:
    """``strength`` is an envelope, or another image with no sign."""
    nearest = np.full(strength.values.shape, np.inf)
    for body in model.scatterers:
        np.minimum(nearest, distances_from(strength, body.position), out=nearest)
    scores, axes = [], list(strength.axes.values())
    for body in model.scatterers:
        inside = (
            len(a) == 1 or a[0] <= at <= a[-1] for a, at in zip(axes, body.position, strict=True)
        )
        distances = distances_from(strength, body.position)
        reach = body.reach + 2 * model.host(body.position).vp / frequency
        own = (distances <= max(reach, distances.min())) & (distances <= nearest)
        if not (all(inside) and own.any()):
            continue
        index: Any = np.unravel_index(np.argmax(np.where(own, strength.values, -1)), own.shape)
        found = tuple(float(axis[i]) for axis, i in zip(axes, index, strict=True))
        profiles = (strength.values[(*index[:d], slice(None), *index[d + 1 :])] for d in range(3))
        widths = tuple(map(_half_width, profiles, axes, map(int, index)))
        error, peak = math.dist(found, body.position), float(strength.values[index])
        places = strength.on_map(body.position), strength.on_map(found)
        scores.append(ScattererScore(*places, error, widths, peak))
    return scores


def _half_width(profile: np.ndarray, axis: np.ndarray, peak: int) -> float | None:
    half, ends = profile[peak] / 2, []
    for side in (slice(peak, None), slice(peak, None, -1)):
        values, places = profile[side], axis[side]
        if not len(low := np.flatnonzero(values < half)):
            return None
        pair = [low[0], low[0] - 1]
        ends.append(np.interp(half, values[pair], places[pair]))
    return float(ends[0] - ends[1])
