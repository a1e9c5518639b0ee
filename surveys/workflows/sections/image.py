"""The migrated image, and how it compares with the true earth."""

from collections.abc import Mapping

from inversion.imaging.plots import plot_extra
from simulator import Image
from simulator.files import write_image
from simulator.pictures.images import plot_images
from surveys.report import Report
from surveys.scoring import ImageQuality, ReflectorScore
from surveys.study import Study
from surveys.workflows.result import counted, position


def report_images(
    report: Report,
    study: Study,
    images: Mapping[str, Image],
    truth: Image | None,
    extras: Mapping[str, Image],
) -> None:
    """``images`` are by layout, and end with the one to shoot, whose ``extras`` these are."""
    *earlier, (_, image) = images.items()
    files = {"image": image} | {f"image-{n.lower().replace(' ', '-')}": i for n, i in earlier}
    shown = dict(images) if earlier else {"Migrated image": image}
    caption = "The migrated records."
    if truth:
        files["truth"], shown = truth, {"True reflectivity": truth} | shown
        caption = "The true reflectivity in the wavelet's band, and the migrated records."
    section = report.section("Migrated image")
    bodies = [body.position for body in study.model.scatterers] if study.model else []
    section.figure("image", plot_images(shown, study.target, others=bodies), caption)
    for name, extra in extras.items():
        files[f"image-{name}"] = extra
        section.figure(f"image-{name}", *plot_extra(name, extra))
    for name, each in files.items():
        write_image(report.folder / f"{name}.h5", each, study.provenance())


def metres(length: float) -> str:
    return f"{length:.0f}" if length >= 10 else f"{round(length, 2):.2g}"


def _reflector_row(score: ReflectorScore) -> list[str]:
    errors = [f"{score.depth_error:+.1f}", f"{score.depth_spread:.1f}"]
    errors = errors if score.found else ["not found", ""]
    return [str(score.interface), f"{score.depth:.1f}", *errors]


def report_quality(report: Report, quality: ImageQuality) -> None:
    sentences, section = [], report.section("Against the true earth")
    if quality.reflectors:
        errors = [abs(score.depth_error) for score in quality.reflectors if score.found]
        if errors:
            sentences.append(
                f"{counted(len(errors), 'reflector')} imaged within {max(errors):.1f} m of the "
                "true depth."
            )
        if lost := len(quality.reflectors) - len(errors):
            sentences.append(f"{counted(lost, 'reflector')} not found in the image.")
        section.table(
            ["Interface", "True depth (m)", "Depth error (m)", "Spread (m)"],
            map(_reflector_row, quality.reflectors),
        )
    if quality.scatterers:
        section.table(
            ["Scatterer at", "Imaged at", "Error (m)", "Width in x, y, z (m)"],
            (
                [
                    position(score.position),
                    position(score.imaged_at),
                    metres(score.position_error),
                    ", ".join(
                        "open" if width is None else metres(width) for width in score.resolution
                    ),
                ]
                for score in quality.scatterers
            ),
        )
    if quality.similarity is not None:
        report.numbers["Similarity"] = f"{quality.similarity:.2f}"
        sentences.append(
            f"The image's similarity to the true reflectivity is {quality.similarity:.2f}."
        )
        section.text(
            "Similarity is the correlation of image and truth under the survey: 1 is perfect."
        )
    if quality.snr is not None:
        report.numbers["Signal to noise"] = f"{quality.snr:.0f} dB"
        section.text(
            "Signal to noise sets the image's strength on the true features against its RMS where "
            "there are none, so artefacts count as noise."
        )
    if quality.footprint is not None:
        report.numbers["Footprint"] = f"{quality.footprint:.1%}"
        section.text(
            "The footprint is the RMS ripple of the image's amplitude from place to place."
        )
    if sentences:
        report.answer.append(" ".join(sentences))
