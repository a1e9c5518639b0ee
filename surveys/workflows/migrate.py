"""Imaging records."""

from pathlib import Path

from simulator import Image
from simulator.files import write_image
from simulator.files.formats import Paths, check_image_output, existing
from simulator.files.output import whole_file
from simulator.files.resume import Checkpoint
from simulator.runtime import using_cluster
from surveys.study import Study, need
from surveys.workflows.result import Result, position
from surveys.workflows.simulate import study_work
from surveys.workflows.trace_input import TraceInput


def migrate(
    study: Study, records: TraceInput | Paths, output: Path | str, scheduler: str | None = None
) -> Result:
    """Image traces with the study's model and `[image]`, going on from a run that was stopped.

    ``scheduler`` is the address of a dask cluster.
    """
    records = TraceInput.of(records)
    files = [existing(path) for path in records.input_files()]
    check_image_output(Path(output))
    with whole_file(output, [*files, *study.input_files()]) as scratch, using_cluster(scheduler):
        work = study_work(study, scratch, [records.dt, records.positions], files)
        image = image_file(study, records, work)
        write_image(scratch, image, study.provenance())
    facts = {"peak": list(image.peak), "shape": list(image.values.shape)}
    return Result(facts, [f"The image peaks at {position(image.peak)}", f"Wrote {output}"])


def image_file(study: Study, records: TraceInput | Path, work: Path | None = None) -> Image:
    """The image of trace files. Unfinished sums are kept in the folder ``work``."""
    with TraceInput.of(records).open() as file, study.named_in_errors():
        method = need(study.image, "image")
        return method.migrate(file, study.model, study.source, Checkpoint(work) if work else None)
