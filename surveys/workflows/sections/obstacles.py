"""Which stations were dropped or moved, and what that and any infill did to the fold."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simulator.files.table import write_table
from surveys.attributes import count_fold
from surveys.attributes.plots import plot_maps
from surveys.attributes.store import BinMap
from surveys.layouts import Plan
from surveys.layouts.plan import Change
from surveys.layouts.zones import ROLES
from surveys.report import Report
from surveys.study import need
from surveys.workflows.appraisal import Appraisal
from surveys.workflows.result import counted, measured

_LISTED = 20
_FATES = [(action, role) for role in ROLES for action in ("dropped", "moved")]


@dataclass(frozen=True, eq=False)
class Obstacles:
    plan: Plan
    fold_lost: list[BinMap]
    """Before and after any infill; empty if no station was in the way."""
    far_offset: float
    """The greatest (m) that counts towards that fold."""

    @property
    def totals(self) -> Counter[tuple[str, str]]:
        """Stations by action and role."""
        return Counter((change.action, change.role) for change in self.plan.changes)

    @property
    def fold_repaired(self) -> float | None:
        """The share of the lost fold that infill restores."""
        if len(self.fold_lost) < 2:
            return None
        before, after = self.fold_lost
        return float(1 - after.values.sum() / before.values.sum())

    def facts(self) -> dict[str, Any]:
        totals = self.totals
        facts: dict[str, Any] = {f"{act}_{role}": totals[act, role] for act, role in _FATES}
        if self.fold_repaired is not None:
            facts |= {"infill_shots": self.plan.infill, "fold_repaired": self.fold_repaired}
        return facts

    def arrays(self) -> dict[str, BinMap]:
        return {"fold_lost": self.fold_lost[-1]} if self.fold_lost else {}


def measure_obstacles(layout: Appraisal) -> Obstacles | None:
    plan, grid, survey = layout.plan, layout.coverage.bins, need(layout.study.survey, "survey")
    if not (survey.exclusions or plan.changes):
        return None
    offsets = survey.infill.offsets if survey.infill else (0.0, np.inf)
    if not plan.changes:
        return Obstacles(plan, [], offsets[1])
    ideal = count_fold(plan.unobstructed, grid, offsets)
    stages = {f"Fold lost{_within(offsets[1])}": plan.without_infill}
    if plan.infill:
        stages[f"Fold lost after {counted(plan.infill, 'infill shot')}"] = plan.geometry
    lost = [
        BinMap((ideal - count_fold(geometry, grid, offsets)).clip(0), grid, name, "traces")
        for name, geometry in stages.items()
    ]
    return Obstacles(plan, lost, offsets[1])


def _within(offset: float) -> str:
    return f" at offsets to {offset:g} m" if np.isfinite(offset) else ""


def report_obstacles(report: Report, layout: Appraisal, found: Obstacles) -> None:
    section, changes = report.section("Obstacles"), found.plan.changes
    if not changes:
        section.text("No station lies in an exclusion zone.")
        return
    report.answer.append(_sentence(found))
    counts = Counter((change.zone, change.action, change.role) for change in changes)
    zones = dict.fromkeys(change.zone for change in changes)
    section.table(
        ["Zone", *(f"{role.capitalize()} {action}" for action, role in _FATES)],
        ([zone, *(f"{counts[zone, *fate]:,}" for fate in _FATES)] for zone in zones),
    )
    if layout.has_fold:
        deepest = max(int(found.fold_lost[0].values.max()), 1)
        layers = [layer._replace(top=deepest) for layer in found.fold_lost]
        section.figure(
            "fold-lost",
            plot_maps(layers, layout.outlines, "YlOrRd"),
            "Fold without the obstacles, less the fold with them, where that is a loss.",
        )
    if len(changes) > _LISTED:
        section.text(
            f"The first {_LISTED} stations follow; changes.csv lists all {len(changes):,}."
        )
    section.table(
        ["Station", "Line", "Point", "Zone", "Fate"],
        (
            [c.role[:-1].capitalize(), c.line, f"{c.point:.10g}", c.zone, _fate(c)]
            for c in changes[:_LISTED]
        ),
    )
    _write_changes(report.folder / "changes.csv", changes)


def _sentence(found: Obstacles) -> str:
    totals = found.totals
    told = [f"{counted(n, role[:-1])} {act}" for act, role in _FATES if (n := totals[act, role])]
    words = f"For obstacles: {', '.join(told)}."
    if found.fold_repaired is None:
        return words
    before, after = (layer.values.max() for layer in found.fold_lost)
    return (
        f"{words} Infill, {counted(found.plan.infill, 'shot')}, restores {found.fold_repaired:.0%} "
        f"of the fold lost{_within(found.far_offset)}, and the worst bin lacks {after} traces, "
        f"not {before}."
    )


def _fate(change: Change) -> str:
    move = np.hypot(*(change.after - change.before))
    return "dropped" if np.isnan(move) else f"moved {measured(move, 'm')}"


def _write_changes(path: Path, changes: list[Change]) -> None:
    rows = [
        (c.role[:-1], c.line, c.point, c.zone, c.action, *c.before)
        + (tuple(c.after) if c.action == "moved" else ("", ""))
        for c in changes
    ]
    names = "station", "line", "point", "zone", "action", "x", "y", "new_x", "new_y"
    write_table(path, dict(zip(names, zip(*rows, strict=True), strict=True)))
