"""How much of an area's reflectivity a layout leaves unexplained."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simulator import Geometry, Image
from simulator.errors import warn
from simulator.files import write_image
from surveys.illumination.area import outline_of
from surveys.illumination.mesh import Depths
from surveys.information.area.check import AreaImages
from surveys.information.area.image import AreaScore
from surveys.information.area.lighting import lighting
from surveys.information.area.plots import plot_reflectivity, plot_unexplained
from surveys.information.area.problem import AreaProblem, has_area
from surveys.report import Report
from surveys.study import Study
from surveys.workflows.result import counted, measured, percent

_WELL_LIT = 0.9
_NOTABLE_GAP = 1.25  # the migrated share over the formula's


@dataclass(frozen=True, eq=False)
class ScoredArea:
    """One layout on the study's area."""

    problem: AreaProblem
    score: AreaScore
    check: AreaImages | None
    lit: float
    """The share of the area from which some trace reflects."""

    @classmethod
    def of(
        cls, problem: AreaProblem, geometry: Geometry, score: AreaScore, check: AreaImages | None
    ) -> "ScoredArea":
        lit, reason = lighting(problem.image, geometry)
        if not lit:
            warn(f"no shot lights illumination.area: {reason}")
        return cls(problem, score, check, lit)

    def facts(self) -> dict[str, Any]:
        facts = {
            "unexplained": self.score.unexplained,
            "information": self.score.information,
            "share_lit": self.lit,
            "snr": self.problem.snr,
            "correlation": self.problem.patches.correlation,
        }
        return {"area": facts | ({"migrated": self.check.unexplained} if self.check else {})}

    def sentence(self) -> str:
        found = f", and {percent(self.check.unexplained)} in noisy migrations" if self.check else ""
        return (
            f"Of the area's reflectivity, {percent(self.score.unexplained)} stays unexplained by "
            f"the formula{found}.{self.shadow()}"
        )

    def caveat(self) -> list[str]:
        """What the formula leaves out, unless the check shows that to be little."""
        score, check = self.score.unexplained, self.check
        if check and check.unexplained < max(_NOTABLE_GAP * score, score + 0.02):
            return []
        lacks = "the finest detail"
        if self.problem.trials.velocity_error:
            lacks += (
                ", and how a wrong velocity (illumination.velocity_error) shifts and distorts "
                "the image"
            )
        if not check:
            return [f"The formula leaves out {lacks}, so migrations may do much worse."]
        return [
            f"Plan on the migrations' {percent(check.unexplained)}: the formula's {percent(score)} "
            f"leaves out {lacks}."
        ]

    def shadow(self) -> str:
        return f" No trace reflects from {1 - self.lit:.0%} of the area." * (self.lit < _WELL_LIT)


def score_area(study: Study, geometry: Geometry) -> ScoredArea | None:
    if not has_area(study):
        return None
    with threadpool_limits(1, "blas"):
        problem = AreaProblem(study, geometry)
        return ScoredArea.of(problem, geometry, *problem.judge({"": geometry})[""])


def horizon_sentence(depths: Depths, geometry: Geometry, at: np.ndarray | None = None) -> list[str]:
    """Under high ground, a depth from a log is easily given where z is meant."""
    x, y = geometry.bounds.mean(axis=0)[:2, None] if at is None else at[:2, None]
    z, ground = float(depths(x, y)[0]), float(np.median(geometry.sources.ground))
    if abs(ground) < 0.02 * abs(z - ground):
        return []
    return [f"The horizon, at z = {z:,.0f} m, lies {z - ground:,.0f} m below the ground."]


def noise_sentence(problem: AreaProblem) -> str:
    source = (
        f"from {problem.noise_from}"
        if problem.noise_from
        else "assumed; give illumination.snr or [noise]"
    )
    return (
        f"Detail of {measured(problem.patches.correlation, 'm')} is scored, at a signal-to-noise "
        f"ratio of {problem.snr:.2g} in one trace ({source}) and a velocity error of "
        f"{problem.trials.velocity_error:.1%}."
    )


def report_area(report: Report, study: Study, layouts: Mapping[str, ScoredArea]) -> None:
    """Layouts side by side. The last is the one to shoot, and its maps are kept as files."""
    *_, last = layouts.values()
    problem, section = last.problem, report.section("The target area")
    patches, options = problem.patches, problem.options
    outline = outline_of(options.area)
    report.answer += [noise_sentence(problem), *last.caveat()]
    report.answer += horizon_sentence(
        problem.image.echoes.horizon.depths, problem.widest, problem.center
    )
    report.numbers["Unexplained"] = percent((last.check or last.score).unexplained)
    section.text(
        f"The reflection coefficient of the area, {problem.shape.area / 1e6:.3g} km², is taken to "
        f"vary by {options.variation:g} (RMS) over distances of "
        f"{measured(patches.correlation, 'm')}. The unexplained share is the part of that "
        "variance which the image gets wrong."
    )
    files = {"area-unexplained": (100 * last.score.remaining, "unexplained", "%")}
    checks = {name: each.check for name, each in layouts.items() if each.check}
    if last.check:
        section.text(
            f"The check simulated {counted(len(last.check.errors), 'random reflector')} with noise "
            "and with wrong velocities, and migrated them by least squares. No search saw them."
        )
        # One reflector can flatter either layout by chance.
        shown = np.argmin(sum((c.errors - c.unexplained) ** 2 for c in checks.values()))
        truth, image = last.check.truths[shown], last.check.images[shown]
        images = {
            f"{name}: {percent(check.errors[shown])} unexplained": check.images[shown]
            for name, check in checks.items()
        }
        picture = plot_reflectivity(
            patches, outline, {"The truth": truth} | images, options.variation
        )
        section.figure(
            "area-images",
            picture,
            "The reflector whose errors lie nearest the means, and its images.",
        )
        for name, values in (("area-truth", truth), ("area-image", image)):
            files[name] = options.variation * values, "change of reflection coefficient", ""
    section.table(
        [
            "Layout",
            "Lit",
            "Information (nats)",
            "Unexplained, by the formula",
            *["Unexplained, migrated"] * bool(checks),
        ],
        (
            [
                name,
                f"{each.lit:.0%}",
                f"{each.score.information:,.0f}",
                percent(each.score.unexplained),
                *([percent(each.check.unexplained)] if each.check else []),
            ]
            for name, each in layouts.items()
        ),
    )
    maps = {name: each.score.remaining for name, each in layouts.items()}
    caption = "Where the image stays uncertain, by the formula."
    section.figure("area-unexplained", plot_unexplained(patches, outline, maps), caption)
    axes = {
        name: start + patches.step * np.arange(size)
        for name, start, size in zip("xy", patches.corner, patches.weights.shape, strict=True)
    }
    for file, (values, name, unit) in files.items():
        image = Image(values.astype(np.float32), axes, name, unit)
        write_image(report.folder / f"{file}.h5", image, study.provenance())
