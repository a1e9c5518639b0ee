"""Steps that turn the components of a receiver."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
import scipy
from pydantic import Field

from inversion.processing.skeleton import Skeleton
from inversion.processing.step import (
    Piecewise,
    Setting,
    Span,
    Stage,
    Step,
    WholeLine,
    gather_bounds,
    quotient,
)
from simulator.errors import InputError, warn
from simulator.files.spool import SpooledTraces
from simulator.gathers import Grouping, group_labels, rows_by_label
from simulator.history import History
from simulator.instruments import Orientation
from simulator.signal.sinc import sample_at
from simulator.traces import Traces, TraceSource

_STEEPEST = 0.02  # sine of the least angle to the tool's axis at which a ray tells its roll
_NEIGHBOURS = 4.0  # deviation, in levels, of the weights with which they lend their pulse


def _vectors(traces: TraceSource, components: np.ndarray, names: str) -> np.ndarray:
    """Rows [component, receiver] of the ``names``: shot by shot, and from the top down."""
    x, y, z = traces.positions("receiver").T
    stations = group_labels([Grouping.of(traces, "shot").labels, z, x, y], len(traces))
    rows = [np.flatnonzero(components == name) for name in names]
    for name, each in zip(names, rows, strict=True):
        if not np.array_equal(np.sort(stations[each]), np.arange(stations.max() + 1)):
            raise InputError(
                f"it needs one trace each of {', '.join(names)} at every receiver of a shot, but "
                f"there are {len(each):,} of {name} for {stations.max() + 1:,} receivers"
            )
    return np.array([each[np.argsort(stations[each])] for each in rows])


def _rays(traces: TraceSource) -> np.ndarray:
    """Unit vectors from each trace's source to its receiver."""
    rays = traces.positions("receiver") - traces.positions("source")
    return quotient(rays, np.linalg.norm(rays, axis=1, keepdims=True))


def _turned(gather: Traces, rows: np.ndarray, axes: np.ndarray) -> Traces:
    """The components at ``rows`` along new ``axes`` [receiver, new, old]."""
    samples = gather.samples.copy()
    samples[rows] = np.einsum("rij,jrt->irt", axes.astype(np.float32), gather.samples[rows])
    return gather.with_samples(samples)


class Rotate(Step):
    """Turn east, north and down to follow the source. The components keep the names x, y and z."""

    step: Literal["rotate"] = "rotate"
    to: Literal["radial", "ray"] = "radial"
    """`radial`: x points away from the source, and y to its left. `ray`: z then tilts along the
    straight ray, so that it holds the direct P wave, x holds SV and y SH."""
    azimuth: float | None = None
    """Point x this way (degrees) at every receiver, and not away from the source."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.require_positions()
        if self.azimuth is not None and self.to == "ray":
            raise InputError('azimuth does not go with to = "ray"')
        names = "xyz" if self.to == "ray" else "xy"
        _vectors(line, line.components, names)
        if (axes := line.history.axes) != "map":
            remedy = '; put step = "orient" before it' * (axes == "tool")
            warn(f"rotate takes x and y as east and north, but they lie on {axes} axes{remedy}")

        def apply(gather: Traces) -> Traces:
            rows = _vectors(gather, gather.components, names)
            east, north, down = _rays(gather)[rows[0]].T
            angle = np.arctan2(north, east)
            if self.azimuth is not None:
                angle[:] = np.radians(90 - self.azimuth)
            tilt = np.arctan2(np.hypot(east, north), down) * (self.to == "ray")
            cos, sin, level, lean = np.cos(angle), np.sin(angle), np.cos(tilt), np.sin(tilt)
            axes = np.array(
                [
                    [cos * level, sin * level, -lean],
                    [-sin, cos, 0 * cos],
                    [cos * lean, sin * lean, level],
                ]
            )
            return _turned(gather, rows, np.moveaxis(axes, 2, 0)[:, : len(names), : len(names)])

        return Piecewise(line, apply, gather_bounds(line, "shot"))

    def _history(self, before: History) -> History:
        return replace(before, axes=self.to if self.azimuth is None else "azimuth")


class Orient(Step):
    """Find the roll of a borehole tool from the direct P wave, and turn it to east, north, down.

    It needs `first-breaks`, and rays that meet the tool neither along its axis nor square on.
    """

    step: Literal["orient"] = "orient"
    window: Span = (-0.01, 0.02)
    """Times (s) from the first break that hold the direct wave alone."""
    inclination: Annotated[float, Field(ge=0, lt=180)] | Literal["well"] = 0.0
    """Tilt (degrees) of the tool from straight down, or along the line through the receivers."""
    azimuth: float = 0.0
    """Direction (degrees) towards which its lower end is tilted."""
    clamped: bool = False
    """Each level kept its roll for all shots, so they are pooled."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.require_positions()
        bounds = gather_bounds(line, "shot")
        rows = _vectors(line, line.components, "xyz")
        line.require("first_break")
        line.samples_in("the window's length", self.window[1] - self.window[0])
        places, gathers = (
            line.positions("receiver")[rows[0]],
            np.searchsorted(bounds, rows[0], "right"),
        )
        shots = line.header("shot")[rows[0]] if "shot" in line.names else gathers
        tool = Orientation(inclination=self.inclination, azimuth=self.azimuth, roll=0.0)
        frames = tool.axes(places, shots)
        rays = np.einsum("rij,rj->ir", frames, _rays(line)[rows[0]])
        across = rays[0] + 1j * rays[1]
        pools = (
            group_labels(list(places.T), len(places)) if self.clamped else np.arange(len(places))
        )
        blind = _pooled(pools, np.abs(across) > _STEEPEST) == 0
        if blind.all():
            raise InputError(
                "it needs a source to the side of the tool; all rays run along its axis"
            )
        if blind.any():
            warn(
                f"orient: rays run along the tool at {blind.sum():,} levels, whose roll is a guess"
            )
        each_shot = rows_by_label(gathers)
        findings: dict[str, np.ndarray] = {}

        def apply(traces: SpooledTraces) -> Iterator[Traces]:
            line_up, sense = np.zeros((2, len(shots)), complex)
            for levels in each_shot:
                x, y, z = (self._direct_wave(traces.take(each)) for each in rows[:, levels])
                motion = (x + 1j * y) * across[levels, None].conj()
                line_up[levels] = (motion**2).sum(axis=1)
                sense[levels] = (motion * _pulses(motion, z, rays[2, levels])).sum(axis=1)
            # The long axis gives the roll but for a half turn, which the pulse's sign settles.
            turn = np.exp(0.5j * np.angle(_pooled(pools, line_up)))
            turn[(_pooled(pools, sense) / turn).real < 0] *= -1
            roll = np.degrees(np.angle(turn)) % 360
            findings.update(
                {"shot": shots, "depth (m)": places[:, 2], "roll (degrees)": roll.round(2)}
            )
            undo = np.tile(np.eye(3), (len(turn), 1, 1))
            undo[:, 0, 0] = undo[:, 1, 1] = turn.real
            undo[:, 0, 1], undo[:, 1, 0] = turn.imag, -turn.imag
            for levels, ends in zip(each_shot, pairwise(bounds.tolist()), strict=True):
                gather = traces.read(*ends)
                axes = frames[levels].transpose(0, 2, 1) @ undo[levels]
                yield _turned(gather, _vectors(gather, gather.components, "xyz"), axes)

        return WholeLine(line, apply, findings)

    def _history(self, before: History) -> History:
        return replace(before, axes="map")

    def _direct_wave(self, traces: Traces) -> np.ndarray:
        """[level, lag] in the window; 0 without a first break."""
        lags = np.arange(self.window[0], self.window[1] + traces.dt / 2, traces.dt)
        times = np.nan_to_num(traces.header("first_break"), nan=-1e3)[:, None] + lags
        return sample_at(traces.samples, (times - traces.delay) / traces.dt).astype(float)


def _pulses(sideways: np.ndarray, z: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """The pulse along each level's ray: from its own z, or its neighbours' if that is weak.

    Near the horizontal, a ray may come from below, and z holds more S than P.
    """
    own, weights = z * np.sign(cosines)[:, None], np.linalg.norm(sideways, axis=1, keepdims=True)
    shares = quotient(z * cosines[:, None], np.hypot(weights, np.linalg.norm(z, axis=1)[:, None]))
    pilots = scipy.ndimage.gaussian_filter1d(shares, _NEIGHBOURS, axis=0, mode="constant")
    return own + weights * quotient(pilots, np.linalg.norm(pilots, axis=1, keepdims=True))


def _pooled(pools: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each value, the sum of those in its pool."""
    totals = np.zeros(pools.max() + 1, complex)
    np.add.at(totals, pools, values)
    return totals[pools]
