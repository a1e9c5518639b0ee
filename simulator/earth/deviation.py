"""The path of a borehole, from a deviation survey or from its coordinates."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.columns import ELEVATION, Column, names
from simulator.files.table import Table, has_header, read_other_columns, read_table
from simulator.files.units import ANGLE, LENGTH

_MEASURED = Column(
    names("md, measured depth, mdepth, ahd"),
    LENGTH,
    aliases=names("md rkb, md kb, md rt, meas depth, depth md, along hole depth, downhole depth"),
)
_AZIMUTH = names("azimuth, azi, azim, az, azm, hazi")


def _azimuth_from(*norths: str) -> Column:
    return Column(_AZIMUTH, ANGLE).of(*norths).optional(gaps=True)


def _length(listing: str) -> Column:
    return Column((), LENGTH, aliases=names(listing), extra=True).optional(gaps=True)


_ANGLES = {
    "md": replace(_MEASURED, names=(*_MEASURED.names, "depth", "dept")),
    "inclination": Column(
        names("inclination, inc, incl, deviation, devi, drift"),
        ANGLE,
        aliases=names("inclin, dev, drift angle, hole angle, hole inclination"),
    ).optional(),
    "dip": Column(("dip",), ANGLE).optional(),
    "azimuth": Column(_AZIMUTH, ANGLE, aliases=names("bearing, direction, hole azimuth")).optional(
        gaps=True
    ),
    "grid azimuth": _azimuth_from("gn", "grid north"),
    "true azimuth": _azimuth_from("tn", "true", "true north"),
    "magnetic azimuth": _azimuth_from("mn", "mag", "magnetic", "magnetic north"),
}
_AZIMUTHS = ("grid azimuth", "azimuth", "true azimuth", "magnetic azimuth")
WELL_COLUMNS = _ANGLES | {
    "easting": _length("easting, east"),
    "northing": _length("northing, north"),
    "x": _length("x"),
    "y": _length("y"),
    "dx": _length("dx, x offset, east offset, ew, e w offset"),
    "dy": _length("dy, y offset, north offset, ns, n s offset"),
    "tvd": _length("tvd, true vertical depth, vertical depth, tvd rkb, tvd kb"),
    "elevation": _length(", ".join((*ELEVATION.names, "rl"))),
    "tvdss": _length("tvdss, sstvd"),
    "z": _length("z"),
}
_ON_MAP = [("easting", "northing"), ("x", "y")]


def holds_well(path: Path) -> bool:
    """Whether a table has depths with azimuths, or measured depths with coordinates."""

    def any_of(*keys: str) -> Column:
        each = [WELL_COLUMNS[key] for key in keys]
        return Column(
            tuple(n for column in each for n in (*column.names, *column.aliases)), each[0].units
        )

    coordinates = {"x": any_of("easting", "x", "dx"), "y": any_of("northing", "y", "dy")}
    return has_header(path, {"md": _ANGLES["md"], "azimuth": any_of(*_AZIMUTHS)}) or has_header(
        path, {"md": _MEASURED} | coordinates
    )


def tangents_of(inclination: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    tilt, turn = np.radians(inclination), np.radians(azimuth)
    return np.column_stack([np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)])


@dataclass(frozen=True, eq=False)
class WellPath:
    """A borehole by minimum curvature: a circular arc between each two survey rows."""

    depths: np.ndarray
    """Measured depths (m) of the rows, rising from 0."""
    tangents: np.ndarray
    """Unit direction of the hole at each row; empty if it runs straight between ``corners``."""
    corners: np.ndarray | None = None
    """Rows of [east, north, down] (m) from the collar, if the file gives no angles."""
    collar: np.ndarray | None = None
    """[x, y, z] (m), if the file gives the hole's coordinates on the map."""
    scale: float = 1.0
    """Metres on that map for a metre of ground."""

    @classmethod
    def read(cls, path: Path) -> "WellPath":
        """Above its first row, a hole given by dip is straight, and any other starts vertically."""
        table = read_table(path, WELL_COLUMNS, ("md", "inclination", "azimuth"), skip_gaps=True)
        table = _downward(table, path)
        if any(key in table for key in _AZIMUTHS):
            well = cls._from_angles(table, path)
            _check_against_tvd(well, table, path)
        else:
            well = cls._from_coordinates(table, path)
        if (rise := -well.offsets(well.depths[-1:])[0, 2]) > 0.5 * well.depths[-1]:
            warn(
                f"{path}: the hole ends {rise:,.0f} m above its collar. Unless it was drilled "
                "upward, mend its inclination: 0 is straight down"
            )
        well = replace(well, scale=_map_scale(well, table))
        return replace(well, collar=_collar(well, table))

    @classmethod
    def _from_angles(cls, table: Table, path: Path) -> "WellPath":
        inclination, key = _inclination(table, path), next(k for k in _AZIMUTHS if k in table)
        if key in _AZIMUTHS[2:]:
            warn(f"{path} gives only a {key}, which is taken to count from grid north")
        azimuth = np.where(np.isnan(table[key]) & (inclination == 0), 0.0, table[key])
        if (gaps := np.isnan(azimuth)).any():
            warn(f"{path}: {gaps.sum()} of {len(gaps)} rows have no azimuth, and are left out")
        wrong = (inclination < 0) | (inclination > 180) | (abs(azimuth) > 360)
        if len(bad := np.flatnonzero(wrong)):
            raise InputError(
                f"{path}: data row {bad[0] + 1} has inclination {inclination[bad[0]]:g} and "
                f"azimuth {azimuth[bad[0]]:g}; they must lie in 0 to 180 and -360 to 360 degrees. "
                "An angle from the horizontal belongs in a column named dip"
            )
        depths, tangents = table["md"][~gaps], tangents_of(inclination, azimuth)[~gaps]
        if len(depths) and depths[0] > 0:
            top = [0.0, 0.0, 1.0] if "inclination" in table else tangents[0]
            depths, tangents = np.r_[0.0, depths], np.vstack([top, tangents])
        if len(depths) < 2 or np.sum(tangents[1:] * tangents[:-1], axis=1).min() < -0.999:
            raise InputError(f"{path} needs a row below the collar, and no U-turn between rows")
        return cls(depths, tangents)

    @classmethod
    def _from_coordinates(cls, table: Table, path: Path) -> "WellPath":
        across = _first_pair(table, [*_ON_MAP, ("dx", "dy")])
        down = _z(table, ("tvd", "elevation", "tvdss", "z"))
        if across is None or down is None:
            raise _lacking(path, "azimuth, or of x, y and TVD")
        rows = np.column_stack([table["md"], across, down])
        if len(rows := rows[np.isfinite(rows).all(axis=1)]) < 2:
            raise InputError(f"{path} needs two rows with coordinates")
        rows[:, 1:] += [0, 0, rows[0, 0]] - rows[0, 1:]
        rows = np.vstack([np.zeros(4), rows]) if rows[0, 0] > 0 else rows
        length = np.linalg.norm(np.diff(rows[:, 1:], axis=0), axis=1).sum()
        if not 0.8 < length / rows[-1, 0] < 1.02:
            raise InputError(
                f"{path}: its coordinates make the hole {length:,.1f} m long, and its measured "
                f"depths {rows[-1, 0]:,.1f} m; state the units in the headings, as 'MD (ft)'"
            )
        return cls(rows[:, 0], np.empty((0, 3)), rows[:, 1:])

    def offsets(self, depths: np.ndarray) -> np.ndarray:
        """Rows of [east, north, down] (m) from the collar at measured ``depths``."""
        if self.corners is not None:
            return np.column_stack([np.interp(depths, self.depths, c) for c in self.corners.T])
        lengths = np.diff(self.depths)
        legs = np.arange(len(lengths))
        corners = np.cumsum(np.vstack([np.zeros(3), self._along(legs, lengths)]), axis=0)
        leg = np.clip(np.searchsorted(self.depths, depths) - 1, 0, len(lengths) - 1)
        ground = corners[leg] + self._along(leg, depths - self.depths[leg])
        return ground * [self.scale, self.scale, 1]

    def vertical_depths(self, depths: np.ndarray) -> np.ndarray:
        """Below the collar (m). Past its last row the hole goes straight on."""
        end = self.depths[-1]
        slope = np.diff(self.offsets(np.array([0.999 * end, end]))[:, 2])[0] / (0.001 * end)
        within = np.clip(depths, 0, end)
        return self.offsets(within)[:, 2] + (depths - within) * np.where(depths > end, slope, 1)

    def _along(self, leg: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """The chord over the first ``distance`` metres of each leg's arc."""
        top, bottom = self.tangents[leg], self.tangents[leg + 1]
        dogleg = 2 * np.arcsin(np.linalg.norm(bottom - top, axis=1) / 2)
        half = distance / np.diff(self.depths)[leg] / 2

        def sinc(angle: np.ndarray) -> np.ndarray:
            return np.sinc(angle / np.pi)

        # A chord is parallel to the tangent at the middle of its arc.
        weights = np.array([(1 - half) * sinc((1 - half) * dogleg), half * sinc(half * dogleg)])
        weights *= distance * sinc(half * dogleg) / sinc(dogleg)
        return weights[0, :, None] * top + weights[1, :, None] * bottom


def _downward(table: Table, path: Path) -> Table:
    """The rows from the top of the hole, without repeats such as a tie-in."""
    angles = np.column_stack([table[key] for key in _ANGLES if key in table])
    fresh = np.r_[True, np.diff(angles, axis=0).any(axis=1)]
    table = {key: values[fresh] for key, values in table.items()}
    if (np.diff(table["md"]) < 0).all():
        table = {key: values[::-1] for key, values in table.items()}
    if len(bad := np.flatnonzero(np.diff(table["md"], prepend=-1e-9) <= 0)):
        raise InputError(
            f"{path}: measured depths must rise from 0, but data row {bad[0] + 1} has "
            f"{table['md'][bad[0]]:g} m"
        )
    return table


def _lacking(path: Path, what: str) -> InputError:
    others = ", ".join(map(repr, read_other_columns(path, WELL_COLUMNS)))
    return InputError(
        f"{path} needs a column of {what}" + f"; it does not use {others}" * bool(others)
    )


def _inclination(table: Table, path: Path) -> np.ndarray:
    """From the vertical. Mining logs give a dip from the horizontal instead, negative downward."""
    if "inclination" in table:
        return table["inclination"]
    if "dip" not in table or table["dip"][0] > 0:
        raise _lacking(
            path,
            "inclination (0 is straight down) or of dip (-90 is straight down, and the hole may "
            "not start upward)",
        )
    return 90 + table["dip"]


def _first_pair(table: Table, pairs: list[tuple[str, str]]) -> np.ndarray | None:
    found = (np.column_stack([table[x], table[y]]) for x, y in pairs if x in table and y in table)
    return next(found, None)


def _z(table: Table, keys: tuple[str, ...]) -> np.ndarray | None:
    """The first of those columns, counting downward. One that falls along the hole is a height."""
    if not (key := next((key for key in keys if key in table), None)):
        return None
    known = table[key][np.isfinite(table[key])]
    return -table[key] if key == "elevation" or np.diff(known).sum() < 0 else table[key]


def _map_scale(well: WellPath, table: Table) -> float:
    """A projection shrinks or stretches the ground a little, and a file's coordinates show it."""
    if _collar(well, table) is None or (stated := _first_pair(table, _ON_MAP)) is None:
        return 1.0
    known = np.isfinite(stated).all(axis=1)
    found, stated = (a[known] - a[known][0] for a in (well.offsets(table["md"])[:, :2], stated))
    scale = np.linalg.norm(stated) / max(float(np.linalg.norm(found)), 1.0)
    return float(scale) if abs(scale - 1) < 0.002 else 1.0


def _collar(well: WellPath, table: Table) -> np.ndarray | None:
    across, z = _first_pair(table, _ON_MAP), _z(table, ("elevation", "tvdss", "z"))
    if across is None or z is None:
        return None
    collars = np.column_stack([across, z]) - well.offsets(table["md"])
    return next(iter(collars[np.isfinite(collars).all(axis=1)]), None)


def _check_against_tvd(well: WellPath, table: Table, path: Path) -> None:
    """A file's own vertical depths show angles or lengths that were misread."""
    if (stated := _z(table, ("tvd",))) is None or np.isfinite(stated).sum() < 2:
        return
    rows = np.flatnonzero(np.isfinite(stated))[[0, -1]]
    own, found = np.diff(stated[rows])[0], np.diff(well.offsets(table["md"][rows])[:, 2])[0]
    if abs(own - found) > 1 + 0.01 * abs(own):
        warn(
            f"{path}: its angles take the hole down by {found:,.1f} m, and its TVD by "
            f"{own:,.1f} m; check the units, and that an inclination of 0 is straight down"
        )
