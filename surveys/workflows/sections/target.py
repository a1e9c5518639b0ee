"""How well the layout lights a horizon, and resolves a point."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator import Image
from simulator.errors import warn
from surveys.attributes.store import BinMap
from surveys.illumination import PointSpread
from surveys.illumination.plots import plot_illumination, plot_point_spread
from surveys.report import Report
from surveys.study import need
from surveys.workflows.appraisal import Appraisal
from surveys.workflows.result import measured, position


@dataclass(frozen=True, eq=False)
class ModeIllumination:
    """The reflection points of one mode, such as P to S."""

    share_reflected: float
    """Of all traces."""
    hits: BinMap
    incidence: BinMap
    weight: float
    """How many traces each one that was traced stands for."""


@dataclass(frozen=True, eq=False)
class HorizonIllumination:
    modes: dict[str, ModeIllumination | None]
    """None for a mode in which no trace reflects."""

    @property
    def lit(self) -> dict[str, ModeIllumination]:
        return {mode: each for mode, each in self.modes.items() if each}

    def facts(self) -> dict[str, Any]:
        modes = {
            mode: {
                "share_reflected": each.share_reflected if each else 0.0,
                "hits_max": float(each.hits.values.max()) if each else 0.0,
            }
            for mode, each in self.modes.items()
        }
        return {"illumination": modes}

    def arrays(self) -> dict[str, BinMap]:
        return {
            f"{name}_{mode.lower()}": layer
            for mode, each in self.lit.items()
            for name, layer in (("illumination", each.hits), ("incidence", each.incidence))
        }


def illuminate(layout: Appraisal) -> HorizonIllumination | None:
    if (options := layout.study.illumination) is None:
        return None
    model, geometry, bins = need(layout.study.model, "model"), layout.geometry, layout.coverage.bins
    modes: dict[str, ModeIllumination | None] = {}
    for mode in dict.fromkeys(options.modes):
        hits, wave = options.hits(model, geometry, mode, bins.azimuth), f"P to {mode[1]}"
        share = np.count_nonzero(np.bincount(hits.traces)) * hits.weight / geometry.trace_count
        if not share:
            warn(f"no trace reflects {wave} off the horizon within {options.max_angle:g} degrees")
            modes[mode] = None
            continue
        grid, counts, angles = hits.maps(bins)
        what = "Reflection" if mode == "PP" else "Conversion"
        modes[mode] = ModeIllumination(
            float(share),
            BinMap(counts, grid, f"{what} points, {wave}", "hits for each bin"),
            BinMap(angles, grid, "Mean angle of incidence", "degrees"),
            hits.weight,
        )
    return HorizonIllumination(modes)


def report_illumination(report: Report, layout: Appraisal, found: HorizonIllumination) -> None:
    section, study = report.section("Illumination of the horizon"), layout.study
    options = need(study.illumination, "illumination")
    within = f" within {options.max_angle:g}° of its normal" * (options.max_angle < 90)
    for mode, each in found.lit.items():
        report.answer.append(
            f"{each.share_reflected:.0%} of traces reflect P to {mode[1]} off the horizon{within}."
        )
        depths = options.depths(need(study.model, "model"), layout.geometry)
        sampled = f" One trace in {each.weight:.3g} was traced." if each.weight > 1 else ""
        section.figure(
            f"illumination-{mode.lower()}",
            plot_illumination(each.hits, each.incidence, depths, layout.outlines),
            f"Hits are counted in cells of {each.hits.grid.describe()}, and scaled to bins of "
            f"{layout.coverage.bins.describe()} to compare with the fold.{sampled}",
        )


@dataclass(frozen=True, eq=False)
class Resolution:
    spread: PointSpread
    slices: dict[str, Image]
    """Through the point-spread function; none if the records end before the target's wave."""

    def facts(self) -> dict[str, Any]:
        return {"resolution": self.spread.resolution} if self.slices else {}

    def arrays(self) -> dict[str, Image]:
        return {f"point_spread_{name}": image for name, image in self.slices.items()}


def measure_resolution(layout: Appraisal) -> Resolution | None:
    study, target = layout.study, layout.target
    if target is None or study.model is None or study.source is None:
        return None
    until = study.recording.times[-1] if study.recording else np.inf
    spread = PointSpread(layout.geometry, study.model, study.source.wavelet, target, until=until)
    return Resolution(spread, spread.slices() if spread.recorded else {})


def report_resolution(report: Report, layout: Appraisal, found: Resolution) -> None:
    section, spread, slices = report.section("Resolution at the target"), found.spread, found.slices
    if not slices:
        section.text("The records end before the target's wave; lengthen recording.duration.")
        return
    widths = [
        f"{measured(width, 'm') if width else 'unresolved'} in {axis}"
        for axis, width in zip("xyz", spread.resolution, strict=True)
    ]
    section.text(
        f"A point at {position(spread.target.round(1))} migrates to a peak whose width at half its "
        f"height is {widths[0]}, {widths[1]} and {widths[2]}. The dominant wavelength there is "
        f"{measured(spread.wavelength, 'm')}."
    )
    if layout.geometry.is_planar and not spread.resolution[1]:
        slices = {"xz": slices["xz"]}
    section.figure(
        "point-spread",
        plot_point_spread(slices),
        "The point-spread function: a diffraction stack of the traces that record the point "
        f"({spread.recorded:.0%}), with a zero-phase wavelet. The contour is at half the peak.",
    )
