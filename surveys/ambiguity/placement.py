"""Placing shots for least entropy, beside the layouts that one would shoot otherwise."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from simulator import Geometry, InputError, Stations
from simulator.errors import warn
from simulator.runtime import track
from simulator.spec import Count, Seed, Spec
from surveys.ambiguity.entropy import Ambiguity, Score
from surveys.ambiguity.scorer import ShotScorer
from surveys.ambiguity.search import Choice, Search
from surveys.layouts import Disc, Ring
from surveys.layouts.survey import AnyLayout

_RINGS = 5
_RANDOM_LAYOUTS = 100
_MORE_SHOTS = 3  # the curve runs this far beyond the number asked for
_CURVE_POINTS = 10
_SHORTLIST = 6


@dataclass(frozen=True, eq=False)
class Scored:
    name: str
    shots: Stations
    score: Score


@dataclass(frozen=True, eq=False)
class Placement:
    """What the optimiser found."""

    best: Scored
    ghost_limit: float
    even: list[Scored]
    """Evenly spread layouts of as many shots, the one of least ghost ratio first."""
    random: np.ndarray
    """Rows of [entropy, ghost ratio] for as many shots at random candidates."""
    curve: dict[int, tuple[Score, Score]]
    """By number of shots: the optimised score, and the best evenly spread layout's."""
    candidates: Stations


class Optimize(Spec):
    """Choose shots among candidates for the least entropy that keeps the ghost limit."""

    shots: Count
    """Number of shots to place."""
    candidates: AnyLayout
    """Layout of the sites to choose from."""
    ghost_limit: Annotated[float, Field(gt=0, le=1)] | None = None
    """Largest ghost ratio allowed; by default the least of any evenly spread layout. 1 lifts it."""
    restarts: Annotated[int, Field(ge=0)] = 10
    """Times that the search is kicked out of its minimum. More take longer and may find better."""
    seed: Seed = 0
    """Of the kicks and of the random layouts."""

    def sites(self) -> Stations:
        """The candidates, each position once."""
        sites = self.candidates.stations()
        sites = sites[np.sort(np.unique(sites.positions, axis=0, return_index=True)[1])]
        if self.shots > len(sites):
            raise InputError(
                f"optimize.shots = {self.shots}, but there are only {len(sites)} candidates"
            )
        return sites

    def place(self, ambiguity: Ambiguity, receivers: Stations) -> Placement:
        """Search with the fast scorer; the layouts reported are scored trace by trace."""
        sites = self.sites()
        scorer = ShotScorer(ambiguity, receivers.positions)
        search = Search(scorer, sites.positions, self.seed)

        def exact(name: str, shots: Stations) -> Scored:
            return Scored(name, shots, ambiguity.score(Geometry(shots, receivers)))

        even = [exact(*layout) for layout in self._even_layouts(sites, self.shots).items()]
        even.sort(key=lambda layout: layout.score.ghost_ratio)
        limit = self.ghost_limit or even[0].score.ghost_ratio
        search.run(self.shots, limit, (), 0)
        for layout in track(even, "Placing shots", len(even)):
            kicks = -(-self.restarts // len(even))
            search.run(self.shots, limit, _nearest(sites, layout.shots), kicks)
        finalists = search.shortlist(self.shots, limit, _SHORTLIST)
        best = min(
            (exact("optimised", sites[list(choice)]) for choice in finalists),
            key=lambda found: (max(found.score.ghost_ratio - limit, 0), found.score.entropy),
        )
        if best.score.ghost_ratio > limit + 1e-6:
            warn(
                f"no layout of {self.shots} candidates was found within the ghost limit of "
                f"{limit:.3f}; the nearest has {best.score.ghost_ratio:.3f}. Add shots or "
                "candidates, or raise optimize.ghost_limit"
            )
        curve = self._curve(search, sites, limit) | {self.shots: (best.score, even[0].score)}
        draw = np.random.default_rng([self.seed, 1])
        picks = [draw.choice(sites.positions, self.shots, False) for _ in range(_RANDOM_LAYOUTS)]
        random = np.array([scorer.score(shots) for shots in picks])
        return Placement(best, limit, even, random, dict(sorted(curve.items())), sites)

    def _curve(
        self, search: Search, sites: Stations, limit: float
    ) -> dict[int, tuple[Score, Score]]:
        """A shorter search for other numbers of shots, under the same ghost limit.

        Where too few shots keep even a ring above the limit, that ring's ghost ratio serves.
        """
        most = min(self.shots + _MORE_SHOTS, len(sites))
        counts = sorted(set(np.linspace(1, most, _CURVE_POINTS).round().astype(int)) - {self.shots})
        curve = {}
        for count in track(map(int, counts), "Trying other numbers of shots", len(counts)):
            layouts = list(self._even_layouts(sites, count).values())
            scores = [search.scorer.score(layout.positions) for layout in layouts]
            even = int(np.argmin([score.ghost_ratio for score in scores]))
            allowed = max(limit, scores[even].ghost_ratio if count < self.shots else 0)
            fewer = search.shortlist(count - 1, allowed, 1)
            search.run(count, allowed, fewer[0] if fewer else (), min(1, self.restarts))
            chosen = sites.positions[list(search.shortlist(count, allowed, 1)[0])]
            curve[count] = search.scorer.score(chosen), scores[even]
        return curve

    def _even_layouts(self, sites: Stations, count: int) -> dict[str, Stations]:
        """Rings out to the edge of the candidates; on the candidates, unless those fill a disc."""
        disc = self.candidates if isinstance(self.candidates, Disc) else None
        center = np.array(disc.center) if disc else sites.positions.mean(axis=0)
        edge = disc.radius if disc else np.linalg.norm(sites.positions - center, axis=1).max()
        layouts = {}
        for radius in (edge or 1.0) * np.arange(1, _RINGS + 1) / _RINGS:
            ring = Ring(center=tuple(center), radius=radius, count=count).stations()
            if disc:
                layouts[f"ring of {radius:.4g} m"] = ring
            else:
                layouts[f"sites nearest a ring of {radius:.4g} m"] = sites[
                    list(_nearest(sites, ring))
                ]
        if not disc:
            layouts["sites farthest apart"] = sites[_farthest_apart(sites.positions, count)]
        return layouts


def _nearest(sites: Stations, wanted: Stations) -> Choice:
    taken: list[int] = []
    for position in wanted.positions:
        distances = np.linalg.norm(sites.positions - position, axis=1)
        distances[taken] = np.inf
        taken.append(int(np.argmin(distances)))
    return tuple(sorted(taken))


def _farthest_apart(positions: np.ndarray, count: int) -> list[int]:
    taken = [int(np.argmax(np.linalg.norm(positions - positions.mean(axis=0), axis=1)))]
    gaps = np.full(len(positions), np.inf)
    while len(taken) < count:
        gaps = np.minimum(gaps, np.linalg.norm(positions - positions[taken[-1]], axis=1))
        taken.append(int(np.argmax(gaps)))
    return taken
