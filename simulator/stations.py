"""The positions of sources or receivers."""

from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from simulator.errors import InputError
from simulator.labelled import Labelled, data_array


@dataclass(frozen=True, eq=False, repr=False)
class Stations:
    """Labelled positions. ``Stations.at`` fills in the labels."""

    positions: np.ndarray
    """(n, 3) float64: x east, y north, z down (m)."""
    ground: np.ndarray
    """z (m) of the surface above each station."""
    lines: np.ndarray
    """Line names, as text."""
    numbers: np.ndarray
    """Point numbers along the line."""

    @classmethod
    def at(
        cls,
        positions: ArrayLike,
        *,
        ground: ArrayLike | None = None,
        lines: ArrayLike = "1",
        numbers: ArrayLike | None = None,
    ) -> "Stations":
        """Stations at rows of [x, y, z], by default numbered from 1 and buried below z = 0."""
        xyz = np.array(positions, dtype=np.float64, ndmin=2, order="C")
        if xyz.ndim != 2 or xyz.shape[1] != 3 or not np.isfinite(xyz).all():
            raise InputError(f"stations need rows of finite [x, y, z], not shape {xyz.shape}")
        count = len(xyz)
        ground = np.minimum(xyz[:, 2], 0.0) if ground is None else ground
        numbers = np.arange(1, count + 1) if numbers is None else numbers
        return cls(
            xyz,
            np.broadcast_to(np.asarray(ground, dtype=np.float64), count),
            np.broadcast_to(np.asarray(lines, dtype=str), count),
            np.broadcast_to(np.asarray(numbers, dtype=np.float64), count),
        )

    def __len__(self) -> int:
        return len(self.positions)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.positions, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Stations: {len(self):,}{spans(self.positions)}>"

    def to_xarray(self) -> Any:
        """A DataArray [station, axis] of the positions."""
        labels: dict[str, Labelled] = {
            "axis": (("axis",), list("xyz"), ""),
            "line": (("station",), self.lines, ""),
            "number": (("station",), self.numbers, ""),
        }
        return data_array("position", (("station", "axis"), self.positions, "m"), labels)

    @overload
    def __getitem__(self, which: np.ndarray | slice | list[int]) -> "Stations": ...
    @overload
    def __getitem__(self, which: int | tuple[Any, ...]) -> np.ndarray: ...
    def __getitem__(self, which: Any) -> "Stations | np.ndarray":
        """Some of the stations; or one's position, or coordinates as in ``[:, 0]``."""
        if isinstance(which, int | np.integer) or (isinstance(which, tuple) and len(which) > 1):
            return self.positions[which]
        return Stations(
            self.positions[which], self.ground[which], self.lines[which], self.numbers[which]
        )


def spans(positions: np.ndarray) -> str:
    """The range of each coordinate, for a repr."""
    words = ""
    for name, values in zip("xyz", positions.T, strict=True) if len(positions) else ():
        ends = dict.fromkeys(f"{round(end, 2) + 0.0:.10g}" for end in (values.min(), values.max()))
        words += f", {name} {' to '.join(ends)} m"
    return words


def as_stations(given: Any, role: str = "the stations") -> Stations:
    """From a layout, rows of [x, y, z] or [x, y] (m), or eastings along the line y = 0.

    >>> as_stations(np.arange(0, 100, 25))
    <Stations: 4, x 0 to 75 m, y 0 m, z 0 m>
    """
    if isinstance(given, Stations):
        return given
    if callable(getattr(given, "stations", None)):
        return given.stations()
    try:
        rows = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        raise InputError(f"{role} should be a layout, or an array of positions") from None
    if rows.ndim == 1 and len(rows) in (2, 3):
        values = ", ".join(f"{value:g}" for value in rows)
        raise InputError(
            f"{role} [{values}] could be one station or {len(rows)} eastings; write [[{values}]] "
            f"for one station, or np.c_[[{values}]] for the eastings"
        )
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= 3:
        raise InputError(f"{role} need a row of [x, y, z] for each, not the shape {rows.shape}")
    return Stations.at(np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])]))
