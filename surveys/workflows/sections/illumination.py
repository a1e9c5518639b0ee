"""How well the layout lights a horizon, and an area of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator import Geometry, Image
from simulator.errors import warn
from simulator.files.table import write_table
from surveys.attributes.bins import BinGrid
from surveys.attributes.store import BinMap
from surveys.illumination import Hits
from surveys.illumination.area import outline_of
from surveys.illumination.plots import plot_area_light, plot_illumination
from surveys.illumination.shadows import AreaLight
from surveys.report import Report, Section
from surveys.study import Study, need
from surveys.workflows.appraisal import Appraisal
from surveys.workflows.result import counted, measured, percent
from surveys.workflows.sections.area import horizon_sentence


@dataclass(frozen=True, eq=False)
class ModeIllumination:
    """The reflection points of one mode, such as P to S."""

    share_reflected: float
    """Of all traces."""
    hits: BinMap
    incidence: BinMap
    amplitude: BinMap
    """Against its median."""
    median: float
    """That median (1/m): √(Σ amplitude²) over the hits in the area of a bin."""
    area: AreaLight | None
    points: Hits

    @property
    def weight(self) -> float:
        """How many traces each one that was traced stands for."""
        return self.points.weight

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "share_reflected": self.share_reflected,
            "hits_max": float(self.hits.values.max()),
            "amplitude_median": self.median,
        }
        if self.points.change is not None:
            facts |= {"stations": self.points.stations, "change": self.points.change}
        return facts | ({"area": self.area.facts()} if self.area else {})


@dataclass(frozen=True, eq=False)
class HorizonIllumination:
    modes: dict[str, ModeIllumination | None]
    """None for a mode in which no trace reflects."""
    has_area: bool

    @property
    def lit(self) -> dict[str, ModeIllumination]:
        return {mode: each for mode, each in self.modes.items() if each}

    @property
    def share_in_shadow(self) -> float:
        """Of the area, in the first mode."""
        first = next(iter(self.modes.values()))
        return first.area.share_in_shadow if first and first.area else 1.0

    def facts(self) -> dict[str, Any]:
        dark: dict[str, Any] = {"share_reflected": 0.0, "hits_max": 0.0, "amplitude_median": 0.0}
        dark |= {"area": {"share_in_shadow": 1.0}} if self.has_area else {}
        return {"illumination": {m: e.facts() if e else dark for m, e in self.modes.items()}}

    def arrays(self) -> dict[str, BinMap | Image]:
        arrays: dict[str, BinMap | Image] = {}
        for mode, each in self.lit.items():
            own: dict[str, BinMap | Image] = {"illumination": each.hits}
            own |= {"incidence": each.incidence, "amplitude": each.amplitude}
            own |= {"area_rose": each.area.rose} if each.area else {}
            arrays |= {f"{name}_{mode.lower()}": array for name, array in own.items()}
        return arrays


def illuminate(study: Study, geometry: Geometry, bins: BinGrid) -> HorizonIllumination | None:
    if (options := study.illumination) is None:
        return None
    model = need(study.model, "model")
    frequency = study.source.wavelet.dominant_frequency if study.source else None
    until = float(study.recording.times[-1]) if study.recording else np.inf
    modes: dict[str, ModeIllumination | None] = {}
    for mode in dict.fromkeys(options.modes):
        hits = options.hits(model, geometry, mode, bins.azimuth, frequency=frequency, until=until)
        share = np.count_nonzero(np.bincount(hits.traces)) * hits.weight / geometry.trace_count
        wave, what = f"P to {mode[1]}", "Reflection" if mode == "PP" else "Conversion"
        if not share:
            ending = f", before the records end at {until:g} s" * (until < np.inf)
            within = f"within {options.max_angle:g} degrees{ending}"
            warn(f"no trace reflects {wave} off the horizon {within}")
            modes[mode] = None
            continue
        (grid, counts, angles), (_, values, median) = hits.maps(bins), hits.amplitude(bins)
        amplitude = BinMap(values / median, grid, f"Amplitude, {wave}", "share of the median")
        keys = hits, amplitude, options.shadow, geometry._is_towed
        modes[mode] = ModeIllumination(
            float(share),
            BinMap(counts, grid, f"{what} points, {wave}", "hits for each bin"),
            BinMap(angles, grid, "Mean angle of incidence", "degrees"),
            amplitude,
            median,
            AreaLight.of(options.area, *keys) if options.area else None,
            hits,
        )
    return HorizonIllumination(modes, bool(options.area))


def report_illumination(report: Report, layout: Appraisal, found: HorizonIllumination) -> None:
    section, study = report.section("Illumination of the horizon"), layout.study
    options, model = need(study.illumination, "illumination"), need(study.model, "model")
    within = f" within {options.max_angle:g}° of its normal" * (options.max_angle < 90)
    outlines = layout.outlines + ([outline_of(options.area)] if options.area else [])
    depths = options.depths(model, layout.geometry)
    if not options.area:
        report.answer += horizon_sentence(depths, layout.geometry)
    for mode, each in found.lit.items():
        report.answer.append(
            f"{each.share_reflected:.0%} of traces reflect P to {mode[1]} off the horizon{within}."
        )
        maps = each.hits, each.amplitude, each.incidence
        section.figure(
            f"illumination-{mode.lower()}",
            plot_illumination(*maps, options.shadow, depths, model.scatterers, outlines),
            _caption(each, layout.coverage.bins, options.shadow),
        )
        if each.area:
            _report_area(report, section, layout, mode, each.area)
    if options.area:
        report.numbers["In shadow"] = percent(found.share_in_shadow)


def _caption(found: ModeIllumination, bins: BinGrid, shadow: float) -> str:
    hits = found.points
    words = (
        f"Hits are counted in cells of {found.hits.grid.describe()}, and scaled to bins of "
        f"{bins.describe()} to compare with the fold. The amplitude is the root of their summed "
        "energy after spreading, focusing, transmission and absorption, over a Fresnel zone of "
        f"radius {measured(hits.fresnel_radius, 'm')}. Below {shadow:.0%} of its median, marked in "
        "red, lies shadow."
    )
    if hits.weight > 1:
        words += f" One trace in {hits.weight:.3g} was traced."
    if hits.change is not None:
        words += (
            f" The last doubling of the stations with rays moved the maps by {hits.change:.1%}."
        )
    return words


def _report_area(
    report: Report, section: Section, layout: Appraisal, mode: str, light: AreaLight
) -> None:
    geometry, name = layout.geometry, mode.lower()
    where = "the area along the line" if layout.coverage.bins.is_line else "the area"
    words = f"For P to {mode[1]}, {percent(light.share_in_shadow)} of {where} lies in shadow."
    if not light.angles:
        report.answer.append(f"{words} No trace reflects from it.")
        return
    least, most = light.angles
    azimuths = f" and {light.azimuth_coverage:.0%} of azimuths" * (not layout.coverage.bins.is_line)
    report.answer.append(
        f"{words} It is seen at {least:.0f} to {most:.0f}° of incidence{azimuths}, and "
        f"{counted(light.shots.fewest, 'shot')} of {len(geometry):,} give 90% of its energy."
    )
    outlines = [*layout.outlines, outline_of(need(layout.study.illumination, "").area)]
    towed = (
        " Receivers are summed over the cells that the cables pass through." * geometry._is_towed
    )
    section.figure(
        f"area-light-{name}",
        plot_area_light(light, outlines),
        f"Where the area's energy comes from. Grey stations add nothing to it.{towed}",
    )
    ends = {"shots": (geometry.sources, light.shots)}
    ends |= {} if geometry._is_towed else {"receivers": (geometry.receivers, light.receivers)}
    for role, (stations, (positions, shares)) in ends.items():
        if len(positions) == len(stations):  # not so if they stand elsewhere at each shot
            columns = {"line": stations.lines.tolist(), "point": stations.numbers}
            columns |= dict(zip("xyz", positions.T, strict=True)) | {"share": shares}
            write_table(report.folder / f"area-{role}-{name}.csv", columns)
