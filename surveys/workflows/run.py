"""The whole loop: place the shots, record, process, image, and compare with the truth."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from inversion.imaging.plots import plot_extra
from inversion.imaging.scattered import ScatteredMethod
from simulator import Geometry, Image
from simulator.files import write_image
from simulator.pictures.images import plot_images
from simulator.pictures.layout import plot_layout
from simulator.pictures.traces import plot_traces
from simulator.traveltimes import reusing_traveltimes
from surveys.report import Report, reporting
from surveys.scoring import ImageQuality, ReflectorScore
from surveys.study import Study, need, takes_study
from surveys.workflows.centers import report_centers
from surveys.workflows.design import report_ambiguity, report_coverage, verdict, write_geometry
from surveys.workflows.loop import check_loop, shoot
from surveys.workflows.optimize import report_placement
from surveys.workflows.result import Result, counted, position
from surveys.workflows.trades import check_trades, report_trades

_UNEVEN = 30  # times the median trace's peak; on one scale, such a trace leaves the rest blank


@takes_study
@reusing_traveltimes()
def run(study: Study, output: Path | str) -> Result:
    """Optimise, simulate, process, migrate and score, as far as the study asks, into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        check_trades(study, check_loop(study))
        layouts, facts = (report_placement if study.optimize else _report_layout)(report, study)
        opening = len(report.sections)
        # Each layout overwrites the records of the one before, so the last one's stay.
        passes = {name: shoot(study, geometry, report.folder) for name, geometry in layouts.items()}
        last = [*passes.values()][-1]
        facts |= last.facts
        section = report.section("Records")
        for (title, gather), name in zip(
            last.gathers.items(), ("records", "processed"), strict=False
        ):
            peaks = np.abs(gather.samples).max(axis=1)
            uneven = bool(peaks.max() > _UNEVEN * np.median(peaks) > 0)
            picture = plot_traces(gather, title, normalize=uneven)
            section.figure(name, picture, "From the middle of the survey.")
        if last.quality:
            images = {name: done.image for name, done in passes.items() if done.image}
            facts |= _report_images(report, study, images, last.quality)
            for name, extra in last.extras.items():
                write_image(report.folder / f"image-{name}.h5", extra, study.provenance())
                report.sections[-1].figure(f"image-{name}", *plot_extra(name, extra))
            facts |= report_centers(report, study, [*images.values()][-1])
            _report_quality(report, last.quality)
        else:
            hint = " Add [image] to migrate them." * (not study.ambient)
            report.answer.insert(0, f"Simulated {counted(facts['traces'], 'trace')}.{hint}")
        # The records and the image follow the coverage, ahead of the optimiser's details.
        head = min(2, opening)
        report.sections[head:] = report.sections[opening:] + report.sections[head:opening]
        facts |= report_trades(report, last)
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def _report_layout(report: Report, study: Study) -> tuple[dict[str, Geometry], dict[str, Any]]:
    geometry = study.geometry()
    layouts = {"As written": geometry}
    outlines = need(study.survey, "survey").site().outlines()
    sources = "Noise sources" if study.ambient else "Shots"
    picture = plot_layout(geometry, study.target, outlines=outlines, sources=sources)
    report.section("Layout").figure("layout", picture, "Sources and receivers.")
    if study.ambient:  # noise has no midpoints, and nobody lays out its sources
        return layouts, {"sources": len(geometry), "receivers": len(geometry.receivers)}
    facts = report_coverage(report, study, layouts)
    if study.target and study.image:
        score = report_ambiguity(report, study, study.ambiguity(), layouts)[-1]
        report.answer.append(verdict(score))
        facts |= score._asdict()
    write_geometry(report, study, geometry)
    return layouts, facts


def _report_images(
    report: Report, study: Study, images: dict[str, Image], quality: ImageQuality
) -> dict[str, Any]:
    *earlier, image = images.values()
    write_image(report.folder / "image.h5", image, study.provenance())
    for before in earlier:
        write_image(report.folder / "image-as-written.h5", before, study.provenance())
    shown = images if earlier else {"Migrated image": image}
    caption = "The migrated records."
    if quality.truth:
        write_image(report.folder / "truth.h5", quality.truth, study.provenance())
        shown = {"True reflectivity": quality.truth} | shown
        caption = "The true reflectivity in the wavelet's band, and the migrated records."
    report.section("Migrated image").figure("image", plot_images(shown, study.target), caption)
    if not study.target:
        return {}
    truths = [study.target, *(body.position for body in need(study.model, "model").scatterers)]
    truth = min(truths, key=lambda point: math.dist(point, image.peak))
    error, what = (
        math.dist(truth, image.peak),
        "true target" if truth == study.target else "scatterer",
    )
    # Among reflectors, the peak is usually one of them, and says nothing of the target.
    if isinstance(study.image, ScatteredMethod) or not any(s.found for s in quality.reflectors):
        report.answer.insert(
            0,
            f"The migrated image peaks at {position(image.peak)}, {_metres(error)} m from the "
            f"{what} at {position(truth)}.",
        )
        report.numbers = {"Peak to target": f"{_metres(error)} m"} | report.numbers
    return {"target": list(truth), "peak_error": error}


def _metres(length: float) -> str:
    return f"{length:.0f}" if length >= 10 else f"{round(length, 2):.2g}"


def _reflector_row(score: ReflectorScore) -> list[str]:
    errors = [f"{score.depth_error:+.1f}", f"{score.depth_spread:.1f}"]
    errors = errors if score.found else ["not found", ""]
    return [str(score.interface), f"{score.depth:.1f}", *errors]


def _report_quality(report: Report, quality: ImageQuality) -> None:
    sentences, section = [], report.section("Against the true earth")
    if quality.reflectors:
        errors = [abs(score.depth_error) for score in quality.reflectors if score.found]
        if errors:
            sentences.append(
                f"{counted(len(errors), 'reflector')} imaged within {max(errors):.1f} m of the "
                "true depth."
            )
        if lost := len(quality.reflectors) - len(errors):
            sentences.append(f"{counted(lost, 'reflector')} not found in the image.")
        section.table(
            ["Interface", "True depth (m)", "Depth error (m)", "Spread (m)"],
            map(_reflector_row, quality.reflectors),
        )
    if quality.scatterers:
        section.table(
            ["Scatterer at", "Imaged at", "Error (m)", "Width in x, y, z (m)"],
            (
                [
                    position(score.position),
                    position(score.imaged_at),
                    _metres(score.position_error),
                    ", ".join(
                        "open" if width is None else _metres(width) for width in score.resolution
                    ),
                ]
                for score in quality.scatterers
            ),
        )
    numbers = {}
    if quality.similarity is not None:
        numbers["Similarity"] = f"{quality.similarity:.2f}"
        sentences.append(
            f"The image's similarity to the true reflectivity is {quality.similarity:.2f}."
        )
        section.text(
            "Similarity is the correlation of image and truth under the survey: 1 is perfect."
        )
    if quality.snr is not None:
        numbers["Signal to noise"] = f"{quality.snr:.0f} dB"
        section.text(
            "Signal to noise sets the image's strength on the true features against its RMS where "
            "there are none, so artefacts count as noise."
        )
    if quality.footprint is not None:
        numbers["Footprint"] = f"{quality.footprint:.1%}"
        section.text(
            "The footprint is the RMS ripple of the image's amplitude from place to place."
        )
    report.numbers |= numbers
    if sentences:
        report.answer.insert(1 if "Peak to target" in report.numbers else 0, " ".join(sentences))
    if not section.blocks:
        report.sections.remove(section)
