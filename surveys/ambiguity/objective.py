"""What the search minimises, and the limits that it keeps to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulator import Recording, Stations
from simulator.instruments import Stage
from simulator.signatures import Source
from surveys.ambiguity.entropy import Ambiguity
from surveys.ambiguity.pairing import Pairing
from surveys.ambiguity.point import PointTarget
from surveys.ambiguity.trials import point_records

# Semblance barely notices a delay common to all traces; it counts this much against moveout.
_COMMON_DELAY = 0.1


class Detection:
    """How strong a layout's records of the targets are, and how a wrong velocity moves them.

    Both follow from sums over traces, so each moving station's share is found once.
    """

    def __init__(
        self,
        ambiguity: Ambiguity,
        recording: Recording,
        pairing: Pairing,
        source: Source | None = None,
        instruments: Sequence[Stage] = (),
    ) -> None:
        self.ambiguity, self.recording, self.pairing = ambiguity, recording, pairing
        self.source, self.instruments, self.end = source, instruments, pairing.end
        self._known: dict[tuple[float, ...], np.ndarray] = {}

    def _moments(self, target: PointTarget, stations: np.ndarray) -> np.ndarray:
        """For each station, the energy-weighted sum of a a^T, with a = [time gradient, 1, time]."""
        # A tool's tilt may follow its neighbours, so all the receivers are always recorded.
        pairing = self.pairing
        geometry = pairing.survey if pairing.end else pairing.alone(Stations.at(stations))
        equipment = self.recording, geometry, self.source, self.instruments
        records = point_records(self.ambiguity, target.position, *equipment)
        ends = records.positions("source"), records.positions("receiver")
        host, terms = self.ambiguity.model.host(target.position), np.zeros((len(records), 5))
        velocities = host.vp, host.vp if target.mode == "PP" else host.vs
        for traveltimes, positions, velocity in zip(
            target.traveltimes, ends, velocities, strict=True
        ):
            rays = traveltimes.rays(target.position, positions)
            terms[:, :3] -= rays.departure / velocity
            terms[:, 4] += rays.times
        terms[:, 3] = 1
        terms *= np.linalg.norm(records.samples.astype(float), axis=1, keepdims=True)
        owned = ((ends[self.end] == station).all(axis=1) for station in stations)
        return np.array([terms[rows].T @ terms[rows] for rows in owned])

    def _shares(self, stations: np.ndarray) -> np.ndarray:
        keys = list(map(tuple, stations.tolist()))
        if new := [key for key in dict.fromkeys(keys) if key not in self._known]:
            found = [self._moments(target, np.array(new)) for target in self.ambiguity.targets]
            self._known.update(zip(new, np.swapaxes(found, 0, 1), strict=True))
        return np.array([self._known[key] for key in keys])

    def measure(self, kept: np.ndarray, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For ``kept`` with each candidate: the targets' mean log amplitude, and the farthest that
        one's image moves (m) per unit of relative velocity error."""
        shares = self._shares(np.vstack([kept, candidates]))
        sums = shares[: len(kept)].sum(axis=0) + shares[len(kept) :]
        energy = sums[..., 3, 3] + 1e-300
        sums /= energy[..., None, None]
        # Least squares for the move and the common delay that explain the stretched times.
        normal = sums[..., :4, :4] + np.diag([1e-14, 1e-14, 1e-14, _COMMON_DELAY])
        moves = np.linalg.solve(normal, sums[..., :4, 4:])[..., :3, 0]
        return np.log(energy) / 2 @ self.ambiguity.shares, np.linalg.norm(moves, axis=2).max(axis=1)


@dataclass(frozen=True)
class Objective:
    """Least entropy; or, with ``detection``, the most signal that no ghost shares."""

    ghost_limit: float
    detection: Detection | None = None
    drift_limit: float = np.inf
    """Of the image, in metres per unit of relative velocity error."""

    def judge(
        self, scores: np.ndarray, kept: np.ndarray, candidates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For ``kept`` with each candidate: the value to minimise, and its excess over limits."""
        entropy, ghost = scores.T
        excess = np.maximum(ghost - self.ghost_limit, 0)
        if self.detection is None:
            return entropy, excess
        strength, drift = self.detection.measure(kept, candidates)
        value = -strength - np.log(np.maximum(1 - ghost, 1e-3)) / 2
        return value, excess + np.log(np.maximum(drift / self.drift_limit, 1)) / 3
