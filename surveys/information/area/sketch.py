"""A quick estimate of the unexplained share, for searching among many sites.

About each place, a trace tells of the wavenumbers ω p, where p is the slope of its traveltime
along the horizon. So H is nearly diagonal in place and wavenumber, and each entry h leaves
1 / (1 + h) of its variance. That overrates a few shots, whose echoes from different places mix.
"""

import math

import numpy as np

from simulator.runtime import kernel, parallel_map, track
from simulator.runtime.lanes import LANES, load, store
from surveys.ambiguity.pairing import Pairing
from surveys.information.area.echoes import Legs
from surveys.information.area.image import AreaImage
from surveys.information.measure import Measure

_MOST_CELLS = 256
_RINGS = {0.0: 1, 0.85: 3, 1.65: 5, 2.5: 7}  # classes of wavenumber, by k L; LANES in all
_SLOPES = 65  # of the table, each way
_SITES_AT_ONCE = 64
_SWEEP_ALL, _PROMISING = 600, 200


class AreaSketch(Measure):
    """A share is h [cell, class of wavenumber]."""

    def __init__(self, area: AreaImage, pairing: Pairing, shift: float) -> None:
        super().__init__(pairing)
        self.area, self.shift, patches = area, shift, area.patches
        importance = np.diag(patches.importance)
        ranks = np.unique(patches.centers, return_inverse=True)[1].reshape(-1, 2)
        stride = 1
        while True:
            cells = np.unique(ranks // stride, axis=0, return_inverse=True)[1].ravel()
            weights = np.bincount(cells, importance)
            if (kept := weights > 0.02 * weights.max()).sum() <= _MOST_CELLS:
                break
            stride += 1
        sums = np.array([np.bincount(cells, importance * axis) for axis in patches.centers.T])
        xy = patches.on_map((sums[:, kept] / weights[kept]).T)
        self._spots = area.echoes.spots(xy, patches.deviation)
        self._steepest = 5.0 / (area.omega * patches.deviation)
        self._table, variances = _class_table(area, self._steepest)
        self._weights = (
            np.outer(weights[kept] / weights[kept].sum(), variances).astype("f4").ravel()
        )
        self._fixed = self._legs(1 - pairing.end, pairing.fixed)
        self._standing = self._shares_of(pairing.sites.standing).sum(axis=0)
        self._shares = np.empty((0, len(self._weights)), np.float32)
        self._promising, self._calls = np.empty(0, int), 0
        self.meet_new_sites()

    def _legs(self, end: int, stations: np.ndarray) -> Legs:
        legs = self.area.echoes.legs(end, stations, self._spots)
        gains = legs.gains / self.area.levels if end else legs.gains
        return legs._replace(gains=np.sqrt(np.sum(gains.astype(float) ** 2, axis=1)).astype("f4"))

    def _shares_of(self, stations: np.ndarray) -> np.ndarray:
        area, times = self.area, self.area.echoes.sensing.recording.times
        blur = (area.omega * area.velocity_error) ** 2
        peak = area.pulse.times[np.argmax(np.abs(area.pulse.values))]
        limits = np.array([self.shift, blur, times[0] - peak, times[-1] - peak, self._steepest])
        shares = np.zeros((len(stations), len(self._weights)), np.float32)

        def fill(first: int) -> None:
            some = stations[first : first + _SITES_AT_ONCE]
            legs, heard = self._legs(self.pairing.end, some), self.pairing.hearing(some)
            _add_shares(shares[first:], legs, self._fixed, heard, self._table, limits.astype("f4"))

        if len(stations):
            area.echoes.rays[self.pairing.end].trace(stations)
        lots = range(0, len(stations), _SITES_AT_ONCE)
        list(track(parallel_map(fill, lots), "Weighing the sites", len(lots)))
        return shares

    def meet_new_sites(self) -> None:
        fresh = self._shares_of(self.pairing.sites.positions[len(self._shares) :])
        self._shares = np.vstack([self._shares, fresh]) if len(self._shares) else fresh

    def standing(self) -> np.ndarray:
        return self._standing

    def share(self, site: int) -> np.ndarray:
        return self._shares[site]

    def loss(self, total: np.ndarray) -> float:
        return math.log(self._weights @ (1 / (1 + np.maximum(total, 0))))

    def losses(self, total: np.ndarray, pool: np.ndarray) -> np.ndarray:
        return np.log(_left(1 + np.maximum(total, 0), self._shares, pool, self._weights))

    def pool(self, total: np.ndarray, site: int | None) -> np.ndarray:
        """All candidates; of many, the neighbours and those that were lately the best."""
        sites = self.pairing.sites
        everyone = np.arange(len(sites.candidates))
        if len(everyone) <= _SWEEP_ALL:
            return everyone
        if self._calls % 12 == 0:
            self._promising = np.argsort(self.losses(total, everyone), stable=True)[:_PROMISING]
        self._calls += 1
        return self._promising if site is None else np.union1d(self._promising, sites.around(site))


def _class_table(area: AreaImage, steepest: float) -> tuple[np.ndarray, np.ndarray]:
    """What a trace of unit gain adds to each class, [px, py, class]; and the classes' variances.

    h = (2π)² / A ∫ φ(ω p) P(ω p) |W(ω)|² dω / (2π dt), where φ is the share of a wavenumber that
    belongs to the class, A its integral, and P the power spectrum of the reflectivity.
    """
    length = area.patches.correlation
    centers = np.concatenate(
        [radius * np.exp(1j * np.pi * (np.arange(n) + n / 4) / n) for radius, n in _RINGS.items()]
    )

    def members(k: np.ndarray) -> np.ndarray:
        near = sum(np.exp(-2.5 * np.abs(k[..., None] - side * centers) ** 2) for side in (1, -1))
        near = near * np.where(centers == 0, 0.5, 1)
        return near / (near.sum(axis=-1, keepdims=True) + 1e-300) * (np.abs(k) < 3.1)[..., None]

    def spectrum(k: np.ndarray) -> np.ndarray:
        return 2 * np.pi * np.exp(-(np.abs(k) ** 2) / 2)

    axis, step = np.linspace(-3.1, 3.1, 63, retstep=True)
    plane = (axis[:, None] + 1j * axis).ravel()
    areas, variances = members(plane).sum(axis=0) * step**2, spectrum(plane) @ members(plane)
    sensing, slopes = area.echoes.sensing, np.linspace(-steepest, steepest, _SLOPES)
    band, width = np.linspace(0, 1.1 * sensing.source.wavelet.highest_frequency, 17, retstep=True)
    energies = 2 * np.abs(area.pulse.spectrum(band)) ** 2 * width / sensing.recording.dt
    table = np.zeros((_SLOPES, _SLOPES, LANES))
    for frequency, energy in zip(band, energies, strict=True):
        k = 2 * np.pi * frequency * length * (slopes[:, None] + 1j * slopes)
        table += energy * spectrum(k)[..., None] * members(k)
    table *= (2 * np.pi) ** 2 * length**4 / areas
    return table.astype(np.float32), variances / variances.sum()


@kernel
def _add_shares(
    shares: np.ndarray,
    moving: Legs,
    fixed: Legs,
    heard: np.ndarray,
    table: np.ndarray,
    limits: np.ndarray,
) -> None:
    shift, blur, start, stop, steepest = limits
    cells = moving.times.shape[1]
    energies, entries = np.empty(cells, np.float32), np.empty(cells, np.int32)
    rate, middle = np.float32(_SLOPES // 2) / steepest, np.float32(_SLOPES / 2)
    zero, one, top = np.float32(0), np.float32(1), np.float32(_SLOPES - 1)
    for s in range(len(heard)):
        for f in range(heard.shape[1]):
            if not heard[s, f]:
                continue
            for c in range(cells):
                time = moving.times[s, c] + fixed.times[f, c]
                delay = time - shift * (moving.rises[s, c] + fixed.rises[f, c])
                root = max(one - blur * delay * delay / np.float32(8), zero)
                root *= root
                gain = root * root * moving.gains[s, c] * fixed.gains[f, c]  # as exp, but quick
                energies[c] = gain * gain if start <= time <= stop else zero
                i = (moving.slopes[s, 0, c] + fixed.slopes[f, 0, c]) * rate + middle
                j = (moving.slopes[s, 1, c] + fixed.slopes[f, 1, c]) * rate + middle
                row, column = np.int32(min(max(i, zero), top)), np.int32(min(max(j, zero), top))
                entries[c] = (row * _SLOPES + column) * LANES
            for c in range(cells):
                at = (s * cells + c) * LANES
                store(shares, at, load(shares, at) + load(table, entries[c]) * energies[c])


@kernel
def _left(
    known: np.ndarray, shares: np.ndarray, pool: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    left = np.empty(len(pool))
    for n in range(len(pool)):
        share, total = shares[pool[n]], np.float32(0)
        for i in range(len(known)):
            total += weights[i] / (known[i] + share[i])
        left[n] = total
    return left
