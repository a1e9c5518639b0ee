"""Summarising, drawing and converting files of traces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import InputError, Traces, TraceSource
from simulator.errors import warn
from simulator.files import CARRIED, TraceFile, sorted_traces, write_traces
from simulator.files.formats import check_trace_output
from simulator.files.output import nearest_folder
from simulator.geometry import consecutive_runs
from simulator.runtime import progress
from simulator.traces_plot import plot_traces
from surveys.workflows.trace_input import TraceInput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN = 3000  # traces; a longer section is thinned
_GATHERS = {"inline": "inline", "shot": "shot", "cmp": "CMP"}
_LEAST_GATHER = 3  # traces; in shorter runs a header only counts traces


def trace_facts(records: TraceInput) -> dict[str, Any]:
    squares, largest, dead, shots, components = 0.0, 0.0, 0, set(), set()
    ranges: dict[str, list[float]] = {}
    with records.open() as file, progress("Reading traces", len(file)) as advance:
        for block in file.blocks():
            energy = np.einsum("ij,ij->i", block.samples, block.samples, dtype=float)
            squares, dead = squares + float(energy.sum()), dead + int(np.sum(energy == 0))
            largest = max(largest, float(block.samples.max()), -float(block.samples.min()))
            shots |= set(np.unique(block.headers.get("shot", [])).tolist())
            components |= set(np.unique(block.components).tolist())
            for name, column in block.headers.items():
                if name not in CARRIED and column.dtype.kind in "iuf":
                    ends = column[np.isfinite(column)]
                    ends = [ends.min().item(), ends.max().item()] if len(ends) else []
                    ranges[name] = ranges.get(name, []) + ends
            advance(len(block))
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
            "headers": {name: [min(ends), max(ends)] for name, ends in ranges.items() if ends},
        }


def trace_figure(records: TraceInput, gather: Mapping[str, int], normalize: bool) -> Figure:
    """The traces with the header values ``gather``; by default the first gather, or the section."""
    with records.open() as file:
        gather = gather or _first_gather(file)
        rows = np.arange(len(file))
        for key, value in gather.items():
            values = file.header(key)[rows]
            if not len(rows := rows[values == value]):
                raise InputError(
                    f"{records.name} has {key}s {values.min()} to {values.max()}, "
                    f"but no {key} {value}"
                )
        title = [records.name, *(f"{_GATHERS[key]} {value}" for key, value in gather.items())]
        if (step := -(-len(rows) // _MOST_DRAWN)) > 1:
            title.append(f"one trace in {step}")
        runs = consecutive_runs(rows[::step]).tolist()
        traces = Traces.join(file.read(first, first + count) for first, count in runs)
    return plot_traces(traces, ", ".join(title), normalize=normalize)


def _first_gather(file: TraceFile) -> dict[str, int]:
    headers = file.read_headers(range(min(len(file), _MOST_DRAWN)))
    for key in filter(headers.__contains__, _GATHERS):
        values = headers[key]
        if len(values) >= _LEAST_GATHER * (1 + np.count_nonzero(np.diff(values))):
            return {key: int(values[0])}
    return {}


def convert_traces(records: TraceInput, output: Path, sort: Sequence[str]) -> dict[str, Any]:
    with ExitStack() as stack:
        file = stack.enter_context(records.open())
        check_trace_output(output, file.shape, file.dt, file.delay)
        traces: TraceSource = file
        if sort:
            traces = stack.enter_context(sorted_traces(file, sort, nearest_folder(output)))
        if output.suffix.lower() == ".npy":
            warn(f"{output} holds samples alone; read it with --dt {file.dt:g}")
        advance = stack.enter_context(progress("Writing traces", len(file)))
        blocks = (advance(len(block)) or block for block in traces.blocks())
        write_traces(output, blocks, file.provenance)
        return {"traces": len(file), "samples": file.shape[1], "dt": file.dt, "delay": file.delay}
