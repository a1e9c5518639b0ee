"""The CMP gathers of a file in any order, found from its headers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from inversion.velocity.binning import CmpBins, midpoints_of
from inversion.velocity.spectra import LEAST_FOLD
from simulator import InputError, Traces, TraceSource
from simulator.errors import warn
from simulator.files.seismic import seismic
from simulator.gathers import Grouping
from simulator.runtime import require_memory


@dataclass(frozen=True, eq=False)
class CmpIndex:
    """Which traces make each CMP. Only the gathers that are asked for are read."""

    source: TraceSource
    rows: np.ndarray
    numbers: np.ndarray
    offsets: np.ndarray
    midpoints: np.ndarray | None

    @classmethod
    def of(
        cls, source: TraceSource, component: str | None = None, spacing: float | None = None
    ) -> Self:
        """By the cmp header, or in bins ``spacing`` (m) long if that is given or there is none."""
        if source.history.nmo:
            warn("the traces' moveout has been removed, so their velocities will be far too high")
        source = seismic(source)
        rows = source.rows_of_component(component)
        offsets, numbers = (source.optional_header(name) for name in ("offset", "cmp"))
        midpoints = None
        if source.optional_header("source_x") is not None:
            midpoints = midpoints_of(source)
        if offsets is None or np.ptp(np.abs(offsets)) == 0:
            found = "none" if offsets is None else f"only {abs(offsets[0]):g} m"
            raise InputError(
                f"velocity analysis needs a range of offsets; the headers give {found}"
            )
        spread = 0.0 if midpoints is None else np.hypot(*np.ptp(midpoints, axis=0))
        scattered = spread > 0.1 * np.ptp(np.abs(offsets))
        if spacing and midpoints is None:
            raise InputError("binning needs source and receiver coordinates, and there are none")
        if midpoints is not None and (spacing or (scattered and not _varies(numbers))):
            numbers = CmpBins.fit(source, spacing).numbers(midpoints)
        if numbers is None:
            numbers = np.ones(len(source), int)
        elif np.unique(numbers[rows], return_counts=True)[1].max() < LEAST_FOLD and _is_shot(
            source
        ):
            warn("one shot is analysed as if it were a CMP, which holds for flat layers only")
            numbers = np.ones(len(source), int)
        return cls(
            source,
            rows,
            numbers[rows].astype(np.int64),
            np.abs(offsets[rows].astype(float)),
            None if midpoints is None else midpoints[rows],
        )

    def folds(self) -> tuple[np.ndarray, np.ndarray]:
        """The CMPs that have traces, and how many each has."""
        cmps, counts = np.unique(self.numbers, return_counts=True)
        return cmps, counts

    def gather(self, cmp: int, width: int = 1) -> Traces:
        """The traces of ``width`` CMPs about one, by rising offset."""
        chosen = within(self.numbers, cmp, width)
        count = int(chosen.sum())
        require_memory(8 * count * self.source.shape[1], f"{count:,} traces", "merge fewer CMPs")
        gather = self.source.take(self.rows[chosen])
        gather.headers["cmp"] = self.numbers[chosen]
        return gather[np.argsort(self.offsets[chosen], kind="stable")]

    def center(self, cmp: int) -> np.ndarray | None:
        """The mean [x, y] (m) of a CMP's midpoints."""
        return None if self.midpoints is None else self.midpoints[self.numbers == cmp].mean(axis=0)


def within(numbers: np.ndarray, cmp: int, width: int) -> np.ndarray:
    """Which CMP ``numbers`` belong to the supergather of ``width`` about ``cmp``."""
    return (numbers >= cmp - (width - 1) // 2) & (numbers <= cmp + width // 2)


def _is_shot(source: TraceSource) -> bool:
    gathers = Grouping.of(source)
    return (gathers.kind, gathers.count) == ("shot", 1)


def _varies(column: np.ndarray | None) -> bool:
    return column is not None and bool(np.ptp(column) > 0)
