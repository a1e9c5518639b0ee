"""Velocity analysis of a gather, a line, or picked times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from inversion.velocity import Spectrum, VelocityAnalysis, VelocityTable, constant_velocity_stacks
from inversion.velocity.gathers import CmpIndex
from inversion.velocity.hyperbola import Hyperbola, fit_reflections
from inversion.velocity.plots import plot_hyperbolas, plot_spectrum, plot_stacks, plot_velocities
from inversion.velocity.table import holds_velocities
from simulator import Image, InputError
from simulator.files import write_image
from simulator.files.output import whole_file
from simulator.files.table import could_be_table, write_table
from surveys.report import Report, reporting
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted, spanned
from surveys.workflows.trace_input import TraceInput

_MOST_SPECTRA = 9  # that are drawn
_PANEL_CMPS = 15
_HEADINGS = {
    "cmp": ("CMP", "d"),
    "time": ("Time (s)", ".3f"),
    "velocity": ("RMS velocity (m/s)", ",.0f"),
    "interval_velocity": ("Interval velocity (m/s)", ",.0f"),
    "depth": ("Depth (m)", ",.1f"),
}


@dataclass(frozen=True, eq=False)
class PickedVelocities:
    """What `velocity` finds. Spectra and stacks are kept only for a report."""

    table: VelocityTable
    spectra: Sequence[Spectrum] = ()
    """Of a few CMPs."""
    stacks: Image | None = None
    """At constant velocities, about the middle CMP."""
    fits: dict[tuple[int, str], Hyperbola] | None = None
    """By CMP and event, if times were given in place of traces."""

    @cached_property
    def picks(self) -> list[dict[str, Any]]:
        """Each with Dix's layer above it; None for an impossible layer."""
        table = self.table
        _, interval, depth = np.hstack([table.layers(cmp) for cmp in table.cmps])
        columns = [c.tolist() for c in (table.cmp, table.time, table.velocity, interval, depth)]
        return [
            {key: None if np.isnan(v) else v for key, v in zip(_HEADINGS, row, strict=True)}
            for row in zip(*columns, strict=True)
        ]


@takes_study
def velocity(
    study: Study, records: TraceInput | Path | str, output: Path | str
) -> Result[PickedVelocities]:
    """Pick velocities by the study's `[velocity]`, into a report's folder or a .csv file.

    In place of traces, a CSV file may hold reflection times to fit, or velocity picks to report.
    """
    records, output, analysis = TraceInput.of(records), Path(output), study.velocity
    inputs = [*records.input_files(), *study.input_files()]
    if output.suffix.lower() == ".csv":
        with whole_file(output, inputs) as path:
            found = _find(analysis, records, illustrated=False)
            found.table.write(path)
        last = f"Wrote {output}"
    else:
        with reporting(output, f"Velocities of {records.name}", inputs) as report:
            found = _find(analysis, records, illustrated=True)
            _report(report, analysis, found)
        last = f"Report: {output / 'report.html'}"
    return Result(
        {"picks": found.picks}, [_answer(found.table), *_listing(found.picks), last], found
    )


def _find(analysis: VelocityAnalysis, records: TraceInput, illustrated: bool) -> PickedVelocities:
    path = records.paths[0]
    if len(records.paths) == 1 and path.is_file() and could_be_table(path):
        return PickedVelocities(VelocityTable.read(path)) if holds_velocities(path) else _fit(path)
    with records.open() as file:
        try:
            index = analysis.index(file)
            cmps = analysis.locations(index)[0]
            stride = -(-len(cmps) // (_MOST_SPECTRA if analysis.cmps else 3))
            shown, picks, spectra = cmps[stride // 2 :: stride], {}, []
            for spectrum in analysis.spectra(index):
                picks[spectrum.cmp] = spectrum.picks
                if illustrated and spectrum.cmp in shown:
                    spectra.append(spectrum)
            table = analysis.tabulate(index, picks)
        except InputError as error:
            raise InputError(f"{records.name}: {error}") from None
        return PickedVelocities(
            table, spectra, _stacks(analysis, index, table) if illustrated else None
        )


def _fit(path: Path) -> PickedVelocities:
    fits = fit_reflections(path)
    times, velocities = np.array([(fit.time, fit.velocity) for fit in fits.values()]).T
    try:
        return PickedVelocities(
            VelocityTable.of(times, velocities, cmp=[n for n, _ in fits]), fits=fits
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _stacks(analysis: VelocityAnalysis, index: CmpIndex, table: VelocityTable) -> Image:
    cmps, middle = index.folds()[0], table.cmps[len(table.cmps) // 2]
    cmps = cmps[np.abs(cmps - middle) <= _PANEL_CMPS // 2]
    low = max(analysis.vmin, 0.85 * table.velocity.min())
    high = min(analysis.vmax, 1.15 * table.velocity.max())
    velocities = np.linspace(low, high, 41 if len(cmps) == 1 else 11)
    gathers = {cmp: index.gather(cmp) for cmp in cmps.tolist()}
    return constant_velocity_stacks(gathers, velocities, analysis.stretch)


def _report(report: Report, analysis: VelocityAnalysis, found: PickedVelocities) -> None:
    if found.fits:
        _report_fits(report, found.fits)
    for spectrum in found.spectra:
        _report_spectrum(report, analysis, spectrum)
    if found.stacks:
        caption = "Each reflection is strongest at its own velocity."
        report.section("Constant-velocity stacks").figure(
            "stacks", plot_stacks(found.stacks), caption
        )
    _report_layers(report, found.table, found.picks)
    found.table.write(report.folder / "picks.csv")


def _report_fits(report: Report, fits: dict[tuple[int, str], Hyperbola]) -> None:
    several = len({cmp for cmp, _ in fits}) > 1
    named = {f"Event {name}" + several * f", CMP {cmp}": fits[cmp, name] for cmp, name in fits}
    section = report.section("Straight lines in x² and t²")
    section.figure("x2-t2", plot_hyperbolas(named), "The slope is 1 / velocity².")
    rows = (
        (n, f"{f.time:.4f} ± {f.time_error:.4f}", f"{f.velocity:,.0f} ± {f.velocity_error:,.0f}")
        for n, f in named.items()
    )
    section.table(["With standard errors", "Time (s)", "Velocity (m/s)"], rows)


def _report_spectrum(report: Report, analysis: VelocityAnalysis, spectrum: Spectrum) -> None:
    width = len(np.unique(spectrum.gather.header("cmp")))
    name, merged = f"spectrum-{spectrum.cmp}", f" from {width} CMPs" if width > 1 else ""
    report.section(f"{analysis.method.capitalize()} at CMP {spectrum.cmp}").figure(
        name,
        plot_spectrum(spectrum, analysis.stretch),
        f"{counted(len(spectrum.gather), 'trace')}{merged}, with a gain for display. "
        "Rejected events are multiples of earlier ones, or fit no possible layer.",
    )
    write_image(report.folder / f"{name}.h5", spectrum.image)


def _cells(picks: list[dict[str, Any]]) -> list[list[str]]:
    """The picks as text, under a row of headings."""
    rows = [
        ["none" if p[key] is None else format(p[key], form) for key, (_, form) in _HEADINGS.items()]
        for p in picks
    ]
    return [[heading for heading, _ in _HEADINGS.values()], *rows]


def _listing(picks: list[dict[str, Any]]) -> list[str]:
    """The picks of the middle CMP, for the terminal."""
    middle = picks[len(picks) // 2]["cmp"]
    rows = _cells([pick for pick in picks if pick["cmp"] == middle])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def _answer(table: VelocityTable) -> str:
    return (
        f"{counted(len(table), 'pick')} in {counted(len(table.cmps), 'CMP')}: "
        f"{spanned(table.velocity, ',.0f')} m/s, at {spanned(table.time, '.3f')} s."
    )


def _report_layers(report: Report, table: VelocityTable, picks: list[dict[str, Any]]) -> None:
    report.answer.append(_answer(table))
    section = report.section("Picks and layers")
    section.text(
        "Interval velocities and depths follow from Dix's formula, which assumes flat layers and "
        "magnifies the errors of picks that lie close together. Edit picks.csv to change a pick."
    )
    section.figure("velocities", plot_velocities(table), "The picks, and their layers.")
    header, *rows = _cells(picks)
    section.table(header, rows)
    columns = {
        heading: ["" if pick[key] is None else round(pick[key], 4) for pick in picks]
        for key, (heading, _) in _HEADINGS.items()
    }
    write_table(report.folder / "layers.csv", columns)
