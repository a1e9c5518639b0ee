"""Choosing sites: greedy choice, swaps, and seeded kicks out of local minima."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from surveys.ambiguity.objective import Objective
from surveys.ambiguity.scorer import Scorer
from surveys.ambiguity.sites import Choice, Sites, with_site

# What a unit of excess over the limits costs. It is soft, so that the search can cross
# layouts that break them on its way to better ones that keep them.
_PENALTY = 3.0
_POLISHED = 2


class Search:
    """Remembers every score, so that searches for different numbers of sites share their work."""

    def __init__(self, scorer: Scorer, sites: Sites, seed: int) -> None:
        self.scorer, self.sites = scorer, sites
        self.random = np.random.default_rng(seed)
        self._scores: dict[Choice, dict[int, np.ndarray]] = defaultdict(dict)

    def _judge(
        self, kept: Choice, pool: list[int], objective: Objective
    ) -> tuple[np.ndarray, np.ndarray]:
        """The value and the excess of ``kept`` with each site of ``pool``."""
        known, layout = self._scores[kept], self.sites.layout(kept)
        if new := [site for site in pool if site not in known]:
            known.update(
                zip(new, self.scorer.sweep(layout, self.sites.positions[new]), strict=True)
            )
        scores = np.array([known[site] for site in pool])
        return objective.judge(scores, layout, self.sites.positions[pool])

    def _extend(
        self, kept: Choice, pool: np.ndarray, count: int, objective: Objective
    ) -> tuple[Choice, float]:
        """``kept`` with the best site of ``pool`` and its cost: infinite if none may join."""
        if not len(pool := self.sites.may_join(kept, pool, count)):
            return kept, np.inf
        value, excess = self._judge(kept, pool.tolist(), objective)
        costs = value + _PENALTY * excess
        return with_site(kept, pool[np.argmin(costs)]), float(costs.min())

    def _complete(self, choice: Choice, count: int, objective: Objective) -> Choice | None:
        while len(choice) < count:
            pool = self.sites.cover
            if not len(self.sites.may_join(choice, pool, count)):
                pool = np.arange(len(self.sites.candidates))
            choice, cost = self._extend(choice, pool, count, objective)
            if cost == np.inf:
                return None
        return choice

    def _descend(
        self, choice: Choice, objective: Objective, pool: Callable[[int], np.ndarray]
    ) -> tuple[Choice, float]:
        """Move one station at a time to its best site, until none moves."""
        cost, settled = np.inf, set()
        while waiting := [site for site in choice if site not in settled]:
            kept = tuple(site for site in choice if site != waiting[0])
            options = np.union1d(pool(waiting[0]), waiting[:1])
            moved, lower = self._extend(kept, options, len(choice), objective)
            if lower < cost - 1e-4:
                choice, cost, settled = moved, lower, set(moved) - set(kept)
            else:
                settled.add(waiting[0])
        return choice, cost

    def run(self, count: int, objective: Objective, start: Choice = (), kicks: int = 0) -> None:
        """Search from ``start``, which is completed greedily if it is short."""
        best, least = start, np.inf
        for kick in range(kicks + 1):
            if kick:  # move two stations, or every third time all
                kept = self.random.permutation(best)[2 if kick % 3 else count :].tolist()
                start = self.sites.at_random(tuple(sorted(kept)), count, self.random)
            if choice := self._complete(start, count, objective):
                choice, cost = self._descend(choice, objective, lambda _: self.sites.cover)
                if cost < least:
                    best, least = choice, cost

    def polish(self, count: int, objective: Objective) -> None:
        """Move the best layouts' stations among the nearby candidates that the cover skips."""
        if len(self.sites.cover) < len(self.sites.candidates):
            for choice in self.shortlist(count, objective, _POLISHED):
                self._descend(choice, objective, self.sites.around)

    def refine(self, choice: Choice, objective: Objective) -> None:
        """Move the stations off the candidates, in ever shorter steps."""
        for share in (1 / 2, 1 / 4, 1 / 8):
            choice, _ = self._descend(choice, objective, partial(self.sites.between, share=share))

    def shortlist(self, count: int, objective: Objective, length: int = 1) -> list[Choice]:
        """The best layouts of ``count`` sites seen so far: those within the limits come first."""
        ranked: dict[Choice, tuple[float, float]] = {}
        for kept, known in self._scores.items():
            if len(kept) == count - 1 and known:
                value, excess = self._judge(kept, pool := list(known), objective)
                for row in np.lexsort((value, excess))[:length]:
                    ranked[with_site(kept, pool[row])] = excess[row], value[row]
        return sorted(ranked, key=ranked.__getitem__)[:length]
