"""What each family assumes for the ranges that are left out, and the values drawn from them."""

import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.earth.geology.recipe import RandomEarth
from simulator.errors import warn

_DESCRIBES = {
    "fold_height": ("fold_length",),
    "faults": ("throw", "fault_dip", "reverse"),
    "unconformity": ("cover",),
    "diapirs": ("salt_top", "salt_width", "salt_vp"),
    "channels": ("channel_width", "channel_depth"),
    "heterogeneity": ("correlation_length", "correlation_height", "hurst"),
}
"""Keys that mean nothing while another is zero."""


def family_ranges(recipe: RandomEarth, depth: float) -> dict[str, Any]:
    """What the family assumes for each key, in rock ``depth`` (m) deep."""
    width, step, beds = recipe._size[0], recipe.spacing.z, recipe.shape.z // 4
    side = min(width, 2 * depth)  # a long line gets more structures, not longer ones
    many = min(width / side, 8) ** 0.75

    def thick(low: float, high: float) -> tuple[float, float]:
        return max(low * depth, 2 * step), max(high * depth, 2 * step)

    def wide(low: float, high: float) -> tuple[float, float]:
        return max(low * side, 3 * recipe.spacing.x), max(high * side, 3 * recipe.spacing.x)

    def counts(low: int, high: int) -> tuple[int, int]:
        return round(low * many), round(high * many)

    gentle, strong = (0.015 * side, 0.05 * side), (0.09 * side, 0.19 * side)
    tilt = math.degrees(math.atan(0.15 * min(1, depth / width)))
    ranges: dict[str, Any] = {
        "layers": (min(8, beds), min(16, beds)),
        "vp_top": (1700, 2100),
        "vp_bottom": (3000, 4000),
        "contrast": (0.05, 0.09),
        "dip": (-tilt, tilt),
        "fold_height": gentle,
        "fold_length": wide(0.5, 1.1),
        "throw": thick(0.04, 0.11),
        "reverse": 0.3,
        "unconformity": 0.4,
        "cover": thick(0.12, 0.3),
        "salt_top": (0.15 * depth, 0.5 * depth),
        "salt_width": wide(0.22, 0.48),
        "salt_vp": (4400, 4600),
        "channel_width": wide(0.16, 0.32) if recipe.shape.y == 1 else wide(0.07, 0.16),
        "channel_depth": thick(0.04, 0.08),
        "correlation_length": wide(0.1, 0.3),
        "correlation_height": thick(0.01, 0.03),
    }
    families: dict[str, dict[str, Any]] = {
        "flat": {"dip": (0, 0), "fold_height": (0, 0), "unconformity": 0},
        "folded": {"fold_height": strong},
        "faulted": {"faults": counts(1, 4)},
        "salt": {"diapirs": (1, round(many)), "unconformity": 0.2, "vp_bottom": (2800, 3500)},
        "channels": {"channels": counts(3, 6), "unconformity": 0.2, "dip": (-tilt / 2, tilt / 2)},
        "near-surface": {
            "unconformity": 1,
            "cover": thick(0.2, 0.45),
            "faults": counts(0, 1),
            "fold_height": (0, strong[1]),
            "vp_top": (2800, 3400),
            "vp_bottom": (3800, 4600),
            "soil_vp": (300, 550),
            "water_table": (0.08 * depth, 0.35 * depth),
            "boulders": counts(0, 3),
        },
        "mixed": {  # a draw below zero is none, so that many earths lack each thing
            "fold_height": (-0.3 * strong[1], 0.8 * strong[1]),
            "faults": (-1, counts(1, 4)[1]),
            "diapirs": (-1, 1),
            "channels": (-3, counts(1, 4)[1]),
            "vp_bottom": (2800, 3800),
        },
    }
    ranges |= families[recipe.family]
    return ranges | _fitted_trend(recipe, ranges["vp_top"], ranges["vp_bottom"])


def _fitted_trend(recipe: RandomEarth, top: ArrayLike, bottom: ArrayLike) -> dict[str, np.ndarray]:
    """A family's velocities, moved to suit those that the user has given."""
    if recipe.vp_top:
        bottom = np.clip(bottom, 1.2 * np.array(recipe.vp_top), 7000)
    if recipe.vp_bottom:
        top = np.minimum(top, np.array(recipe.vp_bottom) / 1.2)
    if recipe.vp_limits:
        above, middle, below = np.geomspace(*recipe.vp_limits, 15)[[1, 7, 13]]
        middle = min(middle, recipe.vp_bottom[0]) if recipe.vp_bottom else middle
        top, bottom = np.clip(top, above, middle), np.clip(bottom, middle, below)
    return {"vp_top": np.asarray(top), "vp_bottom": np.asarray(bottom)}


class Draws:
    """Values for the keys of a recipe. Each has its own stream, so changing one leaves the rest."""

    def __init__(self, recipe: RandomEarth) -> None:
        self.recipe, self.section = recipe, recipe.shape.y == 1
        self.values: dict[str, float] = {}
        """What was drawn; the mean, where each fault or body has its own."""
        self._ranges: dict[str, Any] = {}
        self.water = self.one("water_depth") if recipe.water_depth else 0.0
        self.width, self.breadth, self.depth = (recipe._size - [0, 0, self.water]).tolist()
        """Of the rock (m), along x, y and z."""
        self._ranges = family_ranges(recipe, self.depth)
        for switch, keys in _DESCRIBES.items():
            if np.max(self.range_of(switch)) > 0:
                self.values |= dict.fromkeys(keys, math.nan)
            elif unused := [key for key in keys if key in recipe.model_fields_set]:
                warn(
                    f"model.random.{unused[0]} is not used, since {switch} is 0 in this "
                    f'"{recipe.family}" earth; set model.random.{switch} too'
                )

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.recipe.seed, zlib.crc32(name.encode())])

    def range_of(self, key: str, usual: Any = (0, 0)) -> Any:
        given = getattr(self.recipe, key)
        return self._ranges.get(key, usual) if given is None else given

    def each(self, key: str, count: int, usual: tuple[float, float] = (0, 0)) -> np.ndarray:
        low, high = self.range_of(key, usual)
        values = self.stream(key).uniform(low, high, count)
        if count:
            self.values[key] = float(values.mean())
        return values

    def one(self, key: str, least: float = -math.inf) -> float:
        self.values[key] = max(float(self.each(key, 1)[0]), least)
        return self.values[key]

    def count(self, key: str) -> int:
        low, high = self.range_of(key)
        self.values[key] = number = max(0, int(self.stream(key).integers(low, high + 1)))
        return number

    def happens(self, key: str) -> bool:
        self.values[key] = happens = int(self.stream(key).random() < self.range_of(key))
        return bool(happens)
