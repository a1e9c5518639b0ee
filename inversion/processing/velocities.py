"""The stacking velocities that a step is given: inline, from picks, or from the study's model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Curve, Setting, Step
from inversion.velocity import VelocityTable
from inversion.velocity.binning import midpoints_of
from simulator.earth import EarthModel
from simulator.errors import InputError, warn
from simulator.runtime import require_memory
from simulator.section_line import covers_area
from simulator.spec import InputFile
from simulator.traces import TraceSource

_MODEL_COLUMNS = 64  # places at which a model is sampled
_DEPTH_STEP = 250.0  # m for each second of the sample interval
_Places = Callable[[TraceSource], np.ndarray]


def _or_model(value: Any, curve: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, str) and value != "model":
        raise InputError(
            f'should be a number, pairs of [time, velocity] or "model", not {value!r}; '
            "a file goes under picks"
        )
    if isinstance(value, str) or (pairs := curve(value)) is None:
        return value
    try:
        VelocityTable.of(*np.transpose(pairs))
    except InputError:
        raise InputError(
            f"should be in m/s, not km/s, and any pairs [time (s), velocity], not {value}"
        ) from None
    return pairs


# Not a union with the text: each fault would then be reported once for each of its members.
_Velocity = Annotated[Curve | None, WrapValidator(_or_model), PlainSerializer(lambda value: value)]


class Velocities:
    """A table of picks, sampled at the given ``times`` (s) for any traces.

    Their CMP numbers place them among the picks, unless ``places`` gives their midpoints.
    """

    def __init__(self, table: VelocityTable, times: np.ndarray, places: _Places | None) -> None:
        require_memory(8 * len(table.cmps) * len(times), "the velocities", "pick fewer CMPs")
        self._table, self._places = table, places

        def sampled(at: Callable[[float, np.ndarray], np.ndarray]) -> np.ndarray:
            values = np.array([at(cmp, times) for cmp in table.cmps], np.float32)
            return values[:1] if (values == values[0]).all() else values

        self._rms = sampled(table.at)
        self._etas = sampled(table.eta_at) if table.eta.any() else None

    def rms(self, traces: TraceSource) -> np.ndarray:
        """RMS velocities (m/s) as [trace, time]; a single row if all traces share it."""
        return self._blend(self._rms, traces)

    def etas(self, traces: TraceSource) -> np.ndarray | None:
        return None if self._etas is None else self._blend(self._etas, traces)

    def _blend(self, values: np.ndarray, traces: TraceSource) -> np.ndarray:
        if len(values) == 1:
            return values
        if self._places:
            return self._table.weights_at(self._places(traces)).astype(np.float32) @ values
        cmps, picked = traces.header("cmp"), self._table.cmps
        place = np.interp(cmps if np.ptp(cmps) else cmps[:1], picked, np.arange(len(values)))
        before = np.minimum(place.astype(int), len(values) - 2)
        share = (place - before).astype(np.float32)[:, None]
        return values[before] * (1 - share) + values[before + 1] * share


class VelocityStep(Step):
    """A step that draws on RMS velocities."""

    velocity: _Velocity = None
    """RMS velocity (m/s): a number, pairs of [time (s), velocity], or `"model"` for the study's."""
    picks: InputFile | None = None
    """In place of `velocity`, a CSV file of time and velocity, as `shotpoint velocity` writes."""

    @model_validator(mode="after")
    def _check_velocity(self) -> Self:
        if self.velocity and self.picks:
            raise InputError("give velocity or picks, not both")
        return self

    @property
    def has_velocities(self) -> bool:
        return bool(self.velocity or self.picks)

    def velocities(
        self, line: Skeleton, setting: Setting, times: np.ndarray | None = None
    ) -> Velocities:
        """Sampled at two-way ``times`` (s): by default, those of the line."""
        times = line.times if times is None else times
        if self.picks:
            table = VelocityTable.read(self.picks)
        elif self.velocity is None:
            raise InputError("it needs velocity or picks")
        elif not isinstance(self.velocity, str):
            table = VelocityTable.of(*np.transpose(self.velocity))
        elif setting.model is None:
            raise InputError('velocity = "model" needs a [model] table in the same file')
        else:
            table = _model_table(setting.model, line, times[-1])
        if isinstance(self.velocity, str) or _needs_map(table, line):
            return Velocities(table, times, midpoints_of)
        if table.bins is not None and {"inline", "crossline"} <= line.names:
            return Velocities(replace(table, midpoints=table.bins), times, _bins_of)
        if len(table.cmps) > 1:
            _check_numbers(table, line)
        return Velocities(table, times, None)


def _bins_of(traces: TraceSource) -> np.ndarray:
    return np.column_stack([traces.header("inline"), traces.header("crossline")])


def _needs_map(table: VelocityTable, line: Skeleton) -> bool:
    """Whether midpoints can stand in for CMP numbers that are missing, or that cover an area."""
    if table.midpoints is None or not {"source_x", "receiver_x"} <= line.names:
        return False
    numbered = table.numbered and "cmp" in line.names
    return not numbered or any(map(covers_area, (table.midpoints, midpoints_of(line))))


def _check_numbers(table: VelocityTable, line: Skeleton) -> None:
    """Warn of picks that were made on other bins than those of the traces."""
    if not table.numbered:
        given = "x and y" if table.bins is None else "inline and crossline"
        raise InputError(
            f"the velocity picks are placed by {given}, which the traces lack; give the picks a "
            "column of cmp"
        )
    cmps = line.require("cmp")
    if cmps.max() < table.cmps[0] or cmps.min() > table.cmps[-1]:
        warn(
            f"the velocity picks are for CMPs {table.cmps[0]} to {table.cmps[-1]}, but the traces "
            f"have {cmps.min()} to {cmps.max()}; they get the nearest picks"
        )
    common = np.flatnonzero(np.isin(table.cmp, cmps))
    if table.midpoints is None or not len(common) or not {"source_x", "receiver_x"} <= line.names:
        return
    midpoints = midpoints_of(line)
    for row in common[[0, -1]]:
        distances = np.hypot(*(midpoints - table.midpoints[row]).T)
        own = distances[cmps == table.cmp[row]]
        if own.min() > 2 * distances.min() + np.ptp(own) + 0.1:
            warn(
                f"CMP {table.cmp[row]} of the velocity picks lies {own.min():.0f} m from that of "
                "the traces; bin them as they were binned for picking"
            )
            return


def _model_table(model: EarthModel, line: Skeleton, latest: float) -> VelocityTable:
    """RMS velocities straight down from midpoints that are spread evenly over the survey."""
    midpoints, rows = midpoints_of(line), [0]
    nearest = np.hypot(*(midpoints - midpoints[0]).T)
    while len(rows) < _MODEL_COLUMNS and nearest.max() > 0.01:
        rows.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, np.hypot(*(midpoints - midpoints[rows[-1]]).T))
    levels = np.minimum(line.header("source_z")[rows], line.header("receiver_z")[rows])
    tops = np.column_stack([midpoints[rows], levels])
    times, step = np.arange(line.dt, max(latest, 0) + 2 * line.dt, line.dt), _DEPTH_STEP * line.dt
    depths = np.arange(step / 2, 4500 * times[-1], step)
    velocities = []
    for top in tops:
        vp = np.maximum(model.background(top + depths[:, None] * [0, 0, 1]).vp, 30.0)
        elapsed = np.cumsum(2 * step / vp)
        velocities.append(np.interp(times, elapsed, np.sqrt(np.cumsum(2 * step * vp) / elapsed)))
    cmp, x, y = np.repeat(np.column_stack([range(len(rows)), tops[:, :2]]), len(times), axis=0).T
    return VelocityTable.of(np.tile(times, len(rows)), np.ravel(velocities), cmp=cmp, x=x, y=y)
