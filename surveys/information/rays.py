"""Rays between any number of stations and one target, traced from a few nodes of the target.

By reciprocity the work follows the nodes and not the stations. What is interpolated between the
nodes is each quantity's departure from a straight ray, which is smooth, and nothing in uniform
rock.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from simulator.earth import EarthModel
from simulator.runtime import parallel_map, track
from simulator.traveltimes import Wave, traveltimes_in
from surveys.illumination.mesh import Depths, is_flat

_Q_SAMPLES = 12  # along the chord, for the mean of 1 / Q
_NODE_STEP = 0.25  # of the distance to the usual station


class StationRays(NamedTuple):
    """Rays from stations to points, as float32 [station, point] or [station, axis, point]."""

    times: np.ndarray
    """Traveltimes (s)."""
    amplitudes: np.ndarray
    """Displacement per unit force (m/N), after transmission and absorption."""
    at_station: np.ndarray
    """Unit directions of travel as they leave the station."""
    at_point: np.ndarray
    """And as they reach the point."""


class Places(NamedTuple):
    """Points of the target, with the weights [node, point] that interpolate to them."""

    points: np.ndarray
    weights: np.ndarray


class TargetRays:
    """One wave, to a box ``corners`` of [x, y, z], or to one of [x, y] on a horizon of ``depths``.

    ``stations`` are positions whose bounding box holds all that will be asked for. Absorption is
    that at ``frequency`` (Hz).
    """

    def __init__(
        self,
        model: EarthModel,
        wave: Wave,
        corners: np.ndarray,
        stations: np.ndarray,
        frequency: float,
        depths: Depths | None = None,
    ) -> None:
        self.model, self.wave, self.frequency = model, wave, frequency

        def nodes_on(axes: Sequence[np.ndarray]) -> np.ndarray:
            nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
            return np.column_stack([nodes, depths(*nodes.T)]) if depths else nodes

        self._axes = self._node_axes(corners, stations, nodes_on)
        self._nodes = nodes_on(self._axes)
        within = np.vstack([stations, self._nodes])
        self._traveltimes = traveltimes_in(model, wave, within)
        self._known: dict[bytes, np.ndarray] = {}

    def _node_axes(
        self,
        corners: np.ndarray,
        stations: np.ndarray,
        nodes_on: Callable[[Sequence[np.ndarray]], np.ndarray],
    ) -> list[np.ndarray]:
        outline = nodes_on(list(corners.T))
        every = np.vstack([stations, outline])
        velocities = self.model.speeds(every.min(axis=0), every.max(axis=0))
        if velocities.vp_min == velocities.vp_max and velocities.vs_min == velocities.vs_max:
            return list(corners.mean(axis=0)[:, None])
        distance = np.median(np.linalg.norm(stations - outline.mean(axis=0), axis=1))
        most = 3 if corners.shape[1] == 3 else 9 if is_flat(self.model) else 5
        counts = np.ceil((corners[1] - corners[0]) / (_NODE_STEP * distance + 1e-9)) + 1
        return [
            np.linspace(low, high, int(np.clip(count, 3, most)) if high > low else 1)
            for low, high, count in zip(*corners, counts, strict=True)
        ]

    def places(self, points: np.ndarray) -> Places:
        weights = np.ones((1, len(points)))
        for axis, values in zip(self._axes, points.T, strict=False):
            if len(axis) > 1:
                degree = min(3, len(axis) - 1)
                spline = scipy.interpolate.make_interp_spline(axis, np.eye(len(axis)), degree)
                along = spline(np.clip(values, axis[0], axis[-1])).T
                weights = (weights[:, None] * along).reshape(-1, len(points))
        return Places(points, weights.astype(np.float32))

    def trace(self, stations: np.ndarray) -> np.ndarray:
        """[station, quantity, node]. New stations cost least if they come all at once."""
        keys = [station.tobytes() for station in stations + 0.0]
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            ends = stations[list(new.values())]
            found = parallel_map(lambda node: self._from_node(node, ends), self._nodes)
            table = np.array(list(track(found, "Tracing to the target", len(self._nodes))), "f4")
            self._known.update(zip(new, np.ascontiguousarray(table.T), strict=True))
        return np.array([self._known[key] for key in keys])

    def _from_node(self, node: np.ndarray, stations: np.ndarray) -> np.ndarray:
        """Mean slowness, amplitude times distance, and the bend at each end: [quantity,
        station]."""
        stations = stations + 0.01 * (np.abs(stations - node).max(axis=1, keepdims=True) < 0.005)
        rays, chords = self._traveltimes.rays(node, stations), node - stations
        distances = np.linalg.norm(chords, axis=1)
        straight = chords / distances[:, None]
        shares = (np.arange(_Q_SAMPLES) + 0.5) / _Q_SAMPLES
        rock = self.model.background(stations + shares[:, None, None] * chords)
        losses = np.mean(1 / (rock.qp if self.wave == "P" else rock.qs), axis=0)
        amplitudes = rays.amplitudes * np.exp(-np.pi * self.frequency * rays.times * losses)
        bends = np.hstack([-rays.arrival - straight, -rays.departure - straight])
        table = np.vstack([rays.times / distances, amplitudes * distances, bends.T])
        return np.nan_to_num(table, posinf=0.0)

    def times(self, stations: np.ndarray, places: Places) -> np.ndarray:
        """Traveltimes alone (s), [station, point]."""
        distances = scipy.spatial.distance.cdist(stations, places.points).astype(np.float32)
        return self.trace(stations)[:, 0] @ places.weights * distances

    def rays(self, stations: np.ndarray, places: Places) -> StationRays:
        table = self.trace(stations) @ places.weights
        chords = (places.points.T - stations[:, :, None]).astype(np.float32)
        distances = np.maximum(_length(chords), 1e-3)
        chords /= distances[:, None]
        at_station, at_point = (table[:, first : first + 3] + chords for first in (2, 5))
        for directions in (at_station, at_point):
            directions /= np.maximum(_length(directions), 1e-12)[:, None]
        # Ray amplitudes grow without bound towards a station, where real waves do not.
        nearest = np.maximum(distances, 0.5 / (self.frequency * np.maximum(table[:, 0], 1e-6)))
        amplitudes = np.maximum(table[:, 1], 0) / nearest
        return StationRays(table[:, 0] * distances, amplitudes, at_station, at_point)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("sap,sap->sp", vectors, vectors))
