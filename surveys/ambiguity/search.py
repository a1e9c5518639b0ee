"""Choosing shots among candidates: greedy choice, swaps, and seeded kicks out of local minima."""

import numpy as np

from surveys.ambiguity.scorer import ShotScorer

Choice = tuple[int, ...]  # candidate indices, sorted

# Entropy that a unit of ghost ratio above the limit costs. It is soft, so that the search can
# cross layouts that break the limit on its way to better ones that keep it.
_PENALTY = 3.0


class Search:
    """Remembers every sweep, so that searches for different numbers of shots share their work."""

    def __init__(self, scorer: ShotScorer, candidates: np.ndarray, seed: int) -> None:
        self.scorer, self.candidates = scorer, candidates
        self.random = np.random.default_rng(seed)
        self._sweeps: dict[Choice, np.ndarray] = {}

    def _costs(self, kept: Choice, limit: float) -> np.ndarray:
        if kept not in self._sweeps:
            scores = self.scorer.sweep(self.candidates[list(kept)], self.candidates)
            scores[list(kept)] = np.inf  # no site is shot twice
            self._sweeps[kept] = scores
        return _cost(self._sweeps[kept], limit)

    def _extend(self, kept: Choice, limit: float) -> tuple[Choice, float]:
        costs = self._costs(kept, limit)
        return tuple(sorted((*kept, int(np.argmin(costs))))), float(costs.min())

    def _descend(self, choice: Choice, limit: float) -> tuple[Choice, float]:
        """Move one shot at a time to its best site, until none moves."""
        cost, settled = np.inf, set()
        while waiting := [shot for shot in choice if shot not in settled]:
            kept = tuple(shot for shot in choice if shot != waiting[0])
            moved, lower = self._extend(kept, limit)
            if lower < cost - 1e-9:
                choice, cost, settled = moved, lower, set(moved) - set(kept)
            else:
                settled.add(waiting[0])
        return choice, cost

    def _kick(self, choice: Choice, moves: int) -> Choice:
        """Send ``moves`` of the shots to random sites."""
        kept = self.random.permutation(choice)[moves:]
        free = np.setdiff1d(np.arange(len(self.candidates)), kept)
        new = self.random.choice(free, len(choice) - len(kept), replace=False)
        return tuple(sorted([*kept.tolist(), *new.tolist()]))

    def run(self, count: int, limit: float, start: Choice, kicks: int) -> None:
        """Search from ``start``, which is completed greedily if it is short."""
        while len(start) < count:
            start, _ = self._extend(start, limit)
        best, least = self._descend(start, limit)
        for kick in range(kicks):
            choice, cost = self._descend(self._kick(best, count if kick % 3 == 2 else 2), limit)
            if cost < least:
                best, least = choice, cost

    def shortlist(self, count: int, limit: float, length: int) -> list[Choice]:
        """The best layouts of ``count`` shots seen so far: those within the limit come first."""
        ranked: dict[Choice, tuple[float, float]] = {}
        for kept, scores in self._sweeps.items():
            if len(kept) == count - 1:
                excess = np.maximum(scores[:, 1] - limit, 0)
                for site in np.lexsort((scores[:, 0], excess))[:length].tolist():
                    if site not in kept:
                        ranked[tuple(sorted((*kept, site)))] = excess[site], scores[site, 0]
        return sorted(ranked, key=ranked.__getitem__)[:length]


def _cost(scores: np.ndarray, limit: float) -> np.ndarray:
    return scores[:, 0] + _PENALTY * np.maximum(scores[:, 1] - limit, 0)
