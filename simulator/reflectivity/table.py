"""The traces that shots from one depth share: the wavenumber sums at each depth and offset."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from simulator.reflectivity.band import Band
from simulator.reflectivity.lanes import WIDTH, from_lanes, load, store, to_lanes
from simulator.reflectivity.limits import Limits
from simulator.reflectivity.paths import Paths
from simulator.reflectivity.radiation import Radiation
from simulator.reflectivity.response import PRESSURE, Column, respond
from simulator.reflectivity.stack import Stack
from simulator.reflectivity.wavenumbers import Wavenumbers
from simulator.runtime import kernel, parallel_map

_MARGIN = 1.06  # on the time and the distance that waves can travel
_RESPONSE_BYTES = 2**25  # for the wavenumbers that are summed at once
_ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Table:
    """The plan of one table; ``compute`` does the work."""

    stack: Stack
    band: Band
    radiation: Radiation
    paths: Paths
    wavenumbers: Wavenumbers
    reach: float
    """The offset (m) beyond which nothing arrives in time."""

    @classmethod
    def plan(
        cls,
        stack: Stack,
        band: Band,
        radiation: Radiation,
        dimensions: int,
        source: float,
        wanted: np.ndarray,
        is_whole: bool,
    ) -> "Table":
        """For the ``wanted`` paths from a ``source`` depth (m), as ``distinct`` gives them."""
        depths, duration = (wanted[0].real, wanted[-1].real), _MARGIN * band.duration
        stack = stack.part(*Limits(stack, source, depths, band.cutoff).layers(duration))
        limits = Limits(stack, source, depths, band.cutoff)
        limit, reach = limits.wavenumber(), limits.reach(duration)
        paths = Paths.covering(source, wanted, is_whole, np.pi / (2 * limit))
        distances = paths.distances
        period = max(_MARGIN * (reach + min(reach, paths.offsets.max())), 40 * np.pi / limit)
        nearest = distances.min(where=distances > 0, initial=np.inf)
        wavenumbers = Wavenumbers(period, limit, nearest, dimensions)
        return cls(stack, band, radiation, paths, wavenumbers, reach)

    @property
    def bytes(self) -> int:
        """Of the finished traces."""
        return 4 * len(self.radiation.terms) * len(self.paths) * self.band.recording.samples

    @property
    def working_bytes(self) -> int:
        """The most that ``compute`` holds."""
        rows = len(self.paths) + self._at_once * len(self.paths.depths)
        spectra = rows * len(self.radiation.terms) + 20 * len(self.stack)
        return self.bytes + 16 * self.band.count * spectra + 64 * self.wavenumbers.count

    @property
    def seconds(self) -> float:
        """A rough time for ``compute`` on one core."""
        terms = len(self.radiation.terms)
        layers = 15e-9 * (len(self.stack) + len(self.paths.depths) * terms / 2)
        sums = len(self.paths) * (30e-9 + 0.15e-9 * terms * self.band.count)
        return self.wavenumbers.count * (layers * self.band.count + sums)

    @property
    def _at_once(self) -> int:
        each = 16 * self.band.count * len(self.radiation.terms) * len(self.paths.depths)
        return int(np.clip(_RESPONSE_BYTES // each, 16, 256))

    def compute(self, advance: Callable[[int], object]) -> np.ndarray:
        """Float32 traces [term, row, time]. It tells ``advance`` of the wavenumbers done."""
        omega, terms, paths = self.band.omega, self.radiation.terms, self.paths
        column, layers = self._column()
        moduli = self.stack.moduli(omega)[:, layers]
        density = self.stack.rocks.density[layers[column.below]]
        jumps = to_lanes(self.radiation.jumps(moduli[:, column.below], density, omega))
        moduli, slots = to_lanes(moduli), self.radiation.slots()
        blocks = [slice(row, row + _ROWS_AT_ONCE) for row in range(0, len(paths), _ROWS_AT_ONCE)]
        nodes, weights = self.wavenumbers.nodes()
        sums = np.zeros((len(terms), len(paths), len(jumps), 2 * WIDTH))
        responses = np.empty((len(jumps), len(paths.depths), len(terms), self._at_once, 2 * WIDTH))
        orders, distances = [term.bessel_order for term in terms], paths.distances

        def solve(part: slice, block: int) -> None:
            respond(responses[block], nodes[part], moduli[block], jumps[block], slots, column)

        def add(part: slice, rows: slice) -> None:
            k, offsets = nodes[part], paths.offsets[rows]
            harmonics = self.wavenumbers.harmonics(k, offsets, distances[rows], set(orders))
            scale = np.outer(offsets <= self.reach, weights[part])
            starts = np.clip(paths.starts - rows.start, 0, len(offsets))
            for term, order in enumerate(orders):
                _add(sums[term, rows], harmonics[order] * scale, responses, term, starts)

        for first in range(0, len(nodes), self._at_once):
            part = slice(first, first + self._at_once)
            list(parallel_map(partial(solve, part), range(len(jumps))))
            list(parallel_map(partial(add, part), blocks))
            advance(len(nodes[part]))
        return self._traces(sums, blocks)

    def _traces(self, sums: np.ndarray, blocks: list[slice]) -> np.ndarray:
        traces = np.empty((*sums.shape[:2], self.band.recording.samples), np.float32)
        pulse = self.band.pulse()

        def transform(rows: slice) -> None:
            for place, term in enumerate(self.radiation.terms):
                rate = 1 if term.field == PRESSURE else 1j * self.band.omega
                traces[place, rows] = self.band.traces(from_lanes(sums[place, rows]) * rate * pulse)

        list(parallel_map(transform, blocks))
        return traces

    def _column(self) -> tuple[Column, np.ndarray]:
        """The layers parted at the source, and the number in the stack of each."""
        stack, depths = self.stack, self.paths.depths
        host = int(
            stack.locate(np.r_[self.paths.source], not self.radiation.mechanism.explosive)[0]
        )
        source = np.clip(self.paths.source, *stack.edges[host : host + 2])
        layers = np.insert(np.arange(len(stack)), host, host)
        edges = np.insert(stack.edges, host + 1, source)
        motion, pressure = (
            found + ((found > host) | ((found == host) & (depths >= source)))
            for found in (stack.locate(depths, solid) for solid in (True, False))
        )
        thickness = np.diff(edges)
        inset = np.where(motion > host, depths - edges[motion], edges[motion + 1] - depths)
        column = Column(
            thickness,
            stack.is_solid[layers],
            1 + 2 * stack.rocks.epsilon[layers],
            host + 1,
            stack.free_surface,
            np.searchsorted(motion, np.arange(len(layers) + 1)),
            np.clip(inset, 0, thickness[motion]),
            pressure,
        )
        return column, layers


@kernel
def _add(
    sums: np.ndarray, factors: np.ndarray, responses: np.ndarray, term: int, starts: np.ndarray
) -> None:
    """sums[row, block] += factors[row, n] responses[block, the row's level, term, n], over n."""
    for level in range(len(starts) - 1):
        first, last = starts[level], starts[level + 1] - 1
        for block in range(len(responses)):
            if last < first or responses[block, level, term, 0, 0] == 0:  # the waves have died
                continue
            # Four rows share each load. Past the last row, that row is done again.
            for i in range(first, last + 1, 4):
                j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
                a, b = load(sums, (i, block)), load(sums, (j, block))
                c, d = load(sums, (k, block)), load(sums, (m, block))
                for n in range(factors.shape[1]):
                    response = load(responses, (block, level, term, n))
                    a, b = a + factors[i, n] * response, b + factors[j, n] * response
                    c, d = c + factors[k, n] * response, d + factors[m, n] * response
                store(sums, (i, block), a)
                store(sums, (j, block), b)
                store(sums, (k, block), c)
                store(sums, (m, block), d)
