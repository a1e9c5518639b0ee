"""A first pass over records: whether they can be imaged, and at what scale."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from simulator import Grid, InputError, TraceSource
from simulator.traveltimes import Traveltimes

_SCALARS = {"p": "pressure", "strain_rate": "strain rate"}


@dataclass(frozen=True, eq=False)
class RecordSurvey:
    """Facts about the traces of the components to image."""

    counts: dict[str, int]
    """Traces of each component; "" stands for those that name none."""
    rms: float
    unit: str
    last_time: float
    ends: np.ndarray
    """[source or receiver, trace, axis] (m), for a sample of the traces."""

    @classmethod
    def of(cls, records: TraceSource, components: tuple[str, ...] | None) -> "RecordSurvey":
        counts: Counter[str] = Counter()
        squares: dict[str, float] = {}
        ends, seen = [], 0
        for block in records.blocks():
            energy = np.einsum("ij,ij->i", block.samples, block.samples, dtype=float)
            if len(bad := np.flatnonzero(~np.isfinite(energy))):
                raise InputError(f"trace {seen + bad[0] + 1} holds NaN or infinite samples")
            for name in np.unique(block.components).tolist():
                counts[name] += int(np.sum(block.components == name))
                squares[name] = squares.get(name, 0.0) + energy[block.components == name].sum()
            both = np.array([block.positions("source"), block.positions("receiver")])
            ends.append(both[:, :: max(1, len(records) // 256)])
            seen += len(block)
        chosen = _choose(sorted(counts), components)
        total = sum(counts[name] for name in chosen)
        rms = float(np.sqrt(sum(squares[name] for name in chosen) / (total * records.shape[1])))
        if rms < 1e-36:
            raise InputError("every sample of the records is zero, so there is nothing to image")
        unit = records.read(0, 1).unit_of(chosen[0])
        last_time = float(records.times[-1])
        return cls({n: counts[n] for n in chosen}, rms, unit, last_time, np.hstack(ends))

    def require_reach(self, grid: Grid, traveltimes: Traveltimes) -> None:
        """Refuse a grid so far from the stations that the records end before any wave from it."""
        low, high = grid._corners
        nearest = np.clip(self.ends.mean(axis=0), low, high)
        earliest = np.inf
        for pair in range(0, len(nearest), max(1, len(nearest) // 16)):
            times = traveltimes.table(self.ends[:, pair], nearest)
            earliest = min(earliest, float(times.sum(axis=0).min()))
        # The points tried only bound the earliest time from above, hence the margin.
        if earliest > 2 * self.last_time:
            x, y, _ = self.ends.mean(axis=(0, 1))
            raise InputError(
                f"the records end at {self.last_time:g} s, but waves from the image take about "
                f"{earliest:.3g} s; the stations lie around x = {x:.0f}, y = {y:.0f} m, so check "
                "image.x, y and z"
            )


def _choose(present: list[str], wanted: tuple[str, ...] | None) -> list[str]:
    if not wanted:
        return [name for name in present if name not in _SCALARS] or present[:1]
    if len(set(wanted)) > 1 and (scalars := [kind for n, kind in _SCALARS.items() if n in wanted]):
        raise InputError(
            f"image.components cannot mix {scalars[0]} with others: their units differ"
        )
    if missing := [name for name in wanted if name not in present]:
        have = ", ".join(name or "unnamed" for name in present)
        raise InputError(f"image.components asks for {missing[0]}, but the records hold {have}")
    return sorted(set(wanted))
