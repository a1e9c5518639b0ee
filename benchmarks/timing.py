"""Racing contenders fairly on a noisy machine."""

import time
from collections.abc import Callable, Mapping


def race(contenders: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The best time (s) of each contender, warmed up once and then run in turn."""
    best = dict.fromkeys(contenders, float("inf"))
    for lap in range(rounds + 1):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            if lap:
                best[name] = min(best[name], time.perf_counter() - start)
    return best
