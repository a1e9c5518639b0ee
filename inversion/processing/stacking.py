"""Steps that turn many traces into one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.processing.gains import running_mean
from inversion.processing.outline import Outline, group_labels, positions, rows_by_label
from inversion.processing.step import (
    Piecewise,
    Setting,
    Stage,
    Step,
    WholeLine,
    component_rows,
    gather_bounds,
    quotient,
    with_headers,
)
from inversion.processing.velocities import VelocityStep
from simulator.errors import InputError
from simulator.files.spool import SpooledTraces
from simulator.traces import Traces, TraceSource

_DIVERSITY_WINDOW = 65  # samples over which a diversity stack measures power
_OVERBURDEN = 0.8  # AVO takes the interval velocity between this share of a time and the time


def gather_components(line: Outline, bounds: np.ndarray) -> np.ndarray:
    """A label for each component of each gather, from 0 in order of first appearance."""
    gathers = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return _as_they_appear(group_labels([gathers, line.components], len(line)))


def first_rows(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_index=True)[1]


def _as_they_appear(labels: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(first_rows(labels)))[labels]


class _Stacker(Step):
    method: Literal["mean", "sum", "median", "diversity"] = "mean"
    """A mean or median is of the live samples. A diversity stack weights each by the inverse of
    the power around it, which suppresses bursts of noise."""

    def combine(self, gather: Traces) -> np.ndarray:
        samples, live = gather.samples, gather.samples != 0
        if self.method == "sum":
            return samples.sum(axis=0)
        if self.method == "median":
            ranked, count = np.sort(np.where(live, samples, np.inf), axis=0), live.sum(axis=0)
            middle = np.take_along_axis(ranked, np.array([(count - 1) // 2, count // 2]), axis=0)
            return np.where(count, middle.mean(axis=0), 0)
        if self.method == "mean":
            return quotient(samples.sum(axis=0), live.sum(axis=0))
        power = np.abs(running_mean(samples.astype(float) ** 2, _DIVERSITY_WINDOW))
        weights = quotient(live, power + 1e-10 * power.max())
        return quotient((weights * samples).sum(axis=0), weights.sum(axis=0))


def _zero_offset(traces: TraceSource, name: str, labels: np.ndarray, binned: bool) -> np.ndarray:
    """One header of the traces that stand for CMPs: a source and a receiver at the midpoint."""
    fold, (end, _, axis) = np.bincount(labels), name.partition("_")
    if name in ("fold", "shot", "offset"):
        return {"fold": fold, "shot": np.ones_like(fold), "offset": np.zeros(len(fold))}[name]
    if end not in ("source", "receiver") or axis not in ("x", "y", "z"):
        return traces.header("cmp" if name == "channel" else name)[first_rows(labels)]
    ends = ["midpoint"] if binned and axis != "z" else ["source", "receiver"]
    middle = np.mean([traces.header(f"{end}_{axis}") for end in ends], axis=0)
    return np.bincount(labels, middle) / fold


def each_cmp(line: Outline, combine: Callable[[Traces], np.ndarray]) -> Stage:
    """The stage that turns each component of each CMP gather into one zero-offset trace.

    The section that results counts as one shot, whose channels are the CMP numbers.
    """
    bounds, names = gather_bounds(line, "cmp"), line.names | {"fold", "shot", "channel", "offset"}
    labels = gather_components(line, bounds)
    binned = "midpoint_x" in names

    def apply(gather: Traces) -> Traces:
        parts, within = component_rows(gather.components), np.empty(len(gather), int)
        for index, rows in enumerate(parts):
            within[rows] = index
        headers = {name: _zero_offset(gather, name, within, binned) for name in sorted(names)}
        samples = [combine(gather[rows] if len(parts) > 1 else gather) for rows in parts]
        return replace(gather, samples=np.array(samples), headers=headers)

    output = replace(
        line,
        count=int(labels.max()) + 1,
        names=names,
        column=lambda name: _zero_offset(line, name, labels, binned),
        order=None,
    )
    return Piecewise(output, apply, bounds)


class Stack(_Stacker):
    """Stack each CMP gather into a zero-offset trace, with the header `fold`."""

    step: Literal["stack"] = "stack"

    def prepare(self, line: Outline, setting: Setting) -> Stage:
        return each_cmp(line, self.combine)


class VerticalStack(_Stacker):
    """Stack repeated shots: the traces that share a source, a receiver and a component.

    Each keeps the headers of its first trace, and gains `fold`.
    """

    step: Literal["vertical_stack"] = "vertical_stack"

    def prepare(self, line: Outline, setting: Setting) -> Stage:
        line.require_positions()
        places = np.hstack([positions(line, "source"), positions(line, "receiver")]).round(3)
        labels = _as_they_appear(group_labels([*places.T, line.components], len(line)))
        if labels.max() + 1 == len(line):
            raise InputError("no two traces share a source and a receiver position")

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            for rows in rows_by_label(labels):
                repeats = store.take(rows)
                trace = repeats[:1].with_samples(self.combine(repeats)[None])
                yield with_headers(trace, fold=np.array([len(rows)]))

        output = line[first_rows(labels)].with_headers({"fold": np.bincount(labels)})
        return WholeLine(output, apply)


class Avo(VelocityStep):
    """Fit A + B sin^2(angle) to each time of each CMP gather after NMO, and keep one attribute.

    Angles follow from sin(angle) = offset v_interval / (t v_rms^2).
    """

    step: Literal["avo"] = "avo"
    attribute: Literal["intercept", "gradient", "product"]
    """A, B or A B. It is 0 where fewer than three traces are live."""
    max_angle: Annotated[float, Field(gt=0, lt=90)] = 30.0
    """Largest angle of incidence (degrees) to fit."""

    def prepare(self, line: Outline, setting: Setting) -> Stage:
        line.offsets()
        times = np.maximum(line.times, 0)
        here, above = (self.velocities(line, setting, share * times) for share in (1, _OVERBURDEN))

        def fit(gather: Traces) -> np.ndarray:
            rms, squares = here.speeds(gather) ** 2.0, gather.header("offset")[:, None] ** 2.0
            interval = (rms - _OVERBURDEN * above.speeds(gather) ** 2) / (1 - _OVERBURDEN)
            sines = quotient(squares * np.maximum(interval, 0) / rms, rms * times**2 + squares)
            live = (gather.samples != 0) & (sines <= np.sin(np.radians(self.max_angle)) ** 2)
            count = live.sum(axis=0)
            sine, mean = (quotient((live * v).sum(axis=0), count) for v in (sines, gather.samples))
            spread = live * (sines - sine)
            variance = (spread**2).sum(axis=0)
            gradient = quotient((spread * gather.samples).sum(axis=0), variance)
            intercept = mean - gradient * sine
            results = {
                "intercept": intercept,
                "gradient": gradient,
                "product": intercept * gradient,
            }
            return results[self.attribute] * ((count >= 3) & (variance > 1e-12))

        return each_cmp(line, fit)
