"""Naming a scatterer's material."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inversion.classification import Classification
from inversion.classification.plots import plot_patterns, plot_ranking
from inversion.imaging.centers import Center, Centers
from simulator import Image, InputError
from simulator.errors import warn
from simulator.files.formats import Paths, existing
from simulator.files.table import write_table
from simulator.pictures.images import plot_images
from surveys.report import Report, reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.migrate import image_file
from surveys.workflows.result import Result, position
from surveys.workflows.trace_input import TraceInput


@dataclass(frozen=True, eq=False)
class Classified:
    """What `classify` finds."""

    classification: Classification
    image: Image | None
    """That in which the scatterer was found, unless its position was given."""
    centers: list[Center]

    def facts(self) -> dict[str, Any]:
        found = self.classification
        return {
            "material": found.material,
            "verdict": found.verdict,
            "ranking": [asdict(match) for match in found.matches],
            "position": list(found.position),
            "angles_seen": list(found.angles),
        } | {f"{mode.lower()}_reversals": each.reversals for mode, each in found.patterns.items()}


@takes_study
def classify(study: Study, records: TraceInput | Paths, output: Path | str) -> Result[Classified]:
    """Rank the materials of the study's `[classify]` for one scatterer, into a report's folder.

    Without a position, the records are migrated and the strongest centre is taken. The study's
    own scatterers are never looked at.
    """
    records, settings = TraceInput.of(records), study.classify
    inputs = [*map(existing, records.input_files()), *study.input_files()]
    with reporting(output, f"The scatterer in {records.name}", inputs) as report:
        with study.named_in_errors():
            model = need(study.model, "model").without_bodies()
            if settings.position is None and study.image is None:
                raise InputError("give --position X,Y,Z, or an [image] table to find it with")
        image, centers = None, list[Center]()
        if settings.position is None:
            image, centers = _locate(study, records)
            settings = settings.replace(position=centers[0].position)
        with records.open() as file, study.named_in_errors():
            named = settings.of(file, model, study.source, instruments=study.instruments)
        found = Classified(named, image, centers)
        report.answer += [_verdict(named, "PS" in settings.modes), *_measurements(named)]
        _report_evidence(report, named, settings.width)
        if image:
            _report_position(report, image, *centers)
    ranking = [f"{100 * match.misfit:6.1f} %  {match.name}" for match in named.matches]
    summary = [*report.answer, "  Misfit  Material", *ranking]
    return Result(found.facts(), [*summary, f"Report: {Path(output) / 'report.html'}"], found)


def _locate(study: Study, records: TraceInput) -> tuple[Image, list[Center]]:
    image = image_file(study, records)["image"]
    if not (centers := (study.centers or Centers()).pick(image)):
        raise InputError("the image is blank; give --position X,Y,Z, or check [image]")
    if centers[0].on_edge:
        warn(f"the image peaks on its edge, at {position(centers[0].position)}; widen it")
    return image, centers


def _report_position(report: Report, image: Image, first: Center, *others: Center) -> None:
    caption = f"The strongest centre, at {position(first.position)}, is the one classified."
    if others:
        caption += f" The next, at {position(others[0].position)}, has {others[0].strength:.0%}."
    report.section("Position").figure("image", plot_images({"Migrated image": image}), caption)


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _verdict(found: Classification, converted: bool) -> str:
    best, second = found.matches[:2]
    where = position(round(value, 1) for value in found.position)
    if found.verdict == "no signal":
        return f"No scattered wave from {where} stands above the noise, so nothing can be named."
    if found.verdict == "no fit":
        return (
            f"No candidate explains the waves from {where}: the best, {best.name}, leaves "
            f"{best.misfit:.0%}. Check the position and the velocities, remove direct and "
            "reflected waves, or add to classify.materials."
        )
    if found.verdict == "named":
        return (
            f"The scatterer at {where} fits {best.name} best, with a misfit of {best.misfit:.0%}; "
            f"next is {second.name}, with {second.misfit:.0%}."
        )
    names = _joined([match.name for match in found.matches if match.possible])
    covered = "{:.0f} to {:.0f} degrees".format(*found.angles)
    if found.noise_limited:
        return (
            f"At this noise, the angles covered ({covered}) cannot tell {names} apart at {where}. "
            "More traces or wider angles would help."
        )
    return (
        f"The angles covered ({covered}) cannot tell {names} apart at {where}. Wider angles"
        + ("" if converted else ", or converted waves if any were recorded,")
        + " may help."
    )


def _measurements(found: Classification) -> list[str]:
    if found.verdict == "no signal":
        return []
    sentences = []
    for mode, pattern in found.patterns.items():
        angles = [f"{angle:.0f}" for angle in pattern.reversals]
        clear = "" if pattern.polarities.all() else " clear"
        sentences.append(
            f"{mode[0]} to {mode[1]} is measured from {pattern.angles[0]:.0f} to "
            f"{pattern.angles[-1]:.0f} degrees (0 is forward), and "
            + (
                f"reverses at {_joined(angles)} degrees."
                if angles
                else f"shows no{clear} reversal."
            )
        )
    if not found.source_known:
        sentences.append(
            "The study gives no pulse that fits the records, so one was fitted, and polarities "
            "are only relative."
        )
    return sentences


def _report_evidence(report: Report, found: Classification, width: float) -> None:
    report.numbers = {
        "Material": found.material or "Not determined",
        "Least misfit": f"{found.matches[0].misfit:.0%}",
        "Angles covered": "{:.0f}° to {:.0f}°".format(*found.angles),
    }
    report.section("Amplitude and polarity against angle").figure(
        "pattern",
        plot_patterns(found, width),
        "Spreading and the direction of motion are undone. Bars are standard errors, and curves "
        "the best spheres of the leading materials.",
    )
    section = report.section("Materials")
    section.figure("ranking", plot_ranking(found), "Those in colour remain possible.")
    section.table(
        ["Material", "Misfit (%)", "Radius of the best sphere (m)"],
        ([m.name, f"{100 * m.misfit:.1f}", f"{m.radius:.2g}"] for m in found.matches),
    )
    section.text(
        "The radius comes from the shape of the waves, not their strength: all spheres under "
        "about a twentieth of a wavelength fit alike."
    )
    patterns = found.patterns.values()
    columns = {"angle (degrees)": "angles", "fold": "folds", "amplitude": "amplitudes"}
    columns |= {"error": "errors", "polarity": "polarities"}
    table = {k: np.concatenate([getattr(p, name) for p in patterns]) for k, name in columns.items()}
    modes = [mode for mode, pattern in found.patterns.items() for _ in pattern.angles]
    write_table(report.folder / "pattern.csv", {"mode": modes, **table})
