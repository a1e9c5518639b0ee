"""The base of every processing step, and the three ways in which a step can take its traces."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator

from inversion.processing.outline import Gather, Outline
from simulator.earth import EarthModel
from simulator.errors import InputError
from simulator.runtime import require_memory
from simulator.signatures import Source
from simulator.spec import Spec
from simulator.traces import Traces, TraceSource


@dataclass(frozen=True)
class Setting:
    """The tables of a study that some steps draw on."""

    model: EarthModel | None = None
    source: Source | None = None


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Work that streams: ``apply`` runs on threads, on one piece of the line at a time."""

    output: Outline
    apply: Callable[[Traces], Traces]
    bounds: np.ndarray | None = None
    """The rows at which the pieces must be cut; None if each trace is treated alone."""


@dataclass(frozen=True, eq=False)
class WholeLine:
    """Work that reads the line in any order, or more than once. Its input waits on disk."""

    output: Outline
    apply: Callable[[TraceSource], Iterator[Traces]]


Stage = Piecewise | WholeLine


class Step(Spec):
    """One `[[processing]]` table."""

    step: str
    mends_nonfinite: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, line: Outline, setting: Setting) -> Stage:
        """Check everything that the step needs, without reading a sample, and plan its work."""


class GatherStep(Step):
    """A step that works across the traces of a gather, one component at a time."""

    gather: Gather | None = None
    """The traces that are treated together. By default, the gathers that they come in."""

    def across(self, line: Outline, change: Callable[[Traces], np.ndarray]) -> Piecewise:
        """The stage that gives each gather the samples that ``change`` returns for it."""

        def apply(gather: Traces) -> Traces:
            samples = np.empty_like(gather.samples)
            for rows in component_rows(gather.components):
                samples[rows] = change(gather[rows])
            return gather.with_samples(samples)

        return Piecewise(line, apply, gather_bounds(line, self.gather))


def each_trace(line: Outline, change: Callable[[Traces], np.ndarray]) -> Piecewise:
    """The stage that gives any block of traces the samples that ``change`` returns for it."""
    return Piecewise(line, lambda block: block.with_samples(change(block)))


def gather_bounds(line: Outline, gather: Gather | None) -> np.ndarray:
    """``Outline.bounds``, once the largest gather is known to fit in memory."""
    bounds = line.bounds(gather)
    largest = int(np.diff(bounds).max())
    remedy = "sort the traces into smaller gathers, or select fewer"
    require_memory(48 * largest * line.samples, f"a gather of {largest:,} traces", remedy)
    return bounds


def component_rows(components: np.ndarray) -> list[np.ndarray]:
    """The rows of each component, in order of first appearance."""
    return [np.flatnonzero(components == name) for name in dict.fromkeys(components.tolist())]


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise InputError(f"should be [least, greatest], not {list(span)}")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_rising)]
