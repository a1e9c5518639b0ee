"""Stations that were moved, removed or added by hand."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
import scipy

from simulator import Geometry, InputError, Stations
from simulator.errors import warn
from simulator.spec import InputFile
from surveys.geometry_files.station_files import StationFile, station_name
from surveys.geometry_files.stations_csv import stations_from
from surveys.layouts.layout import join_stations
from surveys.layouts.plan import Change, Plan
from surveys.layouts.zones import ROLES, Role

_STILL = 0.1  # m; SPS rounds to it


class Edits(StationFile):
    """Stations as `design` wrote them, after some were moved in a GIS or staked in the field.

    Each is found by its kind, line and point, and keeps its part in every spread. A shot that the
    design does not have is recorded by the spread of the nearest one.
    """

    file: InputFile
    """Any of the files of stations that `design` writes, but SPS; or a shapefile made from one."""
    kind: Literal["source", "receiver"] | None = None
    """What its stations are, if it has no attribute `kind`."""
    missing: Literal["keep", "drop"] | None = None
    """What becomes of the stations that it leaves out. By default they are kept."""

    _layers_of: ClassVar[str | None] = "Point"

    def apply(self, plan: Plan, roles: tuple[Role, ...] = ROLES) -> Plan:
        """The plan with its stations of these ``roles`` where the file has them."""
        if plan.geometry._is_towed:
            raise InputError("survey.edits needs receivers that stay put, not a towed spread")
        table = self._station_table()
        if "point" not in table:
            raise InputError(f"{self.file} needs the line and the point of each station")
        kinds = np.where(table["kind"] == "", self.kind or "", table["kind"])
        if not set(kinds.tolist()) <= {"source", "receiver"}:
            raise InputError(
                f"{self.file} does not say of each station whether it is a source or a receiver; "
                "give it an attribute kind, or set survey.edits.kind"
            )
        listed = stations_from(table, self.file)
        for role in roles:
            if len(own := listed[kinds == role[:-1]]):
                plan = self._edit(plan, role, own, "elevation" in table)
        return plan

    def _edit(self, plan: Plan, role: Role, listed: Stations, has_heights: bool) -> Plan:
        planned = getattr(plan.geometry, role)
        rows = _rows_of(planned, listed)
        if not (found := rows >= 0).any():
            raise InputError(
                f"none of the {role} in {self.file} is in the design: it has "
                f"{_name(role, listed, 0)}, and the design {_name(role, planned, 0)}"
            )
        gaps = np.hypot(*(listed.positions[rows] - planned.positions)[:, :2].T)
        moved, kept = found & (gaps > _STILL), found | (self.missing != "drop")
        if self.missing is None and 0.5 < found.mean() < 1:
            warn(
                f"{self.file} lacks {np.sum(~found):,} of the {role}, such as "
                f"{_name(role, planned, np.argmin(found))}. They are kept; to drop them, set "
                'survey.edits.missing = "drop"'
            )
        positions, ground = planned.positions.copy(), planned.ground.copy()
        positions[moved, :2] = listed.positions[rows[moved], :2]
        if plan.site.heights and role in plan.site.grounded:
            ground[moved] = -plan.site.elevation(positions[moved])
        elif has_heights:
            surveyed = found & (np.abs(listed.ground[rows] - ground) > _STILL)
            ground[surveyed] = listed.ground[rows[surveyed]]
        positions[:, 2] += ground - planned.ground
        edited = replace(planned, positions=positions, ground=ground)
        added = plan.site.drape(listed[np.setdiff1d(np.arange(len(listed)), rows)], role)
        self._warn_if_barred(plan, role, join_stations([edited[moved], added]))
        changes = [
            Change(
                role,
                str(planned.lines[i]),
                float(planned.numbers[i]),
                f"Edited in {self.file.name}",
                "moved" if kept[i] else "dropped",
                planned.positions[i, :2],
                positions[i, :2] if kept[i] else np.full(2, np.nan),
            )
            for i in np.flatnonzero(moved | ~kept)
        ]
        staying = {each: np.ones(len(getattr(plan.geometry, each)), bool) for each in ROLES}
        staying[role] = kept
        infill = int(staying["sources"][len(plan.geometry) - plan.infill :].sum())
        ends: dict[str, Any] = {role: edited}
        left = replace(plan.geometry, **ends)._subset(staying["sources"], staying["receivers"])
        geometry = self._with(left, role, added, infill)
        return replace(plan, geometry=geometry, changes=plan.changes + changes, infill=infill)

    def _with(self, geometry: Geometry, role: Role, added: Stations, infill: int) -> Geometry:
        """New shots go before the last ``infill``."""
        if not len(added):
            return geometry
        if role == "receivers" and geometry.relations:
            warn(
                f"{self.file}: {len(added):,} receivers, such as {_name(role, added, 0)}, are not "
                "in the design and so in no spread; they are not used"
            )
            return geometry
        if role == "receivers":
            return replace(geometry, receivers=join_stations([geometry.receivers, added]))
        sources, own = geometry.sources, np.arange(len(geometry))
        parents = scipy.spatial.KDTree(sources.positions[:, :2]).query(added.positions[:, :2])[1]
        order = np.insert(own, len(own) - infill, len(own) + np.arange(len(added)))
        relations = geometry.relations and geometry.relations._of_shots(np.r_[own, parents][order])
        return replace(
            geometry, sources=join_stations([sources, added])[order], relations=relations
        )

    def _warn_if_barred(self, plan: Plan, role: Role, stations: Stations) -> None:
        barring = plan.site.barring(stations.positions, role)
        if len(barred := np.flatnonzero(barring.any(axis=0))):
            zone = plan.site.zones[np.argmax(barring[:, barred[0]])]
            where = "outside the boundary" if zone.is_boundary else f"in {zone.name!r}"
            warn(
                f"{self.file} puts {len(barred):,} of the {role} where they may not stand, such as "
                f"{_name(role, stations, barred[0])} {where}"
            )


def _name(role: Role, stations: Stations, index: int | np.integer) -> str:
    return station_name(role, stations.lines[index], stations.numbers[index])


def _rows_of(planned: Stations, listed: Stations) -> np.ndarray:
    """The row that lists each planned station, or -1. Repeats of a name are paired in order."""
    rows = defaultdict(list)
    for row, name in enumerate(zip(listed.lines.tolist(), listed.numbers.tolist(), strict=True)):
        rows[name].append(row)
    names = zip(planned.lines.tolist(), planned.numbers.tolist(), strict=True)
    return np.array([rows[name].pop(0) if rows[name] else -1 for name in names])
