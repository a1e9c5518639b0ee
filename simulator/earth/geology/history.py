"""The events that made an earth, and the rock that they leave at any point.

Beds are laid down and cut by channels; they are folded, pierced by salt and faulted; then they are
eroded and buried. To find the rock at a point, these are undone from the last to the first.
"""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from simulator.earth.geology.beds import Compaction, Succession, mudrock_ratio, von_karman
from simulator.earth.geology.bodies import Salt, draw_boulders, draw_channels
from simulator.earth.geology.draws import Draws
from simulator.earth.geology.recipe import RandomEarth
from simulator.earth.geology.structures import (
    Erosion,
    Folding,
    Points,
    Undulation,
    draw_faults,
    heading,
)
from simulator.earth.materials import gardner_density, named_material

_SALT, _WATER = named_material("salt"), named_material("water")
_FASTEST = 9000.0  # m/s, in any rock; wide ranges could multiply to more
_SOIL_RATIO = 1 / 1.9  # vs / vp of dry soil
_SAND_RATIO = 1.12  # a sand's vs / vp over the mudrock's
_WEATHERING = 0.3  # the share of its velocity that bedrock loses at its top


class BodyKind(IntEnum):
    """The values of a body mask."""

    NONE = 0
    SALT = 1
    CHANNEL = 2
    BOULDER = 3
    AQUIFER = 4
    """Soil below the water table."""
    WATER = 5


@dataclass
class Rocks:
    """What lies at some points."""

    vp: np.ndarray
    ratio: np.ndarray
    """vs / vp."""
    heaviness: np.ndarray
    """Density over Gardner's."""
    age: np.ndarray
    """The bed's number, which rises with age, plus the share of the bed that lies above."""
    body: np.ndarray
    cut: np.ndarray
    """Whether the faults reach this rock."""
    walls: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    """For each fault: the distance (m) into its hanging wall, and its throw (m)."""

    def fill(self, where: np.ndarray, body: BodyKind, **properties: np.ndarray | float) -> None:
        self.body[where] = body
        for name, values in properties.items():
            getattr(self, name)[where] = values


class GeologicHistory:
    """One draw of a recipe."""

    def __init__(self, recipe: RandomEarth) -> None:
        self.draws = draws = Draws(recipe)
        self.recipe, random, depth = recipe, draws.stream("history"), draws.depth
        self.has_soil = recipe.family == "near-surface"
        self.erosion = Erosion(draws, self.has_soil) if draws.happens("unconformity") else None
        top, across = self.erosion.cover if self.erosion else 0.0, heading(draws, random)
        self.folding = Folding(draws, across, buried=bool(self.erosion))
        self.faults = draw_faults(draws, across, top)
        self.salt = Salt(draws, count) if (count := draws.count("diapirs")) else None
        self.channels = draw_channels(draws, top)
        # Beds thicken and thin sideways, unless nothing else disturbs them.
        self.swelling = random.uniform(0.008, 0.02) * depth * bool(self.folding.reach)
        self.swells = Undulation.draw(draws, "swells", 2.5 * depth)

        layers, contrast, trend = draws.count("layers"), draws.one("contrast"), self._trend()
        reach = self.folding.reach + sum(abs(fault.throw) for fault in self.faults) + 0.1 * depth
        reach += 2.5 * (depth + reach) * bool(self.salt)
        self.beds = Succession(draws, "beds", layers, depth, reach, trend, contrast)
        if self.erosion:
            count = max(1, round(layers * top / depth))
            if self.has_soil:
                soil = draws.one("soil_vp")
                trend, count = Compaction(soil, 2 * soil, 2 * top), min(count, 3)
                self.water_table = draws.one("water_table")
                self.boulders = draw_boulders(draws, self.erosion)
            else:  # it was never buried as deep as the beds below
                trend = Compaction(0.97 * trend.top, 0.8 * trend.bottom, depth)
            self.cover = Succession(draws, "cover", count, top, top, trend, contrast)
        self.ratio = 1 / draws.one("vp_vs") if recipe.vp_vs else None
        self.scatter = draws.one("density_scatter") if recipe.density_scatter else 0.0
        self.qualities = {key: draws.one(key) for key in ("qp", "qs") if getattr(recipe, key)}
        self.fluctuations = self._fluctuations() if recipe.heterogeneity else None

    def _trend(self) -> Compaction:
        draws = self.draws
        top, bottom = draws.one("vp_top"), draws.one("vp_bottom")
        if top > bottom:  # the two ranges overlap
            top = bottom = max(bottom, draws.range_of("vp_top")[0])
        draws.values |= {"vp_top": top, "vp_bottom": bottom}
        return Compaction(top, bottom, draws.depth)

    def _fluctuations(self) -> np.ndarray:
        """Factors on velocity, at the nodes of the grid before it was deformed."""
        draws, recipe = self.draws, self.recipe
        along, across = draws.one("correlation_length"), draws.one("correlation_height")
        grid = recipe.shape.counts, recipe.spacing.steps
        draws.values["hurst"] = recipe.hurst
        noise = von_karman(draws.stream("von Karman"), *grid, (along, along, across), recipe.hurst)
        return 1 + np.float32(draws.one("heterogeneity")) * np.clip(noise, -3, 3)

    def rocks_at(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Rocks:
        """At metres from the corner of the grid's first cell."""
        z = z - self.draws.water
        base = self.salt.base(x, y) if self.salt else np.array(np.inf)
        rocks = self._deformed(x, y, z, below_salt=z > base)
        if self.erosion:
            self._bury(rocks, (x, y, z), self.erosion)
        if self.salt:
            inside, vp = self.salt.contains(x, y, z, base), self.salt.vp
            ratio, heaviness = _SALT.vs / _SALT.vp, _SALT.density / gardner_density(vp)
            rocks.fill(inside, BodyKind.SALT, vp=vp, ratio=ratio, heaviness=heaviness, cut=False)
            rocks.age[inside] = 2 * len(self.beds)  # older than all that it has pierced
        rocks.vp = np.minimum(rocks.vp, _FASTEST)
        if self.recipe.vp_limits:
            rocks.vp = _within(rocks.vp, *self.recipe.vp_limits)
        if (sea := np.broadcast_to(z < 0, rocks.vp.shape)).any():
            heaviness = _WATER.density / gardner_density(_WATER.vp)
            rocks.fill(sea, BodyKind.WATER, vp=_WATER.vp, ratio=0, heaviness=heaviness, cut=False)
            rocks.age[sea] = -1e5
        return rocks

    def _deformed(
        self, x: np.ndarray, y: np.ndarray, z: np.ndarray, below_salt: np.ndarray
    ) -> Rocks:
        """The beds that were folded and faulted."""
        now, walls = np.broadcast_arrays(x, y, z)[2], []
        for fault in self.faults:
            (x, y, z), distance, throw = fault.undo(x, y, z)
            walls.append((distance, throw))
        if self.salt:
            z = np.where(below_salt, z, self.salt.undo(x, y, z))
        z = self.folding.undo(x, y, z)
        if self.swelling:
            z = z + self.swelling * self.swells(x + 6 * z, y - 4 * z * (not self.draws.section))
        x, y, z = np.broadcast_arrays(x, y, z)
        rocks = self._laid(self.beds, z, now)
        rocks.walls = walls
        for channel in self.channels:
            inside = channel.contains(x, y, z) & ~below_salt
            host = self.beds.age(np.array(channel.top + channel.depth / 2)).astype(int)
            vp = channel.fill * self.beds.vp(host, now[inside])
            ratio = self.ratio or np.minimum(_SAND_RATIO * mudrock_ratio(vp), 0.62)
            rocks.fill(inside, BodyKind.CHANNEL, vp=vp, ratio=ratio, heaviness=1)
        rocks.age += (2 * len(self.beds) + 1) * below_salt
        rocks.vp *= self._fluctuation_at(x, y, z)
        return rocks

    def _laid(self, beds: Succession, laid_at: np.ndarray, z: np.ndarray) -> Rocks:
        age = beds.age(laid_at)
        vp = beds.vp(bed := age.astype(int), z)
        ratio = np.full_like(vp, self.ratio) if self.ratio else mudrock_ratio(vp)
        heaviness = 1 + self.scatter * beds.heaviness[bed]
        return Rocks(
            vp, ratio, heaviness, age, np.zeros(vp.shape, np.uint8), np.ones(vp.shape, bool)
        )

    def _fluctuation_at(self, *points: np.ndarray) -> np.ndarray | float:
        if self.fluctuations is None:
            return 1.0
        sides = zip(points, self.recipe.spacing.steps, self.fluctuations.shape, strict=True)
        return self.fluctuations[tuple((at // step).astype(int) % size for at, step, size in sides)]

    def _bury(self, rocks: Rocks, points: Points, erosion: Erosion) -> None:
        """Replace what was eroded by young beds, which lap onto its surface and sag into lows."""
        x, y, z, surface = np.broadcast_arrays(*points, erosion.depth(*points[:2]))
        above = z < surface
        if self.has_soil:
            below = np.maximum(z - surface, 0) / (0.08 * self.draws.depth)
            rocks.vp *= 1 - _WEATHERING * np.exp(-below)
        x, y, z = x[above], y[above], z[above]
        laid_at = z * (0.5 + 0.5 * erosion.cover / surface[above])
        young = self._laid(self.cover, laid_at, z)
        young.vp *= self._fluctuation_at(x, y, laid_at)
        if self.has_soil:
            self._make_soil(young, (x, y, z))
        for name in ("vp", "ratio", "heaviness", "body"):
            getattr(rocks, name)[above] = getattr(young, name)
        rocks.age[above], rocks.cut[above] = young.age - len(self.cover), False

    def _make_soil(self, soil: Rocks, points: Points) -> None:
        x, y, z = points
        soil.ratio[:] = _SOIL_RATIO
        # Water in the pores adds its stiffness to P waves, and none to S waves.
        dry = soil.vp[wet := z > self.water_table]
        vp = np.hypot(dry, _WATER.vp)
        vs = _SOIL_RATIO * dry * np.sqrt(gardner_density(dry) / gardner_density(vp))
        soil.fill(wet, BodyKind.AQUIFER, vp=vp, ratio=vs / vp)
        for east, north, depth, radius in self.boulders:
            inside = ((x - east) ** 2 + (y - north) ** 2) / 2 + (z - depth) ** 2 < radius**2
            soil.fill(inside, BodyKind.BOULDER, vp=self.beds.trend.top, ratio=0.55)


def _within(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Bend values that come near a limit towards it; cutting them off would erase contrasts."""
    margin = 0.03 * (high - low)
    over, under = np.maximum(values - high + margin, 0), np.maximum(low + margin - values, 0)
    return values - over**2 / (over + margin) + under**2 / (under + margin)
