"""One shot: its source's waves forwards in time, and its receivers' backwards."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np

from inversion.imaging.wavefields.domain import Domain
from inversion.imaging.wavefields.gathers import Gather
from inversion.imaging.wavefields.replay import Replay
from simulator.finite_difference import Clock, Propagator, StaggeredModel
from simulator.finite_difference.firing import fire
from simulator.finite_difference.points import GridPoints
from simulator.finite_difference.window import Subgrid
from simulator.runtime import available_memory, kernel, thread_count
from simulator.runtime.lanes import LANES, load, store
from simulator.signatures import Source

Look = Callable[[Propagator, np.ndarray], None]
"""Writes something of a wavefield into an array [x, y, block, lane]."""

_LEAST_MEMORY = 32e6  # bytes, which are not worth saving by computing again
_CONE_SLACK, _CONE_CELLS = 1.1, 12  # numerical waves run a little ahead of true ones


def pressure(wave: Propagator, out: np.ndarray) -> None:
    """In a solid, minus the mean normal stress in the plane, to which S waves add nothing."""
    if wave.scheme.elastic:
        np.add(wave.blocks("xx"), wave.blocks("zz"), out=out)
        out *= -0.5
    else:
        np.copyto(out, wave.blocks("p"))


class Correlation:
    """The two wavefields meet after every ``every`` steps, ``count`` times.

    The source's is that of a wavelet of unit peak; ``scale`` times it is physical.
    """

    def __init__(
        self,
        domain: Domain,
        medium: StaggeredModel,
        clock: Clock,
        source: Source,
        gather: Gather,
        every: int,
    ) -> None:
        self.clock, self.gather, self.every = clock, gather, every
        self._spare, self._room = domain.spare, np.empty(0, np.float32)
        self._bounds = domain.bounds(np.vstack([gather.source, gather.receivers]))
        self.wave = Propagator(medium, clock.dt, self._bounds)
        self.count = math.ceil((clock.end - clock.start) / clock.dt / every)
        self.steps = self.count * every
        self.shape = (*self.wave.window.shape, LANES)
        history = 4 * math.prod(self.shape) * self.count
        self._memory = _budget(domain, history, self.wave.state.nbytes)
        wavelet = clock.signal()
        self.scale = float(np.abs(wavelet).max())
        firing = source.firing(clock.wavelet)
        self._source, self._signals = fire(self.wave, firing, gather.source, wavelet / self.scale)
        self._snapshots: Iterator[np.ndarray] = iter(())

    @staticmethod
    def at_once(domain: Domain, medium: StaggeredModel, clock: Clock) -> int:
        """How many shots the threads and the free memory allow, if each took the whole grid."""
        size = 4 * math.prod(Subgrid.of(medium, None).shape) * LANES
        state = size * len(medium.scheme.fields)
        each = _budget(domain, size * clock.steps // clock.every, state) + 2 * state + 8 * size
        return int(np.clip(available_memory() / each / 1.5, 1, thread_count()))

    def forward(self, keep: bool = True, listen: bool = False) -> np.ndarray:
        """Fire the source, and ``keep`` its pressure for ``backward``.

        If it is to ``listen``, it gives the gather's traces [count, trace] at steps 0, every, ...
        """
        gather = self.gather
        receivers = self.wave.receivers(gather.receivers, gather.components) if listen else None
        records: list[np.ndarray] = []

        def advance(stretch: int) -> None:
            is_new = stretch == len(records)
            rows = self._signals[stretch * self.every : (stretch + 1) * self.every]
            heard = self._advance(
                self.wave, self._source, rows, stretch, receivers if is_new else None
            )
            if is_new:
                records.append(heard)

        if not keep:
            for stretch in range(self.count):
                advance(stretch)
        else:
            with suppress(IndexError):
                self._room = self._spare.pop()
            state, look = self.wave.state, partial(pressure, self.wave)
            replay = Replay(state, advance, look, self.shape, self.count, self._memory, self._room)
            self._room, snapshots = replay.room, iter(replay)
            self._snapshots = chain([next(snapshots)], snapshots)
        return np.vstack(records)

    def backward(self, signals: np.ndarray, look: Look = pressure) -> np.ndarray:
        """Fire ``signals`` [step, trace], the latest first, from the gather's receivers.

        It gives two sums over time [2, x, y, z], on all cells of ``wave.window``: of the source's
        pressure times what ``look`` sees of this wavefield, and of that pressure squared.
        """
        peak = float(np.abs(signals).max()) or 1.0  # keeps any amplitude within float32
        signals = np.ascontiguousarray(signals / peak, np.float32)
        wave = Propagator(self.wave.medium, self.clock.dt, self._bounds)
        points = wave.sources(self.gather.receivers, self.gather.components)
        sums, seen = np.zeros((2, *self.shape), np.float32), np.empty(self.shape, np.float32)
        snapshots, self._snapshots = self._snapshots, iter(())
        for done, snapshot in enumerate(snapshots):
            if done:
                rows = signals[(done - 1) * self.every : done * self.every]
                self._advance(wave, points, rows, self.count - done)
            look(wave, seen)
            _accumulate(sums[0], sums[1], snapshot, seen)
        self._spare.append(self._room)
        return sums.reshape(2, *self.shape[:2], -1) * np.reshape([peak, 1.0], (2, 1, 1, 1))

    def _advance(
        self,
        wave: Propagator,
        sources: GridPoints,
        signals: np.ndarray,
        stretch: int,
        receivers: GridPoints | None = None,
    ) -> np.ndarray:
        """Either wavefield matters only where the source's can be by the end of that stretch."""
        medium = wave.medium
        reach = _CONE_SLACK * medium.absorber.velocity * (stretch + 1) * self.every * self.clock.dt
        cone = self.gather.source + np.array([[-1], [1]]) * (
            reach + _CONE_CELLS * medium.steps["x"]
        )
        return wave.advance(self.every, sources, signals, receivers, self.every, cone)


def _budget(domain: Domain, history: int, state: int) -> float:
    """Bytes for a replay of ``history`` bytes from checkpoints of ``state`` bytes."""
    if domain.settings.memory:
        return 1e6 * domain.settings.memory
    least = 2 * math.sqrt(history * state)  # for two passes
    return _LEAST_MEMORY if least < _LEAST_MEMORY else min(least, available_memory() / 2)


@kernel
def _accumulate(
    products: np.ndarray, squares: np.ndarray, one: np.ndarray, other: np.ndarray
) -> None:
    for n in range(0, one.size, LANES):
        value = load(one, n)
        store(products, n, load(products, n) + value * load(other, n))
        store(squares, n, load(squares, n) + value * value)
