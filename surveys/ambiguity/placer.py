"""The search for one end of a survey: how many stations, where, and against which rivals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simulator import Geometry, Stations
from simulator.errors import warn
from simulator.runtime import track
from surveys.ambiguity.measures import Score
from surveys.ambiguity.objective import Detection, Objective
from surveys.ambiguity.options import Goal, Optimize
from surveys.ambiguity.search import Search
from surveys.ambiguity.sites import Choice

_RANDOM_LAYOUTS = 60
_MORE = 3  # the curve runs this far beyond the number of stations chosen
_CURVE_POINTS = 8
_SHORTLIST = 6
_MOST_SHOTS = 24  # tried for a goal or a budget, unless the study gives a number


@dataclass(frozen=True, eq=False)
class Scored:
    name: str
    geometry: Geometry
    score: Score


@dataclass(frozen=True, eq=False)
class Placement:
    """What the optimiser found. Where it chose both ends, all but ``best`` is about the shots."""

    best: Scored
    noun: str
    """What was placed: "shot" or "receiver"."""
    chosen: Stations
    cost: float
    ghost_limit: float
    even: list[Scored]
    """Evenly spread layouts of as many stations, the one of least ghost ratio first."""
    random: np.ndarray
    """Rows of [entropy, ghost ratio] for as many stations at random candidates."""
    curve: dict[int, tuple[Score, Score]]
    """By number of stations: the optimised score, and the best evenly spread layout's."""
    candidates: Stations


@dataclass(frozen=True, eq=False)
class Placer:
    """Searches with the fast scorer; the layouts that it reports are scored trace by trace."""

    options: Optimize
    noun: str
    search: Search
    detection: Detection
    geometry: Callable[[Stations], Geometry]
    spread: Callable[[int], dict[str, Stations]]

    def _exact(self, name: str, stations: Stations) -> Scored:
        geometry = self.geometry(stations)
        return Scored(name, geometry, self.search.scorer.ambiguity.score(geometry))

    def _best_even(self, count: int) -> tuple[Score, np.ndarray] | None:
        """The score and positions of the evenly spread layout of least ghost ratio."""
        standing = self.search.sites.standing
        layouts = (np.vstack([standing, even.positions]) for even in self.spread(count).values())
        scored = [(self.search.scorer.score(layout), layout) for layout in layouts]
        return min(scored, key=lambda pair: pair[0].ghost_ratio, default=None)

    def objective(self, count: int, ghost_limit: float) -> Objective:
        if self.options.objective == "entropy":
            return Objective(ghost_limit)
        # Three standard errors of velocity should not move the image by a miss, unless they
        # do so even under an even spread.
        trials, target = self.options.trials, self.search.scorer.ambiguity.targets[0]
        drift = trials.allowed_error(target) / (3 * trials.velocity_error + 1e-12)
        if even := self._best_even(count):
            drift = max(drift, float(self.detection.measure(even[1][:-1], even[1][-1:])[1][0]))
        return Objective(ghost_limit, self.detection, drift)

    def _quick(self, count: int, objective: Objective) -> Score | None:
        """A short search that starts from the best layout of one station fewer."""
        search, sites = self.search, self.search.sites
        fewer = search.shortlist(count - 1, objective)
        search.run(count, objective, fewer[0] if fewer else (), min(1, self.options.restarts))
        found = search.shortlist(count, objective)
        return search.scorer.score(sites.layout(found[0])) if found else None

    def best(self, count: int, objective: Objective) -> tuple[Scored, Choice]:
        """The full search: greedy, then from each evenly spread layout with kicks."""
        search, sites = self.search, self.search.sites
        nearest = (sites.nearest_to(even.positions) for even in self.spread(count).values())
        starts = [tuple(sorted(start)) for start in nearest] or [()]
        search.run(count, objective)
        for start in track(starts, f"Placing {self.noun}s", len(starts)):
            search.run(count, objective, start, -(-self.options.restarts // len(starts)))
        search.polish(count, objective)
        if not (found := search.shortlist(count, objective)):
            raise sites.no_room(count)
        if self.options.refine and self.noun == "shot":
            # The fast scorer may see ghosts a little weaker than they are.
            stricter = replace(objective, ghost_limit=objective.ghost_limit - 0.005)
            search.refine(found[0], stricter)
            found += search.shortlist(count, stricter)
        finalists = {*found, *search.shortlist(count, objective, _SHORTLIST)}
        scored = [(self._exact("optimised", sites.stations(c)), c) for c in sorted(finalists)]
        return min(scored, key=lambda pair: self._rank(objective, pair[0].score, pair[1]))

    def _rank(self, objective: Objective, score: Score, choice: Choice) -> tuple[float, float]:
        layout = self.search.sites.layout(choice)
        value, excess = objective.judge(np.array([score]), layout[:-1], layout[-1:])
        return excess[0], value[0]

    def _most(self, count: int | None) -> int:
        return min(count or _MOST_SHOTS, self.search.sites.affordable)

    def _fewest_for(self, goal: Goal, most: int) -> int:
        objective, entropy = Objective(goal.ghost_ratio), goal.entropy or math.inf
        for count in track(range(1, most + 1), "Seeking the fewest shots", most):
            score = self._quick(count, objective)
            if score is None:
                return max(1, count - 1)
            # The full search gains a little, so it is worth running on a near miss.
            if score.entropy < 1.05 * entropy and score.ghost_ratio < goal.ghost_ratio + 0.05:
                score = self.best(count, objective)[0].score
                if score.entropy <= entropy and score.ghost_ratio <= goal.ghost_ratio:
                    return count
        return most

    def _best_affordable(self, most: int) -> int:
        """More shots are not always better, if the budget confines them to the cheapest sites."""
        ghosts = [even[0].ghost_ratio for n in range(1, most + 1) if (even := self._best_even(n))]
        objective = self.objective(most, self.options.ghost_limit or min(ghosts, default=1.0))
        ranks = {}
        for count in track(range(1, most + 1), "Spending the budget", most):
            if score := self._quick(count, objective):
                ranks[count] = self._rank(
                    objective, score, self.search.shortlist(count, objective)[0]
                )
        return min(ranks, key=ranks.__getitem__, default=1)

    def place(self, count: int | None) -> Placement:
        options, sites = self.options, self.search.sites
        if options.goal:
            count = self._fewest_for(options.goal, self._most(count))
        count = count or self._best_affordable(self._most(None))
        even = [self._exact(*layout) for layout in self.spread(count).items()]
        even.sort(key=lambda layout: layout.score.ghost_ratio)
        asked = options.goal.ghost_ratio if options.goal else options.ghost_limit
        objective = self.objective(count, asked or (even[0].score.ghost_ratio if even else 1.0))
        best, choice = self.best(count, objective)
        even = even or [replace(best, name="the only layout found")]
        self._warn_of_misses(best.score, count, objective.ghost_limit)
        curve = self._curve(count, objective) | {count: (best.score, even[0].score)}
        picks = (sites.at_random((), count, self.search.random) for _ in range(_RANDOM_LAYOUTS))
        random = [self.search.scorer.score(sites.layout(p)) for p in picks if len(p) == count]
        return Placement(
            best,
            self.noun,
            sites.stations(choice),
            sites.cost(choice),
            objective.ghost_limit,
            even,
            np.array(random or [best.score]),
            dict(sorted(curve.items())),
            sites.candidates,
        )

    def _warn_of_misses(self, score: Score, count: int, limit: float) -> None:
        goal = self.options.goal
        if goal and (score.entropy > (goal.entropy or math.inf) or score.ghost_ratio > limit):
            warn(
                f"the goal was not reached: {count} shots give an entropy of {score.entropy:.3f} "
                f"and a ghost ratio of {score.ghost_ratio:.3f}. Allow more shots, or ease the goal"
            )
        elif score.ghost_ratio > limit + 1e-6:
            warn(
                f"no layout of {count} candidates was found within the ghost limit of {limit:.3f}; "
                f"the nearest has {score.ghost_ratio:.3f}. Add {self.noun}s or candidates, or "
                "raise optimize.ghost_limit"
            )

    def _curve(self, chosen: int, objective: Objective) -> dict[int, tuple[Score, Score]]:
        """Other numbers of stations, under the same ghost limit.

        Where too few keep even a ring above the limit, that ring's ghost ratio serves.
        """
        most = self._most(chosen + _MORE)
        counts = {
            *np.linspace(1, most, _CURVE_POINTS).round().astype(int).tolist(),
            min(chosen + 1, most),
        }
        curve = {}
        for count in track(
            sorted(counts - {chosen}), f"Trying other numbers of {self.noun}s", len(counts) - 1
        ):
            if even := self._best_even(count):
                allowed = max(objective.ghost_limit, even[0].ghost_ratio if count < chosen else 0)
                if found := self._quick(count, replace(objective, ghost_limit=allowed)):
                    curve[count] = found, even[0]
        return curve
