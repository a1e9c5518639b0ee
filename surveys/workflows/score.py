"""Measuring a result against what `simulate --truth` wrote."""

from pathlib import Path

from inversion.processing.statics import STATICS_COLUMNS
from inversion.refraction import Picks
from inversion.velocity import VelocityTable
from inversion.velocity.table import holds_velocities
from simulator import InputError
from simulator.files import open_traces, read_image
from simulator.files.formats import existing
from simulator.files.hdf5 import kind_of
from simulator.files.output import refuse_to_overwrite
from simulator.files.table import has_header
from simulator.files.text import looks_like_text
from simulator.pictures.figures import save_figure
from surveys.truth import scores
from surveys.truth.folder import FIRST_BREAKS, STATICS, VELOCITIES
from surveys.truth.plots import plot_score
from surveys.truth.scores import Score, TraceScore
from surveys.workflows.result import Result


def score(
    result: Path | str, truth: Path | str, output: Path | str | None = None
) -> Result[Score | TraceScore]:
    """Compare velocity picks, first breaks, statics, a velocity image or traces with the truth.

    ``truth`` is the folder of `simulate --truth`, or one file in it, such as the primaries.
    ``output`` is a picture to draw.
    """
    found = _compare(existing(result), Path(truth))
    if isinstance(found, TraceScore):
        if output:
            raise InputError("traces get no picture here; `shotpoint plot` draws them")
        summary = (
            f"The traces differ from the true ones by {found.misfit:.1%} RMS: a signal-to-noise "
            f"ratio of {found.snr:.1f} dB, and a correlation of {found.correlation:.3f}."
        )
        return Result(found.facts(), [summary], found)
    lines = _sentences(found)
    if output:
        refuse_to_overwrite(Path(output), [Path(result), Path(truth)])
        save_figure(plot_score(found), output)
        lines.append(f"Wrote {output}")
    return Result(found.facts(), lines, found)


def _sentences(found: Score) -> list[str]:
    unit = found.error_unit
    counts = ", ".join(f"{name.replace('_', ' ')}: {n:,}" for name, n in found.counts.items())
    return [
        f"{len(found.errors):,} {found.kind} err by a median of {found.median:.2g} {unit}, by "
        f"{found.rms:.2g} {unit} RMS and by at most {found.largest:.3g} {unit}; their mean error "
        f"is {round(found.errors.mean(), 6):+.2g} {unit}.",
        *([f"{counts.capitalize()}."] if counts else []),
    ]


def _compare(result: Path, truth: Path) -> Score | TraceScore:
    def answer(pattern: str, what: str) -> Path:
        if not truth.is_dir():
            return existing(truth)
        if not (paths := sorted(truth.glob(pattern), key=lambda path: path.stat().st_mtime)):
            raise InputError(f"{truth} holds no true {what} ({pattern}) to score {result} against")
        return paths[-1]

    if kind_of(result) == "image":
        image, coverage = read_image(result), result.with_name("coverage.h5")
        covered = (
            read_image(coverage).values > 0
            if result.stem == "velocity" and coverage.exists()
            else True
        )
        return scores.score_velocity_grid(image, read_image(answer("vp.h5", "model")), covered)
    if not looks_like_text(result):
        with open_traces(result) as traces, open_traces(answer("clean.*", "records")) as true:
            return scores.score_traces(traces, true)
    if has_header(result, STATICS_COLUMNS):
        return scores.score_statics(result, answer(STATICS, "statics"))
    if holds_velocities(result):
        tables = map(VelocityTable.read, (result, answer(VELOCITIES, "velocities")))
        return scores.score_velocity_picks(*tables)
    return scores.score_first_breaks(
        *map(Picks.read, (result, answer(FIRST_BREAKS, "first breaks")))
    )
