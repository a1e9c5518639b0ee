"""Stacking velocities picked along a line, and the layers that they imply."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from simulator.errors import InputError, warn
from simulator.files.columns import EASTING, NORTHING, Column, names
from simulator.files.table import Table, has_header, read_table, write_table
from simulator.files.units import TIME, VELOCITY
from simulator.section_line import covers_area, line_frame

_PLACE = "cmp, inline and crossline, or x"
VELOCITY_COLUMNS = {
    "cmp": Column(
        names("cmp, cdp"), aliases=names("cmp no, cdp no, cmp number, cdp number, ensemble")
    ).optional(_PLACE, gaps=True),
    "inline": Column(names("inline, iline, il, inl")).optional(_PLACE, gaps=True),
    "crossline": Column(names("crossline, xline, xl, crl")).optional(_PLACE, gaps=True),
    "line": Column(("line",), text=True, aliases=names("line name, line no")).optional(),
    "time": Column(
        names("time, t, t0, tnmo, twt"), TIME, aliases=names("two way time, twtt, twt time")
    ),
    "velocity": Column(
        names("velocity, v, vnmo, vrms, rms velocity"),
        VELOCITY,
        aliases=names("stacking velocity, nmo velocity, velocity rms, vstack, vstk, rms vel, vel"),
    ),
    "eta": Column(("eta",), required=False),
    "x": replace(EASTING, aliases=names("midpoint x, cmp x, cdp x")).optional(_PLACE),
    "y": replace(NORTHING, aliases=names("midpoint y, cmp y, cdp y")).optional(),
}
_HEADINGS = {"time": "time (s)", "velocity": "velocity (m/s)", "x": "x (m)", "y": "y (m)"}
_SLOWEST, _FASTEST = 30.0, 9000.0  # m/s: beyond the loosest soil and the fastest rock
_LATEST = 100.0  # s


def _check_velocity(velocity: float) -> float:
    if velocity < _SLOWEST:
        raise InputError(f"should be {_SLOWEST:g} or more, not {velocity:g}: velocities are in m/s")
    return velocity


Velocity = Annotated[float, AfterValidator(_check_velocity)]


class Layers(NamedTuple):
    """The layer above each pick of one CMP. An impossible one has NaN for a velocity."""

    time: np.ndarray
    """Two-way time (s) of its base."""
    velocity: np.ndarray
    """Interval velocity (m/s)."""
    depth: np.ndarray
    """Depth (m) of its base."""


def dix(times: ArrayLike, velocities: ArrayLike, where: str = "") -> Layers:
    """Flat layers from RMS ``velocities`` (m/s) at rising two-way ``times`` (s).

    A pick that gives no real interval velocity draws a warning, and is left out of the layers
    below it.

    >>> layers = dix([1.0, 2.0], [1000.0, 5000.0])
    >>> layers.velocity.tolist(), layers.depth.tolist()
    ([1000.0, 7000.0], [500.0, 4000.0])
    """
    time, rms = np.asarray(times, float), np.asarray(velocities, float)
    interval, depth = np.full((2, len(time)), np.nan)
    top = moment = reached = 0.0
    for row, (base, velocity) in enumerate(zip(time, rms, strict=True)):
        square = (velocity**2 * base - moment) / (base - top) if base > top else velocity**2
        pick = f"the pick of {velocity:.0f} m/s at {base:.3f} s{where}"
        if square <= 0:
            warn(
                f"{pick} gives no real interval velocity, and is left out of the depths; it needs "
                f"more than {np.sqrt(moment / base):.0f} m/s, and may be a multiple"
            )
            continue
        if square > _FASTEST**2:
            warn(f"{pick} needs an interval velocity of {square**0.5:.0f} m/s, faster than rock")
        interval[row] = np.sqrt(square)
        reached += interval[row] * (base - top) / 2
        depth[row], top, moment = reached, base, velocity**2 * base
    return Layers(time, interval, depth)


@dataclass(frozen=True, eq=False)
class VelocityTable:
    """Picks of RMS velocity, sorted by CMP and time. ``of`` and ``read`` make one.

    Values are linear in time between picks and in CMP number between CMPs, and constant beyond.

    >>> table = VelocityTable.of([1.0, 2.0, 1.0], [2000.0, 3000.0, 2400.0], cmp=[10, 10, 20])
    >>> table.at(15, [0.5, 1.5]).tolist()
    [2200.0, 2450.0]
    """

    cmp: np.ndarray
    time: np.ndarray
    """Two-way time (s) at zero offset."""
    velocity: np.ndarray
    """Stacking velocity (m/s)."""
    eta: np.ndarray
    """Anellipticity; zero for hyperbolic moveout."""
    midpoints: np.ndarray | None = None
    """Rows of [x, y] (m), if known."""
    bins: np.ndarray | None = None
    """Rows of [inline, crossline], if known."""
    numbered: bool = True
    """Whether ``cmp`` is that of the traces. If not, it only counts the places that have picks."""

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        velocity: ArrayLike,
        *,
        cmp: ArrayLike = 1,
        eta: ArrayLike = 0.0,
        x: ArrayLike | None = None,
        y: ArrayLike = 0.0,
    ) -> Self:
        """Picks in any order. Those of a single CMP hold everywhere."""
        given = [cmp, time, velocity, eta, 0.0 if x is None else x, y]
        columns = [np.array(column, float, ndmin=1) for column in given]
        count = len(columns[1])
        if not count or len(columns[2]) != count or {len(c) for c in columns} - {1, count}:
            raise InputError(
                f"picks need one velocity for each time, not {len(columns[2])} for {count}"
            )
        rows = np.column_stack(np.broadcast_arrays(*columns))
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        _check(rows)
        cmps, times, velocities, etas = rows.T[:4].copy()
        return cls(cmps.astype(int), times, velocities, etas, None if x is None else rows[:, 4:])

    @classmethod
    def read(cls, path: Path | str) -> Self:
        """From a table of time and velocity, and optionally eta and the place of each pick: cmp,
        inline and crossline, or x and y."""
        columns = _read_picks(Path(path))
        lines = [columns.pop(key, None) for key in ("inline", "crossline")]
        zeros, bins = np.zeros_like(columns["time"]), None
        if any(line is not None for line in lines):
            along = columns.get("cmp", zeros) if lines[1] is None else lines[1]
            bins = np.column_stack([zeros if lines[0] is None else lines[0], along])
        places = bins
        if places is None and "x" in columns and "cmp" not in columns:
            places = np.column_stack([columns["x"], columns.get("y", zeros)])
        numbered = True
        if places is not None:
            place = np.unique(places, axis=0, return_inverse=True)[1].ravel()
            numbered = len(np.unique(columns.get("cmp", []))) > place.max()
            columns["cmp"] = columns["cmp"] if numbered else place + 1
        try:
            table = cls.of(**columns)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        order = np.lexsort((columns["time"], columns.get("cmp", zeros)))
        return replace(table, bins=None if bins is None else bins[order], numbered=numbered)

    def write(self, path: Path | str) -> None:
        """As the CSV file that ``read`` takes."""
        columns = {"cmp": self.cmp} if self.numbered else {}
        if self.bins is not None:
            columns["inline"], columns["crossline"] = self.bins.T
        columns |= {"time": self.time.round(6), "velocity": self.velocity.round(2)}
        if self.eta.any():
            columns["eta"] = self.eta
        if self.midpoints is not None:
            columns["x"], columns["y"] = self.midpoints.round(3).T
        write_table(Path(path), {_HEADINGS.get(key, key): columns[key] for key in columns})

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def cmps(self) -> np.ndarray:
        """The CMPs that have picks."""
        return np.unique(self.cmp)

    def rows(self, cmp: int) -> slice:
        """The picks of one CMP."""
        return slice(*np.searchsorted(self.cmp, [cmp, cmp + 1]))

    def at(self, cmp: float, times: ArrayLike) -> np.ndarray:
        """RMS velocities (m/s) at two-way ``times`` (s)."""
        return self._interpolate(self.velocity, cmp, times)

    def eta_at(self, cmp: float, times: ArrayLike) -> np.ndarray:
        """Anellipticity at two-way ``times`` (s)."""
        return self._interpolate(self.eta, cmp, times)

    def layers(self, cmp: int) -> Layers:
        """Dix's layers at a CMP that has picks."""
        if cmp not in self.cmps:
            nearest = self.cmps[np.argmin(np.abs(self.cmps - cmp))]
            raise InputError(f"CMP {cmp} has no picks; the nearest that has is {nearest}")
        rows = self.rows(cmp)
        return dix(self.time[rows], self.velocity[rows], f" in CMP {cmp}")

    def weights_at(self, points: np.ndarray) -> np.ndarray:
        """The share of each of ``cmps`` in the velocity at map points [..., 2] (m), as [..., cmp].

        It is kriging with a linear variogram. If the CMPs lie along a line, only the distance along
        it counts; values are then straight between the CMPs, and constant beyond them.
        """
        frame, places, solution = self._kriging
        distances = np.linalg.norm((points @ frame.T)[..., None, :] - places, axis=-1)
        return distances @ solution[:-1] + solution[-1]

    @cached_property
    def _kriging(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self.midpoints is None:
            raise InputError("the velocity picks need an x column (m) to be placed on the map")
        places = self.midpoints[np.searchsorted(self.cmp, self.cmps)]
        frame = line_frame(places)[: 2 if covers_area(places) else 1]
        places = places @ frame.T
        distances = np.linalg.norm(places[:, None] - places, axis=-1)
        system = np.pad(distances, (0, 1), constant_values=1)
        system[-1, -1] = 0
        return frame, places, np.linalg.pinv(system, hermitian=True)[:, :-1]

    def _neighbors(self, cmp: float) -> list[tuple[int, float]]:
        place = float(np.interp(cmp, self.cmps, np.arange(len(self.cmps))))
        before, share = int(place), place % 1
        pairs = ((before, 1 - share), (before + 1, share))
        return [(int(self.cmps[index]), weight) for index, weight in pairs if weight]

    def _interpolate(self, values: np.ndarray, cmp: float, times: ArrayLike) -> np.ndarray:
        times = np.asarray(times, float)
        result = np.zeros(times.shape)
        for neighbor, weight in self._neighbors(cmp):
            rows = self.rows(neighbor)
            result += weight * np.interp(times, self.time[rows], values[rows])
        return result


def holds_velocities(path: Path) -> bool:
    """Whether a table has a column of velocities."""
    return has_header(path, {"velocity": VELOCITY_COLUMNS["velocity"]})


def _read_picks(path: Path) -> Table:
    columns = read_table(path, VELOCITY_COLUMNS, skip_gaps=True)
    if len(lines := set(columns.pop("line", ())) - {""}) > 1 and "inline" not in columns:
        raise InputError(
            f"{path} has picks of {len(lines)} lines; keep those of one, or head the column inline"
        )
    for key in columns.keys() & {"cmp", "inline", "crossline"}:
        # A place is often written only on the first row of its picks.
        rows = np.where(np.isnan(columns[key]), 0, np.arange(len(columns[key])))
        columns[key] = columns[key][np.maximum.accumulate(rows)]
    if 0 < (unpicked := columns["velocity"] == 0).sum() < len(unpicked):
        warn(f"{path}: {unpicked.sum()} of {len(unpicked)} velocities are zero, and are left out")
        return {key: values[~unpicked] for key, values in columns.items()}
    return columns


def _check(rows: np.ndarray) -> None:
    cmp, time, velocity, eta = rows.T[:4]
    repeated = np.append(False, (np.diff(cmp) == 0) & (np.diff(time) == 0))
    for wrong, rule in (
        (~np.isfinite(rows).all(axis=1), "every value must be finite"),
        (cmp != np.round(cmp), "a CMP number must be whole"),
        (time < 0, "a time cannot be negative"),
        (time > _LATEST, "times are in s; head a column of milliseconds 'time (ms)'"),
        (velocity < _SLOWEST, "velocities are in m/s; head a column of km/s 'velocity (km/s)'"),
        (eta <= -0.5, "eta must be above -0.5"),
        (repeated, "that CMP has two picks at this time; keep one"),
    ):
        if wrong.any():
            row = np.argmax(wrong)
            raise InputError(
                f"the pick of {velocity[row]:g} m/s at {time[row]:g} s in CMP {cmp[row]:g}: {rule}"
            )
