"""Writing synthetic records."""

from pathlib import Path
from typing import Any

from simulator import Simulation
from simulator.files import write_traces
from simulator.files.formats import check_trace_output
from simulator.files.output import refuse_to_overwrite
from simulator.runtime import note
from surveys.study import Study
from surveys.workflows.result import Result, counted


def simulate(study: Study, output: Path | str, dry_run: bool = False) -> Result:
    """Write the study's records in shot order. ``dry_run`` only checks and plans."""
    refuse_to_overwrite(Path(output), study.input_files())
    with study.named_in_errors():
        records = study.records()
    facts = write_records(study, records, Path(output), dry_run)
    summary = (
        f"{'Would write' if dry_run else 'Wrote'} {counted(facts['traces'], 'trace')} of "
        f"{facts['samples']:,} samples at {facts['dt'] * 1e3:g} ms to {output}"
    )
    return Result(facts, [*(records.solver.describe() if dry_run else []), summary])


def write_records(
    study: Study, records: Simulation, path: Path, dry_run: bool = False
) -> dict[str, Any]:
    recording, (traces, samples) = records.experiment.recording, records.shape
    check_trace_output(path, (traces, samples), recording.dt, recording.delay)
    if not dry_run:
        for line in records.solver.describe():
            note(line)
        write_traces(path, records, study.provenance())
    return {"traces": traces, "samples": samples, "dt": recording.dt} | records.solver.plan()
