"""Exact two-point rays in flat layers with linear gradients and a vertical symmetry axis.

A ray is a set of segments, rows of [thickness, velocity at the start, velocity at the end, a, b],
with a and b from ``Strata.anisotropy``. Half of a turning leg has the thickness -1 / gradient, and
ends at the greatest velocity of its layer. Rays are sought by the tangent of their angle at the
greatest velocity that they must pass, in which the offset is nearly linear and grazing rays lose no
digits.
"""

from dataclasses import dataclass

import numpy as np

from simulator.runtime import kernel
from simulator.traveltimes.bundle import GRAZING, Bundle, unit
from simulator.traveltimes.strata import RayCode, Strata

_BRANCHES = 3
_SCAN = 48  # rays tried in a turning layer, to bracket its branches
_LEAST_THICKNESS = 1e-6  # m: a level ray is the limit of a thin segment
_HALF_SPACE = 1e5  # m


@dataclass(frozen=True, eq=False)
class Fan:
    """One route from a depth to several others."""

    route: RayCode
    depths: np.ndarray
    """[end depth, vertex] (m)."""
    segments: np.ndarray
    """[end depth, segment, column]."""

    @classmethod
    def of(cls, strata: Strata, route: RayCode, start: float, ends: np.ndarray) -> "Fan":
        layers, modes, legs = np.array(route.layers), route.modes, np.arange(len(route.layers))
        depths = np.empty((len(ends), len(layers) + 1))
        depths[:, 0], depths[:, -1] = start, ends
        depths[:, 1:-1] = strata.depths[list(route.boundaries)]

        def velocities(z: np.ndarray) -> np.ndarray:
            return strata.rock(layers, np.repeat(z[..., None], 3, axis=-1))[:, legs, modes]

        segments = np.empty((len(ends), len(layers), 5))
        segments[..., 0] = np.maximum(np.abs(np.diff(depths)), _LEAST_THICKNESS)
        segments[..., 1], segments[..., 2] = velocities(depths[:, :-1]), velocities(depths[:, 1:])
        segments[..., 3], segments[..., 4] = strata.anisotropy(layers, modes)
        leg, turn = route.refracted or 0, route.refraction
        if route.is_head_wave:
            segments[:, leg, 0] = 0.0
        elif turn:
            far = np.append(strata.depths, _HALF_SPACE)[turn.layer - (not turn.rises)]
            segments = np.insert(segments, leg + 1, segments[:, leg], axis=1)
            segments[:, leg + 1, 1] = segments[:, leg, 2]
            segments[:, leg : leg + 2, 0] = -1 / abs(strata.gradients[turn.layer, modes[leg]])
            segments[:, leg : leg + 2, 2] = velocities(np.full((1, len(layers)), far))[0, leg]
        return cls(route, depths, np.ascontiguousarray(segments))

    def aim(self, ends: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tangents and times, [branch, target], of the rays to ``offsets`` at the depths ``ends``.

        They are NaN where there is none. The last row is no branch: it is the farthest ray,
        continued along its deepest or fastest level into the shadow beyond.
        """
        return _aim(self.segments, ends, np.ascontiguousarray(offsets))

    def follow(self, ends: np.ndarray, tangents: np.ndarray) -> tuple[np.ndarray, ...]:
        """p (s/m); offset / p, its derivative by p, and intercept time of each leg; and the level
        and downward parts, [ray, leg, (start, end)] each, of the wavefront normals."""
        p, parts = _follow(self.segments, ends, tangents)
        velocities, leg = self.segments[ends, :, 1:3], self.route.refracted or 0
        if parts.shape[1] > len(self.route.layers):
            parts[:, leg, :3] += parts[:, leg + 1, :3]
            parts[:, leg, 4], velocities[:, leg, 1] = (
                parts[:, leg + 1, 3],
                velocities[:, leg + 1, 0],
            )
            parts, velocities = (
                np.delete(parts, leg + 1, axis=1),
                np.delete(velocities, leg + 1, axis=1),
            )
        signs = np.where(self.route.downward, 1.0, -1.0)
        if not (self.route.boundaries or self.route.turns):
            signs = np.where(np.diff(self.depths[ends]) < 0, -1.0, 1.0)[..., None]
        level, down = p[:, None, None] * velocities, parts[..., 3:] * signs
        size = np.hypot(level, down)
        return p, parts[..., 0], parts[..., 1], parts[..., 2], level / size, down / size


def trace_flat(strata: Strata, route: RayCode, source: np.ndarray, receivers: np.ndarray) -> Bundle:
    """Every ray along ``route``. A receiver's branches come in order of steepness."""
    depths, ends = np.unique(receivers[:, 2], return_inverse=True)
    fan, span = Fan.of(strata, route, source[2], depths), receivers[:, :2] - source[:2]
    offsets = np.hypot(*span.T)
    if route.is_head_wave:
        fastest = fan.segments[..., 1:3].max(axis=2) * np.sqrt(fan.segments[..., 3])
        others = np.delete(fastest, route.refracted or 0, axis=1).max(axis=1)
        which = np.flatnonzero((fastest.max(axis=1) > others * (1 + 1e-6))[ends])
        tangents = np.full(len(which), 1 / GRAZING)
    else:
        found = fan.aim(ends, offsets)[0][:-1]
        branch, which = np.nonzero(np.isfinite(found))
        tangents = found[branch, which]
    p, widths, slopes, intercepts, level, down = fan.follow(ends[which], tangents)
    runs = widths * p[:, None]
    runs[:, route.refracted or 0] += offsets[which] - runs.sum(axis=1)

    bearing = unit(np.where(offsets[which, None] > 0, span[which], [1.0, 0.0]))
    vertices = np.empty((len(which), len(route.layers) + 1, 3))
    vertices[..., :2], vertices[..., 2] = source[:2], fan.depths[ends[which]]
    vertices[:, 1:, :2] += np.cumsum(runs, axis=1)[..., None] * bearing[:, None]
    slope = slopes.sum(axis=1)
    turns = route.refraction is not None and not route.is_head_wave
    bundle = Bundle.in_strata(
        strata,
        route,
        vertices,
        receivers=which,
        directions=np.concatenate([level[..., None] * bearing[:, None, None], down[..., None]], 3),
        normals=np.broadcast_to([0.0, 0.0, 1.0], (len(which), len(route.boundaries), 3)),
        leg_times=intercepts + p[:, None] * runs,
        spreading=np.sqrt(np.abs(down[:, 0, 0] * down[:, -1, 1] * widths.sum(axis=1) * slope)),
        caustics=(turns & (slope > 0)).astype(int),
    )
    return bundle[runs[:, route.refracted] > 0] if route.is_head_wave else bundle


def level_slowness(strata: Strata, bundle: Bundle) -> np.ndarray:
    """The p (s/m) of rays in flat layers, from the angles at which they arrive."""
    route, square = bundle.route, np.sum(bundle.directions[:, -1, 1, :2] ** 2, axis=1)
    a, b = strata.anisotropy(np.array(route.layers[-1:]), route.modes[-1:])
    middle = 1 + (a - 1) * square
    u = 2 * square / (middle + np.sqrt(middle**2 - 4 * b * square * (1 - square)))
    return np.sqrt(u) / bundle.velocities[:, -1, 1]


@kernel
def _fastest(segments: np.ndarray, end: int) -> tuple[float, float]:
    """The greatest level velocity that a ray must pass, and that at which it may turn (or 0)."""
    passed = turning = 0.0
    for k in range(segments.shape[1]):
        stretch = np.sqrt(segments[end, k, 3])
        passed = max(passed, segments[end, k, 1] * stretch)
        if segments[end, k, 0] < 0:
            turning = segments[end, k, 2] * stretch
        else:
            passed = max(passed, segments[end, k, 2] * stretch)
    return passed, turning


@kernel
def _cosine(
    v: float, a: float, b: float, p: float, fastest: float, flat: float
) -> tuple[float, float]:
    """Vertical slowness times velocity, and 1 - b u. ``flat`` is 1 - (p fastest)^2."""
    ratio = a * (v / fastest) ** 2
    ratio = 1.0 if ratio > 1 - 1e-14 else ratio
    d = 1 - b * (p * v) ** 2
    return np.sqrt(((1 - ratio) * (1 - flat) + flat) / d), d


@kernel
def _arctanh(w: float, ratio: float) -> float:
    """arctanh(k w) / k for k^2 = ``ratio`` of either sign."""
    k = np.sqrt(abs(ratio))
    return w if k < 1e-6 else np.arctanh(k * w) / k if ratio > 0 else np.arctan(k * w) / k


@kernel
def _segment(
    row: tuple[float, ...], p: float, fastest: float, flat: float, timed: bool
) -> tuple[float, float, float, float, float]:
    """Offset / p, d offset / d p, intercept time (if ``timed``), and ``_cosine`` at each end."""
    h, v0, v1, a, b = row
    w0, d0 = _cosine(v0, a, b, p, fastest, flat)
    steepening = (a - b) * p * v0 * v0 / (w0 * d0 * d0)
    if h < 0:
        w1, d1, v1, reach = 0.0, 1 - b / a, 1 / (p * np.sqrt(a)), -h
        width = reach * w0 / (p * p)
        slope = -reach * steepening / p - width
    elif abs(v1 - v0) <= 1e-15 * v0:
        width = h * (a - b) * v0 / (w0 * d0 * d0)
        return (
            width,
            width * (1 + p * (steepening / w0 + 4 * b * p * v0 * v0 / d0)),
            h * w0 / v0,
            w0,
            w0,
        )
    else:
        w1, d1 = _cosine(v1, a, b, p, fastest, flat)
        steepening += (a - b) * p * v1 * v1 / (w1 * d1 * d1)
        width, reach = h * (a - b) * (v0 + v1) / ((w0 + w1) * d0 * d1), h / (v1 - v0)
        growth = steepening / (w0 + w1) + 2 * b * p * (v0 * v0 / d0 + v1 * v1 / d1)
        slope = width * (1 + p * growth)
        if abs(v1 - v0) < 1e-7 * v0:
            return width, slope, h * (w0 + w1) / (v0 + v1), w0, w1
    intercept = 0.0
    if timed:
        intercept = np.log((1 + w0) * v1 / ((1 + w1) * v0) * np.sqrt(d0 / d1))
        intercept += _arctanh(w1, b / a) - _arctanh(w0, b / a)
    return width, slope, reach * intercept, w0, w1


@kernel
def _shoot(
    segments: np.ndarray, end: int, fastest: float, tangent: float, timed: bool
) -> tuple[float, float, float, float]:
    """Offset, its derivative by the tangent, intercept time and p."""
    flat = 1 / (1 + tangent * tangent)
    rate = np.sqrt(flat) / fastest
    p, width, slope, intercept = tangent * rate, 0.0, 0.0, 0.0
    for k in range(segments.shape[1]):
        s = segments
        row = s[end, k, 0], s[end, k, 1], s[end, k, 2], s[end, k, 3], s[end, k, 4]
        part = _segment(row, p, fastest, flat, timed)
        width, slope, intercept = width + part[0], slope + part[1], intercept + part[2]
    return width * p, slope * flat * rate, intercept, p


@kernel
def _aim(
    segments: np.ndarray, ends: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Tangents and times (s) [branch, target] of the rays that reach ``offsets`` (m); else NaN.

    A time is t = τ(p) + p x, which is stationary in the ray parameter p. The last row holds the
    farthest ray, carried on at its own p to any target beyond its reach.
    """
    tangents = np.full((_BRANCHES + 1, len(ends)), np.nan)
    times = np.full((_BRANCHES + 1, len(ends)), np.nan)
    scan, reached, count, farthest = np.empty(_SCAN), np.empty(_SCAN), 0, 0
    fastest = tangent = last_intercept = last_p = 0.0
    for i in range(len(ends)):
        end, offset = ends[i], offsets[i]
        if i == 0 or end != ends[i - 1]:
            fastest, turning = _fastest(segments, end)
            scan[0], scan[1], count = 0.0, 1e13, 0 if 0 < turning <= fastest else 2
            if turning > fastest:
                count, steepest = _SCAN, np.arccos(fastest / turning)
                for k in range(_SCAN):
                    scan[k] = 1 / np.tan(steepest * max((1 - k / (_SCAN - 1)) ** 3, 1e-12))
            for k in range(count):
                reached[k] = _shoot(segments, end, fastest, scan[k], False)[0]
            farthest = 0 if turning else 1
            _, _, last_intercept, last_p = _shoot(segments, end, fastest, scan[farthest], True)
        if count and offset >= reached[farthest]:
            tangents[-1, i], times[-1, i] = scan[farthest], last_intercept + last_p * offset
        branch = 0
        for k in range(count - 1):
            short = reached[k] <= offset
            if short == (reached[k + 1] <= offset) or branch == _BRANCHES:
                continue
            # Newton's method within a bracket, from the last target's ray if that is inside it.
            low, high = scan[k], scan[k + 1]
            tangent = tangent if low <= tangent <= high and offset > 0 else low
            for _ in range(100):
                run, slope, _, _ = _shoot(segments, end, fastest, tangent, False)
                low, high = (tangent, high) if (run <= offset) == short else (low, tangent)
                step = (offset - run) / slope
                if low <= tangent + step <= high:
                    tangent += step
                    if abs(step) <= 1e-5 * tangent:
                        break
                else:
                    tangent = np.sqrt(low * high) if low > 0 else min(high, tangent) / 16
            _, _, intercept, p = _shoot(segments, end, fastest, tangent, True)
            tangents[branch, i], times[branch, i] = tangent, intercept + p * offset
            branch += 1
    return tangents, times


@kernel
def _follow(
    segments: np.ndarray, ends: np.ndarray, tangents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each ray's parameter p (s/m), and what ``_segment`` gives for each of its segments."""
    p, parts = np.empty(len(ends)), np.empty((len(ends), segments.shape[1], 5))
    for i in range(len(ends)):
        s, end = segments, ends[i]
        fastest, flat = _fastest(segments, end)[0], 1 / (1 + tangents[i] ** 2)
        p[i] = tangents[i] * np.sqrt(flat) / fastest
        for k in range(segments.shape[1]):
            row = s[end, k, 0], s[end, k, 1], s[end, k, 2], s[end, k, 3], s[end, k, 4]
            for column, value in enumerate(_segment(row, p[i], fastest, flat, True)):
                parts[i, k, column] = value
    return p, parts
