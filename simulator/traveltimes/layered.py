"""Traveltimes in flat layers: exact rays, and tables over offset and depth for imaging."""

from collections.abc import Callable, Iterator

import numpy as np

from simulator.runtime import inline, kernel
from simulator.traveltimes.base import Rays, Traveltimes, Wave, about_points
from simulator.traveltimes.bundle import unit
from simulator.traveltimes.flat import Fan, trace_flat
from simulator.traveltimes.store import FieldStore
from simulator.traveltimes.strata import RayCode, Strata, refractions

_OFFSETS = 384
_OWN_TABLES_TO = 20  # m: stations at whole metres down to here read one table, not two
_DEPTHS = 256  # about; each layer gets its share


class LayeredTimes(Traveltimes):
    """The transmitted ray; past its reach, the nearest turning ray; never a head wave.

    In a shadow, times continue along the level that the last ray grazed, with no amplitude.
    """

    def __init__(self, strata: Strata, wave: Wave) -> None:
        self.strata, self.wave = strata, wave
        velocity, gradient = strata.rocks[-1, 0], abs(strata.gradients[-1, 0])
        self.scale = 2 * np.ptp(strata.depths) or (velocity / gradient if gradient else 1000.0)
        u = np.arange(_OFFSETS) / _OFFSETS
        self.offsets = self.scale * u * u / (1 - u * u)
        self.depths, self.layers = self._depth_nodes()
        shape = (len(self.depths), _OFFSETS)
        self._slowness = FieldStore(shape, self._tabulate_slowness)
        self._bends = FieldStore((*shape, 4), self._tabulate_bends)

    def _depth_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Nodes crowd towards the interfaces, where times can jump, and lie on both sides."""
        tops = self.strata.depths
        outward = np.append(0, np.geomspace(2e-4, 30, 100)) * self.scale
        pieces = [tops[0] - outward[:-12][::-2][:-1], tops[:1]]
        layers = [self.strata.locate(np.array([[0.0, 0.0, tops[0] - 1]]))[0]] * 2
        for layer, (top, thickness) in enumerate(zip(tops, np.diff(tops), strict=False), 1):
            count = max(3, int(_DEPTHS * np.sqrt(thickness / np.ptp(tops) / len(tops))))
            pieces.append(top + thickness * np.sin(np.linspace(0, np.pi / 2, count)) ** 2)
            pieces[-1][-1] = tops[layer]
            layers.append(layer)
        pieces.append(tops[-1] + outward)
        return np.concatenate(pieces), np.repeat([*layers, len(tops)], list(map(len, pieces)))

    def _routes(self, start: int, layers: np.ndarray) -> Iterator[tuple[RayCode, np.ndarray]]:
        """Routes in order of preference, and the indices of the ``layers`` that each reaches."""
        strata, wave = self.strata, self.wave
        for end in np.unique(layers).tolist():
            which = np.flatnonzero(layers == end)
            for turns in [[], *([t] for t in refractions(strata, start, end, wave, "turning"))]:
                if route := RayCode.through(strata, start, end, turns, [wave] * (len(turns) + 1)):
                    yield route, which

    def _aim(
        self,
        start: float,
        layer: int,
        depths: np.ndarray,
        layers: np.ndarray,
        offsets: np.ndarray,
        bends: bool,
    ) -> np.ndarray:
        """Time, and the level and downward parts of the direction at each end if ``bends``, for
        ``offsets`` [depth, offset]."""
        out = np.full((1 + 4 * bends, *offsets.shape), np.inf)
        lit = np.zeros(offsets.shape, bool)
        for route, which in self._routes(layer, layers):
            ends, columns = np.nonzero(~lit[which])
            if not len(ends):
                continue
            fan, rows = Fan.of(self.strata, route, start, depths[which]), which[ends]
            tangents, times = fan.aim(ends, offsets[rows, columns])
            best = np.argmin(np.nan_to_num(times[:-1], nan=np.inf), axis=0), np.arange(len(ends))
            lit[rows, columns] = found = np.isfinite(times[best])
            tangent, time = (np.where(found, each[best], each[-1]) for each in (tangents, times))
            take = found | (time < out[0, rows, columns])
            at = rows[take], columns[take]
            out[0][at] = time[take]
            if bends:
                level, down = fan.follow(ends[take], tangent[take])[-2:]
                for k, part in enumerate(
                    [level[:, 0, 0], down[:, 0, 0], level[:, -1, 1], down[:, -1, 1]]
                ):
                    out[k + 1][at] = part
        return out

    def _tabulate(self, key: np.ndarray, bends: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``_aim`` from a depth and layer to the nodes; and straight distances and directions."""
        offsets, below = np.broadcast_arrays(self.offsets, (self.depths - key[0])[:, None])
        offsets = np.where(np.abs(below) < 1e-3, np.maximum(offsets, 1e-2), offsets)
        distances = np.hypot(offsets, below)
        found = self._aim(key[0], int(key[1]), self.depths, self.layers, offsets, bends)
        return found, distances, np.array([offsets, below] * 2) / distances

    def _tabulate_slowness(self, key: np.ndarray) -> np.ndarray:
        found, distances, _ = self._tabulate(key, False)
        return found[0] / distances

    def _tabulate_bends(self, key: np.ndarray) -> np.ndarray:
        found, _, straight = self._tabulate(key, True)
        return np.moveaxis(found[1:] - straight, 0, -1)

    def rays(self, origin: np.ndarray, points: np.ndarray) -> Rays:
        layers, span = self.strata.locate(points), points[:, :2] - origin[:2]
        offsets, layer = np.hypot(*span.T), int(self.strata.locate(origin[None])[0])
        times, *parts = self._aim(origin[2], layer, points[:, 2], layers, offsets[:, None], True)[
            ..., 0
        ]
        departure, arrival = (
            np.column_stack([level[:, None] * unit(span), down])
            for level, down in (parts[:2], parts[2:])
        )
        rays = Rays(times, departure, arrival, np.zeros(len(points)))
        dark = np.ones(len(points), bool)
        for route, which in self._routes(layer, layers):
            if len(which := which[dark[which]]):
                bundle = trace_flat(self.strata, route, origin, points[which])
                bundle.copy_earliest(rays, which)
                dark[which[bundle.receivers]] = False
        return rays

    def _between_nodes(self, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The node above each depth, and the share of the way to the next."""
        z = np.clip(depths, self.depths[0], self.depths[-1] * (1 - 1e-9))
        nodes = np.searchsorted(self.depths, z, "right") - 1
        shares = (z - self.depths[nodes]) / (self.depths[nodes + 1] - self.depths[nodes])
        return nodes, shares.astype(np.float32)

    def _look_up(
        self,
        read: Callable[..., None],
        store: FieldStore,
        out: np.ndarray,
        stations: np.ndarray,
        points: np.ndarray,
    ) -> None:
        """Fill ``out`` [station, ...] from the tables of the nodes above and below each station,
        so that rough ground or a long well needs no more tables than there are nodes."""
        z, places = (
            stations[:, 2],
            (*about_points(stations, points), *self._between_nodes(points[:, 2])),
        )
        nodes, shares = self._between_nodes(z)
        own = (z == np.round(z)) & (np.abs(z) <= _OWN_TABLES_TO)
        keys = np.column_stack([self.depths[nodes], self.layers[nodes]])
        keys[own, 0] = z[own]
        for slab, slots, which in store.slabs(keys):
            read(out, slab, slots, which, *places, np.float32(self.scale))
        if len(rows := np.flatnonzero(~own & (shares > 0))):
            keys, below = np.column_stack([self.depths[nodes + 1], keys[:, 1]]), np.empty_like(out)
            for slab, slots, which in store.slabs(keys[rows]):
                read(below, slab, slots, rows[which], *places, np.float32(self.scale))
            _blend(out.reshape(len(out), -1), below.reshape(len(out), -1), rows, shares)

    def table(self, stations: np.ndarray, points: np.ndarray) -> np.ndarray:
        times = np.empty((len(stations), len(points)), np.float32)
        self._look_up(_times, self._slowness, times, stations, points)
        return times

    def directions(self, stations: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = np.empty((len(stations), 2, 3, len(points)), np.float32)
        self._look_up(_directions, self._bends, both, stations, points)
        return np.ascontiguousarray(both[:, 0]), np.ascontiguousarray(both[:, 1])


@kernel
def _blend(values: np.ndarray, others: np.ndarray, rows: np.ndarray, shares: np.ndarray) -> None:
    for row in rows:
        for k in range(values.shape[1]):
            values[row, k] += shares[row] * (others[row, k] - values[row, k])


@inline
def _column(offset: np.float32, scale: np.float32) -> np.float32:
    """The place of ``offset`` among the table's columns."""
    place = np.float32(_OFFSETS) * np.sqrt(offset / (offset + scale))
    return min(place, np.float32(_OFFSETS - 1.001))


@kernel
def _times(
    times: np.ndarray,
    slab: np.ndarray,
    slots: np.ndarray,
    rows: np.ndarray,
    stations: np.ndarray,
    points: np.ndarray,
    nodes: np.ndarray,
    shares: np.ndarray,
    scale: np.float32,
) -> None:
    """t = r s (s): the straight distance r, times the mean slowness s read from each table."""
    count = points.shape[1]
    cells, across = np.empty(count, np.uint32), np.empty(count, np.float32)
    one, line = np.uint64(1), np.uint64(_OFFSETS)
    for s in range(len(rows)):
        field, out = slab[slots[s]].ravel(), times[rows[s]]
        x, y, z = stations[rows[s], 0], stations[rows[s], 1], stations[rows[s], 2]
        for p in range(count):  # apart from the gathers, so that it vectorises
            dx, dy, dz = points[0, p] - x, points[1, p] - y, points[2, p] - z
            place = _column(np.sqrt(dx * dx + dy * dy), scale)
            cells[p], across[p] = nodes[p] * _OFFSETS + np.int32(place), place - np.floor(place)
            out[p] = np.sqrt(dx * dx + dy * dy + dz * dz)
        for p in range(count):
            k = np.uint64(cells[p])
            upper = field[k] + across[p] * (field[k + one] - field[k])
            lower = field[k + line] + across[p] * (field[k + line + one] - field[k + line])
            out[p] *= upper + shares[p] * (lower - upper)


@kernel
def _directions(
    both: np.ndarray,
    slab: np.ndarray,
    slots: np.ndarray,
    rows: np.ndarray,
    stations: np.ndarray,
    points: np.ndarray,
    nodes: np.ndarray,
    shares: np.ndarray,
    scale: np.float32,
) -> None:
    """Unit vectors at both ends: the straight direction, plus the bends read from each table."""
    count, tiny, one = points.shape[1], np.float32(1e-15), np.float32(1)
    bends, places = np.empty((4, count), np.float32), np.empty(count, np.float32)
    for s in range(len(rows)):
        field = slab[slots[s]]
        x, y, z = stations[rows[s], 0], stations[rows[s], 1], stations[rows[s], 2]
        for p in range(count):
            dx, dy = points[0, p] - x, points[1, p] - y
            places[p] = _column(np.sqrt(dx * dx + dy * dy), scale)
        for p in range(count):
            i, j, u = np.uint32(nodes[p]), np.uint32(places[p]), places[p] - np.floor(places[p])
            k, m = i + np.uint32(1), j + np.uint32(1)
            for c in range(4):
                upper = field[i, j, c] + u * (field[i, m, c] - field[i, j, c])
                lower = field[k, j, c] + u * (field[k, m, c] - field[k, j, c])
                bends[c, p] = upper + shares[p] * (lower - upper)
        for end in range(2):
            out = both[rows[s], end]
            for p in range(count):
                dx, dy, dz = points[0, p] - x, points[1, p] - y, points[2, p] - z
                offset = np.sqrt(dx * dx + dy * dy) + tiny
                inverse = one / np.sqrt(offset * offset + dz * dz)
                level = offset * inverse + bends[2 * end, p]
                down = dz * inverse + bends[2 * end + 1, p]
                inverse = one / (np.sqrt(level * level + down * down) + tiny)
                level *= inverse / offset
                out[0, p], out[1, p], out[2, p] = dx * level, dy * level, down * inverse
