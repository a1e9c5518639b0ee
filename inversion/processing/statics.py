"""Time shifts of whole traces. A static is added to times: a negative one moves events up."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from inversion.processing.skeleton import Skeleton
from inversion.processing.step import (
    Piecewise,
    Setting,
    Stage,
    Step,
    WholeLine,
    with_headers,
)
from inversion.refraction import Picks, delay_times
from inversion.velocity.binning import map_positions
from inversion.velocity.table import Velocity
from simulator.errors import InputError
from simulator.files.columns import EASTING, NORTHING, Column
from simulator.files.table import read_table
from simulator.files.units import TIME
from simulator.gathers import first_rows, group_labels
from simulator.signal.sinc import shifted
from simulator.spec import InputFile, NonNegative, Positive
from simulator.traces import Traces, TraceSource

_ENDS = ("source", "receiver")
_HEADERS = ("source_static", "receiver_static")
STATICS_COLUMNS = {
    "station": Column(("station", "end", "kind"), text=True),
    "x": EASTING,
    "y": NORTHING.optional("y"),
    "static": Column(("static", "shift"), TIME, aliases=("static shift", "total static")),
}
_NEAR = 0.5  # m between a trace's station and its row in a table


class Statics(Step):
    """Shift all traces alike, or by a table of statics for the stations."""

    step: Literal["statics"] = "statics"
    shift: float = 0.0
    """Time (s) added to every trace; negative moves events up."""
    file: InputFile | None = None
    """A CSV file as `residual-statics` writes: `station` (source or receiver), `x`, `y` and
    `static` (s, or `static (ms)`). If it lists one end, it must list all of that end's stations."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        if not (self.shift or self.file):
            raise InputError("give shift or file")
        tables = self._tables(line)

        def statics(traces: TraceSource) -> np.ndarray:
            found = np.zeros((2, len(traces)))
            for end, (tree, values) in tables.items():
                places = map_positions(traces, end)
                distances, rows = tree.query(places)
                if distances.max() > _NEAR:
                    x, y = places[distances.argmax()]
                    raise InputError(
                        f"{self.file} has no static for the {end} at ({x:.10g}, {y:.10g}) m"
                    )
                found[_ENDS.index(end)] = values[rows]
            return found

        _require_within_traces(statics(line).sum(axis=0) + self.shift, line)
        return Piecewise(
            with_statics(line), lambda block: _delayed(block, statics(block), self.shift)
        )

    def _tables(self, line: Skeleton) -> dict[str, tuple["scipy.spatial.KDTree", np.ndarray]]:
        if self.file is None:
            return {}
        line.require_positions()
        table = read_table(self.file, STATICS_COLUMNS)
        ends = np.char.lower(table["station"])
        for other in set(ends.tolist()).difference(_ENDS):
            raise InputError(f"{self.file}: a station is source or receiver, not {other!r}")
        places = np.column_stack([table["x"], table.get("y", np.zeros(len(ends)))])
        return {
            end: (scipy.spatial.KDTree(places[ends == end]), table["static"][ends == end])
            for end in _ENDS
            if end in ends
        }


def with_statics(line: Skeleton) -> Skeleton:
    """The line after a step that shifts its traces."""
    return line.with_unknown(*_HEADERS, *line.names & {"first_break"})


def _delayed(traces: Traces, statics: np.ndarray, shift: float = 0.0) -> Traces:
    """Traces later by ``statics`` [end, trace] and ``shift`` (s), and their first breaks too."""
    total = statics.sum(axis=0) + shift
    pairs = zip(_HEADERS, statics, strict=True)
    columns = {name: traces.headers.get(name, 0.0) + static for name, static in pairs}
    if "first_break" in traces.headers:
        columns["first_break"] = traces.header("first_break") + total
    return with_headers(traces.with_samples(shifted(traces.samples, total / traces.dt)), **columns)


def _require_within_traces(statics: np.ndarray, line: Skeleton) -> None:
    if (largest := np.abs(statics).max()) >= line.samples * line.dt:
        raise InputError(
            f"a static of {largest:g} s would empty traces of {np.ptp(line.times):g} s; "
            "times are in s, lengths in m and velocities in m/s"
        )


class DatumStatics(Step):
    """Elevation statics: move all sources and receivers straight up or down to a flat datum."""

    step: Literal["datum-statics"] = "datum-statics"
    elevation: float = 0.0
    """Height (m) of the datum above z = 0."""
    velocity: Velocity
    """The replacement velocity (m/s), of the ground that is added or taken away."""

    def _statics(self, traces: TraceSource) -> np.ndarray:
        depths = np.array([traces.header(f"{end}_z") for end in _ENDS]) + self.elevation
        return depths / self.velocity

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.require_positions()
        _require_within_traces(self._statics(line).sum(axis=0), line)

        def levels(count: int) -> dict[str, np.ndarray]:
            return {f"{end}_z": np.full(count, 0.0 - self.elevation) for end in _ENDS} | {
                "source_depth": np.zeros(count)
            }

        def apply(block: Traces) -> Traces:
            return with_headers(_delayed(block, self._statics(block)), **levels(len(block)))

        return Piecewise(with_statics(line).with_headers(levels(len(line))), apply)


@dataclass(frozen=True, eq=False)
class SurfaceStations:
    """The places on the map of a line's sources, and then of its receivers."""

    table: dict[str, np.ndarray]
    of: np.ndarray
    """[end, trace]: the row of each trace's source and receiver."""

    @classmethod
    def of_line(cls, line: Skeleton) -> "SurfaceStations":
        line.require_positions()
        places = np.vstack([map_positions(line, end) for end in _ENDS])
        ends = np.repeat([0, 1], len(line))
        labels = group_labels([ends, *places.round(2).T], len(places))
        firsts = first_rows(labels)
        table = {"station": np.take(_ENDS, ends[firsts])}
        return cls(
            table | {"x (m)": places[firsts, 0], "y (m)": places[firsts, 1]}, labels.reshape(2, -1)
        )

    def __len__(self) -> int:
        return len(self.table["station"])

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Each station's sum of ``values``, given for each trace or each [end, trace]."""
        return np.bincount(self.of.ravel(), np.broadcast_to(values, self.of.shape).ravel())

    def corrected(
        self, traces: TraceSource, statics: np.ndarray, findings: dict[str, np.ndarray]
    ) -> Iterator[Traces]:
        """The traces shifted by their stations' ``statics`` (s), which go into ``findings``."""
        findings |= self.table | {"static (ms)": (1e3 * statics).round(4)}
        start = 0
        for block in traces.blocks(2**18):
            yield _delayed(block, statics[self.of[:, start : start + len(block)]])
            start += len(block)


class RefractionStatics(Step):
    """Replace the weathered layer by the refractor below it, from the delay times of head waves.

    It needs `first-breaks`. Follow it with `datum-statics` at the refractor's velocity.
    """

    step: Literal["refraction-statics"] = "refraction-statics"
    min_offset: NonNegative | None = None
    """Distance (m) from which first breaks are head waves. By default, the crossover."""
    max_offset: Positive | None = None
    """Distance (m) up to which they come from the first refractor."""
    weathering_velocity: Velocity | None = None
    """Velocity (m/s) in the layer. By default, that of the direct wave."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        stations, findings = SurfaceStations.of_line(line), dict[str, np.ndarray]()
        line.require("first_break")
        ends = line.positions("source"), line.positions("receiver")

        def apply(traces: TraceSource) -> Iterator[Traces]:
            picks = Picks(*ends, traces.header("first_break"))
            fit = delay_times(
                picks,
                min_offset=self.min_offset,
                max_offset=self.max_offset or np.inf,
                weathering_velocity=self.weathering_velocity,
            )
            thickness = fit.thickness(np.array([fit.source_delays, fit.receiver_delays]))
            thickness = stations.totals(thickness) / stations.totals(np.ones(1))
            statics = thickness * (1 / fit.velocity - 1 / fit.weathering_velocity)
            yield from stations.corrected(traces, statics, findings)
            findings["thickness (m)"] = thickness.round(3)
            findings["refractor velocity (m/s)"] = np.full(len(stations), round(fit.velocity, 1))

        return WholeLine(with_statics(line), apply, findings)
