"""Stages that depend on where and how the stations lie: groups, ghosts, tilt and statics."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from simulator.errors import InputError
from simulator.instruments.stage import Channel, Stage, Taps
from simulator.signatures.bubble import WATER_VELOCITY
from simulator.signatures.marine import heading_axes
from simulator.signatures.variation import MOST_DEVIATIONS, bounded_normal
from simulator.spec import NonNegative, Positive, Seed, SurfacePoint


class Group(Stage):
    """Elements around each station whose waves are averaged: a row, or any points."""

    once: ClassVar[bool] = True
    count: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Elements in a row centred on the station."""
    spacing: Positive | None = None
    """Distance (m) between them."""
    points: tuple[SurfacePoint, ...] = ()
    """In place of a row: [ahead, to the left] or [ahead, to the left, down] (m) of each."""
    weights: tuple[Positive, ...] = ()
    """Relative weight of each element; equal by default."""
    azimuth: float = 90.0
    """Direction (degrees) of the row, and of "ahead"."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.count, self.spacing].count(None) != (2 if self.points else 0):
            raise InputError("give either count and spacing, or points")
        elements = self.count or len(self.points)
        if self.weights and len(self.weights) != elements:
            raise InputError(f"there are {len(self.weights)} weights for {elements} elements")
        return self

    @property
    def taps(self) -> Taps:
        points = np.array(self.points)
        if self.count and self.spacing:
            points = np.outer(np.arange(self.count) - (self.count - 1) / 2, [self.spacing, 0, 0])
        weights = np.array(self.weights or np.ones(len(points)))
        return Taps(points @ heading_axes(self.azimuth), weights / weights.sum())

    def array_response(self, wavenumbers: ArrayLike, azimuth: float | None = None) -> np.ndarray:
        """Complex gain at horizontal ``wavenumbers`` (cycles/m), by default along the group.

        >>> group = ReceiverGroup(count=4, spacing=5.0)
        >>> np.abs(group.array_response([0.0, 0.05])).round(6).tolist()
        [1.0, 0.0]
        """
        taps, along = self.taps, heading_axes(self.azimuth if azimuth is None else azimuth)[0]
        cycles = np.multiply.outer(wavenumbers, taps.offsets @ along)
        return np.exp(-2j * np.pi * cycles) @ taps.weights


class SourceGroup(Group):
    """Several sources fired at once, which share the strength of one. Each is an engine run."""

    type: Literal["source-group"] = "source-group"


class ReceiverGroup(Group):
    """Several sensors averaged into each channel."""

    type: Literal["receiver-group"] = "receiver-group"


class Ghost(Stage):
    """The sea surface's reflection at the receivers, by mirror receivers above z = 0.

    Leave it out where the engine has a free surface of its own.
    """

    once: ClassVar[bool] = True
    type: Literal["ghost"] = "ghost"
    reflection: Annotated[float, Field(ge=-1, le=0)] = -1.0
    """Reflection coefficient of the sea surface for pressure."""

    def weight(self, component: str) -> float:
        """The mirror turns vertical motion over once more."""
        return -self.reflection if component == "z" else self.reflection

    def response(self, frequencies: np.ndarray, channel: Channel) -> np.ndarray:
        if channel.depth is None:
            return super().response(frequencies, channel)
        delay = 2 * channel.depth / WATER_VELOCITY
        return 1 + self.weight(channel.component) * np.exp(-2j * np.pi * frequencies * delay)


class Orientation(Stage):
    """A three-component tool that is tilted and turned: `z` lies along it, `x` and `y` across.

    The axes are tilted straight from the vertical, then rolled. The roll goes in the header
    `tool_roll`.
    """

    once: ClassVar[bool] = True
    type: Literal["orientation"] = "orientation"
    inclination: Annotated[float, Field(ge=0, lt=180)] | Literal["well"] = 0.0
    """Tilt (degrees) of the tool from straight down, or along the line through the receivers."""
    azimuth: float = 0.0
    """Direction (degrees) towards which its lower end is tilted."""
    roll: float | Literal["random"] = "random"
    """Turn (degrees) about its axis, clockwise from above, or another at each station."""
    seed: Seed = 0
    """Seed of the random rolls."""

    def rolls(self, stations: int) -> np.ndarray:
        if self.roll == "random":
            return np.random.default_rng([self.seed, 2]).uniform(0, 360, stations)
        return np.full(stations, self.roll)

    def axes(self, positions: np.ndarray, wells: np.ndarray) -> np.ndarray:
        """[station, tool axis, earth axis], for stations in order along their named ``wells``."""
        x, y, z = self._directions(positions, wells).T
        k = 1 / np.maximum(1 + z, 1e-12)
        first = np.stack([1 - k * x * x, -k * x * y, -x], axis=1)
        second = np.stack([-k * x * y, 1 - k * y * y, -y], axis=1)
        roll = np.radians(self.rolls(len(positions)))[:, None]
        cos, sin = np.cos(roll), np.sin(roll)
        along = np.stack([x, y, z], axis=1)
        return np.stack([cos * first - sin * second, sin * first + cos * second, along], axis=1)

    def _directions(self, positions: np.ndarray, wells: np.ndarray) -> np.ndarray:
        if self.inclination != "well":
            ahead, _, down = heading_axes(self.azimuth)
            tilt = np.radians(self.inclination)
            return np.tile(np.sin(tilt) * ahead + np.cos(tilt) * down, (len(positions), 1))
        tangents = np.zeros_like(positions)
        for well in np.unique(wells):
            path = positions[wells == well]
            if len(path) > 1:
                downwards = 1 if path[-1, 2] >= path[0, 2] else -1
                tangents[wells == well] = downwards * np.gradient(path, axis=0)
        lengths = np.linalg.norm(tangents, axis=1, keepdims=True)
        if not lengths.all():
            raise InputError(
                'inclination = "well" needs two or more receivers apart in each well; '
                "give the inclination in degrees"
            )
        return tangents / lengths


class Statics(Stage):
    """Random near-surface delays, one for each station and the same in every shot.

    They go in the headers `source_delay` and `receiver_delay` (s).
    """

    once: ClassVar[bool] = True
    type: Literal["statics"] = "statics"
    source: Annotated[float, Field(ge=0, le=0.25)] = 0.004
    """Standard deviation (s) at the sources."""
    receiver: Annotated[float, Field(ge=0, le=0.25)] = 0.004
    """Standard deviation (s) at the receivers."""
    length: NonNegative = 0.0
    """Distance (m) at which the correlation of two delays falls to 1/e; sources and receivers
    then share one near surface. At 0 all are independent."""
    seed: Seed = 0
    """Seed of the delays."""

    @property
    def reach(self) -> float:
        """The most (s) that a trace can move."""
        return MOST_DEVIATIONS * (self.source + self.receiver)

    def delays(self, end: Literal["source", "receiver"], positions: np.ndarray) -> np.ndarray:
        """Delay (s) of each of the survey's sources or receivers."""
        size = self.source if end == "source" else self.receiver
        if not self.length:
            return size * bounded_normal([self.seed, int(end == "source"), 3], len(positions))
        random, waves = np.random.default_rng([self.seed, 4]), 256
        field = np.zeros(len(positions))
        for _ in range(waves):
            wavenumber = random.normal(0, np.sqrt(2) / self.length, 2)
            field += np.cos(positions[:, :2] @ wavenumber + random.uniform(0, 2 * np.pi))
        return size * np.clip(field * np.sqrt(2 / waves), -MOST_DEVIATIONS, MOST_DEVIATIONS)
