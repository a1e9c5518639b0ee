"""Naming a scatterer's material."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from inversion.classification import Classification
from inversion.classification.records import REMOVING
from inversion.imaging.centers import Center, Centers
from inversion.processing import Flow, Step
from simulator import Image, InputError, TraceSource
from simulator.errors import ignoring_warnings, warn
from simulator.files import open_traces, write_traces
from simulator.files.formats import Paths, existing
from surveys.report import reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.migrate import image_file
from surveys.workflows.result import Result, position
from surveys.workflows.sections.body import report_body, report_position
from surveys.workflows.trace_input import TraceInput

_MOST_CENTERS = 5  # that are tried as the body's place


@dataclass(frozen=True, eq=False)
class Classified:
    """What `classify` finds."""

    classification: Classification
    image: Image | None
    """That in which the scatterer was found, unless its position was given."""
    centers: list[Center]
    steps: Sequence[str] = ()
    """Those of the study's processing that the records still lacked."""

    @classmethod
    def of(
        cls, study: Study, raw: TraceSource, processed: Path | None, image: Image | None
    ) -> "Classified":
        """``processed`` is the file of the ``raw`` records after the study's processing."""
        settings, centers = study.classify, list[Center]()
        if settings.position is None:
            centers = _centers(study, need(image, "image"))
            settings = settings.replace(position=centers[0].position)
        model, others = need(study.model, "model"), [c.position for c in centers[1:_MOST_CENTERS]]
        with _with_and_without_background(study, raw, processed) as (before, after):
            found = settings.of(
                after,
                model,
                study.source,
                instruments=study.instruments,
                before=before,
                others=others,
                removal=[step for step in _steps_to_come(study, raw) if step.step in REMOVING],
            )
        return cls(found, image if centers else None, centers)

    def facts(self) -> dict[str, Any]:
        found = self.classification
        return {
            "material": found.material,
            "verdict": found.verdict,
            "ranking": [asdict(match) for match in found.matches],
            "position": list(found.position),
            "angles_seen": list(found.angles),
            "body": found.body and asdict(found.body),
            "strength_from": found.strength,
        } | {f"{mode.lower()}_reversals": each.reversals for mode, each in found.patterns.items()}


@takes_study
def classify(study: Study, records: TraceInput | Paths, output: Path | str) -> Result[Classified]:
    """Find one scatterer's contrasts, and match the study's `[classify]` materials to them.

    Raw records first go through the study's processing, if that removes the direct wave. Without
    a position they are migrated. The study's own scatterers are never looked at.
    """
    records = TraceInput.of(records)
    inputs = [*map(existing, records.input_files()), *study.input_files()]
    with reporting(output, f"The scatterer in {records.name}", inputs) as report:
        found = find_body(study, records, report.folder)
        report_body(report, found.classification, study.classify.width)
        if found.steps:
            report.answer.append(f"The records first went through {', '.join(found.steps)}.")
        if found.image:
            report_position(report, found.image, found.centers, found.classification.position)
    ranking = [f"{100 * each.misfit:6.1f} %  {each.name}" for each in found.classification.matches]
    summary = [*report.answer, "  Misfit  Material", *ranking]
    return Result(found.facts(), [*summary, f"Report: {Path(output) / 'report.html'}"], found)


def find_body(study: Study, records: TraceInput, folder: Path) -> Classified:
    """Any processed records are left in ``folder``."""
    with study.named_in_errors():
        need(study.model, "model")
        if study.classify.position is None and study.image is None:
            raise InputError("give --position X,Y,Z, or an [image] table to find it with")
    with records.open() as raw:
        processed, image = None, None
        if steps := _steps_to_come(study, raw):
            with study.named_in_errors():
                flow = Flow(raw, steps, study.setting(), scratch=folder)
                write_traces(processed := folder / "processed.h5", flow)
        if study.classify.position is None:
            image = image_file(study, processed or records)["image"]
        with study.named_in_errors():
            found = Classified.of(study, raw, processed, image)
    return replace(found, steps=[step.step for step in steps])


def _steps_to_come(study: Study, records: TraceSource) -> Sequence[Step]:
    """The rest of the study's flow, if the records stand before a step that removes waves."""
    names, done = tuple(step.step for step in study.processing), records.history.steps
    is_due = names[: len(done)] == done and not REMOVING.isdisjoint(names[len(done) :])
    return study.processing[len(done) :] if is_due else ()


@contextmanager
def _with_and_without_background(
    study: Study, raw: TraceSource, processed: Path | None
) -> Iterator[tuple[TraceSource | None, TraceSource]]:
    """The first has been through every step but those that remove waves, if there are any."""
    if processed is None:
        yield None, raw
        return
    with (
        open_traces(processed) as after,
        tempfile.TemporaryDirectory(dir=processed.parent) as folder,
    ):
        steps = _steps_to_come(study, raw)
        if not steps:
            yield None, after
            return
        with ignoring_warnings():  # the whole flow has given them
            flow = Flow(raw, [s for s in steps if s.step not in REMOVING], study.setting())
            write_traces(path := Path(folder) / "before.h5", flow)
        with open_traces(path) as before:
            yield before, after


def _centers(study: Study, image: Image) -> list[Center]:
    if not (centers := (study.centers or Centers()).pick(image)):
        raise InputError("the image is blank; give --position X,Y,Z, or check [image]")
    if centers[0].on_edge:
        warn(f"the image peaks on its edge, at {position(centers[0].position)}; widen it")
    return centers
