"""The picks that a perfect velocity analysis would make."""

from dataclasses import dataclass

import numpy as np

from inversion.velocity import VelocityTable
from inversion.velocity.binning import CmpBins, midpoints_of
from simulator import InputError, TraceSource
from simulator.earth import EarthModel, RandomModel
from surveys.truth.grids import rms_velocity

_MOST_CMPS = 1000
_CELLS = 2000  # in a column, besides its interfaces
_PICKS_IN_GRID = 40


@dataclass(frozen=True, eq=False)
class TrueVelocities:
    """A pick at each reflector, with the layer above it."""

    picks: VelocityTable
    interval: np.ndarray
    """The layer's own RMS velocity (m/s), which is what Dix's formula gives."""
    depth: np.ndarray
    """Of the reflector below the stations (m)."""


def true_velocities(
    model: EarthModel, line: TraceSource, spacing: float | None
) -> TrueVelocities | None:
    """Straight down from the stations of each CMP, as `velocity` bins them, to the records' end.

    In VTI rock they are the NMO velocities, vp √(1 + 2δ). None if no reflector lies within reach.
    """
    midpoints = midpoints_of(line)
    levels = (line.header("source_z") + line.header("receiver_z")) / 2
    try:
        numbers = CmpBins.fit(line, spacing).numbers(midpoints)
    except InputError:  # one receiver to a shot, or a well: each midpoint is its own bin
        numbers = 1 + np.unique(midpoints, axis=0, return_inverse=True)[1].ravel()
    cmps, which, folds = np.unique(numbers, return_inverse=True, return_counts=True)
    places = np.array([np.bincount(which, values) / folds for values in (*midpoints.T, levels)]).T
    chosen = np.unique(np.linspace(0, len(cmps) - 1, _MOST_CMPS).round().astype(int))
    latest = float(line.times[-1])
    reach = model.speeds().vp_max * latest
    rows = [
        (cmps[n], *places[n, :2], *pick)
        for n in chosen
        for pick in _column(model, places[n], reach, latest).T
    ]
    if not rows:
        return None
    cmp, x, y, time, velocity, interval, depth = np.array(rows).T
    return TrueVelocities(VelocityTable.of(time, velocity, cmp=cmp, x=x, y=y), interval, depth)


def _column(model: EarthModel, top: np.ndarray, reach: float, latest: float) -> np.ndarray:
    """Time, RMS velocity, interval velocity and depth of each reflector below a point."""
    interfaces = model.interface_depths(*top[:2])
    bottom = min(np.fmax(model.extent[1, 2], interfaces.max(initial=-np.inf)), top[2] + reach)
    if not bottom > top[2]:
        return np.empty((4, 0))
    interfaces = interfaces[(interfaces > top[2] + 1e-6) & (interfaces <= bottom)]
    even = top[2] + (bottom - top[2]) * np.linspace(0, 1.0001, _CELLS)
    edges = np.union1d(even, interfaces)
    points = np.column_stack(np.broadcast_arrays(*top[:2], (edges[1:] + edges[:-1]) / 2))
    rock = model.sample(points)
    times = np.append(0, np.cumsum(2 * np.diff(edges) / rock.vp))

    labels = [body.contains(points) for body in model.scatterers]
    if isinstance(model, RandomModel):
        labels += [model._label_at(name, points) for name in ("layer", "body")]
    at = np.isin(edges, interfaces)
    for label in labels:
        at[1:-1] |= label[1:] != label[:-1]
    if model._node_grid and not isinstance(model, RandomModel):  # it names no reflectors
        at[:: _CELLS // _PICKS_IN_GRID] = True
    at &= (times > 0) & (times <= latest)
    time = times[at]
    rms = rms_velocity(times[:-1], rock.vp * np.sqrt(1 + 2 * rock.delta), time)
    interval = np.sqrt(np.diff(rms**2 * time, prepend=0) / np.diff(time, prepend=0))
    return np.array([time, rms, interval, edges[at] - top[2]])
