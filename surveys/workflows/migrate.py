"""Imaging records."""

from pathlib import Path
from typing import Any

from simulator import Image
from simulator.files import write_image
from simulator.files.formats import Paths, check_image_output, existing
from simulator.files.output import refuse_to_overwrite, whole_file
from simulator.files.resume import Checkpoint
from simulator.runtime import using_cluster
from surveys.study import Study, need, takes_study
from surveys.workflows.centers import centers_beside
from surveys.workflows.result import Result, position
from surveys.workflows.simulate import study_work
from surveys.workflows.trace_input import TraceInput


@takes_study
def migrate(
    study: Study, records: TraceInput | Paths, output: Path | str, *, scheduler: str | None = None
) -> Result:
    """Image traces with the study's model and `[image]`, going on from a run that was stopped.

    Gathers and other results go beside ``output``, as in image-gathers.h5. ``scheduler`` is
    the address of a dask cluster.
    """
    records = TraceInput.of(records)
    files = [existing(path) for path in records.input_files()]
    check_image_output(Path(output))
    inputs = [*files, *study.input_files()]
    with whole_file(output, inputs) as scratch, using_cluster(scheduler):
        work = study_work(study, scratch, [records.dt, records.headers], files)
        extras = image_file(study, records, work)
        image = extras.pop("image")
        write_image(scratch, image, study.provenance())
        paths = {name: Path(output).with_stem(f"{Path(output).stem}-{name}") for name in extras}
        for path in paths.values():
            refuse_to_overwrite(path, inputs)
        for name, path in paths.items():
            write_image(path, extras[name], study.provenance())
        picked = centers_beside(study, image, Path(output), inputs)
    facts = {"peak": list(image.peak), "shape": list(image.values.shape)} | picked.facts
    facts |= line_facts(image)
    wrote = [f"Wrote {path}" for path in (output, *paths.values())]
    return Result(
        facts | {"extras": {name: str(path) for name, path in paths.items()}},
        [f"The image peaks at {position(image.peak)}", *wrote, *picked.summary],
    )


def line_facts(image: Image) -> dict[str, Any]:
    return image.line.facts() if image.line else {}


def image_file(
    study: Study, records: TraceInput | Path, work: Path | None = None
) -> dict[str, Image]:
    """The images of trace files, by name. Unfinished sums are kept in the folder ``work``."""
    with TraceInput.of(records).open() as file, study.named_in_errors():
        method = study.placed(need(study.image, "image"), file)
        method = method.after(study.processing).suited_to(study.simulation, file)
        checkpoint = Checkpoint(work) if work else None
        return method.images(file, study.model, study.source, checkpoint=checkpoint)
