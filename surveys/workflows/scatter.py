"""How the study's first scatterer scatters, and how much of that the layout sees."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simulator import InputError
from simulator.earth import EarthModel, Material, named_material
from simulator.earth.materials import MATERIALS
from simulator.errors import warn
from simulator.scattering import RayleighPattern, Regime, cross_sections
from simulator.scattering.plots import plot_composition_maps, plot_cross_sections, plot_patterns
from simulator.scattering.theory import THEORY_NAMES
from simulator.traveltimes import traveltimes_in
from surveys.attributes import scattering_angle_counts
from surveys.attributes.plots import plot_angles
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result

_ANGLE_CLASSES = 180
_DEFAULT_KA = 0.1


@takes_study
def scatter(study: Study, output: Path | str) -> Result:
    """Write the scattering patterns of the first scatterer, and a report, into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        with study.named_in_errors():
            model = need(study.model, "model")
            regime = _regime(study, model)
            seen = _angles_seen(study, model)
        body, host = regime.body, regime.host
        pattern = RayleighPattern.of(body.material, host)
        facts: dict[str, Any] = {
            "pp_reversals": pattern.pp_reversals(),
            "ps_reversals": pattern.ps_reversals(),
        }
        modes = {"P to P": facts["pp_reversals"], "P to S": facts["ps_reversals"]}
        flips = [
            f"{mode} reverses its polarity {_where(angles)}" if angles else f"{mode} never reverses"
            for mode, angles in list(modes.items())[: 1 + bool(host.vs)]
        ]
        report.answer.append(
            f"From a small sphere of this rock, {', and '.join(flips)} (0 is forward, 180 is back)."
        )
        if seen is not None:
            facts |= _report_coverage(report, seen, facts["pp_reversals"])
        facts |= _report_theory(report, regime, pattern)

        section = report.section("Patterns")
        section.figure(
            "patterns",
            plot_patterns(regime, None if seen is None else seen.reshape(-1, 5).sum(axis=1)),
            f"The far field for a unit plane wave of {regime.frequency:.3g} Hz that travels "
            "straight down. Dots mark the reversals of a small sphere.",
        )
        if seen is not None:
            counts = {"As written": seen.reshape(-1, 5).sum(axis=1)}
            section.figure("angles", plot_angles(counts), "Angles that the layout sees, P to P.")
        report.section("Strength").figure(
            "cross-sections",
            plot_cross_sections(regime),
            "The power that a sphere of this rock and volume takes from a P wave.",
        )
        _report_materials(report, body.material, host)
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"])


def _regime(study: Study, model: EarthModel) -> Regime:
    if not model.scatterers:
        raise InputError("there is nothing to scatter; add [[model.scatterers]]")
    body = model.scatterers[0]
    per_hertz = Regime(body, model.host(body.position), 1.0)
    if per_hertz.contrast < 1e-12:
        raise InputError("model.scatterers[0] is of the same rock as its host, so nothing scatters")
    frequency = study.source.wavelet.dominant_frequency if study.source else None
    return Regime(body, per_hertz.host, frequency or _DEFAULT_KA / per_hertz.strictest_ka)


def _angles_seen(study: Study, model: EarthModel) -> np.ndarray | None:
    if not (study.survey and study.survey.has_sources):
        return None
    centre = model.scatterers[0].position
    return scattering_angle_counts(study.geometry(), traveltimes_in(model), centre, _ANGLE_CLASSES)


def _listed(angles: Sequence[float]) -> str:
    return " and ".join(f"{angle:.1f}" for angle in angles)


def _where(angles: Sequence[float]) -> str:
    return f"at {_listed(angles)} degrees"


def _report_coverage(report: Report, seen: np.ndarray, reversals: list[float]) -> dict[str, Any]:
    if not seen.any():
        report.answer.append("No P wave of the layout reaches the body.")
        return {}
    least, greatest = int(np.flatnonzero(seen)[0]), int(np.flatnonzero(seen)[-1]) + 1
    inside = [angle for angle in reversals if least < angle < greatest]
    verdict = f"the reversal {_where(inside)}" if inside else "no reversal"
    report.answer.append(f"The layout sees {least} to {greatest} degrees, which holds {verdict}.")
    return {"angles_seen": [least, greatest], "pp_reversals_seen": inside}


def _report_theory(report: Report, regime: Regime, pattern: RayleighPattern) -> dict[str, Any]:
    body, host = regime.body, regime.host
    theory = regime.choose("auto")
    errors = pattern.misfit_of(RayleighPattern.born(body.material, host))
    choice = f"no theory here holds, and {THEORY_NAMES[theory]} comes nearest"
    if doubt := regime.doubt(theory):
        warn(f"model.scatterers[0] has {doubt}")
    else:
        choice = f"the cheapest theory that holds is {THEORY_NAMES[theory]}"
    report.answer.append(f"At {regime.frequency:.3g} Hz its ka is {regime.ka:.2g}: {choice}.")
    report.numbers |= {
        "ka": f"{regime.ka:.2g}",
        "Hudson-Heritage measure": f"{regime.hudson_heritage:.2g}",
        "Born error, P to P": f"{errors[0]:,.0%}",
    }
    facts = {
        "frequency": regime.frequency,
        "ka": regime.ka,
        "hudson_heritage": regime.hudson_heritage,
        "theory": theory,
        "born_error": dict(zip(("pp", "ps"), errors, strict=True)),
    }
    if not doubt and theory != "edge":
        sections = cross_sections(body, host, regime.frequency)[:, 0].tolist()
        facts["cross_section"] = dict(zip(("pp", "ps"), sections, strict=True))
        report.numbers["Cross-section"] = f"{sum(sections):.3g} m²"
    return facts


def _report_materials(report: Report, inside: Material, host: Material) -> None:
    section = report.section("Other rocks in this host")
    section.figure(
        "composition",
        plot_composition_maps(inside, host),
        "P to P scattering by a small sphere with this body's ratio of vp to vs; white has no "
        "reversal. The named rocks have other ratios, so read their values from the table.",
    )
    rows = []
    for name in MATERIALS:
        pattern = RayleighPattern.of(rock := named_material(name), host)
        if pattern.pp([0, 90, 180]).any():
            rows.append(
                [
                    name,
                    *(f"{value:,g}" for value in (rock.vp, rock.vs, rock.density)),
                    _listed(pattern.pp_reversals()) or "none",
                    _listed(pattern.ps_reversals()) or "none",
                    f"{pattern.pp(180.0):,.2f}",
                ]
            )
    header = ["Material", "vp (m/s)", "vs (m/s)", "Density (kg/m³)"]
    section.table(
        [*header, "P to P reversals (°)", "P to S reversals (°)", "Back-scatter factor"], rows
    )
