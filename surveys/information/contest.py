"""The regular and the optimised layouts of any number of stations, for one end of a survey."""

import math

import numpy as np

from simulator.runtime import track
from surveys.ambiguity.options import Optimize
from surveys.ambiguity.sites import Choice
from surveys.information.exchange import descend, improve, refine, resized
from surveys.information.measure import Measure
from surveys.information.regular import Pattern, Regular, Rivals

_CURVE = (0.25, 0.5, 0.75, 1.25, 1.5, 2.0)  # times the number chosen
_MOST_FOR_A_GOAL = 400
_EXACT_WORTH = 800  # candidates


class Contest:
    """``quick`` tries many layouts, and ``fine`` settles among the best of them."""

    def __init__(self, quick: Measure, fine: Measure, hints: np.ndarray, options: Optimize) -> None:
        self.quick, self.fine, self.options, self.sites = quick, fine, options, quick.pairing.sites
        self._rivals = {measure: Rivals(measure, hints) for measure in (quick, fine)}
        self._patterns: list[Pattern] | None = None
        self._found: dict[int, Choice] = {}

    def regular(self, count: int, afresh: bool = True) -> list[Regular]:
        """The best first. Unless ``afresh``, the last patterns are only tuned for this count."""
        quick, fine = self._rivals[self.quick], self._rivals[self.fine]
        if not afresh and self._patterns:
            return fine.best(count, self._patterns, 1)
        found = quick.best(count)
        if fine is not quick:
            found = fine.best(count, [each.pattern for each in (*found, *quick.promising(count))])
        self._patterns = [regular.pattern for regular in found] or self._patterns
        return found

    def require_regular(self, count: int) -> list[Regular]:
        if not (found := self.regular(count)):
            raise self.sites.no_room(count)
        return found

    def optimized(self, rivals: list[Regular]) -> Choice:
        """The full search. It starts from the rivals, so it is never worse than the first."""
        options, starts = self.options, [rival.choice for rival in rivals[:3]]
        best = improve(self.quick, starts, options.restarts // 2, options.seed)
        if self.fine is not self.quick:
            best = improve(self.fine, [starts[0], best], options.restarts // 5, options.seed)
        self._found[len(best)] = best
        return refine(self.fine, best) if options.refine and not self.fine.pairing.end else best

    def briefly(self, count: int) -> tuple[Choice, Choice] | None:
        """The optimised and the regular layout, by a search from those of a similar count."""
        if not (rivals := self.regular(count, afresh=False)):
            return None
        starts = [rivals[0].choice]
        if self._found:
            nearest = self._found[min(self._found, key=lambda n: abs(math.log(n / count)))]
            starts += filter(None, [resized(self.fine, nearest, count)])
        self._found[count] = descend(self.fine, min(starts, key=self.fine.of), passes=1)
        return self._found[count], rivals[0].choice

    def around(self, chosen: int) -> dict[int, tuple[Choice, Choice]]:
        """``briefly``, for other counts about the one ``chosen``."""
        counts = {chosen + 1, *(round(chosen * factor) for factor in _CURVE)} - {chosen}
        possible = [count for count in counts if 1 <= count <= self.sites.affordable]
        outward = sorted(possible, key=lambda count: abs(math.log(count / chosen)))
        tried = track(outward, f"Trying other numbers of {self.fine.pairing.noun}s", len(outward))
        return {count: found for count in tried if (found := self.briefly(count))}

    def fewest_for(self, quality: float) -> int:
        """The least count whose estimate reaches ``quality``; or the most that is allowed."""
        most = min(self.options.shots or _MOST_FOR_A_GOAL, self.sites.affordable)
        short, enough, count = 0, most + 1, min(8, most)
        while enough - short > 1:
            if (found := self.briefly(count)) is None:  # there is no room for so many
                most, enough = count - 1, count
            elif self.fine.quality(found[0]) <= quality:
                enough = count
            else:
                short = count
            count = (
                min(2 * short, most) if enough > most >= 2 * short > 0 else (short + enough) // 2
            )
        if not most:
            raise self.sites.no_room(1)
        return min(enough, most)

    def spending(self) -> tuple[int, int]:
        """The best counts under the budget, optimised and regular.

        More stations are not always better, since they may be confined to the cheapest sites.
        """
        sites = self.sites
        fewest = int(np.clip(sites.budget // max(sites.prices.max(), 1e-300), 1, sites.affordable))
        counts = np.unique(np.geomspace(fewest, sites.affordable, 8).round().astype(int)).tolist()
        losses = {}
        for count in track(counts, "Spending the budget", len(counts)):
            if found := self.briefly(count):
                losses[count] = [self.fine.of(choice) for choice in found]
        if not losses:  # the spacing allows fewer than the budget does
            return (self.fewest_for(0.0),) * 2
        return min(losses, key=lambda n: losses[n][0]), min(losses, key=lambda n: losses[n][1])

    def worth(self, choice: Choice) -> np.ndarray:
        """The share of the loss that one more station would remove, at each candidate."""
        everyone = np.arange(len(self.sites.candidates))
        measure = self.fine if len(everyone) <= _EXACT_WORTH else self.quick
        return measure.gains(measure.total(choice))
