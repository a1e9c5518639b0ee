"""Summarising, drawing and converting files of traces."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator import InputError, Traces, TraceSource
from simulator.files import CARRIED, TraceFile, sorted_traces, write_traces
from simulator.files.formats import check_trace_output
from simulator.files.output import whole_file
from simulator.runtime import progress
from simulator.traces_plot import plot_traces
from surveys.views.view import View, ranges
from surveys.workflows.trace_input import TraceInput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN = 3000  # traces; a longer section is thinned
_GATHERS = {"inline": "inline", "shot": "shot", "cmp": "CMP"}
_LEAST_GATHER = 3  # traces; in shorter runs a header only counts traces


class TraceOptions(NamedTuple):
    shot: int | None = None
    cmp: int | None = None
    normalize: bool = False
    sort: tuple[str, ...] = ()


class TracesView(View):
    kind = "traces"

    def __init__(self, records: TraceInput, options: TraceOptions) -> None:
        self.records, self.options = records, options

    def input_files(self) -> list[Path]:
        return self.records.input_files()

    def facts(self) -> dict[str, Any]:
        squares, largest, dead, shots, components = 0.0, 0.0, 0, set(), set()
        limits: dict[str, list[float]] = {}
        with self.records.open() as file:
            for block in _blocks(file, "Reading traces"):
                energy = np.einsum("ij,ij->i", block.samples, block.samples, dtype=float)
                squares, dead = squares + float(energy.sum()), dead + int(np.sum(energy == 0))
                largest = max(largest, float(block.samples.max()), -float(block.samples.min()))
                shots |= set(np.unique(block.headers.get("shot", [])).tolist())
                components |= set(np.unique(block.components).tolist())
                columns = {name: c for name, c in block.headers.items() if name not in CARRIED}
                for name, ends in ranges(columns).items():
                    limits.setdefault(name, []).extend(ends)
            traces, samples = file.shape
            return {
                "format": file.format,
                **file.details,
                "traces": traces,
                "samples": samples,
                "dt": file.dt,
                "delay": file.delay,
                "rms": (squares / (traces * samples)) ** 0.5,
                "largest": largest,
                "unit": file.unit,
                "dead": dead,
                "shots": len(shots),
                "components": sorted(components - {""}),
                "headers": {name: [min(ends), max(ends)] for name, ends in limits.items()},
            }

    def figure(self) -> Figure:
        asked = {"shot": self.options.shot, "cmp": self.options.cmp}
        with self.records.open() as file:
            gather = {key: n for key, n in asked.items() if n is not None} or _first_gather(file)
            rows = np.arange(len(file))
            for key, value in gather.items():
                values = file.header(key)[rows]
                if not len(rows := rows[values == value]):
                    raise InputError(
                        f"{self.records.name} has {key}s {values.min()} to {values.max()}, "
                        f"but no {key} {value}"
                    )
            title = [
                self.records.name,
                *(f"{_GATHERS[key]} {value}" for key, value in gather.items()),
            ]
            if (step := -(-len(rows) // _MOST_DRAWN)) > 1:
                title.append(f"one trace in {step}")
            traces = file.take(rows[::step])
        return plot_traces(traces, ", ".join(title), normalize=self.options.normalize)

    def write(self, output: Path) -> dict[str, Any]:
        with ExitStack() as stack:
            file = stack.enter_context(self.records.open())
            check_trace_output(output, file.shape, file.dt, file.delay)
            scratch = stack.enter_context(whole_file(output))
            traces: TraceSource = file
            if sort := self.options.sort:
                traces = stack.enter_context(sorted_traces(file, sort, scratch.parent))
            write_traces(scratch, _blocks(traces, "Writing traces"), file.provenance)
            return {
                "traces": len(file),
                "samples": file.shape[1],
                "dt": file.dt,
                "delay": file.delay,
            }


def _blocks(traces: TraceSource, label: str) -> Iterator[Traces]:
    with progress(label, len(traces)) as advance:
        # Short traces take more memory for their headers than for their samples.
        for block in traces.blocks(min(2**21, 2**14 * traces.shape[1])):
            yield block
            advance(len(block))


def _first_gather(file: TraceFile) -> dict[str, int]:
    headers = file.read_headers(range(min(len(file), _MOST_DRAWN)))
    for key in filter(headers.__contains__, _GATHERS):
        values = headers[key]
        if len(values) >= _LEAST_GATHER * (1 + np.count_nonzero(np.diff(values))):
            return {key: int(values[0])}
    return {}
