"""Several studies, or one with keys swept, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator import Geometry, Image, InputError
from simulator.errors import warn
from simulator.files.table import write_table
from simulator.pictures.figures import plain, with_unit
from simulator.pictures.images import plot_images
from simulator.runtime import note
from simulator.traveltimes import reusing_traveltimes
from surveys.attributes import Coverage
from surveys.information.recommending import widest_geometry
from surveys.report import Report, reporting
from surveys.scoring import ImageQuality
from surveys.scoring.plots import plot_layouts, plot_trade
from surveys.study import Study
from surveys.usage import accounting
from surveys.workflows.appraisal import coverage_facts, coverage_of, station_facts, warn_of_stripes
from surveys.workflows.loop import check_loop, shot_aside
from surveys.workflows.optimize import plan_to_shoot
from surveys.workflows.result import Result, reported
from surveys.workflows.sections.advice import CheckedAdvice, check_advice, shortfall
from surveys.workflows.sections.area import score_area
from surveys.workflows.sections.illumination import illuminate
from surveys.workflows.sections.simulated import (
    SimulatedImage,
    report_simulated_images,
    simulate_image,
)
from surveys.workflows.template import choose_template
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
    "unexplained": ("Unexplained share of the area", ".3f"),
    "similarity": ("Similarity to the truth", ".3f"),
    "snr": ("Signal to noise (dB)", ".1f"),
    "reflectors_found": ("Reflectors found", "d"),
    "depth_error": ("Worst depth error (m)", ".1f"),
    "position_error": ("Worst position error (m)", ".0f"),
    "footprint": ("Footprint", ".3f"),
    "share_in_shadow": ("Share of the area in shadow", ".2f"),
    "simulated_similarity": ("Simulated similarity", ".3f"),
    "simulated_footprint": ("Simulated footprint", ".3f"),
    "entropy": ("Entropy", ".2f"),
    "ghost_ratio": ("Ghost ratio", ".2f"),
}
_COLUMNS = _COUNTS | _QUALITIES
_MOST_ACROSS = 6  # studies as a table's columns; more become its rows
_MOST_MAPS = 12


@dataclass(frozen=True, eq=False)
class Variant:
    """One of the studies."""

    geometry: Geometry
    coverage: Coverage
    advice: CheckedAdvice | None
    measures: dict[str, Any]
    """Its counts, costs and scores, by the keys of comparison.csv."""
    image: Image | None = None
    quality: ImageQuality | None = None
    simulated: SimulatedImage | None = None

    def facts(self) -> dict[str, Any]:
        facts = self.measures | (self.quality.facts() if self.quality else {})
        return facts | (self.advice.facts() if self.advice else {})


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` finds."""

    variants: dict[str, Variant]
    currency: str

    @property
    def table(self) -> dict[str, list[Any]]:
        """Each measure that any study has, with None for those that lack it."""
        columns = {key: [v.measures.get(key) for v in self.variants.values()] for key in _COLUMNS}
        return {key: values for key, values in columns.items() if set(values) != {None}}

    @property
    def price(self) -> str | None:
        """The measure that stands for the cost: without rates, the time, shots or traces."""
        table = self.table
        known = (key for key in ("cost", *PRICES, "sources", "traces") if key in table)
        return next((k for k in known if None not in table[k] and len(set(table[k])) > 1), None)

    @property
    def qualities(self) -> list[str]:
        """The measures that are set against it."""
        table = self.table
        if len(set(table.get("reflectors_found", ()))) == 1:
            del table["reflectors_found"]
        scores = [key for key in _QUALITIES if key in table]
        return (
            scores or [key for key in ("full_fold", "live_bins") if key in table] or ["receivers"]
        )

    def facts(self) -> dict[str, Any]:
        return {"studies": [{"name": name} | each.facts() for name, each in self.variants.items()]}


@reusing_traveltimes()
def compare(
    studies: Mapping[str, Study], output: Path | str, *, images: bool = True
) -> Result[Comparison]:
    """Score labelled studies, and report their quality against their cost in one folder.

    With ``images``, a study goes through the whole loop if it has `[simulation]`, and `[image]` or
    a design choice to weigh. Either way its image is simulated, which takes seconds.
    """
    with accounting("compare", studies.values()) as account:
        result = _compare(studies, output, images)
        result.facts.update(account.close())
    return result


def _compare(studies: Mapping[str, Study], output: Path | str, images: bool) -> Result[Comparison]:
    if not studies:
        raise InputError("compare needs at least one study")
    inputs = [path for study in studies.values() for path in study.input_files()]
    titles = {study.title for study in studies.values()}
    title = f"Compared: {titles.pop()}" if len(titles) == 1 and all(titles) else "Surveys compared"
    looped = {label for label, s in studies.items() if images and _has_loop(s)}
    with reporting(output, title, inputs) as report:
        studies = {label: _settled(study) for label, study in studies.items()}
        for label, study in studies.items():
            with study.named_in_errors():
                widest_geometry(study)
            if label in looped:
                check_trades(study, check_loop(study))
        variants = {}
        for label, study in studies.items():
            note(f"Scoring {label}")
            variants[label] = _score(study, label, label in looped, report.folder)
        currencies = {study.cost.currency if study.cost else "" for study in studies.values()}
        found = Comparison(variants, currencies.pop() if len(currencies) == 1 else "")
        _report_table(report, found)
        _report_rules(report, found)
        _report_pictures(report, found)
    return reported(found, report, output)


def _settled(study: Study) -> Study:
    """With its cheapest template, if it lists some to try."""
    with study.named_in_errors():
        return chosen.study if (chosen := choose_template(study)) else study


def _has_loop(study: Study) -> bool:
    return bool(study.simulation and (study.image or trades_in(study)))


def _score(study: Study, label: str, looped: bool, folder: Path) -> Variant:
    with study.named_in_errors():
        ambiguity = study.ambiguity() if study.can_score_target else None
        plan = plan_to_shoot(study)
        geometry, coverage = plan.geometry, coverage_of(study, plan)
        warn_of_stripes(study, plan, coverage, label)
        area = score_area(study, geometry)
        light = illuminate(study, geometry, coverage.bins) if area else None
        simulated = simulate_image(study, geometry, is_shot=looped)
    try:
        advice = check_advice(study, geometry, coverage)
    except InputError as error:
        advice = None
        warn(f"the design rules of {study.name} were not checked: {error}")
    is_heard = looped and study.ambient  # the fold and offsets of noise sources mean nothing
    measures = station_facts(geometry) if is_heard else coverage_facts(geometry, coverage)
    if study.cost:
        measures["cost"] = study.cost.estimate(geometry).total
    if area:
        measures["unexplained"] = (area.check or area.score).unexplained
    if light:
        measures["share_in_shadow"] = light.share_in_shadow
    if simulated:
        measures["simulated_similarity"] = simulated.quality.similarity
        measures["simulated_footprint"] = simulated.quality.footprint
    if ambiguity:
        measures |= ambiguity.score(geometry)._asdict()
    if not looped:
        return Variant(geometry, coverage, advice, measures, simulated=simulated)
    with shot_aside(study, geometry, folder, streams=True) as done:
        for trade in weigh_trades(done):
            measures |= trade.facts()
    if quality := done.quality:
        errors = [abs(score.depth_error) for score in quality.reflectors if score.found]
        measures |= {
            "similarity": quality.similarity,
            "snr": quality.snr,
            "footprint": quality.footprint,
            "reflectors_found": len(errors) if quality.reflectors else None,
            "depth_error": max(errors, default=None),
            "position_error": max((s.position_error for s in quality.scatterers), default=None),
        }
    return Variant(geometry, coverage, advice, measures, done.image, quality, simulated)


def _heading(key: str, currency: str) -> str:
    return with_unit("Cost", currency) if key == "cost" else _COLUMNS[key][0]


def _report_table(report: Report, found: Comparison) -> None:
    variants, table, currency = found.variants, found.table, found.currency
    rows = [["", *variants]]
    rows += [[_heading(key, currency), *(_cell(key, v) for v in table[key])] for key in table]
    header, *body = zip(*rows, strict=True) if len(variants) > _MOST_ACROSS else rows
    report.section("Side by side").table(header, body)
    columns = {key: ["" if v is None else v for v in values] for key, values in table.items()}
    if any(variant.advice for variant in variants.values()):
        broken = (variant.advice.broken if variant.advice else [] for variant in variants.values())
        columns["broken_rules"] = [" ".join(rule.key for rule in rules) for rules in broken]
    write_table(report.folder / "comparison.csv", {"name": list(variants)} | columns)

    (first, base), *others = variants.items()
    if others:
        report.answer.append(f"{len(variants)} studies; changes are against {first}.")
    told = [key for key in (found.price, *found.qualities[:3]) if key]
    for label, variant in variants.items():
        known = {key: value for key in told if (value := variant.measures.get(key)) is not None}
        parts = (_change(key, known[key], base.measures.get(key), currency) for key in known)
        sentences = [f"{label}: {'; '.join(parts)}"]
        if advice := variant.advice:
            sentences += [f"It {advice.tally()}", *map(shortfall, advice.broken)]
        report.answer.append(f"{'. '.join(sentences)}.")


def _report_rules(report: Report, found: Comparison) -> None:
    checked = {label: each.advice for label, each in found.variants.items() if each.advice}
    if not checked:
        return
    rows = []
    for label, advice in checked.items():
        broken = [[label, shortfall(rule), rule.remedy] for rule in advice.broken]
        rows += broken or [[label, f"None: it {advice.tally()}", ""]]
    report.section("Design rules").table(["Study", "Broken rule", "Remedy"], rows)
    sound = [label for label, advice in checked.items() if not advice.broken]
    if sound and (price := found.price):
        cheapest = min(sound, key=lambda label: found.variants[label].measures[price])
        report.answer.append(f"The cheapest that meets every design rule: {cheapest}.")
    elif not sound and len(checked) > 1:
        report.answer.append("None meets every design rule.")


def _report_pictures(report: Report, found: Comparison) -> None:
    variants, table, price = found.variants, found.table, found.price
    against = (plain(_heading(price, found.currency)), table[price]) if price else None
    qualities = {_COLUMNS[key][0]: table[key] for key in found.qualities}
    broken = [label for label, each in variants.items() if each.advice and each.advice.broken]
    caption = "Each study is one point." + " A hollow one breaks a design rule." * bool(broken)
    trade = plot_trade(list(variants), against, qualities, broken)
    report.section("Quality against cost").figure("trade", trade, caption)
    mapped = {label: (v.geometry, v.coverage) for label, v in [*variants.items()][:_MOST_MAPS]}
    which = f" of the first {_MOST_MAPS} studies" * (len(variants) > _MOST_MAPS)
    caption = f"Stations{which}, and the offsets that they give."
    report.section("Layouts").figure("layouts", plot_layouts(mapped), caption)
    section = report.section("Images")
    images = {label: variant.image for label, variant in variants.items() if variant.image}
    at = next((image.peak for image in images.values()), None)
    truths = (variant.quality.truth for variant in variants.values() if variant.quality)
    if truth := next(filter(None, truths), None):
        picture = plot_images({"True reflectivity": truth}, at=at)
        section.figure("truth", picture, "Of the first study, in its wavelet's band.")
    for number, (label, image) in enumerate(images.items(), 1):
        picture = plot_images({label: image}, at=at)
        section.figure(f"image-{number}", picture, "The migrated records.")
    if simulated := {label: each.simulated for label, each in variants.items() if each.simulated}:
        report_simulated_images(report, simulated)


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
