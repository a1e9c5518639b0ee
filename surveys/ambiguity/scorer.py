"""Scoring many layouts of one end of a survey while the other end stays."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from simulator.runtime import parallel_map, require_memory, thread_count
from surveys.ambiguity.entropy import Ambiguity
from surveys.ambiguity.measures import Score, fill_image, score_rows
from surveys.ambiguity.point import PointTarget
from surveys.ambiguity.tables import LagTables

_IMAGE_BYTES = 2**27  # candidates' images held at once
_GATE_BYTES = 2**27  # gates of the stations used last, which a search comes back to
_ANY_OFFSET = (0.0, math.inf)


class Scorer:
    """Entropy and ghost ratio of any shots into ``fixed`` receivers, or the other way round.

    Where every pair makes a trace and polarisation does not count, it uses tables. Otherwise it
    sums each station's traces once and keeps the sum. It serves one caller at a time.
    """

    def __init__(
        self,
        ambiguity: Ambiguity,
        fixed: np.ndarray,
        moving: Literal["shots", "receivers"] = "shots",
        offsets: tuple[float, float] = _ANY_OFFSET,
    ) -> None:
        self.ambiguity, self.fixed, self.offsets = ambiguity, fixed, offsets
        self._end, grid = int(moving == "receivers"), ambiguity.grid
        tabulated = offsets == _ANY_OFFSET and ambiguity.image != "polarization"
        self._tables = {t: LagTables(t, fixed, self._end) for t in ambiguity.targets if tabulated}
        remembered = _GATE_BYTES * (1 if tabulated else 8)
        require_memory(
            sum(table.bytes_needed() for table in self._tables.values())
            + _IMAGE_BYTES
            + remembered,
            f"the optimiser's tables for {grid.describe()} and {len(ambiguity.targets)} target(s)",
            "lengthen the steps of image.x, y and z, shrink their ranges, or use fewer targets",
        )
        for table in self._tables.values():
            table.build()
        self._images = np.empty((max(1, _IMAGE_BYTES // (4 * grid.size)), grid.size), np.float32)
        self._gates_of = lru_cache(remembered // ambiguity.targets[0].no_gates().nbytes)(
            self._gates
        )

    def _gates(self, target: PointTarget, position: tuple[float, ...]) -> tuple[np.ndarray, int]:
        """The stacked gates of one moving station's traces, and their number."""
        station = np.array(position)
        if self._tables:
            return self._tables[target].gates(station), len(self.fixed)
        offsets = np.linalg.norm((self.fixed - station)[:, :2], axis=1)
        heard = self.fixed[
            (offsets >= self.offsets[0] - 1e-6) & (offsets <= self.offsets[1] + 1e-6)
        ]
        if not len(heard):
            return target.no_gates(), 0
        pairs = np.array([np.zeros(len(heard), int), np.arange(len(heard))])
        if self._end:
            return target.gates(heard, station[None], pairs[::-1]), len(heard)
        return target.gates(station[None], heard, pairs), len(heard)

    def _sum(self, target: PointTarget, stations: np.ndarray) -> tuple[np.ndarray, int]:
        total, traces = target.no_gates(), 0
        for position in stations.tolist():
            gates, count = self._gates_of(target, tuple(position))
            total += gates
            traces += count
        return total, traces

    def score(self, stations: np.ndarray) -> Score:
        """The score of stations at rows of [x, y, z]."""
        scores = []
        for target in self.ambiguity.targets:
            gates, traces = self._sum(target, stations)
            fill_image(gates, self.ambiguity.weights(traces), self._images[0])
            scores.append(score_rows(self._images[:1], target.far, self.ambiguity.classes))
        return Score(*self.ambiguity.combine(np.array(scores))[0].tolist())

    def sweep(self, kept: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """Rows of [entropy, ghost ratio] for the ``kept`` stations plus each one candidate."""
        parts = np.array_split(candidates, math.ceil(len(candidates) / len(self._images)))
        scores = []
        for target in self.ambiguity.targets:
            gates, traces = self._sum(target, kept)
            scores.append(np.vstack([self._sweep(target, gates, traces, part) for part in parts]))
        return self.ambiguity.combine(np.array(scores))

    def _sweep(
        self, target: PointTarget, kept: np.ndarray, traces: int, candidates: np.ndarray
    ) -> np.ndarray:
        images, weights = self._images[: len(candidates)], self.ambiguity.weights
        if self._tables:
            everyone = weights(traces + len(self.fixed))
            self._tables[target].fill_images(kept, candidates, everyone, images)
        else:
            for position, image in zip(candidates.tolist(), images, strict=True):
                gates, count = self._gates_of(target, tuple(position))
                fill_image(kept + gates, weights(traces + count), image)

        def score(rows: np.ndarray) -> np.ndarray:
            return score_rows(rows, target.far, self.ambiguity.classes)

        return np.vstack(list(parallel_map(score, np.array_split(images, thread_count()))))
