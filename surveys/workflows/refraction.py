"""From first breaks to layers and a velocity section."""

from pathlib import Path
from typing import Any

import numpy as np

from inversion.refraction import Picks, Refraction, Refractor, intercept_layers, plus_minus
from inversion.refraction.plots import (
    plot_first_breaks,
    plot_fit,
    plot_layers,
    plot_refractor,
    plot_tomogram,
)
from inversion.velocity.plausible import warn_unlike_rock
from simulator import InputError
from simulator.errors import warn
from simulator.files import write_image
from simulator.files.output import refuse_to_overwrite, whole_file
from simulator.files.table import write_table
from simulator.files.text import looks_like_text
from surveys.report import Report, reporting
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted, spanned
from surveys.workflows.trace_input import TraceInput

_MOST_SHOTS = 9  # that are drawn
_REASONS = {
    "unpicked": "with no clear arrival",
    "early": "before time zero",
    "far": "beyond max_offset",
}


@takes_study
def refraction(study: Study, records: TraceInput | Path | str, output: Path | str) -> Result:
    """Interpret shot records or a file of picks by the study's `[refraction]`.

    ``output`` is the report's folder, or a .csv or .sgt file for the picks alone.
    """
    records, output, options = TraceInput.of(records), Path(output), study.refraction
    inputs = [*records.input_files(), *study.input_files()]
    if output.suffix.lower() in (".csv", ".sgt"):
        with whole_file(output, inputs) as path:
            picks, missed = _picks(options, records, None)
            picks.write(path)
        return Result(_facts(picks, missed), [f"{_tally(picks, missed)}.", f"Wrote {output}"])
    for suffix in ("csv", "sgt"):
        refuse_to_overwrite(output / f"picks.{suffix}", inputs)
    with reporting(output, f"First arrivals of {records.name}", inputs) as report:
        picks, missed = _picks(options, records, report)
        for suffix in ("csv", "sgt"):
            picks.write(report.folder / f"picks.{suffix}")
        facts = _facts(picks, missed)
        report.numbers |= {"Shots": f"{facts['shots']:,}", "Picks": f"{len(picks):,}"}
        if len(differences := picks.reciprocal_differences()):
            report.numbers["Median reciprocal error"] = _ms(np.median(np.abs(differences)))
        if options.method != "picks":
            facts |= _interpret(report, options, picks)
        report.answer.append(f"{_tally(picks, missed)}.")
    return Result(facts, [*report.answer, f"Report: {output / 'report.html'}"])


def _ms(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms"


def _tally(picks: Picks, missed: dict[str, int]) -> str:
    kept = f"{counted(len(picks), 'first arrival')} from {counted(len(picks.shots()), 'shot')}"
    lost = [f"{count:,} {_REASONS[reason]}" for reason, count in missed.items() if count]
    return kept + (f"; left out: {', '.join(lost)}" if lost else "")


def _facts(picks: Picks, missed: dict[str, int]) -> dict[str, Any]:
    ends = zip(picks.sources.tolist(), picks.receivers.tolist(), picks.times.tolist(), strict=True)
    rows = [dict(zip(("source", "receiver", "time"), row, strict=True)) for row in ends]
    return {"shots": len(picks.shots()), "picks": rows, "left_out": missed}


def _picks(
    options: Refraction, records: TraceInput, report: Report | None
) -> tuple[Picks, dict[str, int]]:
    """The usable picks, and how many others there are for each reason."""
    if all(path.is_file() and looks_like_text(path) for path in records.paths):
        parts = [(p.sources, p.receivers, p.times) for p in map(Picks.read, records.paths)]
        picks = Picks(*map(np.concatenate, zip(*parts, strict=True)))
        kept = options.select(picks)
        return kept, _missed(picks, kept)
    with records.open() as file:
        shots, picks = options.shots(file), options.pick(file)
        kept = options.select(picks)
        if report:
            times = np.split(picks.times, np.cumsum([len(rows) for rows in shots]))
            chosen = range(0, len(shots), -(-len(shots) // _MOST_SHOTS))
            report.section("First breaks").figure(
                "first-breaks",
                plot_first_breaks([(file.take(shots[i]), times[i]) for i in chosen]),
                f"The {options.feature} of the first arrival, picked on {len(kept):,} of "
                f"{len(picks):,} traces. To correct a pick, edit picks.csv and analyse that file.",
            )
    return kept, _missed(picks, kept)


def _missed(picks: Picks, kept: Picks) -> dict[str, int]:
    unpicked, early = int(np.isnan(picks.times).sum()), int(np.sum(picks.times < 0))
    counts = unpicked, early, len(picks) - len(kept) - unpicked - early
    return dict(zip(_REASONS, counts, strict=True))


def _interpret(report: Report, options: Refraction, picks: Picks) -> dict[str, Any]:
    """Every stage that the picks allow; only one that was asked for by name is an error."""
    facts, refractor = dict[str, Any](), None
    if picks.on_surface:
        facts |= _report_layers(report, options, picks)
    elif options.method == "layers" or options.layers:
        raise InputError("layers need receivers along the ground; use tomography for wells")
    try:
        section = picks.in_section()
        if picks.on_surface and (refractor := _report_refractor(report, options, section)):
            keys = {"x": refractor.x.tolist(), "depth": refractor.depths.tolist()}
            facts["refractor"] = {"velocity": refractor.velocity, **keys}
        if options.method == "tomography":
            facts |= _report_tomography(report, options, picks, refractor)
    except InputError as error:
        if options.method == "tomography" and options.model_fields_set & {"method", "tomography"}:
            raise
        warn(f"there is no section: {error}")
    return facts


def _report_layers(report: Report, options: Refraction, picks: Picks) -> dict[str, Any]:
    layers = intercept_layers(picks, options.layers)
    misfit = float(np.sqrt(np.mean((picks.times - layers.times(picks.offsets)) ** 2)))
    rows = np.column_stack([layers.velocities, layers.tops, layers.intercepts]).tolist()
    parts = [f"{v:,.0f} m/s" + (f" from {top:,.1f} m down" if top else "") for v, top, _ in rows]
    report.answer.append(
        f"{counted(len(rows), 'flat layer')}, with a misfit of {_ms(misfit)}: {'; '.join(parts)}."
    )
    section = report.section("Layers by intercept time")
    section.figure("layers", plot_layers(picks, layers), "All picks, and the best straight lines.")
    section.table(
        ["Layer", "Velocity (m/s)", "Depth of its top (m)", "Intercept (ms)"],
        [
            (str(number), f"{velocity:,.0f}", f"{top:,.1f}", f"{1e3 * intercept:.1f}")
            for number, (velocity, top, intercept) in enumerate(rows, 1)
        ],
    )
    section.text(
        "A thin layer, or a slow one under a faster, sends no first arrival and is missed."
    )
    keys = ("velocity", "top", "intercept")
    return {"layers": [dict(zip(keys, row, strict=True)) for row in rows], "layers_rms": misfit}


def _report_refractor(report: Report, options: Refraction, picks: Picks) -> Refractor | None:
    refractor = plus_minus(picks, intercept_layers(picks, options.layers))
    if refractor:
        report.answer.append(
            f"By plus-minus, the deepest refractor carries {refractor.velocity:,.0f} m/s and lies "
            f"{spanned(refractor.depths, ',.1f')} m down."
        )
        report.section("The refractor by plus-minus").figure(
            "refractor",
            plot_refractor(picks, refractor),
            "Under each receiver that has head waves from both sides.",
        )
        columns = {"x (m)": refractor.x, "ground z (m)": refractor.ground}
        write_table(
            report.folder / "refractor.csv", columns | {"depth (m)": refractor.depths.round(3)}
        )
    return refractor


def _report_tomography(
    report: Report, options: Refraction, picks: Picks, refractor: Refractor | None
) -> dict[str, Any]:
    tomogram = options.tomography.invert(picks)
    low, high = np.percentile(tomogram.velocity.values[tomogram.coverage.values > 0], [1, 99])
    warn_unlike_rock([low, high], "the velocity in part of the tomogram")
    withheld, outliers = tomogram.withheld_rms, int(tomogram.outliers.sum())
    report.answer.append(
        f"Tomography fits {len(tomogram.picks) - outliers:,} picks to {_ms(tomogram.trimmed_rms)} "
        f"RMS with {low:,.0f} to {high:,.0f} m/s"
        + ("." if withheld is None else f", and predicts withheld picks to {_ms(withheld)}.")
    )
    if outliers:
        report.answer.append(
            f"It sets aside {counted(outliers, 'outlier')}, marked in residuals.csv; the misfit of "
            f"all picks is {_ms(tomogram.rms)}."
        )
    section = report.section("Tomography")
    section.figure(
        "tomogram",
        plot_tomogram(tomogram, refractor),
        "The section, faded below the deepest rays, and some of the rays."
        + (" Dots mark the plus-minus refractor." if refractor else ""),
    )
    section.figure("fit", plot_fit(tomogram), "Picks (dots) and the section's times (lines).")
    write_image(report.folder / "velocity.h5", tomogram.velocity)
    write_image(report.folder / "coverage.h5", tomogram.coverage)
    residuals = {"residual (s)": (tomogram.picks.times - tomogram.times).round(7)}
    marks = {"outlier": tomogram.outliers.astype(int)}
    write_table(report.folder / "residuals.csv", tomogram.picks.columns() | residuals | marks)
    return {
        "rms": tomogram.rms,
        "withheld_rms": withheld,
        "outliers": outliers,
        "trimmed_rms": tomogram.trimmed_rms,
        "iterations": len(tomogram.history) - 1,
    }
