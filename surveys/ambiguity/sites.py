"""Where stations may go, what each place costs, and which may go together."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from simulator import InputError, Stations
from simulator.files.columns import EASTING, NORTHING, Column
from simulator.maps import MapInput
from simulator.maps.source import Source
from simulator.spec import InputFile, MapPoint, NonNegative
from surveys.layouts.elevation import Heights

Choice = tuple[int, ...]  # site numbers, sorted
Legal = Callable[[np.ndarray], np.ndarray]  # rows of [x, y, z] to a mask

_SWEEP_ALL = 160  # sites; of more, the search takes a coarse cover, and then looks nearby
_COVER, _NEIGHBORS = 96, 49
_COST_COLUMNS = {"x": EASTING, "y": NORTHING, "cost": Column(("cost", "price"))}


class SiteCost(MapInput):
    """The price of shooting a site, in any currency: the sum of these parts."""

    per_shot: NonNegative = 0.0
    """For any shot."""
    per_meter: NonNegative = 0.0
    """For each metre of horizontal distance from `base`."""
    base: MapPoint = (0.0, 0.0)
    """Where access starts, [x, y] (m)."""
    file: InputFile | None = None
    """A CSV file with columns x, y and cost. A site pays that of the nearest row."""

    def _source(self) -> Source | None:
        return self._table_source(self.file) if self.file else None

    def at(self, positions: np.ndarray) -> np.ndarray:
        base = self._inline(self.base, "optimize.cost.base") if self.per_meter else self.base
        costs = self.per_shot + self.per_meter * np.hypot(*(positions[:, :2] - base).T)
        if self.file:
            table = self._read_table(self.file, _COST_COLUMNS)
            rows = scipy.spatial.KDTree(np.column_stack([table["x"], table["y"]]))
            costs += table["cost"][rows.query(positions[:, :2])[1]]
        return costs


@dataclass(eq=False)
class Sites:
    """Numbered sites: the candidates, then any added between them."""

    candidates: Stations
    prices: np.ndarray
    standing: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    """Positions that belong to every layout, and cost nothing."""
    spacing: float = 0.0
    budget: float = math.inf
    legal: Legal | None = None
    heights: Heights | None = None
    """Of the ground, if the sites stand on it."""

    def __post_init__(self) -> None:
        self.positions, self._ground = self.candidates.positions, self.candidates.ground

    def __len__(self) -> int:
        return len(self.positions)

    def layout(self, choice: Choice) -> np.ndarray:
        return np.vstack([self.standing, self.positions[list(choice)]])

    def stations(self, choice: Choice) -> Stations:
        """Candidates keep their labels; with any site between them, all are numbered anew."""
        rows = list(choice)
        if max(choice) < len(self.candidates):
            return self.candidates[rows]
        return Stations.at(self.positions[rows], ground=self._ground[rows])

    def cost(self, choice: Choice) -> float:
        return float(self.prices[list(choice)].sum())

    @property
    def affordable(self) -> int:
        """The most candidates that the budget could pay for."""
        spent = np.cumsum(np.sort(self.prices[: len(self.candidates)]))
        return int(np.searchsorted(spent, self.budget + 1e-9, "right"))

    def no_room(self, count: int) -> InputError:
        return InputError(
            f"no {count} candidates were found that keep optimize.min_spacing = "
            f"{self.spacing:g} m{' and the budget' * (self.budget < math.inf)}; ask for less"
        )

    def may_join(self, kept: Choice, pool: np.ndarray, count: int) -> np.ndarray:
        """Those of ``pool`` that can join ``kept`` on the way to a layout of ``count`` sites."""
        gaps = np.linalg.norm(self.positions[pool, None] - self.layout(kept), axis=2)
        apart = (gaps > max(self.spacing - 1e-6, 1e-6)).all(axis=1)
        reserve = np.sort(np.delete(self.prices, list(kept)))[: count - len(kept) - 1].sum()
        return pool[apart & (self.cost(kept) + self.prices[pool] + reserve <= self.budget + 1e-9)]

    @cached_property
    def cover(self) -> np.ndarray:
        """The candidates that a search tries anywhere: all, or an even choice of many."""
        if len(self.candidates) <= _SWEEP_ALL:
            return np.arange(len(self.candidates))
        return np.array(farthest_apart(self.candidates.positions, _COVER))

    def _nearest(self, site: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        distances = np.linalg.norm(self.candidates.positions - self.positions[site], axis=1)
        order = np.argsort(distances, stable=True)[:count]
        return order, distances[order]

    def around(self, site: int) -> np.ndarray:
        return self._nearest(site, _NEIGHBORS)[0]

    def between(self, site: int, share: float) -> np.ndarray:
        """New sites ``share`` of the way to each nearby candidate, so never beyond them all."""
        others, distances = self._nearest(site, 9)
        others = others[(distances > 0) & (distances <= 1.5 * distances[min(2, len(others) - 1)])]
        positions = self.positions[site] + share * (self.positions[others] - self.positions[site])
        keep = self.legal(positions) if self.legal else np.ones(len(others), bool)
        others, first = others[keep], len(self)
        ground = self._ground[site] + share * (self._ground[others] - self._ground[site])
        if self.heights and len(others):  # the ground is not straight between two sites
            start, *ends = self.heights(self.positions[[site, *others]])
            bulge = self.heights(positions[keep]) - start - share * (ends - start)
            positions[keep, 2] -= bulge
            ground -= bulge
        self.positions = np.vstack([self.positions, positions[keep]])
        self._ground = np.r_[self._ground, ground]
        self.prices = np.r_[self.prices, np.maximum(self.prices[others], self.prices[site])]
        return np.arange(first, len(self))

    def at_random(self, kept: Choice, count: int, random: np.random.Generator) -> Choice:
        """``kept``, filled up with random candidates as far as the rules allow."""
        everyone = np.arange(len(self.candidates))
        while len(kept) < count and len(free := self.may_join(kept, everyone, count)):
            kept = with_site(kept, random.choice(free))
        return kept

    def nearest_to(self, wanted: np.ndarray) -> list[int]:
        """A candidate near each row of [x, y] or [x, y, z], for as many as the rules allow."""
        taken: list[int] = []
        for place in wanted:
            free = self.may_join(tuple(taken), np.arange(len(self.candidates)), len(wanted))
            if len(free):
                distances = np.linalg.norm(self.positions[free, : len(place)] - place, axis=1)
                taken.append(int(free[np.argmin(distances)]))
        return taken

    @cached_property
    def _trees(self) -> dict[int, "scipy.spatial.KDTree"]:
        return {n: scipy.spatial.KDTree(self.candidates.positions[:, :n]) for n in (2, 3)}

    def close_to(self, wanted: np.ndarray) -> list[int]:
        """As ``nearest_to`` but quick: it gives up on a place whose neighbours are all barred."""
        tries = np.arange(min(_NEIGHBORS, len(self.candidates))) + 1
        nearest = self._trees[wanted.shape[1]].query(wanted, tries)[1]
        reach, taken = max(self.spacing - 1e-6, 1e-6), []
        barred = {
            site for at in self.standing for site in self._trees[3].query_ball_point(at, reach)
        }
        for sites in nearest.tolist():
            if (site := next((site for site in sites if site not in barred), None)) is None:
                break
            taken.append(site)
            barred.add(site)
            if self.spacing:
                barred.update(self._trees[3].query_ball_point(self.positions[site], reach))
        return taken if self.cost(tuple(taken)) <= self.budget + 1e-9 else []


def with_site(choice: Choice, site: int) -> Choice:
    return tuple(sorted((*choice, int(site))))


def farthest_apart(positions: np.ndarray, count: int) -> list[int]:
    """Rows that cover ``positions`` evenly, each the farthest from those before it."""
    taken = [int(np.argmax(np.linalg.norm(positions - positions.mean(axis=0), axis=1)))]
    gaps = np.full(len(positions), np.inf)
    while len(taken) < count:
        gaps = np.minimum(gaps, np.linalg.norm(positions - positions[taken[-1]], axis=1))
        taken.append(int(np.argmax(gaps)))
    return taken
