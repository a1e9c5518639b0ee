"""What the target needs, and how well the layout lights it."""

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import warn
from surveys.advice import Needs, Window, check_rules
from surveys.advice.plots import plot_window
from surveys.attributes.store import BinMap
from surveys.illumination import PointSpread
from surveys.illumination.plots import plot_illumination, plot_point_spread
from surveys.report import Section
from surveys.study import need
from surveys.workflows.result import counted, position
from surveys.workflows.sections.sheet import Sheet, measured


def target_needs(sheet: Sheet) -> Needs | None:
    study, coverage = sheet.study, sheet.coverage
    if study.advice is None:
        return None
    if not sheet.has_fold:
        warn("the rules of [advice] are for surface reflection surveys, which this is not")
    place, depth = coverage.bins.centers(coverage.typical_bin), None
    if study.target:
        place, depth = np.array(study.target[:2]), study.target[2]
    elif study.illumination and study.model:
        depths = study.illumination.depths(study.model, sheet.plan.geometry)
        depth = float(depths(*np.array(study.advice.place or place)))
    wavelet = study.source.wavelet if study.source else None
    return study.advice.needs(sheet.plan.geometry, study.model, wavelet, place, depth)


def report_advice(sheet: Sheet, needs: Needs) -> None:
    advice, coverage, column = need(sheet.study.advice, "advice"), sheet.coverage, needs.column
    window = None
    if advice.window:
        earth = advice.earth(sheet.study.model)
        window = advice.window.find(needs, earth, coverage.bins.frame[0], coverage.offset_max)
    rules = check_rules(needs, coverage, sheet.study.recording, window)
    section = sheet.report.section("Advice")
    section.text(
        f"The target at {position(needs.target.round(1))} lies {measured(column.depth, 'm')} below "
        f"the ground, at a two-way time of {measured(column.time, 's')}. The RMS velocity is "
        f"{measured(column.rms_speed, 'm/s')}, and the velocity just above it "
        f"{measured(needs.speed, 'm/s')}. With {needs.band[0]:.3g} to {needs.band[1]:.3g} Hz, beds "
        f"of {measured(needs.vertical_resolution, 'm')} can be resolved, and the Fresnel zone has "
        f"a radius of {measured(needs.fresnel_radius, 'm')} before migration. A "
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
            for rule in rules
        ),
    )
    broken = [rule for rule in rules if rule.broken]
    checked = counted(sum(rule.actual is not None for rule in rules), "design rule")
    told = [
        f"{rule.name}: {measured(rule.actual or 0.0, rule.unit)} is "
        f"{'over' if rule.is_upper else 'under'} {measured(rule.limit, rule.unit)}; {rule.remedy}."
        for rule in broken
    ]
    sheet.report.answer.append(
        " ".join([f"The layout breaks {len(broken)} of {checked}.", *told])
        if broken
        else f"The layout meets all {checked}."
    )
    sheet.facts["advice"] = {rule.key: rule.limit for rule in rules if rule.unit != "%"} | {
        "fresnel_radius": needs.fresnel_radius,
        "vertical_resolution": needs.vertical_resolution,
        "mute_offset": needs.mute_offset,
        "broken": [rule.key for rule in broken],
    }
    if window:
        _report_window(sheet, section, window)


def _report_window(sheet: Sheet, section: Section, window: Window) -> None:
    coverage = sheet.coverage
    sheet.facts["advice"]["window"] = window.clear and list(window.clear)
    sentence = "At no offset is the target's reflection clear of the refractions and the noise."
    if window.clear:
        near, far = window.clear
        channels = max(len(shot.stations) for shot in sheet.plan.geometry)
        sentence = (
            f"The optimum window runs from {measured(near, 'm')} to {measured(far, 'm')} of "
            f"offset. An end-on spread of {counted(channels, 'channel')} fills it at a spacing of "
            f"{measured((far - near) / max(channels - 1, 1), 'm')}; for a common-offset section "
            f"use {measured((near + far) / 2, 'm')}."
        )
    sheet.report.answer.append(sentence)
    section.text(sentence)
    section.figure(
        "optimum-window",
        plot_window(window, (coverage.offset_min, coverage.offset_max)),
        "The reflection must follow the refractions, come a period before the slow noise, and "
        "survive the stretch mute.",
    )


def report_illumination(sheet: Sheet) -> None:
    if (options := sheet.study.illumination) is None:
        return
    model, geometry, bins = (
        need(sheet.study.model, "model"),
        sheet.plan.geometry,
        sheet.coverage.bins,
    )
    section = sheet.report.section("Illumination of the horizon")
    sheet.facts["illumination"] = {}
    for mode in dict.fromkeys(options.modes):
        hits = options.hits(model, geometry, mode, bins.azimuth)
        share = np.count_nonzero(np.bincount(hits.traces)) * hits.weight / geometry.trace_count
        wave = f"P to {mode[1]}"
        facts = sheet.facts["illumination"][mode] = {"share_reflected": share, "hits_max": 0.0}
        if not share:
            warn(f"no trace reflects {wave} off the horizon within {options.max_angle:g} degrees")
            continue
        grid, counts, angles = hits.maps(bins)
        facts["hits_max"] = float(counts.max())
        what = "Reflection" if mode == "PP" else "Conversion"
        layers = (
            BinMap(counts, grid, f"{what} points, {wave}", "hits for each bin"),
            BinMap(angles, grid, "Mean angle of incidence", "degrees"),
        )
        sheet.arrays[f"illumination_{mode.lower()}"] = layers[0]
        sheet.arrays[f"incidence_{mode.lower()}"] = layers[1]
        within = f" within {options.max_angle:g}° of its normal" * (options.max_angle < 90)
        sheet.report.answer.append(f"{share:.0%} of traces reflect {wave} off the horizon{within}.")
        sampled = f" One trace in {hits.weight:.3g} was traced." if hits.weight > 1 else ""
        section.figure(
            f"illumination-{mode.lower()}",
            plot_illumination(*layers, options.depths(model, geometry), sheet.outlines),
            f"Hits are counted in cells of {grid.describe()}, and scaled to bins of "
            f"{bins.describe()} to compare with the fold.{sampled}",
        )


def report_resolution(sheet: Sheet, target: ArrayLike) -> None:
    study = sheet.study
    if study.model is None or study.source is None:
        return
    geometry, until = sheet.plan.geometry, study.recording.times[-1] if study.recording else np.inf
    spread = PointSpread(geometry, study.model, study.source.wavelet, target, until=until)
    section = sheet.report.section("Resolution at the target")
    if not spread.recorded:
        section.text("The records end before the target's wave; lengthen recording.duration.")
        return
    slices = spread.slices()
    sheet.arrays |= {f"point_spread_{name}": image for name, image in slices.items()}
    sheet.facts["resolution"] = spread.resolution
    widths = [
        f"{measured(width, 'm') if width else 'unresolved'} in {axis}"
        for axis, width in zip("xyz", spread.resolution, strict=True)
    ]
    section.text(
        f"A point at {position(spread.target.round(1))} migrates to a peak whose width at half its "
        f"height is {widths[0]}, {widths[1]} and {widths[2]}. The dominant wavelength there is "
        f"{measured(spread.wavelength, 'm')}."
    )
    if geometry.is_planar and not spread.resolution[1]:
        slices = {"xz": slices["xz"]}
    section.figure(
        "point-spread",
        plot_point_spread(slices),
        "The point-spread function: a diffraction stack of the traces that record the point "
        f"({spread.recorded:.0%}), with a zero-phase wavelet. The contour is at half the peak.",
    )
