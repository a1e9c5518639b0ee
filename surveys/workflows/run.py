"""The whole loop: plan, record, process, image, score, report."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from inversion.classification.judging import NEAREST
from inversion.imaging.scattered import ScatteredMethod
from simulator import Geometry, Image, InputError, Traces
from simulator.errors import warn
from simulator.files import open_traces
from simulator.pictures.layout import plot_layout
from simulator.pictures.traces import plot_traces
from simulator.runtime import note, using_cluster
from simulator.traveltimes import reusing_traveltimes
from surveys.information.area.problem import has_area
from surveys.information.recommending import widest_geometry
from surveys.report import Report, reporting
from surveys.run_options import RunOptions
from surveys.scoring import ImageQuality
from surveys.study import Study, need, takes_study
from surveys.workflows.appraisal import AS_WRITTEN, Appraisal, appraise, coverage_of, station_facts
from surveys.workflows.centers import PickedCenters, report_centers
from surveys.workflows.classify import Classified
from surveys.workflows.forecast import Forecast, forecast
from surveys.workflows.loop import Pass, can_stream, check_loop, is_streamed, shoot, stream_pass
from surveys.workflows.migrate import Migrated
from surveys.workflows.optimize import Optimized, place_shots
from surveys.workflows.process import Processed
from surveys.workflows.result import Result, counted, position, reported
from surveys.workflows.sections.area import ScoredArea, report_area, score_area
from surveys.workflows.sections.body import report_body
from surveys.workflows.sections.coverage import (
    report_ambiguity,
    report_counts,
    report_coverage,
    verdict,
)
from surveys.workflows.sections.image import metres, report_images, report_quality
from surveys.workflows.sections.map import report_map
from surveys.workflows.simulate import Simulated
from surveys.workflows.template import ChosenTemplate, choose_template, report_template
from surveys.workflows.trades import Trade, check_trades, weigh_trades

_NO_STREAM = (
    "Only Kirchhoff migration of unprocessed shots takes a stream, so these records are stored, "
    "and then removed"
)
_UNEVEN = 30  # times the median trace's peak; on one scale, such a trace leaves the rest blank


@dataclass(frozen=True, eq=False)
class AsWritten:
    """A layout that is not optimised. It stands in for `Optimized`."""

    study: Study
    geometry: Geometry
    layout: Appraisal | None
    """None for noise, which has no midpoints, and whose sources nobody lays out."""
    area: ScoredArea | None = None

    @classmethod
    def of(cls, study: Study) -> "AsWritten":
        plan = study.plan()
        if study.ambient:
            return cls(study, plan.geometry, None)
        ambiguity = study.ambiguity() if study.can_score_target else None
        layout = appraise(study, plan, coverage_of(study, plan), ambiguity)
        return cls(study, plan.geometry, layout, score_area(study, plan.geometry))

    @property
    def layouts(self) -> dict[str, Geometry]:
        return {AS_WRITTEN: self.geometry}

    def facts(self) -> dict[str, Any]:
        facts = self.layout.facts() if self.layout else station_facts(self.geometry)
        return facts | (self.area.facts() if self.area else {})

    def report_layout(self, report: Report) -> None:
        study, sources = self.study, "Shots" if self.layout else "Noise sources"
        outlines = study.site().outlines()
        picture = plot_layout(self.geometry, study.target, outlines=outlines, sources=sources)
        report.section("Layout").figure("layout", picture, "Sources and receivers.")
        if self.layout:
            report_coverage(report, self.layout)
            report_map(report, self.layout)
        if self.area:
            report.answer.append(self.area.sentence())
            report_area(report, study, {AS_WRITTEN: self.area})

    def report_scores(self, report: Report) -> None:
        if self.layout:
            report_counts(report, self.layout)
            report_ambiguity(report, self.layout)
            report.answer += [verdict(self.layout.score)] if self.layout.score else []


@dataclass(frozen=True, eq=False)
class Run:
    """What `run` finds, stage by stage. A stage that the study does not ask for is None."""

    study: Study
    plan: Optimized | AsWritten
    template: ChosenTemplate | None
    simulated: Simulated | None = None
    processed: Processed | None = None
    gathers: Sequence[Traces] = ()
    """The middle gather as recorded, and after any processing."""
    migrated: Migrated | None = None
    images: dict[str, Image] = field(default_factory=dict)
    """Of each of the plan's layouts."""
    centers: PickedCenters | None = None
    quality: ImageQuality | None = None
    trades: Sequence[Trade] = ()
    forecast: Forecast | None = None
    """All that a dry run finds."""
    classified: Classified | None = None
    """If the study has a `[classify]` table."""
    _engine_lines: Sequence[str] = ()

    @property
    def target(self) -> tuple[float, float, float] | None:
        """The true target or scatterer that lies nearest the image's peak."""
        if not (self.migrated and self.study.target):
            return None
        bodies, peak = need(self.study.model, "model").scatterers, self.migrated.image.peak
        truths = [self.study.target, *(body.position for body in bodies)]
        return min(truths, key=lambda point: math.dist(point, peak))

    def facts(self) -> dict[str, Any]:
        facts = self.plan.facts() | (self.template.choice_facts() if self.template else {})
        if self.processed:
            facts["processed"] = self.processed.facts()
        if self.migrated and (target := self.target):
            error = math.dist(target, self.migrated.image.peak)
            facts |= {"target": list(target), "peak_error": error}
        if self.classified:
            facts["classified"] = self.classified.facts()
        for part in (self.simulated, self.migrated, self.quality, self.centers, *self.trades):
            facts |= part.facts() if part else {}
        return facts


@takes_study
@reusing_traveltimes()
def run(
    study: Study,
    output: Path | str,
    *,
    stream: bool = False,
    dry_run: bool = False,
    scheduler: str | None = None,
) -> Result[Run]:
    """Optimise, simulate, process, migrate and score, as far as the study asks, into a folder.

    ``stream`` keeps no records, as `run.stream` does. ``dry_run`` only checks, and forecasts the
    time, memory and disk of each stage. ``scheduler`` is the address of a dask cluster.
    """
    study = study.model_copy(update={"run": RunOptions(stream=True)}) if stream else study
    if is_streamed(study) and not study.image:
        raise InputError("without an [image], records that are not kept serve nothing; keep them")
    with using_cluster(scheduler):
        if dry_run:
            return _dry_run(study, Path(output))
        with reporting(output, study.title or study.name, study.input_files()) as report:
            found = _run(study, report.folder)
            _report(report, found)
            if is_streamed(study) and (stale := Path(output) / "records.h5").exists():
                warn(f"{stale} is from an earlier run; this one kept no records")
    return reported(found, report, output)


def _shoots(study: Study) -> bool:
    """An area's check simulates and migrates records of its own, so it needs no engine."""
    return bool(study.simulation or study.image or study.processing) or not has_area(study)


def _dry_run(study: Study, output: Path) -> Result[Run]:
    start, records = time.process_time(), None
    with study.named_in_errors():
        template = choose_template(study)
        study = template.study if template else study
        geometry = widest_geometry(study)
    if _shoots(study):
        check_trades(study, records := check_loop(study))
    stages = forecast(study, records, time.process_time() - start, output)
    found = Run(study, AsWritten(study, geometry, None), template, forecast=stages)
    return Result(station_facts(geometry) | stages.facts(), stages.lines(), found)


def _run(study: Study, folder: Path) -> Run:
    with study.named_in_errors():
        template = choose_template(study)
    study = template.study if template else study
    shoots = _shoots(study)
    if shoots:
        check_trades(study, check_loop(study))
    with study.named_in_errors():
        plan = place_shots(study) if study.optimize else AsWritten.of(study)
    if not shoots:
        return Run(study, plan, template)
    # Each layout overwrites the records of the one before, so the last one's stay.
    streams = is_streamed(study) and can_stream(study)
    if is_streamed(study) and not streams:
        note(_NO_STREAM)
    passes = {
        name: (stream_pass if streams else shoot)(study, each, folder)
        for name, each in plan.layouts.items()
    }
    last = [*passes.values()][-1]
    has_centers = study.centers or isinstance(study.image, ScatteredMethod)
    trades, classified = weigh_trades(last), _classified(last)
    for name in ("records.h5", "processed.h5") if is_streamed(study) else ():
        (folder / name).unlink(missing_ok=True)
    return Run(
        study,
        plan,
        template,
        last.simulated,
        last.processed,
        last.gathers,
        last.migrated,
        {name: done.image for name, done in passes.items() if done.image},
        PickedCenters.of(study, last.image) if last.image and has_centers else None,
        last.quality,
        trades,
        classified=classified,
        _engine_lines=last.records.describe(),
    )


def _classified(done: Pass) -> Classified | None:
    study, raw = done.study, done.traces.with_name("records.h5")
    if "classify" not in study.model_fields_set:
        return None
    if not (raw.exists() and (done.image or study.classify.position)):
        warn("[classify] is not used: it needs kept records, and an [image] or a position")
        return None
    with open_traces(raw) as file, study.named_in_errors():
        return Classified.of(study, file, done.traces if done.processed else None, done.image)


def _report(report: Report, found: Run) -> None:
    if found.template:
        report_template(report, found.template)
    for trade in found.trades:
        trade.report(report)
    found.plan.report_layout(report)
    if found.simulated:
        _report_records(report, found.gathers, found._engine_lines)
    if (migrated := found.migrated) and (quality := found.quality):
        _report_peak(report, found, migrated.image, quality)
        report_images(report, found.study, found.images, quality.truth, migrated.extras)
        if found.centers:
            report_centers(report, found.centers)
        report_quality(report, quality)
    elif found.simulated:
        hint = " Add [image] to migrate them." * (
            not (found.study.ambient or has_area(found.study))
        )
        report.answer.append(f"Simulated {counted(found.simulated.traces, 'trace')}.{hint}")
    if found.classified:
        report_body(report, found.classified.classification, found.study.classify.width)
    elif found.migrated and isinstance(found.study.image, ScatteredMethod):
        _report_nearness(report, found, found.migrated.image.peak)
    found.plan.report_scores(report)


def _report_records(report: Report, gathers: Sequence[Traces], lines: Sequence[str]) -> None:
    section, titles = (
        report.section("Records"),
        {"records": "As recorded", "processed": "Processed"},
    )
    for line in lines:
        section.text(line)
    for (name, title), gather in zip(titles.items(), gathers, strict=False):
        peaks = np.abs(gather.samples).max(axis=1)
        uneven = bool(peaks.max() > _UNEVEN * np.median(peaks) > 0)
        picture = plot_traces(gather, title, normalize=uneven)
        section.figure(name, picture, "From the middle of the survey.")


def _report_nearness(report: Report, found: Run, peak: Sequence[float]) -> None:
    model, source = need(found.study.model, "model"), need(found.study.source, "source")
    wavelength = model.host(np.array(peak)).vp / source.wavelet.dominant_frequency
    geometry = [*found.plan.layouts.values()][-1]
    stations = np.vstack([geometry.sources.positions, geometry.receivers.positions])
    if (gap := np.linalg.norm(stations - peak, axis=1).min() / wavelength) < NEAREST:
        report.answer.append(
            f"The peak is {gap:.1f} wavelengths from a station: too near to be placed well, since "
            "a body's P and S waves arrive there with each other and with the direct wave."
        )


def _report_peak(report: Report, found: Run, image: Image, quality: ImageQuality) -> None:
    study, target = found.study, found.target
    # Among reflectors, the peak is usually one of them, and says nothing of the target.
    has_reflectors = any(score.found for score in quality.reflectors)
    if target is None or (has_reflectors and not isinstance(study.image, ScatteredMethod)):
        return
    error = f"{metres(math.dist(target, image.peak))} m"
    what = "true target" if target == study.target else "scatterer"
    report.answer.append(
        f"The migrated image peaks at {position(image.peak)}, {error} from the {what} at "
        f"{position(target)}."
    )
    report.numbers["Peak to target"] = error
