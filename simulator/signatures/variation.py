"""How shots differ from one another, and a measure of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from simulator.errors import InputError
from simulator.signatures.waveform import Waveform
from simulator.spec import Seed, Spec

MOST_DEVIATIONS = 4.0  # normal draws stop here, so that their reach can be planned for


def bounded_normal(seed: list[int], shape: int | tuple[int, ...]) -> np.ndarray:
    values = np.random.default_rng(seed).standard_normal(shape)
    return np.clip(values, -MOST_DEVIATIONS, MOST_DEVIATIONS)


@dataclass(frozen=True, eq=False)
class Element:
    """One radiating point of a source."""

    signature: Waveform
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """[x, y, z] (m) from the shot's station."""
    weight: float = 1.0
    delay: float = 0.0
    """Firing time (s)."""
    unit: int = 0
    """Elements with one number vary alike from shot to shot, as a gun and its ghost do."""


class Variation(Spec):
    """Random changes from shot to shot; each gun of an array has its own."""

    strength: Annotated[float, Field(ge=0, le=0.25)] = 0.0
    """Standard deviation of the amplitude, as a share of it."""
    timing: Annotated[float, Field(ge=0, le=0.25)] = 0.0
    """Standard deviation (s) of the firing time."""
    stretch: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    """Standard deviation of the pulse's length, and so of a bubble's period, as a share of it."""
    seed: Seed = 0
    """Each shot draws from its own stream of this seed."""

    def fire(
        self, elements: Iterable[Element], frequencies: np.ndarray, shot: int, spikes: bool = False
    ) -> np.ndarray:
        """The summed spectrum of ``elements`` in that shot, or of ``spikes`` in their place."""
        total = np.zeros(len(frequencies), complex)
        for element in elements:
            strength, timing, stretch = bounded_normal([self.seed, shot, element.unit, 1], 3)
            length, delay = 1 + self.stretch * stretch, element.delay + self.timing * timing
            shape = 1.0 if spikes else length * element.signature.spectrum(length * frequencies)
            size = element.weight * (1 + self.strength * strength)
            total += size * shape * np.exp(-2j * np.pi * frequencies * delay)
        return total


def repeatability_index(pulses: ArrayLike, balance: bool = False) -> np.ndarray:
    """How far each row of ``pulses`` [shot, time] lies from the one before; 0 is identical.

    It is the mean absolute difference over the earlier pulse's peak, at the best whole-sample
    shift up to a quarter of the length. ``balance`` first gives all pulses one energy, so that
    only their shapes count.

    >>> repeatability_index([[0, 2, 0, 0], [0, 0, 1, 0]]).tolist()
    [0.125]
    """
    rows = np.array(pulses, dtype=float, ndmin=2)
    if rows.ndim != 2 or len(rows) < 2 or not rows.any(axis=1).all():
        raise InputError("the repeatability index needs two or more pulses, none of them silent")
    if balance:
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    count = rows.shape[1]
    later = np.pad(rows[1:], [(0, 0), (count // 4, count // 4)])
    misfits = [
        np.abs(rows[:-1] - later[:, shift : shift + count]).mean(axis=1)
        for shift in range(2 * (count // 4) + 1)
    ]
    return np.min(misfits, axis=0) / np.abs(rows[:-1]).max(axis=1)
