"""Writing synthetic records."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from simulator import Geometry, Simulation, Traces
from simulator.errors import warn
from simulator.files.formats import check_trace_output
from simulator.files.output import refuse_to_overwrite, whole_file
from simulator.files.resume import fingerprint, work_folder, write_shots
from simulator.runtime import note, using_cluster
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted


@dataclass(frozen=True, eq=False)
class Simulated:
    """The records that were written, or would be. Their samples stay in the file."""

    geometry: Geometry
    traces: int
    samples: int
    dt: float
    plan: dict[str, Any]
    """What the engine chose, such as its grid."""

    def facts(self) -> dict[str, Any]:
        return {"traces": self.traces, "samples": self.samples, "dt": self.dt} | self.plan


@takes_study
def simulate(
    study: Study, output: Path | str, *, dry_run: bool = False, scheduler: str | None = None
) -> Result[Simulated]:
    """Write the study's records in shot order, going on from a run that was stopped.

    ``dry_run`` only checks and plans. ``scheduler`` is the address of a dask cluster.
    """
    refuse_to_overwrite(Path(output), study.input_files())
    with study.named_in_errors():
        records = study.records()
    found = _plan(records, Path(output))
    if not dry_run:
        with using_cluster(scheduler), whole_file(output) as scratch:
            _write(study, records, scratch)
    summary = (
        f"{'Would write' if dry_run else 'Wrote'} {counted(found.traces, 'trace')} of "
        f"{found.samples:,} samples at {found.dt * 1e3:g} ms to {output}"
    )
    return Result(found.facts(), [*(records.describe() if dry_run else []), summary], found)


def write_records(study: Study, records: Simulation, scratch: Path) -> Simulated:
    """Write records into the scratch folder of a report."""
    found = _plan(records, scratch)
    _write(study, records, scratch)
    return found


def _plan(records: Simulation, path: Path) -> Simulated:
    recording, (traces, samples) = records.recording, records.shape
    check_trace_output(path, (traces, samples), recording.dt, recording.delay, resumable=True)
    return Simulated(
        records.experiment.geometry, traces, samples, recording.dt, records.solver.plan()
    )


def _write(study: Study, records: Simulation, scratch: Path) -> None:
    for line in records.describe():
        note(line)
    work = records_work(study, records, scratch)
    shots = partial(_warn_if_silent, records)
    write_shots([scratch], work, shots, records.shape[0], study.provenance())


def _warn_if_silent(records: Simulation, first: int) -> Iterator[list[Traces]]:
    is_silent = first == 0
    for gather in records.shots(first):
        is_silent = is_silent and not gather.samples.any()
        yield [gather]
    if is_silent:
        causes = "check recording.duration, delay and components"
        if records.chain.unit == "counts":
            causes += ", or add a gain ahead of the converter"
        warn(f"every sample of the records is zero; {causes}")


def records_work(study: Study, records: Simulation, scratch: Path) -> Path:
    """The folder for unfinished work on one of the layouts that a study tries."""
    layout = fingerprint([records.experiment.geometry.sources.positions.tobytes()], [])
    return study_work(study, scratch) / layout


def study_work(
    study: Study, scratch: Path, facts: Iterable[object] = (), files: Iterable[Path] = ()
) -> Path:
    """The folder for unfinished work that depends on a study, and on more facts and files."""
    name = fingerprint([study.provenance().study, *facts], [*study.input_files(), *files])
    return work_folder(scratch, name)
