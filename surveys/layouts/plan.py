"""Fitting a design to its site: clipping it, and dropping or moving what stands in the way."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simulator import Geometry, InputError, Stations
from surveys.layouts.site import Site
from surveys.layouts.zones import ROLES, Role


class Change(NamedTuple):
    """What became of one station."""

    role: Role
    line: str
    point: float
    zone: str
    action: str
    """Either "dropped" or "moved"."""
    before: np.ndarray
    after: np.ndarray
    """[x, y] (m); NaN if it was dropped."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A survey on its site."""

    geometry: Geometry
    """What will be shot."""
    unobstructed: Geometry
    """What would be, with the boundary but no exclusion zones."""
    site: Site
    changes: list[Change]
    infill: int = 0
    """How many of the last shots were added to repair the fold."""

    @property
    def without_infill(self) -> Geometry:
        whole = self.geometry
        planned = np.arange(len(whole) - self.infill)
        relations = whole.relations and whole.relations._of_shots(planned)
        return (
            replace(whole, sources=whole.sources[planned], relations=relations)
            if self.infill
            else whole
        )


def fit_to_site(
    design: Geometry, site: Site, collars: Mapping[Role, np.ndarray], steps: np.ndarray | None
) -> Plan:
    """Apply the site to the stations of the roles in ``collars``.

    Stations move by whole multiples of the rows of ``steps``, or else as little as they can.
    """
    towed = design._is_towed
    boundary = np.array([zone.is_boundary for zone in site.zones], bool)
    inside: dict[Role, np.ndarray] = {}
    kept: dict[Role, np.ndarray] = {}
    placed: dict[Role, Stations] = {}
    changes: list[Change] = []
    for role in ROLES:
        stations = placed[role] = getattr(design, role)
        inside[role] = kept[role] = np.ones(len(stations), bool)
        if role not in collars or (towed and role == "receivers"):
            continue
        before = collars[role]
        barring = site.barring(before, role)
        if towed:
            barring |= _fouled(design, site)
        inside[role] = ~barring[boundary].any(axis=0)
        barred = np.flatnonzero(barring.any(axis=0) & inside[role])
        reaches = np.array([zone.max_move for zone in site.zones])[:, None]
        reach = np.where(barring[:, barred], reaches, np.inf).min(axis=0, initial=np.inf)
        reach[towed | _in_wells(stations, before)[barred]] = 0
        after = before.copy()
        after[barred] = _new_places(site, role, before, barred, reach, steps)
        kept[role] = inside[role] & ~np.isnan(after[:, 0])
        if not kept[role].any():
            names = dict.fromkeys(
                z.name for z, b in zip(site.zones, barring, strict=True) if b.any()
            )
            raise InputError(
                f"none of the {len(stations):,} {role} has a legal place; they are barred by "
                f"{', '.join(list(names)[:5])}. Are the shapes in the survey's coordinates?"
            )
        changes += [
            Change(
                role,
                str(stations.lines[i]),
                float(stations.numbers[i]),
                site.zones[int(np.argmax(barring[:, i]))].name,
                "moved" if kept[role][i] else "dropped",
                before[i],
                after[i],
            )
            for i in barred
        ]
        moves = np.pad(after - before, ((0, 0), (0, 1)))
        stations = replace(stations, positions=stations.positions + np.nan_to_num(moves))
        placed[role] = _draped(site, stations, role, after, kept[role])
    fitted = replace(design, sources=placed["sources"], receivers=placed["receivers"])
    geometry = fitted._subset(kept["sources"], kept["receivers"])
    unobstructed = design._subset(inside["sources"], inside["receivers"]) if changes else geometry
    return Plan(geometry, unobstructed, site, changes)


def _in_wells(stations: Stations, collars: np.ndarray) -> np.ndarray:
    """Stations that share a collar at different depths, or lie away from theirs."""
    shared = (collars[1:] == collars[:-1]).all(axis=1) & (np.diff(stations.positions[:, 2]) != 0)
    away = (stations.positions[:, :2] != collars).any(axis=1)
    return away | np.r_[shared, False] | np.r_[False, shared]


def _draped(
    site: Site, stations: Stations, role: Role, collars: np.ndarray, kept: np.ndarray
) -> Stations:
    """Only the kept stations need an elevation."""
    draped = site.drape(stations[kept], role, collars[kept])
    positions, ground = stations.positions.copy(), stations.ground.copy()
    positions[kept], ground[kept] = draped.positions, draped.ground
    return replace(stations, positions=positions, ground=ground)


def _fouled(design: Geometry, site: Site) -> np.ndarray:
    """[zone, shot]: whether an obstacle to receivers lies among the cables."""
    fouled = np.zeros((len(site.zones), len(design)), bool)
    rows = [i for i, z in enumerate(site.zones) if "receivers" in z.roles and not z.is_boundary]
    if rows:
        import shapely

        ends = [points[:, :2] for points in design._cable_ends()]
        shots = np.repeat(np.arange(len(design)), [len(points) for points in ends])
        spreads = np.full(len(design), None)
        shapely.multipoints(np.vstack(ends), indices=shots, out=spreads)
        hulls = shapely.convex_hull(spreads)
        fouled[rows] = [site.zones[row].forbids(hulls) for row in rows]
    return fouled


def _new_places(
    site: Site,
    role: Role,
    places: np.ndarray,
    barred: np.ndarray,
    reach: np.ndarray,
    steps: np.ndarray | None,
) -> np.ndarray:
    """Where each barred station goes, or NaN if nowhere within its reach."""
    found = np.full((len(barred), 2), np.nan)
    movable = np.flatnonzero(reach > 0)
    if not len(movable):
        return found
    if steps is None:
        found[movable] = site.nearest_allowed(places[barred[movable]], role)
        found[~(np.hypot(*(found - places[barred]).T) <= reach)] = np.nan
        return found
    moves = lattice(steps, reach.max())
    lengths = np.hypot(*moves.T).round(6)
    taken = set(place_keys(places, places[0]))
    for i in movable:
        tries = places[barred[i]] + moves[lengths <= reach[i]]
        for batch in np.split(tries, range(64, len(tries), 512)):  # the near ones usually do
            legal = batch[site.allows(batch, role)]
            keys = place_keys(legal, places[0])
            if (
                free := next((k for k, key in enumerate(keys) if key not in taken), None)
            ) is not None:
                found[i] = legal[free]
                taken.add(keys[free])
                break
    return found


def place_keys(places: np.ndarray, origin: np.ndarray) -> list[tuple[int, int]]:
    """Keys that are equal for one place, whatever round-off has done to it."""
    return list(map(tuple, np.floor((places - origin) * 100 + 0.4321).astype(int).tolist()))


def lattice(steps: np.ndarray, reach: float) -> np.ndarray:
    """Sums of whole ``steps`` no longer than ``reach``: shortest first, then least across."""
    most = (reach / np.hypot(*steps.T) + 1e-6).astype(int)
    if np.prod(2.0 * most + 1) > 1e6:
        raise InputError(
            f"a reach of {reach:g} m spans over a million station places; shorten max_move or reach"
        )
    counts = np.mgrid[-most[0] : most[0] + 1, -most[1] : most[1] + 1].reshape(2, -1).T
    moves = counts @ steps
    lengths = np.hypot(*moves.T).round(6)
    order = np.lexsort((np.abs(counts[:, 1]), lengths))
    return moves[order[lengths[order] <= reach]]
