"""A bounded sample of a survey's traces, for attributes that cost too much to find for all."""

from dataclasses import dataclass

import numpy as np

from simulator import Geometry


@dataclass(frozen=True, eq=False)
class TraceSample:
    """Trace ``i`` runs from ``sources[shots[i]]`` to ``receivers[channels[i]]``."""

    sources: np.ndarray
    receivers: np.ndarray
    shots: np.ndarray
    channels: np.ndarray
    weight: float
    """How many of the survey's traces each stands for."""


def sample_traces(geometry: Geometry, most: int, seed: int = 0) -> TraceSample:
    """Every trace if there are no more than ``most``, or else about that many, from all shots."""
    share, random = min(1.0, most / geometry.trace_count), np.random.default_rng(seed)
    fixed = type(geometry).spread is Geometry.spread
    picked = []
    for shot in geometry:
        rows = shot.stations if fixed else shot.receivers
        if share < 1:  # evenly through the spread, from a random start
            rows = rows[np.arange(random.random() / share, len(rows) - 1e-9, 1 / share).astype(int)]
        picked.append(rows)
    shots = np.repeat(np.arange(len(geometry)), [len(rows) for rows in picked])
    listed = np.concatenate(picked)
    receivers = geometry.receivers.positions if fixed else listed
    channels = listed if fixed else np.arange(len(listed))
    weight = geometry.trace_count / max(len(shots), 1)
    return TraceSample(geometry.sources.positions, receivers, shots, channels, weight)
