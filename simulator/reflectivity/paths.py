"""The depths and offsets at which shots from one depth are heard, and reading traces from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.runtime import kernel

_DIGITS = 6  # of a metre, to which depths and offsets count as the same
_AT_SOURCE = 1e-3  # m
_MOST_EXACT = 2**18  # distinct paths, beyond which only the range of offsets is kept
_POINTS = 8  # of the polynomial that interpolates in offset
_NODES_PER_E_FOLD = 8  # of the distance, for the near field


def paths_of(source: float, depths: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Receiver depth + i offset (m): a form in which paths sort by depth, and then by offset."""
    paths = depths.round(_DIGITS) + 1j * offsets.round(_DIGITS)
    return np.where(np.abs(paths - source) < _AT_SOURCE, source, paths)


def distinct(source: float, shots: Iterable[np.ndarray]) -> tuple[np.ndarray, bool]:
    """The sorted paths of all ``shots``, and whether none had to be left out for their number."""
    parts, held, is_whole = [np.empty(0, complex)], 0, True
    for paths in shots:
        parts.append(paths)
        if (held := held + len(paths)) > 2 * _MOST_EXACT:
            seen = np.unique(np.concatenate(parts))
            if len(seen) > _MOST_EXACT:
                is_end = np.diff(seen.real, prepend=np.nan, append=np.nan) != 0
                at_source = seen == source
                seen = seen[is_end[1:] | is_end[:-1] | at_source | np.roll(at_source, 1)]
                is_whole = False
            parts, held = [seen], 0
    return np.unique(np.concatenate(parts)), is_whole


@dataclass(frozen=True, eq=False)
class Paths:
    """Level ``i`` lies at ``depths[i]`` and has the rows ``starts[i]:starts[i + 1]``."""

    source: float
    depths: np.ndarray
    starts: np.ndarray
    offsets: np.ndarray
    """Of each row (m), rising within a level."""

    @classmethod
    def covering(cls, source: float, paths: np.ndarray, is_whole: bool, step: float) -> "Paths":
        """Each level's own offsets, or if they are more, nodes at most ``step`` (m) apart."""
        depths, firsts = np.unique(paths.real, return_index=True)
        levels = []
        for depth, offsets in zip(depths, np.split(paths.imag, firsts[1:]), strict=True):
            apart = (offsets > 0) | (depth != source)
            if apart.sum() > (_POINTS if is_whole else 1):
                nodes = _ladder(offsets[apart][0], offsets[-1], abs(depth - source), step)
                if not is_whole or len(nodes) < len(offsets):
                    offsets = np.r_[offsets[~apart], nodes]
            levels.append(offsets)
        return cls(source, depths, np.cumsum([0, *map(len, levels)]), np.concatenate(levels))

    def __len__(self) -> int:
        return len(self.offsets)

    @cached_property
    def _rows(self) -> np.ndarray:
        return np.repeat(self.depths, np.diff(self.starts)) + 1j * self.offsets

    @property
    def distances(self) -> np.ndarray:
        """Of each row from the source (m)."""
        return np.abs(self._rows - self.source)

    def read(self, table: np.ndarray, paths: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        """[component, receiver, time] from traces [term, row, time] and their shares."""
        samples = np.zeros((patterns.shape[1], len(paths), table.shape[2]), np.float32)
        beyond = np.searchsorted(self._rows, paths)
        _read(samples, table, self.offsets, beyond, paths.imag.copy(), patterns)
        return samples


def _ladder(low: float, high: float, height: float, step: float) -> np.ndarray:
    """Offsets to interpolate between, closer near the source and going on past both ends.

    Over or under a source they may be negative: the field is as smooth through zero as elsewhere.
    """
    height, spare = max(height, 1e-9), _POINTS // 2 + 1
    (start, stop), margin = np.arcsinh([low / height, high / height]), spare / _NODES_PER_E_FOLD
    trials = height * np.sinh(np.linspace(start - margin, stop + margin, 500))
    counts = trials / step + _NODES_PER_E_FOLD * np.arcsinh(trials / height)
    first, last = np.interp([low, high], trials, counts)
    return np.interp(np.arange(first - spare + 1, last + spare), counts, trials)


@kernel
def _read(
    samples: np.ndarray,
    table: np.ndarray,
    nodes: np.ndarray,
    beyond: np.ndarray,
    offsets: np.ndarray,
    patterns: np.ndarray,
) -> None:
    for r, offset in enumerate(offsets):
        first, count = beyond[r], 1  # the first row that is not nearer
        if nodes[first] != offset:
            first, count = first - _POINTS // 2, _POINTS
        for row in range(first, first + count):
            weight = 1.0  # Lagrange's
            for other in range(first, first + count):
                if other != row:
                    weight *= (offset - nodes[other]) / (nodes[row] - nodes[other])
            for c in range(patterns.shape[1]):
                for term in range(patterns.shape[2]):
                    share = np.float32(weight * patterns[r, c, term])
                    if share != 0:
                        for i in range(samples.shape[2]):
                            samples[c, r, i] += share * table[term, row, i]
