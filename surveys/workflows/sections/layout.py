"""The stations, what the site did to them, and what they cost."""

from collections import Counter

import numpy as np

from simulator.files.table import write_table
from simulator.pictures.figures import GREEN
from simulator.pictures.layout import AMBER, INK, Marks, plot_elevation, plot_layout
from simulator.runtime import format_bytes
from simulator.shooting.moving_spread import MovingSpread
from surveys.advice.rules import largest_least_offset
from surveys.attributes import count_fold
from surveys.attributes.cost import line_length
from surveys.attributes.plots import plot_maps
from surveys.attributes.store import BinMap
from surveys.geometry_files.sps_writer import MOST_TOWED_TRACES
from surveys.layouts.zones import ROLES
from surveys.study import need
from surveys.workflows.result import counted
from surveys.workflows.sections.sheet import Sheet, measured

_LISTED = 20


def live_area(sheet: Sheet, bins: np.ndarray) -> tuple[float, str]:
    """The length or the area of some bins, and its unit."""
    grid, count = sheet.coverage.bins, np.count_nonzero(bins)
    if grid.is_line:
        return count * grid.size[0] / 1e3, "km"
    return count * grid.size.prod() / 1e6, "km²"


def report_layout(sheet: Sheet) -> None:
    geometry, section = sheet.plan.geometry, sheet.report.section("Layout")
    picture = plot_layout(geometry, sheet.study.target, outlines=sheet.outlines, over=_marks(sheet))
    section.figure("layout", picture, "Sources and receivers.")
    if isinstance(geometry, MovingSpread) and geometry.trace_count > MOST_TOWED_TRACES:
        section.text(
            "SPS would need a receiver record for every trace, so it lists only the shots."
        )
    section.table(["Parameter", "Value"], _parameters(sheet).items())
    if any(np.ptp(getattr(geometry, role).ground) > 0.01 for role in ROLES):
        picture = plot_elevation(geometry, sheet.coverage.bins.is_line, sheet.outlines)
        section.figure("elevation", picture, "Height of the ground or the seabed at the stations.")


def _marks(sheet: Sheet) -> list[Marks]:
    plan, geometry = sheet.plan, sheet.plan.geometry
    shots = geometry.sources.positions

    def changed(action: str, when: str) -> np.ndarray:
        places = [[*getattr(c, when), np.nan] for c in plan.changes if c.action == action]
        return np.reshape(places, (-1, 3))

    marks = [
        Marks(changed("dropped", "before"), "Dropped", "x", INK, 5.0),
        Marks(changed("moved", "after"), "Moved here", "D", "#8a3fb5", 5.0),
        Marks(shots[len(shots) - plan.infill :], "Infill shots", "P", GREEN, 7.0),
    ]
    middle = geometry.shot(int(np.argmin(np.linalg.norm(shots - shots.mean(axis=0), axis=1))))
    if 0 < len(middle.stations) < len(geometry.receivers):
        marks.insert(0, Marks(middle.receivers, "Live for one shot", "v", "#00c8e0", 7.0))
        marks.append(Marks(middle.source[None], "That shot", "*", AMBER, 16.0))
    return marks


def _parameters(sheet: Sheet) -> dict[str, str]:
    geometry, coverage, nominal = sheet.plan.geometry, sheet.coverage, sheet.nominal
    rows = dict(nominal.parameters) if nominal else {}
    if nominal and nominal.fold:
        rows["Nominal fold, in the template's own bins"] = f"{nominal.fold:.4g}"
        sheet.facts["nominal_fold"] = nominal.fold
    least = sheet.facts["largest_least_offset"] = largest_least_offset(coverage)[0]
    if sheet.has_fold:
        rows |= _fold_parameters(sheet, least)
    rows["Greatest offset"] = measured(coverage.offset_max, "m")
    for role in () if isinstance(geometry, MovingSpread) or not nominal else ROLES:
        stations = getattr(geometry, role)
        length = measured(line_length(stations) / 1e3, "km")
        rows[f"Lines of {role}"] = f"{len(set(stations.lines.tolist()))}, {length}"
    if recording := sheet.study.recording:
        size = geometry.trace_count * len(recording.components) * (240 + 4 * recording.samples)
        rows["Records as SEG-Y"] = format_bytes(size)
    return rows


def _fold_parameters(sheet: Sheet, least: float) -> dict[str, str]:
    coverage = sheet.coverage
    (area, unit), (full, _) = live_area(sheet, coverage.fold), live_area(sheet, coverage.core)
    return {
        "Bins": coverage.bins.describe(),
        "Full fold, which most traces share": f"{coverage.full_fold:,}",
        "Live bins": measured(area, unit),
        "Bins with 90 % of the full fold": measured(full, unit),
        "Largest least offset within the full fold": measured(least, "m"),
        f"Shots for each {unit} of live bins": f"{len(sheet.plan.geometry) / area:,.0f}",
        f"Traces for each {unit} of full fold": f"{coverage.fold[coverage.core].sum() / full:,.0f}",
    }


def report_obstacles(sheet: Sheet) -> None:
    """Which stations were dropped or moved, and what that and any infill did to the fold."""
    plan, survey = sheet.plan, need(sheet.study.survey, "survey")
    if not survey.exclusions:
        return
    totals = Counter((change.action, change.role) for change in plan.changes)
    kinds = [(action, role) for role in ROLES for action in ("dropped", "moved")]
    sheet.facts |= {f"{action}_{role}": totals[action, role] for action, role in kinds}
    section = sheet.report.section("Obstacles")
    if not plan.changes:
        section.text("No station lies in an exclusion zone.")
        return
    told = [f"{counted(totals[kind], kind[1][:-1])} {kind[0]}" for kind in kinds if totals[kind]]
    sheet.report.answer.append(f"For obstacles: {', '.join(told)}.")
    counts = Counter((change.zone, change.action, change.role) for change in plan.changes)
    zones = dict.fromkeys(change.zone for change in plan.changes)
    section.table(
        ["Zone", *(f"{role.capitalize()} {action}" for action, role in kinds)],
        ([zone, *(f"{counts[zone, *kind]:,}" for kind in kinds)] for zone in zones),
    )
    layers = _fold_lost(sheet, survey.infill.offsets if survey.infill else (0.0, np.inf))
    deepest = max(int(layers[0].values.max()), 1)
    if sheet.has_fold:
        section.figure(
            "fold-lost",
            plot_maps([layer._replace(top=deepest) for layer in layers], sheet.outlines, "YlOrRd"),
            "Fold without the obstacles, less the fold with them, where that is a loss.",
        )
    moves = [np.hypot(*(change.after - change.before)) for change in plan.changes]
    if len(plan.changes) > _LISTED:
        section.text(f"The first {_LISTED} stations follow; changes.csv lists all {len(moves):,}.")
    section.table(
        ["Station", "Line", "Point", "Zone", "Fate"],
        (
            [c.role[:-1].capitalize(), c.line, f"{c.point:.10g}", c.zone, _fate(move)]
            for c, move in zip(plan.changes[:_LISTED], moves, strict=False)
        ),
    )
    rows = [
        (c.role[:-1], c.line, c.point, c.zone, c.action, *c.before)
        + (tuple(c.after) if c.action == "moved" else ("", ""))
        for c in plan.changes
    ]
    names = "station", "line", "point", "zone", "action", "x", "y", "new_x", "new_y"
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    write_table(sheet.report.folder / "changes.csv", columns)


def _fate(move: float) -> str:
    return "dropped" if np.isnan(move) else f"moved {measured(move, 'm')}"


def _fold_lost(sheet: Sheet, offsets: tuple[float, float]) -> list[BinMap]:
    plan, grid = sheet.plan, sheet.coverage.bins
    within = f" at offsets to {offsets[1]:g} m" if np.isfinite(offsets[1]) else ""
    ideal = count_fold(plan.unobstructed, grid, offsets)
    stages = {f"Fold lost{within}": plan.without_infill}
    if plan.infill:
        stages[f"After {counted(plan.infill, 'infill shot')}"] = plan.geometry
    layers = [
        BinMap((ideal - count_fold(geometry, grid, offsets)).clip(0), grid, name, "traces")
        for name, geometry in stages.items()
    ]
    sheet.arrays["fold_lost"] = layers[-1]
    if plan.infill:
        before, after = (layer.values for layer in layers)
        repaired = float(1 - after.sum() / before.sum())
        sheet.facts |= {"infill_shots": plan.infill, "fold_repaired": repaired}
        sheet.report.answer[-1] += (
            f" Infill, {counted(plan.infill, 'shot')}, restores {repaired:.0%} of the fold lost"
            f"{within}, and the worst bin lacks {after.max()} traces, not {before.max()}."
        )
    return layers


def report_cost(sheet: Sheet) -> None:
    if (cost := sheet.study.cost) is None:
        return
    estimate, section = cost.estimate(sheet.plan.geometry), sheet.report.section("Cost")
    sheet.facts |= {"cost": estimate.total, "crew_days": estimate.days}
    told = []
    if estimate.items:
        total = sheet.report.numbers["Cost"] = f"{estimate.total:,.0f} {cost.currency}".strip()
        told.append(f"costs {total}")
        area, unit = live_area(sheet, sheet.coverage.core)
        rows = [
            [
                item.name,
                f"{round(item.quantity, 1):,.10g}",
                f"{item.rate:,.10g}",
                f"{item.amount:,.0f}",
            ]
            for item in estimate.items
        ]
        rows.append(["Total", "", "", f"{estimate.total:,.0f}"])
        if sheet.has_fold:
            rows.append([f"For each {unit} of full fold", "", "", f"{estimate.total / area:,.0f}"])
        section.table(["Item", "Quantity", "Rate", f"Amount {cost.currency}"], rows)
    if estimate.days is not None:
        days = sheet.report.numbers["Crew days"] = f"{estimate.days:,.1f}"
        told.append(f"takes {days} crew days")
    sentence = f"The survey {' and '.join(told)}." if told else "[cost] gives no rate and no pace."
    section.text(sentence)
    sheet.report.answer.append(sentence)
