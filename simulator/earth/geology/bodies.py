"""Salt that has risen through the beds, channels cut into them, and boulders in the soil."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.earth.geology.draws import Draws
from simulator.earth.geology.structures import Erosion, Undulation, heading


@dataclass(frozen=True)
class _Diapir:
    """A domed head on a narrower stem, which flares into the source layer."""

    centre: tuple[float, float]
    top: float
    radius: float
    head: float
    """Height (m) from the crest to the widest part."""
    neck: float
    """The stem's radius over the head's."""
    lean: tuple[float, float]
    tongue: float
    """How far (m) along x the head has spread from above its stem."""
    stretch: float
    """Its length along y over its width along x."""
    lobes: Undulation
    lift: float
    """Share of its first depth by which a bed at the flank was dragged up."""

    def _aside(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below = z - self.top
        east = x - self.centre[0] - self.lean[0] * below
        return east, (y - self.centre[1] - self.lean[1] * below) / self.stretch

    def contains(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, base: np.ndarray) -> np.ndarray:
        east, north = self._aside(x, y, z)
        heads = np.maximum(z - self.top, 0) / self.head
        dome = np.sqrt(1 - np.maximum(1 - heads, 0) ** 2)
        east = east - self.tongue * np.exp(-0.25 * heads**2)
        stem = self.neck + (1 - self.neck) * np.exp(-0.9 * np.maximum(heads - 1, 0) ** 2)
        height = np.maximum(base - z, 0) / np.maximum(base - self.top, self.head)
        flare = 0.24 / (height + 0.06) * (1 - np.minimum(height, 1)) ** 2
        rough = 1 + 0.13 * self.lobes(z + 0.7 * east, north)
        return np.hypot(east, north) < self.radius * dome * (stem * rough + flare)

    def uplift(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        east, north = self._aside(x, y, z)
        nearness = 1 / (1 + (east**2 + north**2) / (1.5 * self.radius) ** 2) ** 1.5
        return self.lift * nearness


class Salt:
    """A source layer, thinned by the diapirs that it has fed. The beds below it stay in place."""

    def __init__(self, draws: Draws, count: int) -> None:
        random, depth, volume = draws.stream("salt"), draws.depth, not draws.section
        tops, widths = draws.each("salt_top", count), draws.each("salt_width", count)
        self.vp = draws.one("salt_vp")
        self.level = max(depth * random.uniform(0.84, 1.1), tops.max() + 0.15 * depth)
        self.thickness = max(depth * random.uniform(0.02, 0.05), 2 * draws.recipe.spacing.z)
        self.floor, self.relief = Undulation.draw(draws, "salt base", 3 * depth), 0.02 * depth
        self.diapirs = []
        for number, (top, width) in enumerate(zip(tops.tolist(), widths.tolist(), strict=True)):
            east = draws.width * (number + random.uniform(0.3, 0.7)) / count
            north = draws.breadth * (0.5 + random.uniform(-0.15, 0.15) * volume)
            maturity = random.random()  # from a pillow, through a stock, to a spreading sheet
            head = width * np.interp(maturity, [0, 0.5, 1], [0.7, 0.45, 0.17])
            self.diapirs.append(
                _Diapir(
                    centre=(east, north),
                    top=top,
                    radius=width / 2,
                    head=min(head, (self.level - top) / 2),
                    neck=np.interp(maturity, [0, 0.3, 1], [1.4, 0.9, 0.22]),
                    lean=(random.uniform(-0.2, 0.2), random.uniform(-0.2, 0.2) * volume),
                    tongue=width * random.uniform(-0.35, 0.35) * maturity**2,
                    stretch=random.uniform(0.8, 1.8),
                    lobes=Undulation.draw(draws, f"diapir {number}", 1.2 * width),
                    lift=random.uniform(0.35, 0.65),
                )
            )

    def base(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.level + self.relief * self.floor(x, y)

    def contains(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, base: np.ndarray) -> np.ndarray:
        inside = z > base - self.thickness
        for diapir in self.diapirs:
            inside = inside | diapir.contains(x, y, z, base)
        return inside & (z <= base)

    def undo(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The depth of a bed above the salt, had none risen: beds thin and turn up towards it."""
        uplift = np.minimum(sum(diapir.uplift(x, y, z) for diapir in self.diapirs), 0.8)
        return z + uplift * (z + 0.1 * self.level)


@dataclass(frozen=True)
class Channel:
    """A meandering trough with a flat top, in the beds as they were laid down."""

    centre: tuple[float, float]
    across: float
    """The heading (radians from x) square to its belt."""
    top: float
    width: float
    depth: float
    phase: float
    """Of its meanders at the centre."""
    fill: float
    """The sand's velocity over that of the bed that it cuts."""

    def contains(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        inside = (z >= self.top) & (z < self.top + self.depth)
        east, north = x[inside] - self.centre[0], y[inside] - self.centre[1]
        cos, sin = math.cos(self.across), math.sin(self.across)
        # Meanders are about seven widths long, and deepest at their outer bank.
        bend = 2 * np.pi * (north * cos - east * sin) / (7 * self.width) + self.phase
        wander = self.width * (np.sin(bend) - math.sin(self.phase))
        aside = 2 * (east * cos + north * sin - wander) / self.width
        floor = np.maximum(1 - aside**2, 0) ** 0.7 * (1 + 0.4 * np.sin(bend) * aside)
        inside[inside] = z[inside] - self.top < self.depth * floor
        return inside


def draw_channels(draws: Draws, top: float) -> list[Channel]:
    """Belts below the depth ``top`` (m), whose channels step aside as they stack. Oldest first."""
    count, random = draws.count("channels"), draws.stream("channel belts")
    widths, depths = draws.each("channel_width", count), draws.each("channel_depth", count)
    flow, channels = heading(draws, random), []
    places = random.permutation(count)
    for number, (width, depth) in enumerate(zip(widths.tolist(), depths.tolist(), strict=True)):
        level = top + (draws.depth - top) * (0.88 - 0.75 * (number + random.random()) / count)
        east = draws.width * (0.12 + 0.76 * (places[number] + random.random()) / count)
        north = draws.breadth * (0.5 + random.uniform(-0.3, 0.3) * (not draws.section))
        across = flow + random.uniform(-0.4, 0.4) * (not draws.section)
        drift, phase = random.choice([-1, 1]) * random.uniform(0.25, 0.6), random.uniform(0, 6.3)
        is_soft = random.random() < 0.5 and level > 0.35 * draws.depth  # shallow mud is softer yet
        fill = 1 + (-1 if is_soft else 1) * random.uniform(0.12, 0.2)
        for storey in range(random.integers(1, 5)):
            step = storey * drift * width
            centre = east + step * math.cos(across), north + step * math.sin(across)
            rise, turned = 0.4 * storey * depth, phase + 0.5 * storey
            own = fill * random.uniform(0.98, 1.02)
            channels.append(Channel(centre, across, level - rise, width, depth, turned, own))
    return channels


def draw_boulders(draws: Draws, bedrock: Erosion) -> np.ndarray:
    """Rows of x, y, z and the radius (m) of stones in the soil."""
    count, random = draws.count("boulders"), draws.stream("stones")
    x = draws.width * random.uniform(0.05, 0.95, count)
    y = draws.breadth * (0.5 + random.uniform(-0.45, 0.45, count) * (not draws.section))
    z = bedrock.depth(x, y) * random.uniform(0.4, 0.85, count)
    least = 1.2 * max(draws.recipe.spacing.x, draws.recipe.spacing.z)
    return np.column_stack(
        [x, y, z, np.maximum(bedrock.cover * random.uniform(0.05, 0.1, count), least)]
    )
