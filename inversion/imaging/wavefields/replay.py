"""Giving back a wavefield in reverse order, in bounded memory."""

import math
from collections.abc import Callable, Iterator

import numpy as np


class Replay:
    """Snapshots after stretches of time ``count - 1``, ..., 0; each is good until the next.

    ``advance(n)`` takes ``state`` through stretch n, and ``look(out)`` writes a snapshot of
    ``shape``. If they do not all fit in ``memory`` (bytes), up to half of it holds checkpoints,
    placed by Griewank's binomial rule, and the rest a run of snapshots: at least one of each. Those
    go into the flat ``room`` of an earlier replay if they can, as fresh memory is slow to touch.
    """

    def __init__(
        self,
        state: np.ndarray,
        advance: Callable[[int], None],
        look: Callable[[np.ndarray], None],
        shape: tuple[int, ...],
        count: int,
        memory: float,
        room: np.ndarray,
    ) -> None:
        self.state, self.advance, self.look = state, advance, look
        size = 4 * math.prod(shape)
        for slots in range(max(1, int(memory / 2 / state.nbytes)) + 1):
            most = max(size, memory - slots * state.nbytes)
            self.length = min(count, int(most / size))
            if (slots + 1) * self.length >= count:  # nothing is computed more than twice
                break
        self.slots, self.count = slots, count
        needed = self.length * size // 4
        if room.size < needed:  # with some to spare, as the next shot may be wider
            room = np.empty(int(min(1.25 * needed, most / 4)), np.float32)
        self.room = room
        self._kept = self.room[:needed].reshape(self.length, *shape)

    def __iter__(self) -> Iterator[np.ndarray]:
        runs = math.ceil(self.count / self.length)
        # The last run is computed only once, so the first is the short one.
        return self._reverse(self.count - runs * self.length, runs, self.slots)

    def _reverse(self, first: int, runs: int, slots: int) -> Iterator[np.ndarray]:
        saved = self.state.copy() if runs > 1 else None
        while runs > 1:
            ahead = _runs_ahead(runs, slots)
            for stretch in range(max(first, 0), first + ahead * self.length):
                self.advance(stretch)
            yield from self._reverse(first + ahead * self.length, runs - ahead, slots - 1)
            self.state[:], runs = saved, ahead
        stretches = range(max(first, 0), first + self.length)
        for stretch, snapshot in zip(stretches, self._kept, strict=False):
            self.advance(stretch)
            self.look(snapshot)
        yield from self._kept[: len(stretches)][::-1]


def _runs_ahead(runs: int, slots: int) -> int:
    """Where the next checkpoint goes. With s of them, r passes reverse (s + r choose s) runs."""
    passes = 1
    while math.comb(slots + passes, slots) < runs:
        passes += 1
    return max(
        1, math.comb(slots + passes - 2, slots), runs - math.comb(slots + passes - 1, passes)
    )
