"""The attributes of the bins."""

import numpy as np

from simulator import Image, InputError
from simulator.instruments import ReceiverGroup, SourceGroup
from surveys.advice import Needs
from surveys.attributes import count_fold
from surveys.attributes.coverage import traces_in
from surveys.attributes.plots import plot_bins, plot_maps, plot_stacking_chart
from surveys.attributes.responses import stack_response
from surveys.attributes.sample import sample_traces
from surveys.attributes.store import BinMap
from surveys.report import Section
from surveys.study import need
from surveys.workflows.sections.sheet import Sheet, measured

_MAPS = ("unique_fold", "offset_gap", "least_offset", "greatest_offset")
_SPIDERS = 4  # bins along a side


def report_bins(sheet: Sheet, needs: Needs | None) -> None:
    coverage, section = sheet.coverage, sheet.report.section("Bin attributes")
    layers = [layer for key in _MAPS if isinstance(layer := sheet.arrays[key], BinMap)]
    for i in (1, 2):  # the fringe's large values would hide the pattern within the full fold
        layers[i] = layers[i]._replace(top=float(layers[i].values[coverage.core].max()) or None)
    section.figure(
        "attributes",
        plot_maps(layers, sheet.outlines),
        f"Unique fold counts the {coverage.offset_step:g} m classes of offset that hold a trace. "
        "A gap is a run of empty classes between a bin's least and greatest offset.",
    )
    if layers := _other_folds(sheet, needs):
        caption = "The fold that is left for a use."
        section.figure("other-folds", plot_maps(layers, sheet.outlines), caption)
    _report_inspected(sheet, section)
    if coverage.bins.is_line:
        sample = sample_traces(sheet.plan.geometry, 100_000)
        which = "trace" if sample.weight == 1 else f"{sample.weight:.3g} traces"
        picture = plot_stacking_chart(coverage.bins, sample)
        section.figure("stacking-chart", picture, f"Stacking charts, with a dot for every {which}.")


def _other_folds(sheet: Sheet, needs: Needs | None) -> list[BinMap]:
    study, geometry, coverage = sheet.study, sheet.plan.geometry, sheet.coverage
    offsets, layers = study.attributes.offsets, {}
    if not offsets and needs and needs.mute_offset < coverage.offset_max:
        offsets = 0.0, needs.mute_offset
    if offsets:
        name = f"Fold at offsets of {offsets[0]:g} to {measured(offsets[1], 'm')}"
        fold = count_fold(geometry, coverage.bins, offsets)
        layers["limited_fold"] = BinMap(fold, coverage.bins, name, "traces")
    if ratio := study.attributes.vp_vs:
        share = ratio / (1 + ratio)
        grid = need(study.survey, "survey").bins(study.bins).grid(geometry, share=share)
        name = f"Fold of asymptotic conversion points, vp/vs {ratio:g}"
        fold = count_fold(geometry, grid, share=share)
        layers["conversion_fold"] = BinMap(fold, grid, name, "traces")
    sheet.arrays |= layers
    sheet.facts |= {f"{key}_max": int(layer.values.max()) for key, layer in layers.items()}
    return list(layers.values())


def _report_inspected(sheet: Sheet, section: Section) -> None:
    coverage, grid, place = sheet.coverage, sheet.coverage.bins, sheet.study.attributes.inspect
    middle = coverage.typical_bin if place is None else grid.indices(np.array([place]))[0]
    center = grid.centers(middle)
    if not coverage.fold[tuple(middle)] or (
        place and np.hypot(*(center - place)) > grid.size.sum()
    ):
        x, y = grid.centers(coverage.typical_bin)
        raise InputError(
            f"attributes.inspect = {list(place or ())} lies in no live bin; "
            f"[{x:.10g}, {y:.10g}] does"
        )
    wanted = np.zeros(grid.shape, bool)
    wanted[tuple(slice(max(i - 1, 0), i - 1 + _SPIDERS) for i in middle)] = True
    bins, vectors = traces_in(sheet.plan.geometry, coverage, wanted)
    own = vectors[(bins == middle).all(axis=1)][:: -(-coverage.fold[tuple(middle)] // 5000)]
    offsets = np.hypot(*own.T) * (np.where(own @ grid.frame[0] < 0, -1, 1) if grid.is_line else 1)
    wavenumbers = np.linspace(0, 1.1 / grid.size[0], 1101)
    gains = {"Stack": stack_response(offsets, wavenumbers)}
    for stage in sheet.study.instruments:
        if isinstance(stage, ReceiverGroup | SourceGroup):
            name = stage.type.replace("-", " ").capitalize()
            gains[name] = np.abs(stage.array_response(wavenumbers, grid.azimuth))
    if len(gains) > 1:
        gains["Total"] = np.prod(list(gains.values()), axis=0)
    for name, gain in gains.items():
        key, axes = f"{name.lower().replace(' ', '_')}_response", {"wavenumber": wavenumbers}
        sheet.arrays[key] = Image(gain, axes, "gain", "", {"wavenumber": "cycles/m"})
    legs = None if coverage.has_one_azimuth else (bins, vectors)
    section.figure(
        "bin-response",
        plot_bins(grid, legs, gains, wavenumbers),
        "Each leg is a trace, and points from its source to its receiver. "
        * bool(legs)
        + "The stack is that of "
        f"the {coverage.fold[tuple(middle)]:,} traces in the bin at ({center[0]:.1f}, "
        f"{center[1]:.1f}) m.",
    )
