"""From first breaks to layers and a velocity section."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from inversion.refraction import (
    FlatLayers,
    Picks,
    Refraction,
    Refractor,
    Tomogram,
    intercept_layers,
    plus_minus,
)
from inversion.refraction.plots import (
    plot_first_breaks,
    plot_fit,
    plot_layers,
    plot_refractor,
    plot_tomogram,
)
from inversion.velocity.plausible import warn_unlike_rock
from simulator import InputError, Traces
from simulator.errors import warn
from simulator.files import write_image
from simulator.files.output import refuse_to_overwrite, whole_file
from simulator.files.seismic import seismic
from simulator.files.table import could_be_table, write_table
from surveys.geometry_files import read_stations
from surveys.report import Report, reporting
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted, reported, spanned
from surveys.workflows.trace_input import TraceInput

_MOST_SHOTS = 9  # that are drawn
_REASONS = {
    "unpicked": "with no clear arrival",
    "early": "before time zero",
    "far": "beyond max_offset",
}


@dataclass(frozen=True, eq=False)
class FirstArrivals:
    """What `refraction` finds. A stage is None if it was not asked for, or the picks forbid it."""

    picks: Picks
    left_out: dict[str, int]
    """How many others there are, for each reason."""
    gathers: Sequence[tuple[Traces, np.ndarray]] = ()
    """A few shots, each with the time (s) picked on every trace."""
    layers: FlatLayers | None = None
    refractor: Refractor | None = None
    tomogram: Tomogram | None = None

    def facts(self) -> dict[str, Any]:
        picks = self.picks
        rows = _rows(source=picks.sources, receiver=picks.receivers, time=picks.times)
        facts = {"shots": len(picks.shots()), "picks": rows, "left_out": self.left_out}
        if flat := self.layers:
            rows = _rows(velocity=flat.velocities, top=flat.tops, intercept=flat.intercepts)
            facts |= {"layers": rows, "layers_rms": _misfit(picks, flat)}
        if refractor := self.refractor:
            keys = {"x": refractor.x.tolist(), "depth": refractor.depths.tolist()}
            facts["refractor"] = {"velocity": refractor.velocity, **keys}
        if tomogram := self.tomogram:
            facts |= {key: getattr(tomogram, key) for key in ("rms", "withheld_rms", "trimmed_rms")}
            facts["outliers"] = int(tomogram.outliers.sum())
            facts["iterations"] = len(tomogram.history) - 1
        return facts


@takes_study
def refraction(
    study: Study, records: TraceInput | Path | str, output: Path | str
) -> Result[FirstArrivals]:
    """Interpret shot records or a file of picks by the study's `[refraction]`.

    ``output`` is the report's folder, or a .csv or .sgt file for the picks alone.
    """
    records, output, options = TraceInput.of(records), Path(output), study.refraction
    inputs = [*records.input_files(), *study.input_files()]
    if output.suffix.lower() in (".csv", ".sgt"):
        with whole_file(output, inputs) as path:
            found = _pick(options, records)
            found.picks.write(path)
        return Result(found.facts(), [_tally(found), f"Wrote {output}"], found)
    for suffix in ("csv", "sgt"):
        refuse_to_overwrite(output / f"picks.{suffix}", inputs)
    with reporting(output, f"First arrivals of {records.name}", inputs) as report:
        found = _pick(options, records)
        if options.method != "picks":
            found = _interpret(options, found)
        _report(report, options, found)
    return reported(found, report, output)


def _pick(options: Refraction, records: TraceInput) -> FirstArrivals:
    gathers = []
    if all(path.is_file() and could_be_table(path) for path in records.paths):
        if len(records.geometry) not in (0, 2):
            raise InputError("for picks, --geometry takes two tables: sources, then receivers")
        read = partial(Picks.read, stations=[read_stations(path) for path in records.geometry])
        parts = [(p.sources, p.receivers, p.times) for p in map(read, records.paths)]
        picks = Picks(*map(np.concatenate, zip(*parts, strict=True)))
    else:
        with records.open() as opened:
            file = seismic(opened)
            shots, picks = options.shots(file), options.pick(file)
            times = np.split(picks.times, np.cumsum([len(rows) for rows in shots]))
            chosen = range(0, len(shots), -(-len(shots) // _MOST_SHOTS))
            gathers = [(file.take(shots[i]), times[i]) for i in chosen]
    kept = options.select(picks)
    unpicked, early = int(np.isnan(picks.times).sum()), int(np.sum(picks.times < 0))
    counts = unpicked, early, len(picks) - len(kept) - unpicked - early
    return FirstArrivals(kept, dict(zip(_REASONS, counts, strict=True)), gathers)


def _interpret(options: Refraction, found: FirstArrivals) -> FirstArrivals:
    """Every stage that the picks allow; only one that was asked for by name is an error."""
    picks, layers, refractor, tomogram = found.picks, None, None, None
    if picks.on_surface:
        layers = intercept_layers(picks, options.layers)
    elif options.method == "layers" or options.layers:
        raise InputError("layers need receivers along the ground; use tomography for wells")
    try:
        section = picks.in_section()
        if picks.on_surface:
            refractor = plus_minus(section, intercept_layers(section, options.layers))
        if options.method == "tomography":
            tomogram = options.tomography.invert(picks)
            warn_unlike_rock(_velocity_range(tomogram), "the velocity in part of the tomogram")
    except InputError as error:
        if options.method == "tomography" and options.model_fields_set & {"method", "tomography"}:
            raise
        warn(f"there is no section: {error}")
    return replace(found, layers=layers, refractor=refractor, tomogram=tomogram)


def _rows(**columns: np.ndarray) -> list[dict[str, Any]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _misfit(picks: Picks, layers: FlatLayers) -> float:
    return float(np.sqrt(np.mean((picks.times - layers.times(picks.offsets)) ** 2)))


def _velocity_range(tomogram: Tomogram) -> list[float]:
    """Where there are rays, less a hundredth at each end."""
    return np.percentile(tomogram.velocity.values[tomogram.coverage.values > 0], [1, 99]).tolist()


def _ms(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms"


def _tally(found: FirstArrivals) -> str:
    picks = found.picks
    kept = f"{counted(len(picks), 'first arrival')} from {counted(len(picks.shots()), 'shot')}"
    lost = [f"{count:,} {_REASONS[reason]}" for reason, count in found.left_out.items() if count]
    return f"{kept}; left out: {', '.join(lost)}." if lost else f"{kept}."


def _report(report: Report, options: Refraction, found: FirstArrivals) -> None:
    picks = found.picks
    for suffix in ("csv", "sgt"):
        picks.write(report.folder / f"picks.{suffix}")
    report.numbers |= {"Shots": f"{len(picks.shots()):,}", "Picks": f"{len(picks):,}"}
    if len(differences := picks.reciprocal_differences()):
        report.numbers["Median reciprocal error"] = _ms(np.median(np.abs(differences)))
    if found.gathers:
        traces = len(picks) + sum(found.left_out.values())
        report.section("First breaks").figure(
            "first-breaks",
            plot_first_breaks(found.gathers),
            f"The {options.feature} of the first arrival, picked on {len(picks):,} of "
            f"{traces:,} traces. To correct a pick, edit picks.csv and analyse that file.",
        )
    if found.layers:
        _report_layers(report, picks, found.layers)
    if found.refractor:
        _report_refractor(report, picks.in_section(), found.refractor)
    if found.tomogram:
        _report_tomography(report, found.tomogram, found.refractor)
    report.answer.append(_tally(found))


def _report_layers(report: Report, picks: Picks, layers: FlatLayers) -> None:
    misfit = _misfit(picks, layers)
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


def _report_refractor(report: Report, picks: Picks, refractor: Refractor) -> None:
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
    write_table(report.folder / "refractor.csv", columns | {"depth (m)": refractor.depths.round(3)})


def _report_tomography(report: Report, tomogram: Tomogram, refractor: Refractor | None) -> None:
    low, high = _velocity_range(tomogram)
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
