"""Which receivers hear which shot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from simulator.errors import InputError
from simulator.labelled import Labelled, dataset
from simulator.members import Public
from simulator.runtime import require_memory
from simulator.stations import Stations, as_stations, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Relations:
    """Live receivers as runs of consecutive stations.

    Shot ``i`` owns ``runs[starts[i]:starts[i + 1]]``; a run is [first station, count].
    """

    starts: np.ndarray
    runs: np.ndarray

    def live(self, shot: int) -> np.ndarray:
        first, count = self.runs[self.starts[shot] : self.starts[shot + 1]].T
        return np.repeat(first - (np.cumsum(count) - count), count) + np.arange(count.sum())

    def _of_shots(self, shots: np.ndarray) -> "Relations":
        """The spreads of the listed shots, in that order."""
        counts = np.diff(self.starts)[shots]
        starts = np.r_[0, np.cumsum(counts)]
        rows = np.repeat(self.starts[shots] - starts[:-1], counts) + np.arange(starts[-1])
        return Relations(starts, self.runs[rows])

    @classmethod
    def _one_each(cls, first: ArrayLike, count: ArrayLike) -> "Relations":
        """One run for each shot."""
        runs = np.column_stack(np.broadcast_arrays(first, count)).astype(np.int64)
        return cls(np.arange(len(runs) + 1), runs)


def consecutive_runs(indices: np.ndarray) -> np.ndarray:
    """Rows of [first, count] that spell out ``indices``.

    >>> consecutive_runs(np.array([3, 4, 5, 9, 10])).tolist()
    [[3, 3], [9, 2]]
    """
    heads = np.flatnonzero(np.diff(indices, prepend=indices[:1] - 2) != 1)
    return np.column_stack([indices[heads], np.diff(heads, append=len(indices))])


@dataclass(frozen=True, eq=False, repr=False)
class Shot:
    """One source position and the receivers that hear it, in channel order."""

    index: int
    source: np.ndarray
    receivers: np.ndarray
    """(n, 3) positions (m)."""
    stations: np.ndarray
    """Index of each channel in ``Geometry.receivers``."""

    def __repr__(self) -> str:
        return f"<Shot {self.index}{spans(self.source[None])}: {len(self.receivers):,} receivers>"

    @property
    def offsets(self) -> np.ndarray:
        """Horizontal distances (m) from the source."""
        east, north = self.receivers[:, 0] - self.source[0], self.receivers[:, 1] - self.source[1]
        return np.sqrt(east * east + north * north)


@dataclass(frozen=True, eq=False, repr=False)
class Geometry(Public):
    """A survey, walked shot by shot.

    Every receiver hears every shot unless ``relations`` or the offset limits (m, horizontal,
    inclusive) say otherwise. A spread that moves with the source overrides ``spread``.

    The stations may be given as layouts, as rows of [x, y, z] or [x, y] (m), or as eastings. An
    index gives a shot and a slice some shots. As an array it is [trace, source or receiver, axis].

    >>> Geometry([[500, 0, 10]], np.arange(0, 1001, 10), max_offset=200)
    <Geometry: 1 shot, 101 receivers, 41 traces, x 0 to 1000 m, y 0 m, z 0 to 10 m>
    """

    sources: Stations
    receivers: Stations
    relations: Relations | None = None
    min_offset: float = 0.0
    max_offset: float = np.inf

    def __post_init__(self) -> None:
        for role in ("sources", "receivers"):
            vars(self)[role] = as_stations(getattr(self, role), f"the {role}")
        if not any(len(shot.stations) for shot in self):
            raise InputError(
                f"the survey has no traces: none of its {len(self.receivers)} receivers hears any "
                f"of its {len(self)} shots at offsets of {self.min_offset:g} to "
                f"{self.max_offset:g} m"
            )

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[Shot]:
        return map(self.shot, range(len(self)))

    @overload
    def __getitem__(self, which: int) -> Shot: ...
    @overload
    def __getitem__(self, which: slice | np.ndarray | list[int]) -> Self: ...
    def __getitem__(self, which: Any) -> Shot | Self:
        every = np.arange(len(self))
        if not np.ndim(shots := every[which]):
            return self.shot(int(shots))
        if (np.diff(shots) <= 0).any():
            raise InputError("a geometry keeps its shots in order, and each once")
        return self._subset(np.isin(every, shots), np.ones(len(self.receivers), bool))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        what = f"the positions of {self.trace_count:,} traces"
        require_memory(96 * self.trace_count, what, "take some of the shots, as in geometry[:10]")
        pairs = (np.stack(np.broadcast_arrays(s.source, s.receivers), axis=1) for s in self)
        return np.asarray(np.concatenate(list(pairs)), dtype)

    def __repr__(self) -> str:
        counts = {"shot": len(self), "receiver": len(self.receivers), "trace": self.trace_count}
        words = ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items())
        return f"<{type(self).__name__}: {words}{spans(self.bounds)}>"

    def plot(self, ax: "Axes | None" = None, *, plane: str | None = None) -> "Axes":
        """Draw the stations on the ``plane`` "xy", "xz" or "yz"; by default as a map, or from the
        side if they lie in one section and have depth."""
        from simulator.pictures.single import geometry_panel

        return geometry_panel(self, ax, plane)

    def to_xarray(self) -> Any:
        """A Dataset of each trace's source and receiver coordinates, by its shot (from 1)."""
        pairs, sizes = np.asarray(self), [len(shot.stations) for shot in self]
        columns: dict[str, Labelled] = {
            f"{end}_{axis}": (("trace",), pairs[:, i, j], "m")
            for i, end in enumerate(("source", "receiver"))
            for j, axis in enumerate("xyz")
        }
        shots = np.repeat(np.arange(1, len(self) + 1), sizes)
        return dataset(columns, {"shot": (("trace",), shots, "")})

    def spread(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Station indices and positions of a shot's receivers, before the offset limits."""
        if self.relations is None:
            return np.arange(len(self.receivers)), self.receivers.positions
        live = self.relations.live(index)
        return live, self.receivers.positions.take(live, axis=0)

    def shot(self, index: int) -> Shot:
        stations, positions = self.spread(index)
        shot = Shot(index, self.sources.positions[index], positions, stations)
        if not self.limits_offsets:
            return shot
        offsets, slack = shot.offsets, 1e-6
        keep = (offsets >= self.min_offset - slack) & (offsets <= self.max_offset + slack)
        return replace(shot, receivers=positions[keep], stations=stations[keep])

    @property
    def limits_offsets(self) -> bool:
        return self.min_offset > 0 or self.max_offset < np.inf

    @cached_property
    def trace_count(self) -> int:
        """Source-receiver pairs; each component recorded makes that many traces."""
        if self.relations and not self.limits_offsets:
            return int(self.relations.runs[:, 1].sum())
        return sum(len(shot.stations) for shot in self)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and the greatest [x, y, z] (m) of any station."""
        both = np.vstack([self.sources.positions, self.receivers.positions])
        return np.array([both.min(axis=0), both.max(axis=0)])

    @property
    def is_planar(self) -> bool:
        """Whether all stations share one y, as on a 2-D line."""
        return bool(self.bounds[1, 1] - self.bounds[0, 1] < 1e-6)

    @property
    def _is_towed(self) -> bool:
        return False

    @property
    def _planned(self) -> "Geometry":
        """The stations as the headers give them, which may not be quite where they stand."""
        return self

    def _cable_ends(self) -> list[np.ndarray]:
        """For each shot, rows of [x, y, z] (m) of the ends of any cables that it tows."""
        return []

    def _subset(self, shots: np.ndarray, live: np.ndarray) -> Self:
        """With only the sources and the receivers of two masks."""
        relations = self.relations and self.relations._of_shots(np.flatnonzero(shots))
        if relations:
            # The survivors of a run are still consecutive once the rest are gone.
            earlier = np.r_[0, np.cumsum(live)]
            first, stop = earlier[relations.runs[:, 0]], earlier[relations.runs.sum(axis=1)]
            relations = Relations(relations.starts, np.column_stack([first, stop - first]))
        sources, receivers = self.sources[shots], self.receivers[live]
        return replace(self, sources=sources, receivers=receivers, relations=relations)

    def _spread_table(self) -> tuple[np.ndarray, np.ndarray, Relations] | None:
        """Anchors, a table and its runs: shot i is heard at ``anchors[i] + table[runs.live(i)]``.

        None if only ``spread`` can tell.
        """
        if type(self).spread is not Geometry.spread:
            return None
        runs = self.relations or Relations._one_each(np.zeros(len(self)), len(self.receivers))
        return np.zeros((len(self), 3)), self.receivers.positions, runs
