"""Several studies, or one with a key swept, side by side."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator import Geometry, Image, InputError
from simulator.files.table import write_table
from simulator.pictures.figures import plain, with_unit
from simulator.pictures.images import plot_images
from simulator.runtime import note
from simulator.traveltimes import reusing_traveltimes
from surveys.ambiguity import place
from surveys.attributes import Coverage, measure_coverage
from surveys.report import Report, reporting
from surveys.scoring.plots import plot_layouts, plot_trade
from surveys.study import Study, load_study, need
from surveys.workflows.design import coverage_facts
from surveys.workflows.loop import check_loop, shot_aside
from surveys.workflows.optimize import widest_geometry
from surveys.workflows.result import Result
from surveys.workflows.trades import PRICES, SCORES, check_trades, trades_in, weigh_trades

# Key: what the report calls it, and its format.
_COUNTS = {
    "sources": ("Shots", ",d"),
    "receivers": ("Receivers", ",d"),
    "traces": ("Source-receiver pairs", ",d"),
    "offset_max": ("Greatest offset (m)", ",.0f"),
    "full_fold": ("Full fold", ",d"),
    "live_bins": ("Live bins", ",d"),
    "cost": ("Cost", ",.0f"),
} | PRICES
_QUALITIES = SCORES | {
    "similarity": ("Similarity to the truth", ".3f"),
    "snr": ("Signal to noise (dB)", ".1f"),
    "reflectors_found": ("Reflectors found", "d"),
    "depth_error": ("Worst depth error (m)", ".1f"),
    "position_error": ("Worst position error (m)", ".0f"),
    "footprint": ("Footprint", ".3f"),
    "entropy": ("Entropy", ".2f"),
    "ghost_ratio": ("Ghost ratio", ".2f"),
}
_COLUMNS = _COUNTS | _QUALITIES


@dataclass(frozen=True, eq=False)
class _Case:
    geometry: Geometry
    coverage: Coverage
    facts: dict[str, Any]
    image: Image | None
    truth: Image | None


def load_variants(
    names: Sequence[Path | str], overrides: Iterable[str] = (), *, sweep: str | None = None
) -> dict[str, Study]:
    """Studies by label. A ``sweep`` such as ``noise.snr=2,5,10`` gives each one at each value."""
    overrides, variants = list(overrides), {}
    stems = [Path(name).stem for name in names]
    for name, stem in zip(names, stems, strict=True):
        label = stem if stems.count(stem) == 1 else str(name)
        if sweep is None:
            variants[label] = load_study(name, overrides)
            continue
        key, _, listed = sweep.partition("=")
        for value in _split(listed, sweep):
            swept = f"{_short(key)} = {value}"
            study = load_study(name, [*overrides, f"{key}={value}"])
            variants[swept if len(names) == 1 else f"{label}, {swept}"] = study
    return variants


def _short(key: str) -> str:
    """The last name of a key, with any places in lists after it.

    >>> _short("noise.snr"), _short("survey.receivers.spacing.1")
    ('snr', 'spacing.1')
    """
    parts = key.strip().split(".")
    last = max((n for n, part in enumerate(parts) if not part.isdigit()), default=0)
    return ".".join(parts[last:])


def _split(listed: str, sweep: str) -> list[str]:
    """At the commas that lie outside any brackets or quotes."""
    values, pending = [], ""
    for piece in listed.split(","):
        pending += piece
        try:
            if pending.lstrip().startswith(("[", "{", '"', "'")):
                tomllib.loads(f"value = {pending}")
        except tomllib.TOMLDecodeError:
            pending += ","
        else:
            values.append(pending.strip())
            pending = ""
    if pending or len(values) < 2 or not all(values):
        raise InputError(f"--sweep {sweep}: write key.path=A,B,..., as in noise.snr=2,5,10")
    return values


@reusing_traveltimes()
def compare(studies: Mapping[str, Study], output: Path | str, *, images: bool = True) -> Result:
    """Score labelled studies, and report their quality against their cost in one folder.

    With ``images``, a study goes through the whole loop if it has `[simulation]`, and `[image]` or
    a design choice to weigh.
    """
    if not studies:
        raise InputError("compare needs at least one study")
    inputs = [path for study in studies.values() for path in study.input_files()]
    titles = {study.title for study in studies.values()}
    title = f"Compared: {titles.pop()}" if len(titles) == 1 and all(titles) else "Surveys compared"
    looped = {label for label, s in studies.items() if images and _has_loop(s)}
    with reporting(output, title, inputs) as report:
        for label, study in studies.items():
            with study.named_in_errors():
                widest_geometry(study)
            if label in looped:
                check_trades(study, check_loop(study))
        cases = {}
        for label, study in studies.items():
            note(f"Scoring {label}")
            cases[label] = _score(study, label in looped, report.folder)
        currencies = {study.cost.currency if study.cost else "" for study in studies.values()}
        _report(report, cases, currencies.pop() if len(currencies) == 1 else "")
    rows = [{"name": label} | case.facts for label, case in cases.items()]
    return Result({"studies": rows}, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def _has_loop(study: Study) -> bool:
    return bool(study.simulation and (study.image or trades_in(study)))


def _score(study: Study, looped: bool, folder: Path) -> _Case:
    with study.named_in_errors():
        survey, geometry = need(study.survey, "survey"), widest_geometry(study)
        ambiguity = study.ambiguity() if study.can_score_target or study.optimize else None
        if study.optimize and ambiguity:
            recording = need(study.recording, "recording")
            geometry = place(
                study.optimize, ambiguity, geometry, recording, study.site()
            ).best.geometry
        coverage = measure_coverage(geometry, survey.bins(study.bins))
    facts = coverage_facts(geometry, coverage)
    if study.cost:
        facts["cost"] = study.cost.estimate(geometry).total
    if ambiguity:
        facts |= ambiguity.score(geometry)._asdict()
    if not looped:
        return _Case(geometry, coverage, facts, None, None)
    with shot_aside(study, geometry, folder) as done:
        for weighing in weigh_trades(done).values():
            facts |= weighing.facts
    if "virtual_snr" in facts:  # the fold and offsets of noise sources mean nothing
        idle = coverage_facts(geometry, coverage).keys() - {"sources", "receivers"}
        facts = {key: value for key, value in facts.items() if key not in idle}
    if done.quality is None:
        return _Case(geometry, coverage, facts, None, None)
    facts |= done.quality.facts()
    errors = [abs(score.depth_error) for score in done.quality.reflectors if score.found]
    facts["reflectors_found"] = len(errors) if done.quality.reflectors else None
    facts["depth_error"] = max(errors, default=None)
    facts["position_error"] = max((s.position_error for s in done.quality.scatterers), default=None)
    return _Case(geometry, coverage, facts, done.image, done.quality.truth)


def _report(report: Report, cases: Mapping[str, _Case], currency: str) -> None:
    columns = {key: [case.facts.get(key) for case in cases.values()] for key in _COLUMNS}
    table = {key: values for key, values in columns.items() if set(values) != {None}}
    names = {key: name for key, (name, _) in _COLUMNS.items()}
    names["cost"] = with_unit("Cost", currency)
    rows = ([names[key], *(_cell(key, v) for v in values)] for key, values in table.items())
    report.section("Side by side").table(["", *cases], rows)
    blanked = {key: ["" if v is None else v for v in values] for key, values in table.items()}
    write_table(report.folder / "comparison.csv", {"name": list(cases)} | blanked)

    # Without rates, time, shots or traces stand for the cost.
    known = (key for key in ("cost", *PRICES, "sources", "traces") if None not in columns[key])
    price = next((key for key in known if len(set(columns[key])) > 1), None)
    if len(set(columns["reflectors_found"])) == 1:
        table.pop("reflectors_found", None)
    qualities = [key for key in _QUALITIES if key in table] or ["full_fold", "live_bins"]
    first = next(iter(cases.values())).facts
    if len(cases) > 1:
        report.answer.append(f"{len(cases)} studies; changes are against {next(iter(cases))}.")
    for label, case in cases.items():
        told = (key for key in (price, *qualities[:3]) if key and case.facts.get(key) is not None)
        parts = (_change(key, case.facts[key], first.get(key), currency) for key in told)
        report.answer.append(f"{label}: {'; '.join(parts)}.")
    against = (plain(names[price]), table[price]) if price else None
    trade = plot_trade(list(cases), against, {names[key]: table[key] for key in qualities})
    report.section("Quality against cost").figure("trade", trade, "Each study is one point.")
    layouts = plot_layouts({label: (case.geometry, case.coverage) for label, case in cases.items()})
    report.section("Layouts").figure(
        "layouts", layouts, "Stations, and the offsets that they give."
    )
    if images := {label: case.image for label, case in cases.items() if case.image}:
        section = report.section("Images")
        if truth := next((case.truth for case in cases.values() if case.truth), None):
            picture = plot_images({"True reflectivity": truth})
            section.figure("truth", picture, "Of the first study, in its wavelet's band.")
        for number, (label, image) in enumerate(images.items(), 1):
            section.figure(f"image-{number}", plot_images({label: image}), "The migrated records.")


def _cell(key: str, value: float | None) -> str:
    return "" if value is None else format(value, _COLUMNS[key][1])


def _change(key: str, value: float, first: float | None, currency: str) -> str:
    """A value in words, with how it differs from the first study's."""
    name, style = _COLUMNS[key]
    name, _, unit = name.removesuffix(")").partition(" (")
    unit = currency if key == "cost" else unit
    words = f"{name[0].lower()}{name[1:]} {_cell(key, value)} {unit}".rstrip()
    if not first or _cell(key, value) == _cell(key, first):
        return words
    change = f"{value / first - 1:+z.0%}" if key in _COUNTS else f"{value - first:+{style}}"
    return f"{words} ({change})"
