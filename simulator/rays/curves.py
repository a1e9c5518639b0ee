"""Arrivals against offset, traced once for all the shots and receivers at two depths."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from simulator.rays.arrivals import Arrivals
from simulator.runtime import kernel

Tracer = Callable[[np.ndarray], tuple[Arrivals, np.ndarray]]
"""From offsets along x to one route's arrivals and their slownesses along x."""

_TIME, _SLOWNESS, _ATTENUATION, _RADIAL, _DOWN, _PRESSURE = range(6)
_FIRST_NODES, _PASSES, _CUTS = 129, 5, 8
_TOLERANCE = 1e-3  # in amplitude over two intervals, so a quarter of it within one
_TIME_TOLERANCE = 1e-6  # s
_LEAST_IMPEDANCE = 100.0  # Pa s/m, a quarter of air's


@dataclass(frozen=True, eq=False)
class Curves:
    """Each branch of each route, at offsets that crowd where it changes fast."""

    starts: np.ndarray
    offsets: np.ndarray
    values: np.ndarray
    """[node, quantity]; NaN where the branch does not arrive."""
    orders: np.ndarray

    @classmethod
    def of(cls, tracers: Iterable[Tracer], reach: float) -> "Curves":
        curves = [curve for tracer in tracers for curve in _tabulate(tracer, reach)]
        return cls(
            np.cumsum([0, *(len(offsets) for offsets, _, _ in curves)]),
            np.concatenate([np.empty(0), *(offsets for offsets, _, _ in curves)]),
            np.vstack([np.empty((0, 6), complex), *(values for _, values, _ in curves)]),
            np.array([order for _, _, order in curves], int),
        )

    def at(self, spans: np.ndarray, receivers: np.ndarray) -> Arrivals:
        """The arrivals at ``receivers``, which lie ``spans`` [n, (x, y)] (m) from the source."""
        count, *columns = _read(
            self.starts, self.offsets, self.values, self.orders, spans, receivers
        )
        return Arrivals(*columns)[:count]


def _tabulate(tracer: Tracer, reach: float) -> list[tuple[np.ndarray, np.ndarray, int]]:
    fresh = (reach + 1) * np.linspace(0, 1, _FIRST_NODES) ** 1.5
    offsets, values, order = np.empty(0), np.empty((3, 0, 6), complex), 0
    for _ in range(_PASSES):
        arrivals, slowness = tracer(fresh)
        order = int(arrivals.orders.min(initial=order))
        found = np.full((3, len(fresh), 6), np.nan, complex)
        ranked = np.argsort(arrivals.receivers, kind="stable")
        which = arrivals.receivers[ranked]
        columns = [arrivals.times, slowness, arrivals.attenuation, arrivals.motion[:, [0, 2, 3]]]
        found[np.arange(len(which)) - np.searchsorted(which, which), which] = np.column_stack(
            columns
        )[ranked]
        offsets, kept = np.unique(np.append(offsets, fresh), return_index=True)
        values = np.concatenate([values, found], axis=1)[:, kept]
        rough = np.flatnonzero(_is_rough(offsets, values))
        if not len(rough):
            break
        fresh = (
            offsets[rough] + np.outer(np.arange(1, _CUTS) / _CUTS, np.diff(offsets)[rough])
        ).T.ravel()
    return [(offsets, branch, order) for branch in values if np.isfinite(branch).any()]


def _is_rough(offsets: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each interval, whether a branch ends in it or a node of it lies off its neighbours."""
    widths = offsets[2:] - offsets[:-2]
    shares = ((offsets[1:-1] - offsets[:-2]) / widths)[:, None]
    errors = np.abs(values[:, :-2] + shares * (values[:, 2:] - values[:, :-2]) - values[:, 1:-1])
    sizes = np.abs(np.nan_to_num(values))
    bent = errors[..., _SLOWNESS] * widths > 100 * _TIME_TOLERANCE
    # What an S wave leaves in the pressure is round-off, which no refinement makes smooth.
    faintest = _LEAST_IMPEDANCE * sizes[:, 1:-1, _RADIAL:_PRESSURE].max(axis=2)
    for part, floor in ((slice(_RADIAL, _PRESSURE), 0.0), (slice(_PRESSURE, None), faintest)):
        size = sizes[..., part].max(axis=2)
        # Where a coefficient passes through zero, its neighbours set the scale.
        size = np.maximum(size[:, :-2], size[:, 2:]) + 0.01 * np.median(size, axis=1)[:, None]
        bent |= errors[..., part].max(axis=2) > _TOLERANCE * (size + floor) + 1e-25
    marked = np.pad(bent.any(axis=0), 1)
    return marked[1:] | marked[:-1] | np.diff(np.isnan(values[..., _TIME])).any(axis=0)


@kernel
def _read(
    starts: np.ndarray,
    offsets: np.ndarray,
    values: np.ndarray,
    orders: np.ndarray,
    spans: np.ndarray,
    receivers: np.ndarray,
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Every curve's time (s), t* (s) and motion at each of ``spans``, the [x, y] offsets (m)."""
    most, count = len(spans) * len(orders), 0
    which, kinds = np.empty(most, np.int64), np.empty(most, np.int64)
    times, attenuation, motion = np.empty(most), np.empty(most), np.empty((most, 4), np.complex128)
    for r in range(len(spans)):
        offset = np.sqrt(spans[r, 0] ** 2 + spans[r, 1] ** 2)
        inverse = 1 / max(offset, 1e-30)
        for curve in range(len(orders)):
            k, left = starts[curve], starts[curve + 1] - starts[curve] - 1
            while left > 1:
                k += (left >> 1) * (offsets[k + (left >> 1)] <= offset)
                left -= left >> 1
            width = offsets[k + 1] - offsets[k]
            u, rise = (offset - offsets[k]) / width, (values[k + 1, _TIME] - values[k, _TIME]).real
            if np.isnan(rise):
                continue
            # Hermite's cubic, since the slowness is the time's own derivative.
            early = values[k, _SLOWNESS].real * width - rise
            late = values[k + 1, _SLOWNESS].real * width - rise
            times[count] = values[k, _TIME].real + u * (
                rise + (1 - u) * ((1 - u) * early - u * late)
            )
            attenuation[count] = (
                (1 - u) * values[k, _ATTENUATION] + u * values[k + 1, _ATTENUATION]
            ).real
            for c in range(1, 4):
                motion[count, c] = (1 - u) * values[k, c + 2] + u * values[k + 1, c + 2]
            motion[count, 0] = motion[count, 1] * (spans[r, 0] * inverse)
            motion[count, 1] *= spans[r, 1] * inverse
            which[count], kinds[count] = receivers[r], orders[curve]
            count += 1
    return count, which, times, attenuation, motion, kinds
