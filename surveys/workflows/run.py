"""The whole loop: place the shots, record, image, and compare with the truth."""

import math
from pathlib import Path
from typing import Any

from simulator import Geometry, Image
from simulator.files import open_traces, write_image
from simulator.geometry_plot import plot_layout
from simulator.image_plot import plot_images
from simulator.traces_plot import plot_traces
from surveys.report import Report, reporting
from surveys.study import Study, need
from surveys.workflows.design import report_ambiguity, report_coverage, verdict, write_geometry
from surveys.workflows.migrate import image_file
from surveys.workflows.optimize import report_placement, widest_geometry
from surveys.workflows.result import Result, position
from surveys.workflows.simulate import records_work, write_records


def run(study: Study, output: Path | str) -> Result:
    """Optimise if the study asks, simulate, migrate and score, into a folder with a report."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        _check(study)
        layouts, facts = (report_placement if study.optimize else _report_layout)(report, study)
        path, images = report.folder / "records.h5", {}
        for name, geometry in layouts.items():  # the last layout's records stay
            with study.named_in_errors():
                records = study.records(geometry)
            facts |= write_records(study, records, path)
            images[name] = image_file(study, path, records_work(study, records, path))
        with open_traces(path) as file:
            picture = plot_traces(next(file.gathers()), "First shot")
        report.section("Records").figure("records", picture, "The first shot record.")
        facts |= _report_images(report, study, images)
        # The records and the image follow the coverage, ahead of the optimiser's details.
        report.sections[2:] = report.sections[-2:] + report.sections[2:-2]
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def _check(study: Study) -> None:
    """Find what would stop a later stage before the first one starts."""
    with study.named_in_errors():
        method, model = need(study.image, "image"), need(study.model, "model")
        method.check(model, need(study.recording, "recording").dt)
        if study.target:
            study.ambiguity()
        study.records(widest_geometry(study))


def _report_layout(report: Report, study: Study) -> tuple[dict[str, Geometry], dict[str, Any]]:
    geometry = study.geometry()
    layouts = {"As written": geometry}
    outlines = need(study.survey, "survey").site().outlines()
    picture = plot_layout(geometry, study.target, outlines=outlines)
    report.section("Layout").figure("layout", picture, "Sources and receivers.")
    facts = report_coverage(report, study, layouts)
    if study.target:
        score = report_ambiguity(report, study, study.ambiguity(), layouts)[-1]
        report.answer.append(verdict(score))
        facts |= score._asdict()
    write_geometry(report, study, geometry)
    return layouts, facts


def _report_images(report: Report, study: Study, images: dict[str, Image]) -> dict[str, Any]:
    *earlier, image = images.values()
    write_image(report.folder / "image.h5", image, study.provenance())
    for before in earlier:
        write_image(report.folder / "image-as-written.h5", before, study.provenance())
    where = "the true target" if study.target else "its peak"
    report.section("Migrated image").figure(
        "image", plot_images(images, study.target), f"The migrated records, sliced through {where}."
    )
    facts: dict[str, Any] = {"peak": list(image.peak)}
    sentence = f"The migrated image peaks at {position(image.peak)}"
    if study.target:
        truths = [study.target, *(body.position for body in need(study.model, "model").scatterers)]
        truth = min(truths, key=lambda point: math.dist(point, image.peak))
        error = math.dist(truth, image.peak)
        what = "the true target" if truth == study.target else "the scatterer"
        sentence += f", {error:.0f} m from {what} at {position(truth)}"
        facts |= {"target": list(truth), "peak_error": error}
        report.numbers = {"Peak to target": f"{error:.0f} m"} | report.numbers
    report.answer.insert(0, f"{sentence}.")
    return facts
