"""Gathers and stacks of common scattering angle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.processing.enhancement import ScattererStep
from inversion.processing.scattered_paths import Mode, ScatteredPaths
from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Setting, Stage, WholeLine, quotient
from simulator.files.spool import SpooledTraces
from simulator.gathers import first_rows, rows_by_label
from simulator.runtime import parallel_map
from simulator.spec import Point, Positive
from simulator.traces import Traces

_AT_ONCE = 1024  # traces

AngleWidth = Annotated[float, Field(ge=0.1, le=60)]


def angle_classes(angles: np.ndarray, width: float) -> np.ndarray:
    """The class of each angle, from 0. Exact back-scatter joins the class below it.

    >>> angle_classes(np.array([0.0, 74.9, 180.0]), 5).tolist()
    [0, 14, 35]
    """
    return (np.minimum(angles, 180 - 1e-9) // width).astype(int)


class _ByAngle(ScattererStep):
    position: Point
    """The scatterer's [x, y, z] (m)."""
    mode: Mode = "PP"
    """The wave from the source and the wave to the receiver."""
    width: AngleWidth = 5.0
    """Width (degrees) of a class of scattering angle."""
    duration: Positive | None = None
    """Length (s) of the result, which is centred on the scattered wave at time 0. By default, a
    quarter of the traces."""

    def plan(self, line: Skeleton, setting: Setting) -> tuple[ScatteredPaths, np.ndarray, Skeleton]:
        """The paths, their classes, and the line on its new time axis."""
        model, position = self.background(setting), np.array(self.position)
        paths = ScatteredPaths.of(line, model, position, self.mode, setting.source)
        kept = line.samples_in("duration", self.duration) if self.duration else line.samples // 4
        half = kept // 2
        flat = replace(line, samples=2 * half + 1, delay=-half * line.dt, unit="relative")
        return paths, angle_classes(paths.angles, self.width), replace(flat, order=None)


class AngleGathers(_ByAngle):
    """Flatten one scatterer's wave, and sort it into gathers of common scattering angle.

    Components are joined along the wave's motion, and spreading is undone. The header `angle`
    holds each trace's own (0 is forward), and `cmp` numbers the gathers.
    """

    step: Literal["angle-gathers"] = "angle-gathers"

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        paths, classes, flat = self.plan(line, setting)
        firsts = first_rows(paths.pairs)
        order = np.argsort(paths.angles[firsts], kind="stable")
        pairs, firsts = rows_by_label(paths.pairs), firsts[order]
        headers = {"angle": paths.angles[firsts], "cmp": classes[firsts] + 1}
        output = replace(flat[paths.rows[firsts]], order="cmp", names=flat.names - {"component"})
        return _stacks(paths, [pairs[pair] for pair in order], output.with_headers(headers))


class AngleStack(_ByAngle):
    """Flatten one scatterer's wave, and stack the traces of common scattering angle.

    Each is weighted by the strength expected of it, so the result is the least-squares estimate
    of the wave that leaves the scatterer. Its headers are `angle` (0 is forward) and `fold`.
    """

    step: Literal["angle-stack"] = "angle-stack"

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        paths, classes, flat = self.plan(line, setting)
        groups, seen = rows_by_label(classes), np.unique(classes)
        headers = {"shot": np.ones_like(seen), "channel": seen + 1}
        headers["angle"] = np.minimum((seen + 0.5) * self.width, 180)
        headers["fold"] = np.array([len(np.unique(paths.pairs[group])) for group in groups])
        output = replace(flat, count=len(groups), names=frozenset()).with_headers(headers)
        return _stacks(paths, groups, output)


def _stacks(paths: ScatteredPaths, groups: list[np.ndarray], output: Skeleton) -> Stage:
    """The stage that gives one trace for each group of ``paths``, by least squares."""

    def apply(store: SpooledTraces) -> Iterator[Traces]:
        def stack(group: np.ndarray) -> np.ndarray:
            total, weight = np.zeros(output.samples), np.zeros(1)
            for which in np.split(group, range(_AT_ONCE, len(group), _AT_ONCE)):
                traces = store.take(paths.rows[which])
                gains = paths.gains[which] * traces.samples.any(axis=1)
                total += gains @ paths.flattened(traces, which, output.times)
                weight += gains @ gains
            return quotient(total, weight)

        for first in range(0, len(groups), _AT_ONCE):
            samples = np.array(list(parallel_map(stack, groups[first : first + _AT_ONCE])))
            yield output.read(first, first + _AT_ONCE).with_samples(samples)

    return WholeLine(output, apply)
