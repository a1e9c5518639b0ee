"""Imaging records."""

from pathlib import Path

from simulator import Image
from simulator.files import open_traces, write_image
from simulator.files.formats import check_image_output
from simulator.files.output import refuse_to_overwrite
from surveys.study import Study, need
from surveys.workflows.result import Result, position


def migrate(study: Study, records: Path | str, output: Path | str) -> Result:
    """Image a trace file with the study's model and `[image]`, and write the image as HDF5."""
    refuse_to_overwrite(Path(output), [Path(records), *study.input_files()])
    check_image_output(Path(output))
    image = image_file(study, Path(records))
    write_image(output, image, study.provenance())
    facts = {"peak": list(image.peak), "shape": list(image.values.shape)}
    return Result(facts, [f"The image peaks at {position(image.peak)}", f"Wrote {output}"])


def image_file(study: Study, path: Path) -> Image:
    with open_traces(path) as records, study.named_in_errors():
        method, model = need(study.image, "image"), need(study.model, "model")
        return method.migrate(records, model, study.source)
