"""From shot records to a section of P velocities, by waveform inversion."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inversion.imaging.origin import assumed_lines
from inversion.waveform import Inverted, WaveformInversion
from inversion.waveform.plots import plot_misfits, plot_profiles, plot_residuals, plot_sections
from simulator import InputError
from simulator.earth import EarthModel
from simulator.files import write_image
from simulator.files.formats import Paths, existing
from simulator.files.seismic import seismic
from simulator.section import experiment_along
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.migrate import line_facts
from surveys.workflows.result import Result, counted, reported
from surveys.workflows.simulate import study_work, write_records
from surveys.workflows.trace_input import TraceInput


@dataclass(frozen=True, eq=False)
class Inversion:
    """What `invert` finds."""

    inverted: Inverted
    truth: EarthModel | None
    """The earth that made the records, if they were simulated."""

    @property
    def iterations(self) -> int:
        return sum(len(band.misfits) - 1 for band in self.inverted.bands)

    def facts(self) -> dict[str, Any]:
        found, keys = self.inverted, ("frequency", "spacing", "misfits")
        facts = line_facts(found.velocity) | {
            "misfit_start": found.misfit_start,
            "misfit": found.misfit,
            "iterations": self.iterations,
            "bands": [{key: getattr(band, key) for key in keys} for band in found.bands],
            "assumed": found.velocity.assumed,
        }
        if self.truth:
            facts["model_error_start"], facts["model_error"] = found.errors(self.truth)
        return facts


@takes_study
def invert(study: Study, records: TraceInput | Paths, output: Path | str) -> Result[Inversion]:
    """Fit ``records`` by the study's `[inversion]`, going on from a run that was stopped.

    Given no files, it simulates the study's own records and scores the result against its model.
    """
    records = TraceInput.of(records)
    files = [existing(path) for path in records.input_files()]
    with reporting(output, study.title or study.name, [*files, *study.input_files()]) as report:
        options, path = _options(study), report.folder / "records.h5"
        work = study_work(study, path, [records._reading], files)
        truth = None
        if not records.paths:
            truth, records = _simulate(study, options, path), TraceInput(path)
        with records.open() as opened, study.named_in_errors():
            file = seismic(opened)
            options, source = study.placed(options, file), need(study.source, "source")
            fallback = study._implied_history(file, processed=False)
            inverted = options.invert(file, study.model, source, work=work, fallback=fallback)
        found = Inversion(inverted, truth)
        write_image(report.folder / "velocity.h5", inverted.velocity, study.provenance())
        write_image(report.folder / "start.h5", inverted.start, study.provenance())
        report.answer.append(
            f"In {counted(found.iterations, 'iteration')} the misfit below "
            f"{inverted.bands[-1].frequency:.3g} Hz "
            f"{_change(inverted.misfit_start, inverted.misfit)}."
        )
        _report_velocities(report, inverted, truth)
        _report_fit(report, inverted)
        report.answer += assumed_lines(inverted.velocity)
    return reported(found, report, output)


def _options(study: Study) -> WaveformInversion:
    """The section is the image's, and so are the nodes of a model that has none of its own."""
    options = study.inversion
    if study.image is None:
        return options
    keys = ["line"] if study.model and study.model._node_grid else ["line", "x", "z"]
    return options.replace(**{k: getattr(options, k) or getattr(study.image, k) for k in keys})


def _simulate(study: Study, options: WaveformInversion, path: Path) -> EarthModel:
    """Write the records, once the inversion's keys are known to be sound, and give their earth."""
    with study.named_in_errors():
        records, options = study.records(), study.placed(options)
        model, wavelet = records.experiment.model, records.experiment.source.wavelet
        seen = records.experiment
        seen = experiment_along(seen, options.line) if options.line else seen
        stations = seen.geometry.bounds
        options.corners(wavelet, records.recording.times)
        grid = options.grid(model, stations)
        _, start, _ = options.starting(model, grid, stations, wavelet)
        if np.allclose(start.ravel(), seen.model.sample(grid.points()).vp, rtol=1e-6):
            raise InputError(
                "the start is the model that makes the records, so there is nothing to find; "
                "give inversion.start other velocities, or smooth it"
            )
    write_records(study, records, path)
    return model


def _change(before: float, after: float) -> str:
    share = after / before - 1 if before else 0.0
    return f"{'rose' if share > 0 else 'fell'} by {100 * abs(share):.3g} %"


def _report_fit(report: Report, found: Inverted) -> None:
    report.numbers["Misfit"] = f"{found.misfit_start:.2g} to {found.misfit:.2g}"
    section = report.section("Fit to the records")
    section.figure(
        "misfit",
        plot_misfits(found.bands),
        "The energy of modelled less observed records. Each band goes on from the one before.",
    )
    section.table(
        ["Band below (Hz)", "Grid step (m)", "Iterations", "Misfit before", "After"],
        (
            [
                f"{n:.3g}"
                for n in (b.frequency, b.spacing, len(b.misfits) - 1, b.misfits[0], b.misfits[-1])
            ]
            for b in found.bands
        ),
    )
    section.figure(
        "residuals", plot_residuals(found.gathers), "The middle shot in the last band, as weighted."
    )


def _report_velocities(report: Report, found: Inverted, truth: EarthModel | None) -> None:
    models = {"Start": found.start, "Result": found.velocity}
    if truth:
        models["True"] = found.truth(truth)
        before, after = found.errors(truth)
        report.answer.append(f"The RMS error of the velocities {_change(before, after)}.")
        report.numbers["Velocity error"] = f"{before:.0f} to {after:.0f} m/s"
    section = report.section("Velocities")
    section.figure(
        "velocity",
        plot_sections(models),
        'To migrate with the result: image.velocity = "velocity.h5".',
    )
    section.figure("profiles", plot_profiles(models), "The same velocities down three columns.")
