"""A target as the search sees it, and what comes of placing stations for one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from simulator import Geometry, Stations
from surveys.ambiguity.pairing import Pairing
from surveys.information.measure import Measure
from surveys.information.regular import Regular

Score = TypeVar("Score")
Check = TypeVar("Check")


class Problem(ABC, Generic[Score, Check]):
    """A `quality` is what users set goals in, and less is better: a share that is unexplained,
    or missed."""

    hints: np.ndarray
    """Rows of [x, y] (m) on which a regular layout might be centred."""

    @abstractmethod
    def measures(self, pairing: Pairing) -> tuple[Measure, Measure]:
        """One to try many layouts with, and the best that a search can afford."""

    @abstractmethod
    def quality(self, score: Score) -> float: ...

    def measured(self, score: Score, check: Check | None) -> float:
        """The quality that a goal is held to: the check's, where that is precise enough."""
        return self.quality(score)

    @abstractmethod
    def choose_rival(self, pairing: Pairing, finalists: list[Regular]) -> Regular:
        """The best of some regular layouts, on evidence that ``judge`` does not use."""

    @abstractmethod
    def judge(self, layouts: Mapping[str, Geometry]) -> dict[str, tuple[Score, Check | None]]:
        """Each layout's exact score, and its check unless trials are switched off."""

    @abstractmethod
    def confirms(self, ours: Check, theirs: Check) -> bool:
        """Whether the first check is better than the second, beyond chance."""


@dataclass(frozen=True, eq=False)
class Contender(Generic[Score, Check]):
    """One layout, scored and checked."""

    chosen: Stations
    """The stations that were placed: shots, unless only receivers move."""
    geometry: Geometry
    cost: float
    score: Score
    check: Check | None


class Step(NamedTuple):
    """The qualities at one number of stations, and the optimised layout."""

    optimized: float
    regular: float
    geometry: Geometry


@dataclass(frozen=True, eq=False)
class Recommendation(Generic[Score, Check]):
    """An optimised layout against the best regular one."""

    problem: Problem[Score, Check]
    noun: str
    """What was placed: "shot" or "receiver"."""
    candidates: Stations
    optimized: Contender[Score, Check]
    regular: Contender[Score, Check]
    description: str
    """Of the regular layout."""
    recommended: Literal["optimized", "regular"]
    curve: dict[int, Step] = field(default_factory=dict)
    """By number of stations."""
    worth: np.ndarray | None = None
    """The share by which one more station at each candidate would lower what is left unknown."""

    @property
    def best(self) -> Contender[Score, Check]:
        """The layout to shoot."""
        return self.optimized if self.recommended == "optimized" else self.regular

    @property
    def floor(self) -> float:
        """What the checks measured beyond the formula: for an area, the finest detail and the
        sideways shift by a wrong velocity, which more stations do not mend."""
        problem, both = self.problem, (self.optimized, self.regular)
        gaps = [problem.measured(c.score, c.check) - problem.quality(c.score) for c in both]
        return max(float(np.mean(gaps)), 0.0)

    @property
    def qualities(self) -> dict[int, tuple[float, float]]:
        """The curve, optimised and regular, raised to agree with the checks."""
        floor = self.floor
        return {
            count: (min(step.optimized + floor, 1.0), min(step.regular + floor, 1.0))
            for count, step in self.curve.items()
        }

    @property
    def regular_needs(self) -> float:
        """The stations with which a regular layout matches the best; infinite if off the curve."""
        if self.recommended == "regular" or not self.curve:
            return float(len(self.regular.chosen))
        needed = count_for(
            {count: step.regular for count, step in self.curve.items()},
            self.problem.quality(self.best.score),
        )
        return max(needed, float(len(self.regular.chosen)))


def count_for(curve: Mapping[int, float], quality: float) -> float:
    """The count at which a falling curve reaches ``quality``, between its points as a power law.

    >>> round(count_for({4: 0.4, 16: 0.1}, 0.2), 6), count_for({4: 0.4}, 0.2)
    (8.0, inf)
    """
    counts = sorted(curve)
    falling = np.minimum.accumulate([max(curve[count], 1e-300) for count in counts])
    if quality < falling[-1]:
        return float("inf")
    return float(np.exp(np.interp(-np.log(max(quality, 1e-300)), -np.log(falling), np.log(counts))))
