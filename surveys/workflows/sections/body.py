"""What a report says of a classified body."""

import math
from collections.abc import Sequence

import numpy as np

from inversion.classification import Classification, Contrast, FittedBody
from inversion.classification.plots import plot_contrasts, plot_patterns, plot_ranking
from inversion.imaging.centers import Center
from simulator import Image
from simulator.files.table import write_table
from simulator.pictures.images import plot_images
from surveys.report import Report
from surveys.workflows.result import position

_WITHIN_THEORY = ("named", "ambiguous", "not listed")
_STRENGTHS = {
    "direct wave": "Each shot's pulse and strength come from its direct wave.",
    "source": "With no direct wave to go by, the strength is that of the study's source.",
    "unknown": "The source's strength is unknown, so only the shapes of the waves count.",
}


def report_body(report: Report, found: Classification, width: float) -> None:
    report.answer += [_verdict(found), *_measurements(found)]
    report.numbers["Material"] = found.material or found.verdict.capitalize()
    report.numbers["Least misfit"] = f"{found.matches[0].misfit:.0%}"
    report.numbers["Angles covered"] = "{:.0f}° to {:.0f}°".format(*found.angles)
    if found.body and found.verdict in _WITHIN_THEORY:
        report.section("Contrasts").figure(
            "contrasts",
            plot_contrasts(found),
            "Inverted with no regard to the list. Bars span two standard errors each way, and any "
            "material that remains possible. The three errors are correlated, so a material "
            "within them all may still not fit.",
        )
    report.section("Amplitude and polarity against angle").figure(
        "pattern",
        plot_patterns(found, width),
        "Spreading and the direction of motion are undone, and doubtful samples lean on the fit. "
        "Bars are standard errors, and curves the best bodies of the leading materials.",
    )
    section = report.section("Materials")
    section.figure("ranking", plot_ranking(found), "Those in colour remain possible.")
    section.table(
        ["Material", "Misfit (%)", "Radius of an equal sphere (m)"],
        ([m.name, f"{100 * m.misfit:.1f}", f"{m.radius:.2g}"] for m in found.matches),
    )
    patterns = found.patterns.values()
    columns = {"angle (degrees)": "angles", "fold": "folds", "amplitude": "amplitudes"}
    columns |= {"error": "errors", "polarity": "polarities"}
    table = {k: np.concatenate([getattr(p, name) for p in patterns]) for k, name in columns.items()}
    modes = [mode for mode, pattern in found.patterns.items() for _ in pattern.angles]
    write_table(report.folder / "pattern.csv", {"mode": modes, **table})


def report_position(
    report: Report, image: Image, centers: Sequence[Center], body: Sequence[float]
) -> None:
    start = min(centers, key=lambda center: math.dist(center.position, body))
    caption = (
        f"The fit started from the centre at {position(start.position)}, which has "
        f"{start.strength:.0%} of the image's peak."
    )
    report.section("Position").figure("image", plot_images({"Migrated image": image}), caption)


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _verdict(found: Classification) -> str:
    best, second = found.matches[:2]
    where = position(round(value, 1) for value in found.position)
    unnamed = f"for the theory, at a wavelength of {found.wavelength:.3g} m, so it is not named."
    said = {
        "no signal": f"No scattered wave from {where} stands above the noise, so nothing can be "
        "named.",
        "no fit": f"No body of any rock explains the waves from {where}. Check the position and "
        "the velocities, and remove direct and reflected waves; or it may be too large.",
        "too near": f"The scatterer at {where} is {found.nearest:.3g} m from a station: too near "
        f"{unnamed}",
        "too large": f"The scatterer at {where} is too large {unnamed} Lower frequencies may help.",
        "too flat": f"The scatterer at {where} is too flat {unnamed} A sheet's thickness and "
        "contrast cannot be told apart.",
        "named": f"The scatterer at {where} fits {best.name} best, with a misfit of "
        f"{best.misfit:.0%}; next is {second.name}, with {second.misfit:.0%}.",
        "not listed": f"No listed material fits the scatterer at {where}{_kind(found.body)}. The "
        f"nearest, {best.name}, leaves {best.misfit:.0%}{_strength(best.weaker)}.",
    }
    return said.get(found.verdict) or _ambiguity(found, where)


def _kind(body: FittedBody | None) -> str:
    if body is None or body.density.low <= 0 <= body.density.high:
        return ""
    return f": it is a {'dense' if body.density.value > 0 else 'light'} body"


def _strength(weaker: float | None) -> str:
    if not weaker or 1 / 1.3 < weaker < 1.3:
        return ""
    times = f"{max(weaker, 1 / weaker):.1f} times {'weaker' if weaker > 1 else 'stronger'}"
    return f", and at that size its waves would be {times}"


def _ambiguity(found: Classification, where: str) -> str:
    names = [match.name for match in found.matches if match.possible]
    rivals = _joined(names + ["a rock that is not listed"] * (len(names) == 1))
    covered = "angles covered ({:.0f} to {:.0f} degrees)".format(*found.angles)
    if found.noise_limited:
        return (
            f"At this noise, the {covered} cannot tell {rivals} apart at {where}. More traces or "
            "wider angles would help."
        )
    converted = "" if "PS" in found.patterns else ", or converted waves if any were recorded,"
    return f"The {covered} cannot tell {rivals} apart at {where}. Wider angles{converted} may help."


def _contrast(name: str, contrast: Contrast) -> str:
    return f"{name} {contrast.value:+.0%} ({contrast.low:+.0%} to {contrast.high:+.0%})"


def _described(body: FittedBody) -> list[str]:
    contrasts = [_contrast("density", body.density), _contrast("bulk modulus", body.bulk_modulus)]
    contrasts += [_contrast("shear modulus", body.shear_modulus)] if body.shear_modulus else []
    least, most = body.radius_range
    size = (
        f"Its volume is that of a sphere of radius {body.radius:.3g} m ({least:.2g} to {most:.2g})"
    )
    if most > 1.5 * least:
        size += "; a smaller body of greater contrast would look much the same"
    return [f"Against its host it has {_joined(contrasts)}, at two standard errors.", f"{size}."]


def _measurements(found: Classification) -> list[str]:
    if found.verdict == "no signal":
        return []
    sentences = _described(found.body) if found.body and found.verdict in _WITHIN_THEORY else []
    for mode, pattern in found.patterns.items():
        angles = [f"{angle:.0f}" for angle in pattern.reversals]
        clear = "" if pattern.polarities.all() else " clear"
        signs = f"reverses at {_joined(angles)} degrees" if angles else f"shows no{clear} reversal"
        sentences.append(
            f"{mode[0]} to {mode[1]} is measured from {pattern.angles[0]:.0f} to "
            f"{pattern.angles[-1]:.0f} degrees (0 is forward), and {signs}."
        )
    if found.source_known:
        return [*sentences, _STRENGTHS[found.strength]]
    return [
        *sentences,
        "The study gives no pulse that fits the records, so one was fitted; polarities are only "
        "relative, and no contrasts are given.",
    ]
