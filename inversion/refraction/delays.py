"""Delay times: each head wave as offset / velocity, plus a delay at either end."""

from dataclasses import dataclass

import numpy as np
import scipy

from inversion.refraction.layers import intercept_layers, robust_weights
from inversion.refraction.picks import Picks
from inversion.velocity.plausible import warn_unlike_rock
from simulator import InputError

_TIE = 0.01  # weight, against one pick, that holds a source's delay to its nearest receivers'


@dataclass(frozen=True, eq=False)
class DelayTimes:
    """Delays (s) under each pick's source and receiver, for one refractor on a line or an area."""

    velocity: float
    """Velocity (m/s) of the refractor."""
    weathering_velocity: float
    """Velocity (m/s) above it; NaN if neither given nor seen as a direct wave."""
    source_delays: np.ndarray
    receiver_delays: np.ndarray
    rms: float
    """Misfit (s) of the head waves."""

    def thickness(self, delays: np.ndarray) -> np.ndarray:
        """Of the weathering (m) that causes ``delays`` (s)."""
        if not self.weathering_velocity < self.velocity:
            raise InputError(
                f"there is no layer slower than the refractor's {self.velocity:.0f} m/s; give a "
                "weathering_velocity below that"
            )
        return delays / np.sqrt(self.weathering_velocity**-2 - self.velocity**-2)


def delay_times(
    picks: Picks,
    *,
    min_offset: float | None = None,
    max_offset: float = np.inf,
    weathering_velocity: float | None = None,
) -> DelayTimes:
    """Fit the head waves between the offsets (m), by default all beyond the direct wave.

    Times may be NaN. Every pick gets delays; a station with no head wave takes its neighbours'.
    """
    usable = np.isfinite(picks.times) & (picks.offsets <= max_offset)
    if min_offset is None:
        layers = intercept_layers(picks[usable])
        direct = len(layers.velocities) > 1
        min_offset = layers.crossovers[0] if direct else 0.0
        weathering_velocity = weathering_velocity or (layers.velocities[0] if direct else None)
    near = picks[usable & (picks.offsets < min_offset) & (picks.times > 0) & (picks.offsets > 0)]
    if weathering_velocity is None:
        weathering_velocity = np.median(near.distances / near.times) if len(near) else np.nan
    heads = picks[usable & (picks.offsets >= min_offset)]
    if len(heads.shots()) < 2 or np.ptp(heads.offsets) == 0:
        raise InputError(
            f"delay times need head waves from two shots or more, at several offsets between "
            f"{min_offset:g} and {max_offset:g} m; there are {len(heads)} picks in that range"
        )

    (sources, source), (receivers, receiver) = (
        np.unique(end[:, :2], axis=0, return_inverse=True)
        for end in (heads.sources, heads.receivers)
    )
    sparse, scale = scipy.sparse, heads.offsets.mean()
    at_source, at_receiver = (
        sparse.eye_array(len(places), format="csr")[index.ravel()]
        for places, index in ((sources, source), (receivers, receiver))
    )
    design = sparse.hstack([at_source, at_receiver, heads.offsets[:, None] / scale], format="csr")
    # The picks alone cannot tell a delay at all sources from one at all receivers.
    nearest = _interpolation(receivers, sources)
    ties = sparse.hstack([sparse.eye_array(len(sources)), -nearest, np.zeros((len(sources), 1))])
    weights = np.ones(len(heads))
    for _ in range(5):
        weighted = design.T.multiply(weights).tocsr()
        normal = weighted @ design + _TIE**2 * (ties.T @ ties)
        normal += 1e-12 * sparse.eye_array(normal.shape[0])
        solution = sparse.linalg.spsolve(normal.tocsc(), weighted @ heads.times)
        residuals = heads.times - design @ solution
        weights = robust_weights(residuals)
    if solution[-1] <= 0:
        raise InputError(f"the picks beyond {min_offset:g} m do not come later with offset")
    warn_unlike_rock(scale / solution[-1], "the refractor's velocity")
    return DelayTimes(
        float(scale / solution[-1]),
        float(weathering_velocity),
        _interpolation(sources, picks.sources[:, :2]) @ solution[: len(sources)],
        _interpolation(receivers, picks.receivers[:, :2]) @ solution[len(sources) : -1],
        float(np.sqrt(np.mean(residuals**2))),
    )


def _interpolation(known: np.ndarray, wanted: np.ndarray) -> "scipy.sparse.csr_array":
    """Inverse-distance weights of the two nearest ``known`` points, a row for each ``wanted``."""
    distance, index = scipy.spatial.KDTree(known).query(wanted, [1, min(2, len(known))])
    weights = 1 / (distance + 1e-9)
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(len(wanted)), 2)
    shape = (len(wanted), len(known))
    return scipy.sparse.csr_array((weights.ravel(), (rows, index.ravel())), shape=shape)
