"""How the study's first scatterer scatters, and how much of that the layout sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simulator import InputError
from simulator.earth import EarthModel, Material, named_material
from simulator.earth.materials import MATERIALS
from simulator.errors import warn
from simulator.scattering import RayleighPattern, Regime, cross_sections
from simulator.scattering.plots import plot_composition_maps, plot_cross_sections, plot_patterns
from simulator.scattering.theory import THEORY_NAMES, Theory
from simulator.traveltimes import traveltimes_in
from surveys.attributes import scattering_angle_counts
from surveys.attributes.plots import plot_angles
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result, reported

_ANGLE_CLASSES = 180
_DEFAULT_KA = 0.1


@dataclass(frozen=True, eq=False)
class Scattering:
    """What `scatter` finds. Pairs are of P to P, and P to S."""

    regime: Regime
    pattern: RayleighPattern
    theory: Theory
    """The cheapest that holds, or else the nearest to holding."""
    born_errors: tuple[float, float]
    cross_sections: list[float] | None
    """In m², if the theory holds and gives them."""
    counts: np.ndarray | None
    """The survey's traces in each degree of scattering angle."""

    @classmethod
    def of(cls, study: Study) -> "Scattering":
        regime = _regime(study, model := need(study.model, "model"))
        body, host, theory, sections = regime.body, regime.host, regime.choose("auto"), None
        if doubt := regime.doubt(theory):
            warn(f"model.scatterers[0] has {doubt}")
        elif theory != "edge":
            sections = cross_sections(body, host, regime.frequency)[:, 0].tolist()
        pattern = RayleighPattern.of(body.material, host)
        errors = pattern.misfit_of(RayleighPattern.born(body.material, host))
        return cls(regime, pattern, theory, errors, sections, _angle_counts(study, model))

    @property
    def angles_seen(self) -> list[int]:
        """The least and the greatest (degrees), if any wave reaches the body."""
        seen = [] if self.counts is None else np.flatnonzero(self.counts).tolist()
        return [seen[0], seen[-1] + 1] if seen else []

    @property
    def reversals_seen(self) -> list[float]:
        least, greatest = self.angles_seen or (0, 0)
        return [angle for angle in self.pattern.pp_reversals() if least < angle < greatest]

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "pp_reversals": self.pattern.pp_reversals(),
            "ps_reversals": self.pattern.ps_reversals(),
            "frequency": self.regime.frequency,
            "ka": self.regime.ka,
            "hudson_heritage": self.regime.hudson_heritage,
            "theory": self.theory,
            "born_error": dict(zip(("pp", "ps"), self.born_errors, strict=True)),
        }
        if self.cross_sections:
            facts["cross_section"] = dict(zip(("pp", "ps"), self.cross_sections, strict=True))
        if self.angles_seen:
            facts |= {"angles_seen": self.angles_seen, "pp_reversals_seen": self.reversals_seen}
        return facts


@takes_study
def scatter(study: Study, output: Path | str) -> Result[Scattering]:
    """Write the scattering patterns of the first scatterer, and a report, into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        with study.named_in_errors():
            found = Scattering.of(study)
        _report_answer(report, found)
        _report_patterns(report, found.regime, found.counts)
        _report_materials(report, found.regime.body.material, found.regime.host)
    return reported(found, report, output)


def _regime(study: Study, model: EarthModel) -> Regime:
    if not model.scatterers:
        raise InputError("there is nothing to scatter; add [[model.scatterers]]")
    body = model.scatterers[0]
    per_hertz = Regime(body, model.host(body.position), 1.0)
    if per_hertz.contrast < 1e-12:
        raise InputError("model.scatterers[0] is of the same rock as its host, so nothing scatters")
    frequency = study.source.wavelet.dominant_frequency if study.source else None
    return Regime(body, per_hertz.host, frequency or _DEFAULT_KA / per_hertz.strictest_ka)


def _angle_counts(study: Study, model: EarthModel) -> np.ndarray | None:
    if not (study.survey and study.survey.has_sources):
        return None
    centre = model.scatterers[0].position
    return scattering_angle_counts(study.geometry(), traveltimes_in(model), centre, _ANGLE_CLASSES)


def _listed(angles: Sequence[float]) -> str:
    return " and ".join(f"{angle:.1f}" for angle in angles)


def _where(angles: Sequence[float]) -> str:
    return f"at {_listed(angles)} degrees"


def _report_answer(report: Report, found: Scattering) -> None:
    regime, pattern = found.regime, found.pattern
    modes = {"P to P": pattern.pp_reversals(), "P to S": pattern.ps_reversals()}
    flips = [
        f"{mode} reverses its polarity {_where(angles)}" if angles else f"{mode} never reverses"
        for mode, angles in list(modes.items())[: 1 + bool(regime.host.vs)]
    ]
    report.answer.append(
        f"From a small sphere of this rock, {', and '.join(flips)} (0 is forward, 180 is back)."
    )
    if seen := found.angles_seen:
        held = (
            f"the reversal {_where(found.reversals_seen)}"
            if found.reversals_seen
            else "no reversal"
        )
        report.answer.append(f"The layout sees {seen[0]} to {seen[1]} degrees, which holds {held}.")
    elif found.counts is not None:
        report.answer.append("No P wave of the layout reaches the body.")
    choice = f"the cheapest theory that holds is {THEORY_NAMES[found.theory]}"
    if regime.doubt(found.theory):
        choice = f"no theory here holds, and {THEORY_NAMES[found.theory]} comes nearest"
    report.answer.append(f"At {regime.frequency:.3g} Hz its ka is {regime.ka:.2g}: {choice}.")
    report.numbers |= {
        "ka": f"{regime.ka:.2g}",
        "Hudson-Heritage measure": f"{regime.hudson_heritage:.2g}",
        "Born error, P to P": f"{found.born_errors[0]:,.0%}",
    }
    if found.cross_sections:
        report.numbers["Cross-section"] = f"{sum(found.cross_sections):.3g} m²"


def _report_patterns(report: Report, regime: Regime, counts: np.ndarray | None) -> None:
    seen = None if counts is None else counts.reshape(-1, 5).sum(axis=1)
    section = report.section("Patterns")
    section.figure(
        "patterns",
        plot_patterns(regime, seen),
        f"The far field for a unit plane wave of {regime.frequency:.3g} Hz that travels "
        "straight down. Dots mark the reversals of a small sphere.",
    )
    if seen is not None:
        picture = plot_angles({"As written": seen})
        section.figure("angles", picture, "Angles that the layout sees, P to P.")
    report.section("Strength").figure(
        "cross-sections",
        plot_cross_sections(regime),
        "The power that a sphere of this rock and volume takes from a P wave.",
    )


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
