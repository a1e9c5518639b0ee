"""The weighted Kirchhoff sum over one brick of voxels, and its transpose.

The generalised Radon inverse sums K d(dip) over the traces. In 3-D the weight is
K = |q|² Ls Lr / (2 cos θ), where q = ∇ts + ∇tr (s/m), L is each leg's geometrical spreading (m²/s)
and θ the reflection angle. On a line K = |q| √(Ls Lr) / (2 cos θ), with the spreading in its plane.
Modelling spreads each voxel with the weight |q|² / K, or on a line |q| / K.
"""

from typing import Any, NamedTuple

import numpy as np

from inversion.imaging.summation import Paths, PhaseIndex, Signs, locate
from simulator.runtime import inline, kernel
from simulator.runtime.lanes import LANES, exceeds, load, root, store

AMPLITUDE, ACROSS, FOCUS, TURN, SWEEP, CHANNELS = 3, 4, 5, 6, 7, 8
"""Channels of a station's table. 0 to 2 are the slowness vector (s/m); AMPLITUDE is its share of K,
ACROSS the spreading across a line, FOCUS 1 / L, and TURN that times the obliquity of the ray to the
row of stations. SWEEP is the angle, or solid angle, that the station's part of its row fills."""

LEVEL_SINE = 0.2
"""Dips up to this sine count towards a voxel's illumination."""
SINES = 2048
"""Steps in the table from the sine of the angle of incidence to its gather."""


class WeightSettings(NamedTuple):
    """How traces are weighed. A taper is (where it starts from 0, 1 / its width)."""

    is_areal: bool
    spreads_across: bool
    """Point sources along a line."""
    is_modelling: bool
    angle: tuple[float, float]
    """On the cosine of incidence."""
    mute: tuple[float, float]
    """On depth over half the offset. It gives reflectors of all dips the same traces."""
    dip: tuple[float, float]
    """On the cosine of the dip."""
    aperture: tuple[float, float]
    """On minus the distance from the midpoint."""
    alias: float
    """Trace spacing times the highest frequency."""
    bands: int
    """In which each trace comes. Band n > 0 ends at the highest frequency over sqrt(2)^(n - 1)."""
    last_time: float


class Tables(NamedTuple):
    """One brick as its stations see it. The count of voxels is a multiple of the lanes."""

    sources: np.ndarray
    """[station, channel, voxel]."""
    receivers: np.ndarray
    voxels: np.ndarray
    """[x, y, z, the source's velocity, the receiver's velocity; voxel]."""
    midpoints: np.ndarray
    """[trace; x, y, z from the same origin, and 2 / offset]."""


@inline
def at_least(value: Any, floor: Any) -> Any:
    return floor + (value - floor) * exceeds(value, floor)


@inline
def _within_one(value: Any) -> Any:
    above = exceeds(value, 1.0)
    return above + value * (exceeds(value, 0.0) - above)


@inline
def _ramp(value: Any, taper: tuple[float, float]) -> Any:
    share = _within_one((value - taper[0]) * taper[1])
    return share * share * (3.0 - 2.0 * share)


@kernel
def _weigh(
    out: np.ndarray,
    tables: Tables,
    paths: Paths,
    signs: Signs,
    trace: int,
    weighting: WeightSettings,
) -> None:
    """One trace's [6, voxel]: weight, illumination, band and squared sine of incidence; then the
    weight and the illumination per unit of that angle, where the first are per unit of offset."""
    n = out.shape[1]
    down, up, voxels = tables.sources, tables.receivers, tables.voxels
    source, receiver = paths.sources[trace], paths.receivers[trace]
    middle = tables.midpoints[trace]
    east, north, top, nearness = middle[0], middle[1], middle[2], middle[3]
    sign, down_times, up_times = signs.values, paths.source_times, paths.receiver_times
    row = signs.rows[trace] * n
    for v in range(0, n, LANES):
        s, r = source * CHANNELS * n + v, receiver * CHANNELS * n + v
        px, py, pz = load(down, s), load(down, s + n), load(down, s + 2 * n)
        qx, qy, qz = px + load(up, r), py + load(up, r + n), pz + load(up, r + 2 * n)
        horizontal = qx * qx + qy * qy
        q_squared = horizontal + qz * qz + 1e-16
        q = root(q_squared)
        inverse = 1.0 / q
        along = (px * qx + py * qy + pz * qz) * inverse
        cos_in = along * load(voxels, 3 * n + v)
        cos_out = at_least((q - along) * load(voxels, 4 * n + v), 0.05)
        # Seen from below, a reflector has the opposite coefficient.
        side = 2.0 * exceeds(qz, 0.0) - 1.0
        dx, dy = load(voxels, v) - east, load(voxels, n + v) - north
        taper = _ramp(cos_in, weighting.angle) * _ramp(side * qz * inverse, weighting.dip)
        if weighting.aperture[1]:
            taper *= _ramp(0.0 - root(dx * dx + dy * dy), weighting.aperture)
        weight = load(down, s + AMPLITUDE * n) * load(up, r + AMPLITUDE * n)
        weight *= taper * side * load(sign, row + v)
        if weighting.spreads_across:
            across = root(load(down, s + ACROSS * n) + load(up, r + ACROSS * n))
            weight = weight / across if weighting.is_modelling else weight * across
        if weighting.is_modelling:
            weight *= cos_out
            illumination = weight * weight
        else:
            turn = cos_in * load(down, s + TURN * n) + cos_out * load(up, r + TURN * n)
            turn *= inverse
            if weighting.is_areal:
                turn *= (load(down, s + FOCUS * n) + load(up, r + FOCUS * n)) * inverse
            weight *= (q_squared if weighting.is_areal else q) / cos_out
            level_share = at_least(1.0 - horizontal * inverse * inverse * LEVEL_SINE**-2, 0.0)
            time = load(down_times, source * n + v) + load(up_times, receiver * n + v)
            illumination = (
                taper * level_share * level_share * (1.0 - exceeds(time, weighting.last_time))
            )
            sweep = load(down, s + SWEEP * n) * load(up, r + SWEEP * n)
            store(out, 4 * n + v, weight * sweep)
            store(out, 5 * n + v, illumination * sweep)
            depth = load(voxels, 2 * n + v) - top
            turn *= _ramp(at_least(depth, 0.0 - depth) * nearness, weighting.mute)
            weight, illumination = weight * turn, illumination * turn
        # A band is wholly in use once its end moves by a cycle from one trace to the next.
        cycles, band = horizontal * (2 * weighting.alias**2), 0.0 * horizontal
        for _ in range(weighting.bands - 1):
            band += _within_one(cycles - 1.0)
            cycles *= 0.5
        store(out, v, weight)
        store(out, n + v, illumination)
        store(out, 2 * n + v, band * 0.9999)
        store(out, 3 * n + v, at_least(1.0 - cos_in * cos_in, 0.0))


@kernel
def _prepare(
    work: np.ndarray,
    index: np.ndarray,
    tables: Tables,
    paths: Paths,
    signs: Signs,
    trace: int,
    layout: PhaseIndex,
    weighting: WeightSettings,
) -> np.uint32:
    """Weigh a trace and find its values. Of the band, only the next one's share is left in
    ``work``; that band's values lie later by what is returned."""
    _weigh(work, tables, paths, signs, trace, weighting)
    locate(index, paths, trace, layout)
    band, stride = work[2], np.uint32((layout.row << layout.bits) * (weighting.bands > 1))
    for v in range(len(index)):
        index[v] += np.uint32(np.uint32(np.int32(band[v])) * stride)
        band[v] -= np.floor(band[v])
    return stride


@inline
def _read(values: np.ndarray, index: np.uint32, stride: np.uint32, share: np.float32) -> np.float32:
    wide = values[index]
    return wide + share * (values[index + stride] - wide)


@kernel
def gather(
    sums: np.ndarray,
    values: np.ndarray,
    tables: Tables,
    paths: Paths,
    signs: Signs,
    layout: PhaseIndex,
    weighting: WeightSettings,
    bins: np.ndarray,
    places: np.ndarray,
) -> None:
    """Add traces and their illumination to ``sums`` [bin, 2, voxel].

    Each trace goes to its one of ``bins``. Given ``places``, each value is also shared between
    the bins on either side of the place of its sine of incidence.
    """
    n = sums.shape[2]
    work, index = np.empty((6, n), np.float32), np.empty(n, np.uint32)
    weights, illuminations, blends, sines = work[0], work[1], work[2], work[3]
    for trace in range(len(paths.rows)):
        stride = _prepare(work, index, tables, paths, signs, trace, layout, weighting)
        image, illumination = sums[bins[trace], 0], sums[bins[trace], 1]
        for v in range(n):
            image[v] += weights[v] * _read(values, index[v], stride, blends[v])
        for v in range(n):
            illumination[v] += illuminations[v]
        for v in range(n if len(places) else 0):
            if work[4, v] == 0:
                continue
            place = places[np.uint32(np.sqrt(sines[v]) * np.float32(SINES))]
            value, its_illumination = (
                work[4, v] * _read(values, index[v], stride, blends[v]),
                work[5, v],
            )
            before, share = np.uint32(place), place - np.floor(place)
            after = before + np.uint32(1)
            sums[before, 0, v] += value - share * value
            sums[after, 0, v] += share * value
            sums[before, 1, v] += its_illumination - share * its_illumination
            sums[after, 1, v] += share * its_illumination


@kernel
def scatter(
    values: np.ndarray,
    image: np.ndarray,
    tables: Tables,
    paths: Paths,
    signs: Signs,
    layout: PhaseIndex,
    weighting: WeightSettings,
) -> None:
    """The transpose of ``gather``: add the voxels' ``image`` to the traces' ``values``."""
    work, index = np.empty((6, len(image)), np.float32), np.empty(len(image), np.uint32)
    weights, blends = work[0], work[2]
    for trace in range(len(paths.rows)):
        stride = _prepare(work, index, tables, paths, signs, trace, layout, weighting)
        for v in range(len(image)):
            value = weights[v] * image[v]
            values[index[v]] += value - blends[v] * value
            values[index[v] + stride] += blends[v] * value
