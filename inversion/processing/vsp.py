"""Steps that follow the direct wave down a well."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.processing.skeleton import Skeleton
from inversion.processing.spatial import Odd
from inversion.processing.stacking import gather_components
from inversion.processing.step import (
    Piecewise,
    Setting,
    Stage,
    Step,
    WholeLine,
    component_rows,
    gather_bounds,
    gathers_of,
    quotient,
    with_headers,
)
from inversion.refraction import first_breaks
from inversion.refraction.picker import Feature
from inversion.velocity.plausible import warn_unlike_rock
from simulator.errors import InputError, ignoring_warnings, warn
from simulator.gathers import first_rows, group_labels, shot_number
from simulator.signal.sinc import sample_at
from simulator.spec import NonNegative, Positive
from simulator.traces import Component, Traces, TraceSource

_ABOVE_NOISE = 10.0  # times a component's median power


class FirstBreaks(Step):
    """Pick the first arrival of each trace into the header `first_break` (s), shot by shot."""

    step: Literal["first-breaks"] = "first-breaks"
    feature: Feature = "onset"
    """`onset` for causal pulses, as in the field; `peak` for zero-phase ones, such as a Ricker."""
    component: Component | None = None
    """The component whose picks serve all those of a receiver. By default `z`, or else `p`;
    and the line of the first motion, where that is nearer horizontal than vertical."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        picked = line.rows_of_component(self.component)
        chosen, several = line.components[picked[0]], len(picked) < len(line)
        if several:
            line.require_positions()

        def apply(gather: Traces) -> Traces:
            if not several:
                return with_headers(gather, first_break=first_breaks(gather, self.feature))
            stations = group_labels(list(gather.positions("receiver").T), len(gather))
            picks, rows = np.full(len(gather), np.nan), gather.components == chosen
            times = first_breaks(gather[rows], self.feature)
            if not self.component and chosen == "z":
                times = _of_first_motion(gather, stations, times, self.feature)
            picks[stations[rows]] = times
            return with_headers(gather, first_break=picks[stations])

        shots = gathers_of(line, "shot")
        return Piecewise(line.with_unknown("first_break"), apply, shots.bounds(), shots.describe())


def _of_first_motion(
    gather: Traces, stations: np.ndarray, times: np.ndarray, feature: Feature
) -> np.ndarray:
    """The picks of z, made again on the long axis of the motion where z hardly feels it.

    A P wave that arrives from the side leaves z to the S wave behind it.
    """
    is_z, moving = gather.components == "z", np.isin(gather.components, list("xyz"))
    vertical = gather[is_z]
    motion = np.zeros((stations.max() + 1, 3, gather.shape[1]), np.float32)
    axes = np.searchsorted(list("xyz"), gather.components[moving])
    motion[stations[moving], axes] = np.nan_to_num(gather.samples[moving])
    motion, period = motion[stations[is_z]], 2 * pulse_width(motion[:, 2]) * gather.dt
    # Noise that is there all the time, as on a loose horizontal, is no first motion.
    level = np.median(motion**2, axis=2)[:, None] * np.eye(3)
    lags = (gather.times - times[:, None]) / period
    near = (lags > -1) & (lags < 0.5)
    spread = (motion * near[:, None]) @ motion.swapaxes(1, 2)
    spread -= _ABOVE_NOISE * level * near.sum(axis=1)[:, None, None]
    sizes, directions = np.linalg.eigh(spread)
    long_axes = directions[..., -1]
    sideways = (sizes[:, -1] > 0) & (long_axes[:, 2] ** 2 < 0.5)
    if not sideways.any():
        return times
    along = np.einsum("ri,rit->rt", long_axes, motion)
    # A break has the sign that the first motion has on z elsewhere.
    swings = along[np.arange(len(along)), np.argmax(np.abs(along) * near, axis=1)]
    usual = np.sign(np.sum(np.sign(swings * long_axes[:, 2]))) or 1
    along *= usual * np.sign(swings)[:, None]
    turned = vertical.with_samples(np.where(sideways[:, None], along, vertical.samples))
    with ignoring_warnings():  # the first picking gave them
        return np.where(sideways, first_breaks(turned, feature), times)


def require_well(line: Skeleton) -> np.ndarray:
    """The bounds of the shots, each of which must have three depths or more of a well."""
    line.require_positions()
    bounds = gather_bounds(line, "shot")
    parts = gather_components(line, bounds)
    levels = group_labels([parts, line.header("receiver_z")], len(line))
    if levels.max() + 1 < len(line) or np.bincount(parts).min() < 3:
        raise InputError(
            "it needs one well: three receivers or more in each shot, all at different depths; "
            'stack levels that were shot twice with step = "vertical-stack"'
        )
    return bounds


def _arrivals(part: Traces) -> tuple[np.ndarray, np.ndarray]:
    """The rows of one component from the top down, and their first breaks with gaps filled."""
    rows = np.argsort(part.header("receiver_z"))
    depths, times = part.header("receiver_z")[rows], part.header("first_break")[rows]
    if not (picked := np.isfinite(times)).any():
        raise InputError(f"shot {shot_number(part)} has no first breaks; drop it with select")
    return rows, np.interp(depths, depths[picked], times[picked])


def _vertical(levels: Traces, times: np.ndarray) -> np.ndarray:
    """First breaks as they would be from a source straight above, if rays are straight."""
    rays = levels.positions("receiver") - levels.positions("source")
    return quotient(times * rays[:, 2], np.linalg.norm(rays, axis=1))


def pulse_width(samples: np.ndarray) -> float:
    """Half the dominant period, in samples."""
    energy, slopes = (np.sum(each.astype(float) ** 2) for each in (samples, np.diff(samples)))
    return float(np.pi * np.sqrt(quotient(energy, slopes)))


class Checkshot(Step):
    """Tabulate vertical times, average and interval velocities from the first breaks.

    Times are made vertical along straight rays. The traces stay as they are.
    """

    step: Literal["checkshot"] = "checkshot"
    traces: Odd = 5
    """Levels, 3 or more, through which each interval velocity is fitted."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        bounds = require_well(line)
        line.require("first_break")
        if self.traces < 3:
            raise InputError(f"traces must be 3 or more, not {self.traces}")
        findings: dict[str, np.ndarray] = {}

        def apply(traces: TraceSource) -> Iterator[Traces]:
            tables = []
            for count, (start, stop) in enumerate(pairwise(bounds.tolist()), 1):
                gather = traces.read(start, stop)
                table = self._table(gather[component_rows(gather.components)[0]])
                numbers = np.full(len(table["depth (m)"]), shot_number(gather, count))
                tables.append({"shot": numbers} | table)
                yield gather
            findings.update({key: np.concatenate([t[key] for t in tables]) for key in tables[0]})
            typical = [np.median(table["average velocity (m/s)"]) for table in tables]
            warn_unlike_rock(np.abs(typical), "checkshot: the average velocity")

        return WholeLine(line, apply, findings)

    def _table(self, part: Traces) -> dict[str, np.ndarray]:
        rows, times = _arrivals(part)
        below = (part.header("receiver_z") - part.header("source_z"))[rows]
        vertical, level = _vertical(part[rows], times), np.arange(len(rows))
        near = np.abs(level[:, None] - level) <= self.traces // 2
        spread = near * (below - (near @ below / near.sum(axis=1))[:, None])
        slope, intercept = np.polyfit(below[: self.traces], vertical[: self.traces], 1)
        if slope > 0 and intercept < -0.25 * abs(vertical[0]):
            warn(
                f"checkshot: the top picks point to {1e3 * intercept:.0f} ms at the source, "
                "so unless the rock above them is much faster, average velocities are too high; "
                'for a zero-phase pulse pick with feature = "peak", or else check --delay'
            )
        return {
            "depth (m)": part.header("receiver_z")[rows],
            "first break (s)": times.round(6),
            "vertical time (s)": vertical.round(6),
            "average velocity (m/s)": quotient(below, vertical).round(1),
            "interval velocity (m/s)": quotient(spread @ below, spread @ vertical).round(1),
        }


class CorridorStack(Step):
    """Move upgoing waves to two-way time, and stack the corridor just after the first breaks.

    Each shot gives a trace of primaries for each component. Rays are taken as straight.
    """

    step: Literal["corridor-stack"] = "corridor-stack"
    length: Positive = 0.1
    """Width (s) of the corridor."""
    gap: NonNegative | None = None
    """Time (s) from the first break to the corridor, which keeps out what `separate` has left of
    the direct wave. By default, one dominant period."""
    look_ahead: Annotated[int, Field(ge=0)] = 5
    """How many of the deepest levels are stacked to their ends, to see below the well."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        bounds = require_well(line)
        line.require("first_break")
        line.samples_in("length", self.length + (self.gap or 0))

        def corridor(part: Traces) -> np.ndarray:
            rows, times = _arrivals(part)
            vertical = _vertical(part[rows], times)[:, None]
            aside = np.maximum(times[:, None] ** 2 - vertical**2, 0)
            gap = 2 * pulse_width(part.samples) * line.dt if self.gap is None else self.gap
            after = line.times - vertical - np.sqrt((times[:, None] + gap) ** 2 - aside)
            late = np.sqrt((line.times - vertical) ** 2 + aside)
            samples = sample_at(part.samples[rows], (late - line.delay) / line.dt)
            deepest = np.arange(len(rows))[:, None] >= len(rows) - self.look_ahead
            live = (after >= 0) & ((after <= self.length) | deepest) & (samples != 0)
            return quotient((samples * live).sum(axis=0), live.sum(axis=0))

        def apply(gather: Traces) -> Traces:
            parts = component_rows(gather.components)
            samples = np.array([corridor(gather[rows]) for rows in parts])
            return replace(gather[np.array([rows[0] for rows in parts])], samples=samples)

        return Piecewise(line[first_rows(gather_components(line, bounds))], apply, bounds)
