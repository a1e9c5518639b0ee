"""The plain layouts that an optimiser must beat, each tuned in size, centre and direction."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from simulator.section_line import covers_area, frame_of
from surveys.ambiguity.sites import Choice, Sites
from surveys.information.measure import Measure

_SIZES = (0.1, 0.2, 0.35, 0.5, 0.7, 1.0)  # of the candidates' reach
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_FEWEST = {"disc": 5, "grid": 5, "ring": 3, "line": 2}  # stations that make each


@dataclass(frozen=True)
class Pattern:
    """Stations in a `ring`, `disc`, `grid` or `line` that reaches ``size`` (m) from its centre.

    A `run` takes equal steps through the list of candidates, as along a road or down a well. Its
    ``x`` and ``size`` are shares of that list.
    """

    kind: str
    x: float
    y: float
    size: float
    azimuth: float = 0.0

    def places(self, count: int, candidates: np.ndarray) -> np.ndarray:
        """Rows of [x, y]; for a run, of [x, y, z]."""
        steps, even = np.arange(count), np.linspace(-1, 1, count) * (count > 1)
        if self.kind == "run":
            shares = np.clip(self.x + self.size * even, 0, 1)
            return candidates[(shares * (len(candidates) - 1)).round().astype(int)]
        if self.kind == "ring":
            unit = np.exp(2j * np.pi * steps / count)
        elif self.kind == "disc":  # as the seeds of a sunflower
            unit = np.sqrt(steps / (count - 1)) * np.exp(1j * _GOLDEN_ANGLE * steps)
        elif self.kind == "grid":
            rows = np.array_split(steps, round(math.sqrt(count)))
            across = np.linspace(-1, 1, len(rows))
            lines = (np.linspace(-1, 1, len(r)) + 1j * y for r, y in zip(rows, across, strict=True))
            unit = np.concatenate(list(lines))
        else:
            unit = even + 0j
        local = self.size * np.column_stack([unit.real, unit.imag])
        return local @ frame_of(self.azimuth) + [self.x, self.y]

    def fitted(self, sites: np.ndarray, candidates: np.ndarray) -> tuple["Pattern", float]:
        """The same, moved, scaled and turned to lie nearest ``sites``; and its worst miss (m)."""
        wanted, actual = (
            at[:, :2] @ [1, 1j] for at in (self.places(len(sites), candidates), sites)
        )
        if self.kind == "run" or len(sites) == 1:
            return self, float(np.abs(actual - wanted).max()) * (len(sites) > 1)
        terms = np.column_stack([np.ones(len(sites)), wanted - complex(self.x, self.y)])
        center, factor = fit = np.linalg.lstsq(terms, actual)[0]
        azimuth = self.azimuth - math.degrees(np.angle(factor))
        pattern = Pattern(
            self.kind, center.real, center.imag, float(self.size * abs(factor)), azimuth
        )
        return pattern, float(np.abs(actual - terms @ fit).max())

    def period(self, count: int) -> float:
        """The turn (degrees) after which it looks much the same."""
        return {"ring": 360 / count, "line": 180.0, "grid": 90.0}.get(self.kind, 360.0)

    def describe(self, count: int) -> str:
        center = f"({self.x:z.0f}, {self.y:z.0f})"
        if count == 1:
            return "a single site"
        if self.kind == "run":
            first, last = np.clip([self.x - self.size, self.x + self.size], 0, 1)
            return f"equal steps from {first:.0%} to {last:.0%} of the way through the sites"
        return {
            "ring": f"a ring of radius {self.size:.0f} m about {center}",
            "disc": f"a filled disc of radius {self.size:.0f} m about {center}",
            "grid": f"a square grid {2 * self.size:.0f} m wide about {center}",
            "line": f"a line {2 * self.size:.0f} m long at an azimuth of "
            f"{round(self.azimuth) % 180}° through {center}",
        }[self.kind]


@dataclass(frozen=True)
class Regular:
    """A pattern on legal sites."""

    pattern: Pattern
    order: tuple[int, ...]
    """The site of each of its places."""
    sites: Sites
    loss: float

    @cached_property
    def choice(self) -> Choice:
        return tuple(sorted(self.order))

    @cached_property
    def fit(self) -> tuple[Pattern, float]:
        positions = self.sites.candidates.positions
        return self.pattern.fitted(positions[list(self.order)], positions)

    @property
    def description(self) -> str:
        pattern, moved = self.fit
        is_bent = moved > (1.0 if pattern.kind == "run" else 0.1 * pattern.size)
        return (
            pattern.describe(len(self.order))
            + f", moved by up to {moved:.0f} m on to legal sites" * is_bent
        )


class Rivals:
    """Tunes patterns by a ``measure``. ``hints`` are likely centres, rows of [x, y] (m)."""

    def __init__(self, measure: Measure, hints: np.ndarray) -> None:
        self.measure, self.sites = measure, measure.pairing.sites
        self.positions = positions = self.sites.candidates.positions
        low, high = positions[:, :2].min(axis=0), positions[:, :2].max(axis=0)
        self.reach = float(np.max(high - low)) / 2
        lattice = np.array(list(product(*np.linspace(low, high, 5)[1:-1].T)))
        self.centers = np.unique(np.vstack([np.clip(hints, low, high), lattice]).round(), axis=0)
        self._losses: dict[Choice, float] = {}

    def _on_sites(self, pattern: Pattern, count: int, thorough: bool = False) -> Regular | None:
        places = pattern.places(count, self.positions)
        found = (self.sites.nearest_to if thorough else self.sites.close_to)(places)
        if len(found) < count:
            return None
        if (choice := tuple(sorted(found))) not in self._losses:
            self._losses[choice] = self.measure.of(choice)
        return Regular(pattern, tuple(found), self.sites, self._losses[choice])

    def _seeds(self, count: int) -> Iterator[Pattern]:
        if self.measure.pairing.end or not _fills_an_area(self.positions):
            runs = [(0.5, 0.5), *product((0.25, 0.5, 0.75), (0.125, 0.25))]
            yield from (Pattern("run", middle, 0.0, size) for middle, size in runs)
        turns = {"ring": 2 if count < 12 else 1, "line": 4, "disc": 1, "grid": 2}
        kinds = turns if covers_area(self.positions) else ["line"]
        turns = {kind: turns[kind] for kind in kinds if count >= _FEWEST[kind]}
        yield from (Pattern("site", x, y, 0.0) for x, y in self.centers.tolist() if count == 1)
        for (x, y), share, kind in product(self.centers.tolist(), _SIZES, turns):
            pattern = Pattern(kind, x, y, share * self.reach)
            for turn in range(turns[kind] * bool(self.reach)):
                yield replace(pattern, azimuth=90 + turn * pattern.period(count) / turns[kind])

    def _neighbors(self, pattern: Pattern, count: int, scale: float) -> Iterator[Pattern]:
        step = scale * (0.125 if pattern.kind == "run" else self.reach / 4)
        for sign in (-1, 1):
            yield replace(pattern, x=pattern.x + sign * step)
            yield replace(pattern, size=pattern.size * 1.3 ** (sign * scale))
            if pattern.kind != "run":
                turn = sign * scale * pattern.period(count) / 4
                yield replace(pattern, y=pattern.y + sign * step)
                yield replace(pattern, azimuth=pattern.azimuth + turn)

    def _tuned(self, best: Regular) -> Regular:
        """A compass search in ever shorter steps."""
        count, scale = len(best.choice), 1.0
        while scale > 0.1:
            tries = (self._on_sites(p, count) for p in self._neighbors(best.pattern, count, scale))
            found = min(filter(None, tries), key=lambda regular: regular.loss, default=best)
            best, scale = (found, scale) if found.loss < best.loss - 1e-4 else (best, scale / 2)
        return best

    def promising(self, count: int, each: int = 8) -> list[Regular]:
        """The ``each`` best of each kind, before any tuning."""
        return _best_of_each_kind((self._on_sites(p, count) for p in self._seeds(count)), each)

    def best(
        self, count: int, seeds: Iterable[Pattern] | None = None, each: int = 2
    ) -> list[Regular]:
        """Tuned layouts from the ``each`` best seeds of each kind, the least loss first."""
        patterns = list(self._seeds(count) if seeds is None else seeds)
        patterns = [
            p for p in patterns if count >= _FEWEST.get(p.kind, 1) and (p.size or count == 1)
        ]
        tried = list(filter(None, (self._on_sites(pattern, count) for pattern in patterns)))
        if not tried and seeds is not None:
            return self.best(count, None, each)
        if not tried:  # the rules leave little room
            spread = patterns[:: max(1, len(patterns) // 12)]
            return _distinct(filter(None, (self._on_sites(p, count, True) for p in spread)))
        return _distinct(map(self._tuned, _best_of_each_kind(tried, each)))


def _best_of_each_kind(layouts: Iterable[Regular | None], each: int) -> list[Regular]:
    ranked = _distinct(filter(None, layouts))
    kinds = dict.fromkeys(regular.pattern.kind for regular in ranked)
    return [r for kind in kinds for r in [r for r in ranked if r.pattern.kind == kind][:each]]


def _distinct(layouts: Iterable[Regular]) -> list[Regular]:
    """By loss. Of patterns that come to the same sites, the one that fits them best."""
    found: dict[Choice, Regular] = {}
    for regular in sorted(layouts, key=lambda regular: regular.loss):
        other = found.setdefault(regular.choice, regular)
        if other is not regular and regular.fit[1] < other.fit[1] - 1e-6:
            found[regular.choice] = regular
    return list(found.values())


def _fills_an_area(positions: np.ndarray) -> bool:
    """Whether the usual site has close neighbours on all sides, unlike a road's or a well's."""
    if len(positions) < 5:
        return False
    gaps = scipy.spatial.KDTree(positions).query(positions, 5)[0]
    return bool(np.median(gaps[:, 4] - 1.6 * gaps[:, 1]) < 0)
