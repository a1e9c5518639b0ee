"""Scattering centres as a table."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from inversion.imaging.centers import Center, Centers
from inversion.imaging.scattered import ScatteredMethod
from simulator import Image, InputError
from simulator.files import read_image
from simulator.files.formats import existing
from simulator.files.output import whole_file
from simulator.files.table import write_table
from surveys.report import Report
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted, position


@takes_study
def centers(study: Study, image: Path | str, output: Path | str) -> Result:
    """Pick the peaks of an image file by the study's `[centers]`, into a CSV file."""
    if Path(output).suffix.lower() != ".csv":
        raise InputError(f"cannot write centres to {output}: end its name in .csv")
    with whole_file(output, [existing(Path(image)), *study.input_files()]) as path:
        found = (study.centers or Centers()).pick(read_image(Path(image)))
        write_centers(path, found)
    lines = [f"{center.strength:>6.0%} at {position(center.position)}" for center in found]
    return Result(_facts(found), [counted(len(found), "centre"), *lines, f"Wrote {output}"])


def centers_beside(study: Study, image: Image, output: Path, inputs: Sequence[Path]) -> Result:
    """If the study has `[centers]`, write their table beside the image file ``output``."""
    if study.centers is None:
        return Result({}, [])
    found, table = study.centers.pick(image), output.with_name(f"{output.stem}-centers.csv")
    with whole_file(table, inputs) as path:
        write_centers(path, found)
    return Result(_facts(found), [f"Wrote {counted(len(found), 'centre')} to {table}"])


def report_centers(report: Report, study: Study, image: Image) -> dict[str, Any]:
    """A section and centers.csv, for an image of scattered waves or a study with `[centers]`."""
    if not (study.centers or isinstance(study.image, ScatteredMethod)):
        return {}
    picking = study.centers or Centers()
    write_centers(report.folder / "centers.csv", found := picking.pick(image))
    section = report.section("Scattering centres")
    section.text(
        f"Peaks above {picking.threshold:.0%} of the strongest. The size is that of the image "
        f"above {picking.saddle:.0%} of the peak, not of the body: a long one is poorly located."
    )
    section.table(
        ["Position", "Strength", "Size in x, y, z (m)"],
        (
            [
                position(center.position) + ", on the edge of the image" * center.on_edge,
                f"{center.strength:.0%}",
                ", ".join(f"{side:.4g}" for side in center.size),
            ]
            for center in found
        ),
    )
    return _facts(found)


def write_centers(path: Path, found: Sequence[Center]) -> None:
    columns: dict[str, Any] = {
        f"{axis} (m)": [round(center.position[i], 3) for center in found]
        for i, axis in enumerate("xyz")
    }
    columns["value"] = [center.value for center in found]
    columns["strength"] = [round(center.strength, 4) for center in found]
    columns |= {f"size_{a} (m)": [center.size[i] for center in found] for i, a in enumerate("xyz")}
    write_table(path, columns | {"on_edge": [int(center.on_edge) for center in found]})


def _facts(found: Sequence[Center]) -> dict[str, Any]:
    return {"centers": [asdict(center) for center in found]}
