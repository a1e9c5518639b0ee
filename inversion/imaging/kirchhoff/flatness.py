"""Migration velocity analysis: how the gathers bend, and the velocities that would flatten them.

A reflection of zero-offset time t0, migrated with g times its RMS velocity v, lies at offset X at
t^2 = t0^2 + (g^2 - 1) X^2 / v^2, while t0 itself does not move.
"""

from typing import NamedTuple

import numpy as np
import scipy

from inversion.imaging.vertical import Columns, axis_of
from simulator import Image
from simulator.earth import EarthModel
from simulator.errors import warn
from simulator.runtime import parallel_map
from simulator.signal.sinc import sample_at

RATIOS = np.linspace(0.8, 1.2, 81)
_LOCATIONS = 9
_NEIGHBOURS = 2  # columns on either side that are scanned with each
_LEAST_SEMBLANCE, _LEAST_SHARE, _LEAST_BINS = 0.6, 0.15, 4
_WIDEST = 0.75  # sine of the angles at which the moveout is still near a hyperbola


class FlatnessScan(NamedTuple):
    """One location."""

    semblance: np.ndarray
    """[ratio, time]."""
    times: np.ndarray
    """Of its picks (s)."""
    ratios: np.ndarray


def analyse(
    gathers: Image, live: np.ndarray, model: EarthModel, datum: float, highest: float
) -> dict[str, Image]:
    """The "flatness" [x, y, ratio, z] and the updated "velocity" that ``gathers`` give.

    ``live`` says which of their values have illumination. ``highest`` (Hz) tops their band.
    """
    x, y, bins, z = gathers.axes.values()
    columns = Columns.of(model, x, y, axis_of(z), datum)
    dt = 1 / (6 * highest)
    times = np.arange(dt, max(columns.at(columns.times, z[-1:]).max(), 4 * dt), dt)
    east, north = _locations(live.any(axis=3).sum(axis=2))

    def scan(place: tuple[int, int]) -> FlatnessScan:
        i, j = place
        near = slice(max(i - _NEIGHBOURS, 0), i + _NEIGHBOURS + 1)
        own = Columns(
            columns.depths, *(v[[i * len(y) + j]] for v in (columns.times, columns.moments))
        )
        moveouts = _moveouts(own, times, bins, "angle" in gathers.axes)
        depths = own.against_time(own.depths, moveouts.ravel()).reshape(moveouts.shape)
        return _scan(gathers.values[near, j], live[i, j], (depths - z[0]) / (z[1] - z[0]), times)

    places = [(i, j) for i in east for j in north]
    scans = list(parallel_map(scan, places))
    at_depths = columns.at(columns.times[[i * len(y) + j for i, j in places]], z)
    panels = [
        [np.interp(down, times, row, left=0) for row in found.semblance]
        for found, down in zip(scans, at_depths, strict=True)
    ]
    values = np.reshape(panels, (len(east), len(north), len(RATIOS), len(z))).astype(np.float32)
    axes = {"x": x[east], "y": y[north], "ratio": RATIOS, "z": z}
    results = {"flatness": Image(values, axes, "semblance", axis_units={"ratio": ""})}
    picked = {p: found for p, found in zip(places, scans, strict=True) if len(found.times)}
    if not picked:
        warn("the gathers show no event clear enough to update the velocity by")
        return results
    velocities = _updated(columns, picked, x, y, z, dt).reshape(len(x), len(y), len(z))
    return results | {"velocity": Image(velocities, {"x": x, "y": y, "z": z}, "P velocity", "m/s")}


def _locations(fold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns spread over where nearly all of the gathers' bins are live."""
    rich = fold >= 0.9 * fold.max()
    count = _LOCATIONS if len(fold.T) == 1 else _LOCATIONS // 2 + 1
    east, north = (
        np.unique(np.quantile(np.flatnonzero(is_live), np.linspace(0.1, 0.9, count)).astype(int))
        for is_live in (rich.any(axis=1), rich.any(axis=0))
    )
    return east, north


def _moveouts(column: Columns, times: np.ndarray, bins: np.ndarray, by_angle: bool) -> np.ndarray:
    """Times [bin, ratio, t0] (s) in the gather; NaN where a bin is too wide to use."""
    moments = column.against_time(column.moments, times)[0]
    if by_angle:
        # The velocity just above a reflector is the one that its angles refer to.
        above = column.against_time(column.moments, 0.97 * times)[0]
        sines = np.sin(np.radians(bins))[:, None] ** 2 * 0.03 * moments / (moments - above)
    else:
        sines = bins[:, None] ** 2 / (bins[:, None] ** 2 + moments * times)
    tangents = np.where(sines < _WIDEST**2, sines, np.nan) / (1 - np.minimum(sines, 0.99))
    stretch = (RATIOS[:, None] ** 2 - 1) * tangents[:, None]
    return times * ((1 - stretch) ** -0.5 if by_angle else np.sqrt(1 + stretch))


def _scan(
    gathers: np.ndarray, live: np.ndarray, places: np.ndarray, times: np.ndarray
) -> FlatnessScan:
    """Of neighbouring ``gathers`` [column, bin, z], read at ``places`` [bin, ratio, time]."""
    flat = places.reshape(len(places), -1)
    is_live = sample_at(live.astype(np.float32), flat).reshape(places.shape) > 0.5
    values = np.array(
        [sample_at(gather, flat).reshape(places.shape) * is_live for gather in gathers]
    )
    count, window = is_live.sum(axis=0), 16  # samples: about the dominant period
    stack, energy = (
        scipy.ndimage.gaussian_filter1d(power.sum(axis=0, dtype=float), window / 3, mode="constant")
        for power in (values.sum(axis=1) ** 2, count * np.sum(values**2, axis=1))
    )
    semblance = stack / (energy + 1e-3 * energy.max() + 1e-300) * (count >= _LEAST_BINS)
    strength = np.sqrt(stack * semblance) / np.maximum(count, 1)
    best, profile = strength.argmax(axis=0), strength.max(axis=0)
    peaks, _ = scipy.signal.find_peaks(profile, _LEAST_SHARE * profile.max(), distance=2 * window)
    picks = {}
    for peak in peaks[semblance[best[peaks], peaks] > _LEAST_SEMBLANCE]:
        # Stretch biases the semblance, but leaves a zero-phase pulse's crest where it is.
        near = slice(max(peak - window // 2, 0), peak + window // 2)
        crests = np.square(values[:, is_live[:, best[peak], peak], :, near].sum(axis=1)).sum(axis=0)
        ratio, time = np.unravel_index(crests.argmax(), crests.shape)
        if 0 < ratio < len(RATIOS) - 1:
            picks[times[near][time]] = RATIOS[ratio]
    return FlatnessScan(semblance, np.array(list(picks)), np.array(list(picks.values())))


def _updated(
    columns: Columns,
    picked: dict[tuple[int, int], FlatnessScan],
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    dt: float,
) -> np.ndarray:
    """Velocities [column, z]: between picks the model's are scaled as Dix's formula asks, at the
    same vertical times, and the factors are blended between the locations."""
    times = np.arange(0, 1.5 * columns.times.max() + dt, dt)
    moments = columns.against_time(columns.moments, times)
    factors = []
    for (i, j), found in picked.items():
        old = np.interp(found.times, times, moments[i * len(y) + j])
        squares = np.diff(old / found.ratios**2, prepend=0) / np.diff(old, prepend=0)
        layer = np.searchsorted(found.times, times[1:]).clip(max=len(old) - 1)
        factors.append(np.sqrt(squares.clip(0.5, 2))[layer])
    places = np.array([(x[i], y[j]) for i, j in picked])
    everywhere = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 1, 2)
    distances = np.sum((everywhere - places) ** 2, axis=-1)
    width = np.sum(np.ptp(places, axis=0) ** 2) / _LOCATIONS**2 + 1
    weights = np.exp((distances.min(axis=1, keepdims=True) - distances) / (2 * width))
    blend = np.einsum("cp,pt->ct", weights / weights.sum(axis=1, keepdims=True), factors)
    velocities = np.sqrt(np.diff(moments) / dt) * blend
    datum = np.interp(0, columns.times[0], columns.depths)
    depths = datum + (np.cumsum(velocities, axis=1) - velocities / 2) * dt / 2
    return np.array(
        [np.interp(z, *row) for row in zip(depths, velocities, strict=True)], np.float32
    )
