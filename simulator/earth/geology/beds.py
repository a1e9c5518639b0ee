"""Beds as they are laid down, and how their velocities rise with burial."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simulator.earth.geology.draws import Draws

_FROM_BURIAL = 0.35  # the share of compaction that follows today's depth, not a bed's first


@dataclass(frozen=True)
class Compaction:
    """Velocity (m/s) that rises ever more slowly, as porosity falls exponentially with depth."""

    top: float
    bottom: float
    depth: float

    def __call__(self, z: np.ndarray) -> np.ndarray:
        share = np.expm1(-np.clip(z / self.depth, 0, 1)) / math.expm1(-1)
        return self.top + (self.bottom - self.top) * share


class Succession:
    """``count`` beds that fill the depths 0 to ``thickness`` (m), and more for ``reach`` beyond.

    Neighbours always differ in velocity, by half the ``contrast`` or more.
    """

    def __init__(
        self,
        draws: Draws,
        name: str,
        count: int,
        thickness: float,
        reach: float,
        trend: Compaction,
        contrast: float,
    ) -> None:
        self.trend = trend
        blocks = range(-math.ceil(reach / thickness), 1 + math.ceil(reach / thickness))
        least = min(2 * draws.recipe.spacing.z / thickness, 1 / count)
        shares, rocks = [], []
        for block in blocks:
            random = draws.stream(f"{name} {block}")
            shares.append(least + (1 - least * count) * random.dirichlet(np.full(count, 2.0)))
            rocks.append(np.clip(random.standard_normal((2, count)), -1.8, 1.8))
        self.contacts = thickness * (blocks[0] + np.append(0, np.cumsum(shares)))
        """Depths (m) at which the beds met."""
        lithology, self.heaviness = np.hstack(rocks)
        middles = (self.contacts[1:] + self.contacts[:-1]) / 2
        levels = (1 - _FROM_BURIAL) * np.log(trend(middles)) + contrast * lithology
        for bed in range(1, len(levels)):
            if abs(step := levels[bed] - levels[bed - 1]) < contrast / 2:
                levels[bed] = levels[bed - 1] + math.copysign(contrast / 2, step)
        self._factors = np.exp(levels)

    def __len__(self) -> int:
        return len(self._factors)

    def age(self, laid_at: np.ndarray) -> np.ndarray:
        """The number of the bed at a first depth (m), plus the share of it that lies above."""
        ages = np.interp(laid_at, self.contacts, np.arange(len(self.contacts)))
        return np.minimum(ages, len(self) - 1e-6)

    def vp(self, bed: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Of those beds, now at the depths ``z`` (m)."""
        return self._factors[bed] * self.trend(z) ** _FROM_BURIAL


def mudrock_ratio(vp: np.ndarray) -> np.ndarray:
    """vs / vp on the mudrock line vp = 1.16 vs + 1360 m/s (Castagna and others 1985).

    It is kept from 1/3 to 0.6: the line leaves soft mud no rigidity, and hard rock too much.

    >>> round(3000 * float(mudrock_ratio(np.array(3000.0))))
    1414
    """
    return np.clip((1 - 1360 / vp) / 1.16, 1 / 3, 0.6)


def von_karman(
    random: np.random.Generator,
    shape: tuple[int, ...],
    steps: tuple[float, ...],
    lengths: tuple[float, ...],
    hurst: float,
) -> np.ndarray:
    """A periodic Gaussian field of zero mean and unit RMS.

    Its power spectrum is (1 + Σ k² a²)^-(H + d/2), for wavenumbers k (rad/m) and correlation
    ``lengths`` a (m) along d axes, and the ``hurst`` exponent H.
    """
    spectrum = scipy.fft.rfftn(random.standard_normal(shape, np.float32))
    scaled = [
        (2 * np.pi * length * np.fft.fftfreq(size, step)[:kept]).astype(np.float32) ** 2
        for size, step, length, kept in zip(shape, steps, lengths, spectrum.shape, strict=True)
    ]
    dimensions = sum(size > 1 for size in shape)
    spectrum *= (1 + sum(np.ix_(*scaled))) ** (-(hurst + dimensions / 2) / 2)
    spectrum.flat[0] = 0
    field = scipy.fft.irfftn(spectrum, shape)
    return field / field.std()
