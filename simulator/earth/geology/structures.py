"""Folds, faults and erosion. Each is undone: it says where a point lay before it happened.

Coordinates are metres from the corner of the rock, with z down.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from simulator.earth.geology.draws import Draws

Points = tuple[np.ndarray, np.ndarray, np.ndarray]
"""x, y and z, which broadcast together."""

_HANGING_WALL = 0.65  # its share of the throw; the footwall moves the other way by the rest


def heading(draws: Draws, random: np.random.Generator) -> float:
    """An angle (radians from x) to lie across: any in a volume, and along a section."""
    return random.uniform(0, 2 * np.pi) * (not draws.section)


@dataclass(frozen=True)
class Undulation:
    """A smooth surface within about -1 and 1: a few plane waves, the first the strongest."""

    waves: np.ndarray
    """Rows of the amplitude, the wavenumbers along x and y (rad/m), and the phase."""

    @classmethod
    def draw(cls, draws: Draws, name: str, length: float, across: float | None = None) -> Self:
        """Of wavelength ``length`` (m); in ridges if they lie ``across`` a heading."""
        random = draws.stream(name)
        multiples = np.array([1, 0.55, 1.9, 3.1]) * [1, *random.uniform(0.85, 1.15, 3)]
        amplitudes = np.array([0.8, 0.35, 0.2, 0.06]) * [1, *random.uniform(0.3, 1, 3)]
        turns = random.uniform(-1, 1, 4) * (not draws.section)
        angles = np.pi * turns if across is None else across + turns * [0, 1.2, 0.4, 0.4]
        wavenumbers = 2 * np.pi * multiples / length * np.array([np.cos(angles), np.sin(angles)])
        return cls(np.column_stack([amplitudes, *wavenumbers, random.uniform(0, 2 * np.pi, 4)]))

    def __call__(self, x: np.ndarray, y: np.ndarray | float) -> np.ndarray:
        # Single precision is many times faster, and good to a millionth of the height.
        parts = [
            size * np.sin((kx * x + ky * y + phase).astype(np.float32))
            for size, kx, ky, phase in self.waves
        ]
        return sum(parts[1:], parts[0])


class Folding:
    """A regional dip, and folds with leaning axial planes that grow with depth."""

    def __init__(self, draws: Draws, across: float, buried: bool) -> None:
        random = draws.stream("folding")
        self.height, self.depth = draws.one("fold_height", least=0), draws.depth
        length = draws.one("fold_length") if self.height else draws.width
        self.shape = Undulation.draw(draws, "folds", length, across)
        self.direction = np.array([math.cos(across), math.sin(across)])
        self.slope = math.tan(math.radians(draws.one("dip"))) * self.direction
        self.centre = draws.width / 2, draws.breadth / 2
        self.lean = random.uniform(-0.3, 0.3) * self.direction
        self.vergence = random.uniform(-0.07, 0.07) * length * self.direction
        # Beds laid down while folds grew thin over the crests; erosion cuts those away.
        self.at_top = 1.0 if buried else random.uniform(0.25, 0.8)
        self.reach = self.height + float(np.abs(self.slope) @ self.centre)
        """The most (m) by which it moves a point up or down."""

    def undo(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The depth before folding."""
        shift = self.slope[0] * (x - self.centre[0]) + self.slope[1] * (y - self.centre[1])
        if self.height:
            x, y = x + self.lean[0] * z, y + self.lean[1] * z
            rise = self.shape(x, y)  # shifting crests sideways makes one limb the steeper
            rise = self.shape(x + self.vergence[0] * rise, y + self.vergence[1] * rise)
            growth = self.at_top + (1 - self.at_top) * np.clip(z / self.depth, 0, 1)
            shift = shift + self.height / 2 * growth * rise
        return z - shift


@dataclass(frozen=True)
class Fault:
    """A curved surface whose throw dies out towards an elliptical tip line, and away from it."""

    centre: tuple[float, float, float]
    towards: float
    """The heading (radians from x) in which it dips."""
    cotangent: float
    """Of its dip at the centre."""
    flattening: float
    """Rise of that cotangent per metre below the centre: a listric fault."""
    bow: float
    """Curvature (1/m) of its trace on the map."""
    throw: float
    """At the centre (m); negative for a reverse fault."""
    radii: tuple[float, float]
    """Of the tip line (m), along strike and in depth."""
    drag: float
    """Distance (m) from the fault at which the walls move half as far."""

    def _trace(self, below: np.ndarray) -> np.ndarray:
        return self.cotangent * below + self.flattening / 2 * np.maximum(below, 0) ** 2

    def undo(
        self, x: np.ndarray, y: np.ndarray, z: np.ndarray
    ) -> tuple[Points, np.ndarray, np.ndarray]:
        """Where points lay before, their distance (m) into the hanging wall, and the throw (m)."""
        cos, sin = math.cos(self.towards), math.sin(self.towards)
        east, north, below = x - self.centre[0], y - self.centre[1], z - self.centre[2]
        along, trace = north * cos - east * sin, self._trace(below)
        distance = east * cos + north * sin - self.bow / 2 * along**2 - trace
        inside = 1 - (along / self.radii[0]) ** 2 - (below / self.radii[1]) ** 2
        throw = self.throw * np.maximum(inside, 0) ** 2
        share = (distance > 0) - (1 - _HANGING_WALL)
        drop = throw * share / (1 + (distance / self.drag) ** 2)
        heave = trace - self._trace(below - drop)  # so that rock slides along the fault
        return (x - heave * cos, y - heave * sin, z - drop), distance, np.abs(throw)


def draw_faults(draws: Draws, across: float, top: float) -> list[Fault]:
    """One tectonic episode below the depth ``top`` (m): most faults dip one way. Youngest first."""
    count, random, depth = draws.count("faults"), draws.stream("faulting"), draws.depth
    reverse = bool(count) and draws.happens("reverse")
    throws = draws.each("throw", count)
    dips = draws.each("fault_dip", count, (35, 52) if reverse else (55, 75))
    main, faults = random.integers(2), []
    places, middle = random.permutation(count), top + (depth - top) * random.uniform(0.4, 0.6)
    for place, throw, dip in zip(places, throws.tolist(), dips, strict=True):
        aside = 0.85 * ((place + random.uniform(0.3, 0.7)) / count - 0.5)
        along = random.uniform(-0.15, 0.15) * (not draws.section)
        east = aside * math.cos(across) - along * math.sin(across)
        north = aside * math.sin(across) + along * math.cos(across)
        opposed = random.random() < (0.1 if reverse else 0.3)
        turn = random.uniform(-0.3, 0.3) * (not draws.section)
        faults.append(
            Fault(
                centre=(draws.width * (0.5 + east), draws.breadth * (0.5 + north), middle),
                towards=across + turn + np.pi * ((main + opposed) % 2),
                cotangent=1 / math.tan(math.radians(dip)),
                flattening=random.uniform(0, 1.2) / depth * (dip < 80),
                bow=random.uniform(-0.5, 0.8) / draws.width * (not draws.section),
                throw=-throw if reverse else throw,
                radii=(
                    random.uniform(0.7, 1.8) * max(draws.width, draws.breadth),
                    max(random.uniform(0.6, 1.6) * depth, 3 * throw),
                ),
                drag=max(random.uniform(0.35, 1.0) * depth, 3 * throw),
            )
        )
    return faults


class Erosion:
    """A rolling surface with one winding valley, at a mean depth of ``cover`` (m)."""

    def __init__(self, draws: Draws, rugged: bool) -> None:
        random, side = draws.stream("erosion"), min(draws.width, 4 * draws.depth)
        self.cover = draws.one("cover")
        room = min(self.cover, draws.depth - self.cover)
        self.relief = room * random.uniform(0.08, 0.2) * (1 + rugged)
        self.hills = Undulation.draw(draws, "hills", side * random.uniform(0.7, 1.5))
        self.incision = room * random.uniform(0, 0.35) * (1 + rugged)
        self.valley_width = side * random.uniform(0.12, 0.24)
        self.valley = draws.width * random.uniform(0.2, 0.8)
        self.course = Undulation.draw(draws, "valley", max(draws.breadth, side), np.pi / 2)
        self.winding = 0.0 if draws.section else self.valley_width

    def depth(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        aside = x - self.valley - self.winding * self.course(np.zeros(()), y)
        valley = self.incision * np.exp(-((aside / self.valley_width) ** 2))
        return self.cover + self.relief * self.hills(x, y) + valley
