"""Scoring a layout as it is written."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator import Geometry, Image, InputError
from simulator.errors import warn
from simulator.files import write_image
from simulator.pictures.images import plot_images
from simulator.pictures.layout import Outline
from simulator.traveltimes import traveltimes_in
from surveys.ambiguity import Ambiguity, Score
from surveys.attributes import Coverage, measure_coverage, scattering_angle_counts
from surveys.attributes.plots import plot_angles, plot_fold, plot_offsets
from surveys.attributes.store import coverage_arrays, write_attributes
from surveys.geometry_files import write_geojson, write_sps, write_stations
from surveys.illumination.borehole import is_borehole
from surveys.illumination.plots import plot_borehole_coverage
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result, counted
from surveys.workflows.sections.bins import report_bins
from surveys.workflows.sections.layout import report_cost, report_layout, report_obstacles
from surveys.workflows.sections.sampling import draw_sampling, sampling_facts, sampling_sentence
from surveys.workflows.sections.sheet import Sheet, has_fold
from surveys.workflows.sections.target import (
    report_advice,
    report_illumination,
    report_resolution,
    target_needs,
)

AMBIGUOUS = 0.9  # ghost ratio; the flanks of one broad peak may reach 0.8
_FEW_SHOTS = 12  # round a well: the map shows their offsets and azimuths
ENTROPY_EXPLAINED = (
    "Entropy measures how much of the image a point target smears over: lower is sharper. The "
    "ghost ratio is the strongest false image more than a wavelength from the target, against the "
    "true one: at 1 the two cannot be told apart."
)


@takes_study
def design(study: Study, output: Path | str) -> Result:
    """Write the maps, charts, geometry files and report of the study's layout into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        with study.named_in_errors():
            survey = need(study.survey, "survey")
            plan = study.plan()
            ambiguity = study.ambiguity() if study.can_score_target else None
            grid = survey.bins(study.bins).grid(plan.unobstructed, plan.geometry)
            coverage = measure_coverage(plan.geometry, grid, study.attributes.offset_step)
            facts = _tally(report, study, plan.geometry, coverage)
            sheet = Sheet(study, plan, survey.nominal(), coverage, report, facts)
            _report_sections(sheet)
        if ambiguity:
            score = report_ambiguity(report, study, ambiguity, {"As written": plan.geometry})[-1]
            report.answer.insert(1, verdict(score))
            facts |= score._asdict()
        write_geometry(report, study, plan.geometry)
        write_attributes(report.folder / "attributes.h5", sheet.arrays, study.provenance())
        layers = {"source": plan.geometry.sources, "receiver": plan.geometry.receivers}
        write_geojson(report.folder / "survey.geojson", layers, survey.epsg)
        for kind, stations in layers.items():
            write_stations(report.folder / f"survey-{kind}s.csv", stations)
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def _report_sections(sheet: Sheet) -> None:
    study, report, facts = sheet.study, sheet.report, sheet.facts
    needs = target_needs(sheet)
    report.answer.append(
        f"{counted(facts['sources'], 'shot')} and {counted(facts['receivers'], 'receiver')} "
        f"give {counted(facts['traces'], 'trace')} at offsets of {facts['offset_min']:,.1f} to "
        f"{facts['offset_max']:,.1f} m."
    )
    if sheet.has_fold:
        full, most = sheet.coverage.full_fold, facts["fold_max"]
        report.answer[-1] += (
            f" The full fold is {full:,}{f', and at most {most:,},' * (most > full)} in bins of "
            f"{sheet.coverage.bins.describe()}."
        )
    report_layout(sheet)
    if samplings := need(study.survey, "survey").samplings():
        facts |= sampling_facts(samplings)
        report.answer.append(sampling_sentence(samplings))
        draw_sampling(report.section("Sampling"), samplings)
    if needs:
        report_advice(sheet, needs)
    layouts = {"As written": sheet.plan.geometry}
    # A target on an interface is seen from just above it.
    target = study.target or (needs.target - [0, 0, 0.01] if needs else None)
    angles = _draw_coverage(report, study, layouts, sheet.coverage, target, sheet.outlines)
    if angles is not None:
        axes = {"angle": (np.arange(len(angles)) + 0.5) * 180 / len(angles)}
        sheet.arrays["scattering_angles"] = Image(angles, axes, "traces", "", {"angle": "degrees"})
    sheet.arrays |= coverage_arrays(sheet.coverage)
    if sheet.has_fold or study.attributes.model_fields_set:
        report_bins(sheet, needs)
    report_obstacles(sheet)
    report_illumination(sheet)
    if target is not None:
        report_resolution(sheet, target)
    report_cost(sheet)


def write_geometry(report: Report, study: Study, geometry: Geometry) -> None:
    try:
        write_sps(report.folder / "survey", geometry, study.title)
    except InputError as error:
        for path in report.folder.glob("survey.?ps"):
            path.unlink()
        warn(f"no SPS files were written: {error}")


def verdict(score: Score) -> str:
    if score.ghost_ratio > AMBIGUOUS:
        meaning = "a false image is about as strong as the true one, so its position is ambiguous"
    else:
        meaning = (
            f"beyond a wavelength from it, nothing has over {score.ghost_ratio:.0%} of its peak"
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
    _draw_coverage(report, study, layouts, coverage, study.target)
    return _tally(report, study, geometry, coverage)


def _draw_coverage(
    report: Report,
    study: Study,
    layouts: Mapping[str, Geometry],
    coverage: Coverage,
    target: ArrayLike | None,
    outlines: Sequence[Outline] = (),
) -> np.ndarray | None:
    """Gives the last layout's counts of scattering angles, if there is a target."""
    section, geometry = report.section("Coverage"), [*layouts.values()][-1]
    if with_fold := has_fold(study, geometry):
        caption = "Traces whose midpoint falls in each bin."
        section.figure("fold", plot_fold(coverage, outlines), caption)
    if in_well := is_borehole(geometry):
        depth = geometry.bounds[1, 2] if target is None else np.asarray(target)[2]
        section.figure(
            "reflection-points",
            plot_borehole_coverage(geometry, depth),
            "Where flat reflectors below the stations would be seen, by straight rays.",
        )
    if with_fold or not in_well or len(geometry) > _FEW_SHOTS:
        section.figure(
            "offsets",
            plot_offsets(coverage, with_fold),
            f"{'Live bins by fold, and traces' if with_fold else 'Traces'} by offset"
            f"{' and by azimuth from source to receiver' * (not coverage.has_one_azimuth)}.",
        )
    if study.model and target is not None:
        rays = traveltimes_in(study.model)
        counts = {n: scattering_angle_counts(g, rays, target) for n, g in layouts.items()}
        section.figure("angles", plot_angles(counts), "Angles at which the target is seen, P to P.")
        return [*counts.values()][-1]
    return None


def _tally(report: Report, study: Study, geometry: Geometry, coverage: Coverage) -> dict[str, Any]:
    report.numbers |= {
        "Shots": f"{len(geometry):,}",
        "Receivers": f"{len(geometry.receivers):,}",
        "Source-receiver pairs": f"{geometry.trace_count:,}",
    }
    if has_fold(study, geometry):
        report.numbers["Full fold"] = f"{coverage.full_fold:,}"
    return coverage_facts(geometry, coverage)


def coverage_facts(geometry: Geometry, coverage: Coverage) -> dict[str, Any]:
    return {
        "sources": len(geometry),
        "receivers": len(geometry.receivers),
        "traces": geometry.trace_count,
        "offset_min": coverage.offset_min,
        "offset_max": coverage.offset_max,
        "fold_max": int(coverage.fold.max()),
        "full_fold": coverage.full_fold,
        "bins_at_fold_max": int(np.sum(coverage.fold == coverage.fold.max())),
        "live_bins": int(np.count_nonzero(coverage.fold)),
        "bin_size": coverage.bins.size.tolist(),
    }


def report_ambiguity(
    report: Report, study: Study, ambiguity: Ambiguity, layouts: Mapping[str, Geometry]
) -> list[Score]:
    """The expected image of the target under each layout; the last is kept as a file."""
    if study.recording:
        ambiguity.warn_if_unrecorded([*layouts.values()][-1], float(study.recording.times[-1]))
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
