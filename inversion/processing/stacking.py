"""Steps that turn many traces into one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.processing.gains import running_mean
from inversion.processing.skeleton import Skeleton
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
from simulator.errors import InputError, warn
from simulator.files.spool import SpooledTraces
from simulator.gathers import by_appearance, first_rows, group_labels, rows_by_label
from simulator.traces import Traces

_OF_A_CMP = ("component", "midpoint_x", "midpoint_y", "inline", "crossline")
_DIVERSITY_WINDOW = 65  # samples over which a diversity stack measures power
_OVERBURDEN = 0.8  # AVO takes the interval velocity between this share of a time and the time


def gather_components(line: Skeleton, bounds: np.ndarray) -> np.ndarray:
    """A label for each component of each gather, from 0 in order of first appearance."""
    gathers = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return by_appearance(group_labels([gathers, line.components], len(line)))


class Stacker(Step):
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


def section(line: Skeleton, cmps: np.ndarray, headers: dict[str, np.ndarray]) -> Skeleton:
    """Zero-offset traces that count as one shot, whose channels are their CMP numbers.

    Of ``headers``, each "midpoint_" column places both the source and the receiver.
    """
    columns = {"cmp": cmps, "channel": cmps, "shot": np.ones_like(cmps), "offset": 0.0 * cmps}
    for name, column in headers.items():
        if name.startswith("midpoint_"):
            columns |= {name.replace("midpoint", end): column for end in ("source", "receiver")}
        if name != "midpoint_z":
            columns[name] = column
    return replace(line, count=len(cmps), names=frozenset(), order=None).with_headers(columns)


def each_cmp(line: Skeleton, combine: Callable[[Traces], np.ndarray]) -> Stage:
    """The stage that turns each component of each CMP gather into one trace of a ``section``."""
    bounds = gather_bounds(line, "cmp")
    labels = gather_components(line, bounds)
    firsts, fold = first_rows(labels), np.bincount(labels)
    if fold.max() == 1 < len(line):
        warn('no CMP has more than one trace; if they are numbered wrongly, use step = "bin"')
    headers = {name: line.header(name)[firsts] for name in _OF_A_CMP if name in line.names}
    if {"source_x", "receiver_x"} <= line.names:
        for axis in "xyz":
            middle = (line.header(f"source_{axis}") + line.header(f"receiver_{axis}")) / 2
            headers.setdefault(f"midpoint_{axis}", np.bincount(labels, middle) / fold)
    cmps = line.header("cmp")[firsts]
    output = section(line, cmps, headers | {"fold": fold})
    columns = {name: output.header(name) for name in sorted(output.names)}
    ends = {cmp: row + 1 for row, cmp in enumerate(cmps.tolist())}

    def apply(gather: Traces) -> Traces:
        parts, end = component_rows(gather.components), ends[gather.header("cmp")[0]]
        samples = [combine(gather[rows] if len(parts) > 1 else gather) for rows in parts]
        headers = {name: column[end - len(parts) : end] for name, column in columns.items()}
        return replace(gather, samples=np.array(samples), headers=headers)

    return Piecewise(output, apply, bounds)


class Stack(Stacker):
    """Stack each CMP gather into a zero-offset trace, with the header `fold`."""

    step: Literal["stack"] = "stack"

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        return each_cmp(line, self.combine)


class VerticalStack(Stacker):
    """Stack repeated shots: the traces that share a source, a receiver and a component.

    Each keeps the headers of its first trace, and gains `fold`.
    """

    step: Literal["vertical-stack"] = "vertical-stack"

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.require_positions()
        places = np.hstack([line.positions("source"), line.positions("receiver")]).round(3)
        labels = by_appearance(group_labels([*places.T, line.components], len(line)))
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

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.offsets()
        times = np.maximum(line.times, 0)
        here, above = (self.velocities(line, setting, share * times) for share in (1, _OVERBURDEN))

        def fit(gather: Traces) -> np.ndarray:
            rms, squares = here.rms(gather) ** 2.0, gather.header("offset")[:, None] ** 2.0
            interval = (rms - _OVERBURDEN * above.rms(gather) ** 2) / (1 - _OVERBURDEN)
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
