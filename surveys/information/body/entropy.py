"""The entropy that a noisy image leaves about where a body is.

In units of the noise, let the image's power without noise be μ², so that its amplitude with noise
is about v = √(μ² + n), for n degrees of freedom. With v0 the greatest near the body, the odds that
a place beyond the miss distance looks likelier are Σ exp(-κ v0 (v0 - v)), summed over cells half
a wavelength wide. Noise spreads the logarithm L of these odds by about s, which leaves an entropy
of s ln(1 + exp(L / s)) nats. For an ideal detector, Chernoff's bound has κ = 1/4; here κ and s are
fitted to noisy migrations of cases that the benchmarks do not use.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from simulator import Geometry
from simulator.runtime import available_memory, kernel, parallel_map
from surveys.ambiguity.pairing import Pairing
from surveys.ambiguity.sites import Choice
from surveys.attributes.sample import sample_traces
from surveys.information.body.images import MOMENTS, BodyImages, Columns
from surveys.information.measure import Measure

_KAPPA, _SPREAD = 0.4, 2.2
_COLUMNS, _LEAST_COLUMNS = 6300, 350  # for all cases, and for each
_MOST_FIXED = 96  # stations at the other end; more are thinned
_DAMPING = 1e-3  # as in the migration's fit of a pattern


class BodyScore(NamedTuple):
    """What is known of a body's place after the survey."""

    entropy: float
    """That remains (nats), beyond that of the cell that holds the body."""
    miss_rate: float
    """The chance that goes with it, of a peak beyond the miss distance."""
    snr: float
    """Of a perfect stack; of many bodies, the median."""


class _Rivalry(NamedTuple):
    """Which columns compete with the body."""

    starts: np.ndarray
    """Of each case's columns, and then their end."""
    cells: np.ndarray
    """The independent cells that each column stands for; 0 near the body."""


class BodyMeasure(Measure):
    """A share is the sums at a sample of the voxels, then the traces' number and each case's
    energy in them.

    The sample is dense where the other end cannot tell a voxel from the body, since only there can
    a false image form. ``level`` is the noise's RMS.
    """

    def __init__(self, images: BodyImages, pairing: Pairing, miss_distance: float) -> None:
        super().__init__(pairing)
        self.images, self.miss_distance, self.level = images, miss_distance, 1.0
        cases, method = images.cases, images.method
        rows = np.unique(np.linspace(0, len(pairing.fixed) - 1, _MOST_FIXED).round().astype(int))
        self._kept, self._thinning = rows, len(pairing.fixed) / len(rows)
        self._wavelength = float(
            np.mean(images.rays[0].model.background(cases.positions).vp) / images.sensing.frequency
        )
        steps = np.array([axis.step for axis in method.axes if axis.size > 1])
        self._cell = float(np.prod(np.minimum(2 * steps / self._wavelength, 1)))
        self._freedom = images.stacks * (images.pulse.gate + 3 * images.fits_pattern)
        self._tail = 1 + len(cases.errors)
        self._columns, self._rivalry = self._sample_voxels()
        self._fixed = images.legs(1 - pairing.end, pairing.fixed[rows], self._columns)
        self.meet_new_sites()
        self._standing = self._sums_of(pairing.sites.standing)
        room = min(2**30, available_memory() // 4) // self._standing.nbytes
        self._share = lru_cache(room)(lambda s: self._sums_of(pairing.sites.positions[[s]]))

    def _cells(self, case: int, points: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(points - self.images.cases.positions[case], axis=1)
        return self._cell * (distances > self.miss_distance)

    def _sample_voxels(self) -> tuple[Columns, _Rivalry]:
        images, end = self.images, 1 - self.pairing.end
        rays, points = images.rays[end], images.points
        fixed = self.pairing.fixed[self._kept[:: -(-len(self._kept) // 16)]]
        times, to_bodies = (
            rays.times(fixed, rays.places(points)),
            rays.times(fixed, images.at_bodies.places),
        )
        most = max(_COLUMNS // len(images.cases.errors), _LEAST_COLUMNS)
        chosen, cells = [], []
        for case, position in enumerate(images.cases.positions):
            lags = times - to_bodies[:, case, None] * (1 + images.cases.errors[case])
            blur = (2 * np.pi * images.sensing.frequency * lags.std(axis=0)) ** 2
            distances = np.linalg.norm(points - position, axis=1)
            wanted = (1 + 30 * np.exp(-((distances / self._wavelength) ** 2))) / (1 + blur) ** 1.5
            chances = _chances(wanted + 1e-3, most)
            chances[np.argmin(distances)] = 1
            offset = (0.5 + 0.618 * case) % 1
            picks = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + offset), prepend=0))
            chosen.append(picks)
            cells.append(self._cells(case, points[picks]) / chances[picks])
        counts = list(map(len, chosen))
        voxels, rows = np.unique(np.concatenate(chosen), return_inverse=True)
        columns = Columns(
            rays.places(points[voxels]), rows, np.repeat(np.arange(len(counts)), counts)
        )
        return columns, _Rivalry(np.cumsum([0, *counts]), np.concatenate(cells).astype("f4"))

    def _sums_of(self, stations: np.ndarray) -> np.ndarray:
        images, end = self.images, self.pairing.end
        values = len(images.shapes.T) * (3 if images.fits_pattern else 1)
        values = images.stacks * (values + MOMENTS * images.fits_pattern)
        share = np.zeros(values * len(self._columns.cases) + self._tail, "f4")
        for station in stations[:, None]:
            if len(others := np.flatnonzero(self.pairing.hearing(station)[0, self._kept])):
                ends = images.legs(end, station, self._columns), self._fixed
                legs, pairs = (ends[end], ends[1 - end]), np.array([0 * others, others])
                pairs = np.ascontiguousarray(pairs[[end, 1 - end]])
                amplitudes = images.amplitudes(*legs, pairs)
                share[: -self._tail] += images.sums(*legs, pairs, amplitudes, self._columns).ravel()
                share[-self._tail :] += np.r_[len(others), np.sum(amplitudes**2, axis=0)]
        return share * np.float32(self._thinning)

    def meet_new_sites(self) -> None:
        sites = self.pairing.sites
        self.images.rays[self.pairing.end].trace(np.vstack([sites.standing, sites.positions]))

    def standing(self) -> np.ndarray:
        return self._standing

    def share(self, site: int) -> np.ndarray:
        return self._share(site)

    def signal(self, total: np.ndarray) -> tuple[float, int]:
        """The root of the records' energy, which over the noise is a perfect stack's SNR, for the
        median of the bodies that are heard; and which case that is."""
        return self._signal(total[1 - self._tail :])

    def _signal(self, energies: np.ndarray) -> tuple[float, int]:
        order = np.argsort(energies, stable=True)
        case = int(order[-1 - np.count_nonzero(energies > 0) // 2])
        return math.sqrt(max(float(energies[case]), 0.0) * self.images.pulse_energy), case

    def _powers(self, sums: np.ndarray, traces: float) -> np.ndarray:
        """μ² of each column, from ``sums`` [stack, value, column]."""
        powers = sum(_powers(each, traces, self.images.fits_pattern) for each in sums)
        return np.asarray(powers) / np.float32(self.level**2)

    def _score(self, log_odds: np.ndarray, energies: np.ndarray) -> BodyScore:
        tempered, shares = np.maximum(log_odds / _SPREAD, -700), self.images.cases.shares
        most = math.log(1 + self._cell * len(self.images.points))
        # Hopeless cases level off, softly, at the entropy that there was before the survey.
        entropies = most * np.tanh(_SPREAD * np.logaddexp(0, tempered) / most)
        misses, snr = scipy.special.expit(tempered), self._signal(energies)[0] / self.level
        return BodyScore(float(shares @ entropies), float(shares @ misses), snr)

    def estimate(self, total: np.ndarray) -> BodyScore:
        sums = total[: -self._tail].reshape(self.images.stacks, -1, len(self._columns.cases))
        powers = self._powers(sums, float(total[-self._tail]))
        return self._score(_log_odds(powers, self._rivalry, self._freedom), total[1 - self._tail :])

    def loss(self, total: np.ndarray) -> float:
        return math.log(self.estimate(total).entropy)

    def quality(self, choice: Choice) -> float:
        return self.estimate(self.total(choice)).miss_rate

    def pool(self, total: np.ndarray, site: int | None) -> np.ndarray:
        sites = self.pairing.sites
        return sites.cover if site is None else np.union1d(sites.cover, sites.around(site)[:9])

    def score(self, geometry: Geometry) -> BodyScore:
        """From every voxel, and every trace."""
        images, sample = self.images, sample_traces(geometry, geometry.trace_count)
        pairs, count = np.array([sample.shots, sample.channels]), len(images.cases.errors)
        size = max(1, 2**21 // (count * len(sample.shots)))

        def powers(first: int) -> np.ndarray:
            places = images.rays[0].places(images.points[first : first + size])
            cases, rows = np.divmod(np.arange(count * len(places.points)), len(places.points))
            columns = Columns(places, rows, cases)
            legs = (
                images.legs(0, sample.sources, columns),
                images.legs(1, sample.receivers, columns),
            )
            sums = images.sums(*legs, pairs, amplitudes, columns)
            return self._powers(sums, float(len(sample.shots))).reshape(count, -1)

        ends = enumerate((sample.sources, sample.receivers))
        down, up = (images.legs(end, stations, images.at_bodies) for end, stations in ends)
        amplitudes = images.amplitudes(down, up, pairs)
        found = np.hstack(list(parallel_map(powers, range(0, len(images.points), size))))
        cells = np.concatenate([self._cells(case, images.points) for case in range(count)])
        rivalry = _Rivalry(len(images.points) * np.arange(count + 1), cells.astype("f4"))
        energies = np.sum(amplitudes**2, axis=0)
        return self._score(_log_odds(found.ravel(), rivalry, self._freedom), energies)


def _chances(wanted: np.ndarray, count: int) -> np.ndarray:
    """Chances in proportion to ``wanted``, but at most 1, that add up to about ``count``."""
    chances = np.ones(len(wanted))
    if count < len(wanted):
        scale = count / wanted.sum()
        for _ in range(8):
            chances = np.minimum(scale * wanted, 1)
            scale *= count / chances.sum()
    return chances


@kernel
def _powers(sums: np.ndarray, traces: float, fits_pattern: bool) -> np.ndarray:
    """The stack's energy for each trace. With a pattern, the fit is that of ``fitted_power``, but
    for the norm of the matrix in place of its greatest eigenvalue, which it equals at the body."""
    columns, inverse = sums.shape[1], np.float32(1 / max(traces, 1e-3))
    powers = np.zeros(columns, np.float32)
    if not fits_pattern:
        for j in range(len(sums)):
            for v in range(columns):
                powers[v] += sums[j, v] * sums[j, v] * inverse
        return powers
    shapes, damping, half = (len(sums) - MOMENTS) // 3, np.float32(_DAMPING), np.float32(0.5)
    m1, m2, r1, l21, r2, aa, bb, cc, ab, ac, bc = [np.zeros(columns, np.float32) for _ in range(11)]
    for v in range(columns):
        m1[v], m2[v] = sums[0, v] * inverse, sums[1, v] * inverse
    for v in range(columns):
        r1[v] = np.float32(1) / np.sqrt(max(m2[v] - m1[v] * m1[v] + damping, half * damping))
    for v in range(columns):
        l21[v] = (sums[2, v] * inverse - m1[v] * m2[v]) * r1[v]
    for v in range(columns):
        rest = sums[3, v] * inverse - m2[v] * m2[v] - l21[v] * l21[v] + damping
        r2[v] = np.float32(1) / np.sqrt(max(rest, half * damping))
    b, c = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for j in range(MOMENTS, MOMENTS + shapes):
        a, linear, square = sums[j], sums[j + shapes], sums[j + 2 * shapes]
        for v in range(columns):
            b[v] = (linear[v] - m1[v] * a[v]) * r1[v]
        for v in range(columns):
            c[v] = (square[v] - m2[v] * a[v] - l21[v] * b[v]) * r2[v]
        for total, one, other in (
            (aa, a, a),
            (bb, b, b),
            (cc, c, c),
            (ab, a, b),
            (ac, a, c),
            (bc, b, c),
        ):
            for v in range(columns):
                total[v] += one[v] * other[v]
    for v in range(columns):
        mixed = ab[v] * ab[v] + ac[v] * ac[v] + bc[v] * bc[v]
        powers[v] = np.sqrt(aa[v] * aa[v] + bb[v] * bb[v] + cc[v] * cc[v] + mixed + mixed) * inverse
    return powers


@kernel
def _log_odds(powers: np.ndarray, rivalry: _Rivalry, freedom: int) -> np.ndarray:
    odds, sizes = np.empty(len(rivalry.starts) - 1), np.sqrt(powers + np.float32(freedom))
    for case in range(len(odds)):
        near = far = np.float32(np.sqrt(freedom))
        columns = range(rivalry.starts[case], rivalry.starts[case + 1])
        for v in columns:
            if rivalry.cells[v]:
                far = max(far, sizes[v])
            else:
                near = max(near, sizes[v])
        rate, total = np.float32(_KAPPA) * near, 1e-300
        for v in columns:
            if rivalry.cells[v] and rate * (far - sizes[v]) < 14:
                total += rivalry.cells[v] * np.exp(rate * (sizes[v] - far))
        odds[case] = np.log(total) + rate * (far - near)
    return odds
