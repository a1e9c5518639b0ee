"""What the target needs, and the design rules that the layout meets or breaks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator import Geometry
from simulator.errors import warn
from surveys.advice import Needs, Rule, Window, check_rules
from surveys.advice.plots import plot_window
from surveys.attributes import Coverage
from surveys.report import Report, Section
from surveys.study import Study
from surveys.workflows.appraisal import Appraisal, has_fold
from surveys.workflows.result import counted, measured, position


@dataclass(frozen=True, eq=False)
class CheckedAdvice:
    needs: Needs
    rules: list[Rule]
    window: Window | None

    @property
    def broken(self) -> list[Rule]:
        return [rule for rule in self.rules if rule.broken]

    def facts(self) -> dict[str, Any]:
        facts = {rule.key: rule.limit for rule in self.rules if rule.unit != "%"} | {
            "fresnel_radius": self.needs.fresnel_radius,
            "vertical_resolution": self.needs.vertical_resolution,
            "mute_offset": self.needs.mute_offset,
            "broken": [rule.key for rule in self.broken],
        }
        if self.window:
            facts["window"] = self.window.clear and list(self.window.clear)
        return {"advice": facts}

    def tally(self) -> str:
        """The end of a sentence about the layout."""
        checked = counted(sum(rule.actual is not None for rule in self.rules), "design rule")
        return f"breaks {len(self.broken)} of {checked}" if self.broken else f"meets all {checked}"


def check_advice(study: Study, geometry: Geometry, coverage: Coverage) -> CheckedAdvice | None:
    if (advice := study.advice) is None:
        return None
    if not has_fold(study, geometry):
        warn("the rules of [advice] are for surface reflection surveys, which this is not")
    place, depth = coverage.bins.centers(coverage.typical_bin), None
    if study.target:
        place, depth = np.array(study.target[:2]), study.target[2]
    elif study.illumination and study.model:
        depths = study.illumination.depths(study.model, geometry)
        depth = float(depths(*np.array(advice.place or place)))
    wavelet = study.source.wavelet if study.source else None
    needs, window = advice.needs(geometry, study.model, wavelet, place, depth), None
    if advice.window:
        earth = advice.earth(study.model)
        window = advice.window.find(needs, earth, coverage.bins.frame[0], coverage.offset_max)
    return CheckedAdvice(
        needs, check_rules(needs, coverage, study.recording, window, geometry), window
    )


def shortfall(rule: Rule) -> str:
    """How a broken rule is broken."""
    actual, limit = measured(rule.actual or 0.0, rule.unit), measured(rule.limit, rule.unit)
    return f"{rule.name}: {actual} is {'over' if rule.is_upper else 'under'} {limit}"


def report_advice(report: Report, layout: Appraisal, advice: CheckedAdvice) -> None:
    needs, column, section = advice.needs, advice.needs.column, report.section("Advice")
    section.text(
        f"The target at {position(needs.target.round(1))} lies {measured(column.depth, 'm')} below "
        f"the ground, at a two-way time of {measured(column.time, 's')}. The RMS velocity is "
        f"{measured(column.rms_velocity, 'm/s')}, and the velocity just above it "
        f"{measured(needs.velocity, 'm/s')}. With {needs.band[0]:.3g} to {needs.band[1]:.3g} Hz, "
        f"beds of {measured(needs.vertical_resolution, 'm')} can be resolved, and the Fresnel zone "
        f"has a radius of {measured(needs.fresnel_radius, 'm')} before migration. A "
        f"{needs.stretch:.0%} stretch mute takes the offsets beyond "
        f"{measured(needs.mute_offset, 'm')}."
    )
    section.table(
        ["Rule", "Needed", "This layout", "Verdict"],
        (
            [
                rule.name,
                f"at {'most' if rule.is_upper else 'least'} {measured(rule.limit, rule.unit)}",
                "not given" if rule.actual is None else measured(rule.actual, rule.unit),
                "" if rule.actual is None else "✗ BROKEN" if rule.broken else "✓ met",
            ]
            for rule in advice.rules
        ),
    )
    told = (f"{shortfall(rule)}; {rule.remedy}." for rule in advice.broken)
    report.answer.append(" ".join([f"The layout {advice.tally()}.", *told]))
    if advice.window:
        _report_window(report, section, layout, advice.window)


def _report_window(report: Report, section: Section, layout: Appraisal, window: Window) -> None:
    coverage = layout.coverage
    sentence = "At no offset is the target's reflection clear of the refractions and the noise."
    if window.clear:
        near, far = window.clear
        channels = max(len(shot.stations) for shot in layout.geometry)
        sentence = (
            f"The optimum window runs from {measured(near, 'm')} to {measured(far, 'm')} of "
            f"offset. An end-on spread of {counted(channels, 'channel')} fills it at a spacing of "
            f"{measured((far - near) / max(channels - 1, 1), 'm')}; for a common-offset section "
            f"use {measured((near + far) / 2, 'm')}."
        )
    report.answer.append(sentence)
    section.text(sentence)
    section.figure(
        "optimum-window",
        plot_window(window, (coverage.offset_min, coverage.offset_max)),
        "The reflection must follow the refractions, come a period before the slow noise, and "
        "survive the stretch mute.",
    )
