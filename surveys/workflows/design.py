"""Scoring a layout as it is written."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator import Geometry, InputError
from simulator.errors import warn
from simulator.files import write_image
from simulator.geometry_plot import plot_layout
from simulator.image_plot import plot_images
from simulator.traveltimes import traveltimes_in
from surveys.ambiguity import Ambiguity, Score
from surveys.attributes import measure_coverage, scattering_angle_counts
from surveys.attributes.plots import plot_angles, plot_fold, plot_offsets
from surveys.geometry_files import write_sps
from surveys.report import Report, reporting
from surveys.study import Study, need
from surveys.workflows.result import Result, counted

ENTROPY_EXPLAINED = (
    "Entropy measures how much of the image a point target smears over: lower is sharper. The "
    "ghost ratio is the strongest false image more than a wavelength from the target, against the "
    "true one: at 1 the two cannot be told apart."
)


def design(study: Study, output: Path | str) -> Result:
    """Write the maps, histograms, SPS files and report of the study's layout into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        with study.named_in_errors():
            geometry = study.geometry()
            scored = study.target and study.image and study.source and study.recording
            ambiguity = study.ambiguity() if scored else None
        report.section("Layout").figure(
            "layout", plot_layout(geometry, study.target), "Sources and receivers."
        )
        facts = report_coverage(report, study, {"As written": geometry})
        report.answer.append(
            f"{counted(facts['sources'], 'shot')} into {counted(facts['receivers'], 'receiver')} "
            f"give {counted(facts['traces'], 'trace')} at offsets of {facts['offset_min']:,.1f} to "
            f"{facts['offset_max']:,.1f} m. The fold reaches {facts['fold_max']:,} over "
            f"{counted(facts['live_bins'], 'live bin')}."
        )
        if ambiguity:
            score = report_ambiguity(report, study, ambiguity, {"As written": geometry})[-1]
            report.answer.append(verdict(score))
            facts |= score._asdict()
        write_geometry(report, study, geometry)
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def write_geometry(report: Report, study: Study, geometry: Geometry) -> None:
    try:
        write_sps(report.folder / "survey", geometry, study.title)
    except InputError as error:
        for path in report.folder.glob("survey.?ps"):
            path.unlink()
        warn(f"no SPS files were written: {error}")


def verdict(score: Score) -> str:
    if score.ghost_ratio > 0.8:
        meaning = "a false image is about as strong as the true one, so its position is ambiguous"
    else:
        meaning = (
            f"the strongest false image has {score.ghost_ratio:.0%} of the true one's strength"
        )
    return (
        f"The target's image has an entropy of {score.entropy:.2f} and a ghost ratio of "
        f"{score.ghost_ratio:.2f}: {meaning}."
    )


def report_coverage(
    report: Report, study: Study, layouts: Mapping[str, Geometry]
) -> dict[str, Any]:
    """Fold, offsets and azimuths of the last layout, and scattering angles of them all."""
    geometry = list(layouts.values())[-1]
    with study.named_in_errors():
        coverage = measure_coverage(geometry, need(study.survey, "survey").bins(study.bins))
    section = report.section("Coverage")
    section.figure("fold", plot_fold(coverage), "Traces whose midpoint falls in each bin.")
    section.figure("offsets", plot_offsets(coverage), "Offsets and azimuths of all traces.")
    if study.model and study.target:
        rays = traveltimes_in(study.model)
        counts = {n: scattering_angle_counts(g, rays, study.target) for n, g in layouts.items()}
        section.figure("angles", plot_angles(counts), "Angles at which the target is seen, P to P.")
    report.numbers |= {
        "Shots": f"{len(geometry):,}",
        "Receivers": f"{len(geometry.receivers):,}",
        "Source-receiver pairs": f"{geometry.trace_count:,}",
        "Greatest fold": f"{coverage.fold.max():,}",
    }
    return {
        "sources": len(geometry),
        "receivers": len(geometry.receivers),
        "traces": geometry.trace_count,
        "offset_min": coverage.offset_min,
        "offset_max": coverage.offset_max,
        "fold_max": int(coverage.fold.max()),
        "bins_at_fold_max": int(np.sum(coverage.fold == coverage.fold.max())),
        "live_bins": int(np.count_nonzero(coverage.fold)),
        "bin_size": coverage.bins.size.tolist(),
    }


def report_ambiguity(
    report: Report, study: Study, ambiguity: Ambiguity, layouts: Mapping[str, Geometry]
) -> list[Score]:
    """The expected image of the target under each layout; the last is kept as a file."""
    assessed = {name: ambiguity.assess(geometry) for name, geometry in layouts.items()}
    scores = [score for score, _ in assessed.values()]
    images = {name: image for name, (_, image) in assessed.items()}
    section = report.section("Expected image of the target")
    section.text(ENTROPY_EXPLAINED)
    section.figure(
        "expected-image",
        plot_images(images, ambiguity.target.tolist()),
        "Slices through the target, if every trace held its wavelet at equal strength.",
    )
    write_image(report.folder / "expected-image.h5", [*images.values()][-1], study.provenance())
    report.numbers |= {
        "Entropy": f"{scores[-1].entropy:.2f}",
        "Ghost ratio": f"{scores[-1].ghost_ratio:.2f}",
    }
    return scores
