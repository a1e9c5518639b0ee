"""Stacks that keep a scattered wave's hyperbola, and smear out reflections."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from inversion.processing.skeleton import Skeleton
from inversion.processing.stacking import Stacker
from inversion.processing.step import Setting, Stage, Step, WholeLine
from inversion.velocity.table import Velocity
from simulator.earth import EarthModel, UniformModel
from simulator.errors import InputError, warn
from simulator.files.spool import SpooledTraces
from simulator.gathers import first_rows, group_labels, rows_by_label
from simulator.grid import Grid
from simulator.runtime import kernel, parallel_map, require_memory
from simulator.signal.sinc import shifted
from simulator.spec import Point, Positive
from simulator.traces import Traces
from simulator.traveltimes import traveltimes_in

_PHASES = 4  # fractions of a sample to which the search shifts traces
_FINER = np.linspace(-1, 1, 9)  # the search's second pass, in steps of its grid

End = Literal["source", "receiver"]


class ScattererStep(Step):
    """A step that follows rays to one scatterer."""

    velocity: Velocity | None = None
    """A uniform P velocity (m/s), in place of the study's `[model]`."""

    def background(self, setting: Setting) -> EarthModel:
        if self.velocity:
            return UniformModel(vp=self.velocity)
        if setting.model is None:
            raise InputError("it needs velocity, or a [model] table in the same file")
        return setting.model.without_bodies()


class _Enhancement(Stacker, ScattererStep):
    kept: ClassVar[End]
    moved: ClassVar[End]

    position: Point | None = None
    """The scatterer's [x, y, z] (m)."""
    search: Grid | None = None
    """In place of `position`, a grid on which to find the one that gives the strongest stack."""
    spacing: Positive = 0.01
    """Stations of the result are this far apart at least (m). Widen it to the group interval if
    a towed spread does not pass through the same places twice."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.position is None) == (self.search is None):
            raise InputError("give either position or search")
        return self

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        line.require_positions()
        kept, moved = line.positions(self.kept), line.positions(self.moved)
        cells = np.round((kept - kept.min(axis=0)) / self.spacing)
        labels = group_labels([line.components, *cells.T], len(line))
        gathers = rows_by_label(labels)
        if (fold := max(map(len, gathers))) < 2:
            raise InputError(
                f"no two traces share a {self.kept} position within spacing = {self.spacing:g} m; "
                "widen it to the interval of the stations"
            )
        trials = self.search.size if self.search else 1
        size = fold * (24 * trials + 16 * _PHASES * line.samples)
        require_memory(size, f"a search of {trials:,} positions", "lengthen the steps of search")
        traveltimes = traveltimes_in(self.background(setting))
        centers = np.array([kept[rows].mean(axis=0) for rows in gathers])
        findings: dict[str, np.ndarray] = {}

        def lags(number: int, points: np.ndarray) -> np.ndarray:
            """Samples [trace, point] on the leg that is removed, and to the bin's centre."""
            rows = gathers[number]
            legs = [moved[rows], kept[rows], centers[number : number + 1]]
            far, near, center = (traveltimes.table(leg, points) for leg in legs)
            return (far + near - center) / line.dt

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            def power(points: np.ndarray) -> np.ndarray:
                def of(number: int) -> np.ndarray:
                    return _stack_power(store.take(gathers[number]).samples, lags(number, points))

                return sum(parallel_map(of, range(len(gathers))), np.zeros(len(points)))

            point = _strongest(self.search, power) if self.search else np.array(self.position)
            findings.update({f"{axis} (m)": point[[i]] for i, axis in enumerate("xyz")})
            above = np.array([*point[:2], moved[:, 2].mean()])
            apex = traveltimes.table(above[None], point[None]).item() / line.dt

            def stack(number: int) -> np.ndarray:
                gather, late = store.take(gathers[number]), lags(number, point[None])[:, 0] - apex
                late[~np.isfinite(late)] = line.samples  # no ray arrives
                return self.combine(gather.with_samples(shifted(gather.samples, -late)))

            samples = np.array(list(parallel_map(stack, range(len(gathers)))))
            if not samples.any():
                raise InputError(f"no wave in the records comes by way of {point.tolist()} m")
            ends = {
                f"{self.moved}_{a}": np.full(len(samples), above[i]) for i, a in enumerate("xyz")
            }
            yield replace(output.with_headers(ends).read(), samples=samples)

        numbers = np.arange(1, len(gathers) + 1)
        headers = {"shot": np.ones_like(numbers), "channel": numbers, "fold": np.bincount(labels)}
        headers |= {f"{self.kept}_{axis}": centers[:, i] for i, axis in enumerate("xyz")}
        headers["component"] = line.components[first_rows(labels)]
        output = replace(line, count=len(gathers), names=frozenset(), order=None)
        output = output.with_headers(headers).with_unknown(*(f"{self.moved}_{a}" for a in "xyz"))
        return WholeLine(output, apply, findings if self.search else None)


class EnhancementStack(_Enhancement):
    """Stack the shots into one that stands above a scatterer: the scattering enhancement stack.

    A shot's position only delays the scattered wave, by the same time at every receiver.
    """

    kept: ClassVar[End] = "receiver"
    moved: ClassVar[End] = "source"
    step: Literal["enhancement-stack"] = "enhancement-stack"


class ProfilePointStack(_Enhancement):
    """Stack the receivers into one that stands above a scatterer: the common-profile-point stack.

    The result has a trace for each shot.
    """

    kept: ClassVar[End] = "source"
    moved: ClassVar[End] = "receiver"
    step: Literal["profile-point-stack"] = "profile-point-stack"


def _strongest(grid: Grid, power: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The point of greatest ``power`` on the grid, and then on a finer one around that."""
    points = grid.points()
    best = points[np.argmax(power(points))]
    around = []
    for name, axis, value in zip("xyz", grid.axes, best, strict=True):
        if axis.size > 1 and any(math.isclose(value, end) for end in axis.values[[0, -1]]):
            warn(f"the stack is strongest on the edge of search.{name}, at {value:g} m; widen it")
        around.append(np.unique(np.clip(value + axis.step * _FINER, axis.start, axis.stop)))
    points = np.stack(np.meshgrid(*around, indexing="ij"), axis=-1).reshape(-1, 3)
    return points[np.argmax(power(points))]


def _stack_power(samples: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Energy of the sum of the traces, each earlier by its ``lags`` [trace, trial] in samples."""
    phases = [shifted(samples, np.full(len(samples), -k / _PHASES)) for k in range(_PHASES)]
    ticks = np.round(np.nan_to_num(lags.T, posinf=0) * _PHASES).astype(np.int64)
    # Traces wrap round, so that no trial gains by keeping more of the noise.
    twice = np.tile(np.stack(phases, axis=1), 2)
    return _sum_shifted(twice, np.ascontiguousarray(ticks % (_PHASES * samples.shape[1])))


@kernel
def _sum_shifted(twice: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    power, total = np.zeros(len(ticks)), np.empty(twice.shape[2] // 2, np.float32)
    for trial in range(len(ticks)):
        total.fill(0)
        for trace in range(len(twice)):
            row = twice[trace, ticks[trial, trace] % _PHASES, ticks[trial, trace] // _PHASES :]
            for i in range(len(total)):
                total[i] += row[i]
        for i in range(len(total)):
            power[trial] += np.float64(total[i]) ** 2
    return power
