"""Processing records."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from inversion.processing import STEPS, Flow
from inversion.processing.plots import (
    StepGathers,
    are_comparable,
    plot_change,
    plot_findings,
    plot_spectra,
)
from simulator import InputError, Traces
from simulator.files import open_traces, write_traces
from simulator.files.arranged import COLUMNS, is_segy, write_arranged
from simulator.files.formats import Paths, check_trace_output
from simulator.files.output import refuse_to_overwrite, whole_file
from simulator.files.table import write_table
from simulator.manual import Page, entry
from simulator.pictures.traces import plot_traces
from surveys.report import Report, reporting
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted
from surveys.workflows.trace_input import TraceInput


@dataclass(frozen=True, eq=False)
class Processed:
    """What a flow gave. The samples stay in the file."""

    traces: int
    samples: int
    dt: float
    steps: list[str]
    findings: dict[int, dict[str, np.ndarray]]
    """The columns that a step measured, such as statics, by its place in the flow."""
    gathers: dict[int, str]
    """In words, the gathers that a step worked across, by its place in the flow."""
    padded: int = 0
    """How many of the traces are dead ones that fill the empty bins of a cube."""

    @classmethod
    def by(cls, flow: Flow) -> "Processed":
        line, steps = flow.output, [step.step for step in flow.steps]
        return cls(len(line), line.samples, line.dt, steps, flow.findings, flow._gathers)

    def facts(self) -> dict[str, Any]:
        facts = {"traces": self.traces, "samples": self.samples, "dt": self.dt, "steps": self.steps}
        facts["padded"] = self.padded
        return facts | {"gathers": [{"step": i, "taken": said} for i, said in self.gathers.items()]}


@takes_study
def process(
    study: Study,
    records: TraceInput | Paths,
    output: Path | str | None = None,
    *,
    pictures: Path | str | None = None,
    shot: int | None = None,
    cmp: int | None = None,
) -> Result[Processed]:
    """Apply the study's `[[processing]]` steps to trace files, and write the result to ``output``.

    What steps measure goes into CSV files beside it. The folder ``pictures`` gets a report on what
    each step does to one gather: that of ``shot`` or ``cmp``, or else a full one.
    """
    records = TraceInput.of(records)
    if not records.paths or not (pictures or output):
        raise InputError(
            "process takes IN --flow TOML with -o OUT, --pictures DIR or both; "
            "--list shows the steps"
        )
    inputs = [*records.input_files(), *study.input_files()]
    if output:
        refuse_to_overwrite(Path(output), inputs)
        with study.named_in_errors():
            _require_steps(study)
    with records.open() as file, ExitStack() as stack:
        with study.named_in_errors():
            flow = Flow(
                file, study.processing, study.setting(), scratch=_scratch(output or pictures)
            )
        found, tables = Processed.by(flow), _table_paths(flow, Path(output)) if output else {}
        for path in tables.values():
            refuse_to_overwrite(path, inputs)
        if pictures:
            snapshots = StepGathers(flow, shot, cmp)
            report = stack.enter_context(reporting(pictures, f"Processing {records.name}", inputs))
        pieces = flow.stream(snapshots.watch if pictures else None)
        if output:
            scratch = stack.enter_context(whole_file(output))
            padded = _write(study, flow, pieces, scratch, Path(output))
            found = replace(found, traces=found.traces + padded, padded=padded)
        else:
            deque(pieces, maxlen=0)
        for index, path in tables.items():
            write_table(stack.enter_context(whole_file(path)), flow.findings[index])
        summary = [
            f"{counted(len(flow.steps), 'step')} turned {counted(len(file), 'trace')} into "
            f"{found.traces:,} of {found.samples:,} samples at {found.dt * 1e3:g} ms"
            + f", of which {found.padded:,} fill the cube's empty bins"
            * bool(found.padded)
        ]
        summary += [f"Step {i}, {found.steps[i]}, took {said}" for i, said in found.gathers.items()]
        if file.history.in_depth:
            summary.append("The samples are depths: for a step, 1 ms is 1 m and 1 Hz is 1 cycle/km")
        if pictures:
            report.answer.append(f"{summary[0]}.")
            report_steps(report, flow, snapshots)
    summary += [f"Wrote {path}" for path in (output, *tables.values()) if path]
    summary += [f"Report: {Path(pictures) / 'report.html'}"] if pictures else []
    return Result(found.facts() | {"tables": list(map(str, tables.values()))}, summary, found)


def process_file(study: Study, records: Path, output: Path) -> Processed:
    """Apply the study's steps to a trace file, as one stage of a longer run."""
    with open_traces(records) as file:
        with study.named_in_errors():
            flow = Flow(file, study.processing, study.setting(), scratch=_scratch(output))
        _write(study, flow, iter(flow), output, output)
    for index, path in _table_paths(flow, output).items():
        write_table(path, flow.findings[index])
    return Processed.by(flow)


def _require_steps(study: Study) -> None:
    if not study.processing:
        raise InputError(
            "there are no [[processing]] tables; give a file of them with --flow. "
            "`shotpoint process --list` has the steps"
        )


def _scratch(output: Path | str | None) -> Path:
    """The output's disk has room for a line, while the temporary folder may lie in memory."""
    folders = Path(output or "file").absolute().parents
    return next(folder for folder in folders if folder.is_dir())


def _table_paths(flow: Flow, output: Path) -> dict[int, Path]:
    return {i: output.with_name(f"{output.stem}-{_label(flow, i)}.csv") for i in flow.findings}


def _label(flow: Flow, index: int) -> str:
    return f"{index}-{flow.steps[index].step}"


def _write(study: Study, flow: Flow, pieces: Iterator[Traces], path: Path, named: Path) -> int:
    """Gives the count of traces that were added to make a whole cube."""
    line = flow.output
    check_trace_output(named, line.shape, line.dt, line.delay)
    if not (is_segy(named) and (line.order or {"cmp", "inline"} & line.names)):
        write_traces(path, pieces, study.provenance())
        return 0
    columns = {name: line.header(name) for name in COLUMNS if name in line.names}
    # Traces that keep the bytes of another SEG-Y file keep its count and order too.
    first = next(pieces)
    pad = "segy_header" not in first.headers
    return write_arranged(path, chain([first], pieces), columns, study.provenance(), pad=pad)


def report_steps(report: Report, flow: Flow, snapshots: StepGathers) -> None:
    """A section for the input and for each step, once the flow has run under ``snapshots``."""
    section, name = report.section("Input"), snapshots.names[0]
    section.figure(
        "input", plot_traces(snapshots[0], name[0].upper() + name[1:]), "The traces as they came."
    )
    section.figure("input-spectra", plot_spectra({"Input": snapshots[0]}), "Their spectra.")
    for index, step in enumerate(flow.steps):
        before, after, label = snapshots[index], snapshots[index + 1], _label(flow, index)
        section = report.section(f"Step {index}: {step.step}")
        given = step.model_dump(
            mode="json", exclude={"step"}, exclude_none=True, serialize_as_any=True
        )
        section.text(Page.of(type(step), "processing").purpose)
        if given:
            section.table(list(given), [list(map(str, given.values()))])
        if table := flow.findings.get(index):
            section.figure(f"{label}-table", plot_findings(table), "What the step measured.")
        same = are_comparable(before, after)
        if same and np.array_equal(before.samples, after.samples):
            section.text("The samples of the gather that is drawn did not change.")
            continue
        title = f"{step.step}: " + " to ".join(dict.fromkeys(snapshots.names[index : index + 2]))
        section.figure(label, plot_change(before, after, title), "The traces.")
        if same or before.dt != after.dt:
            spectra = plot_spectra({"Before": before, "After": after}, title)
            section.figure(f"{label}-spectra", spectra, "Their spectra and autocorrelations.")


def processing_steps() -> Result:
    """Every step in a line, from its own definition."""
    pages = (Page.of(kind, "processing") for kind in STEPS)
    purposes = {str(page.kind): page.purpose for page in pages}
    lines = [entry(name, purpose, 21) for name, purpose in purposes.items()]
    hint = "For a step's keys: shotpoint keys processing STEP"
    return Result({"steps": purposes}, [*lines, "", hint])
