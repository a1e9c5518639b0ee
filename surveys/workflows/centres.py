"""Scattering centres as a table."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from inversion.imaging.centres import Centre, Centres
from inversion.imaging.scattered import ScatteredMethod
from simulator import Image, InputError
from simulator.files import read_image
from simulator.files.formats import existing
from simulator.files.output import whole_file
from simulator.files.table import write_table
from surveys.report import Report
from surveys.study import Study
from surveys.workflows.result import Result, counted, position


def centres(study: Study, image: Path | str, output: Path | str) -> Result:
    """Pick the peaks of an image file by the study's `[centres]`, into a CSV file."""
    if Path(output).suffix.lower() != ".csv":
        raise InputError(f"cannot write centres to {output}: end its name in .csv")
    with whole_file(output, [existing(Path(image)), *study.input_files()]) as path:
        found = (study.centres or Centres()).pick(read_image(Path(image)))
        write_centres(path, found)
    lines = [f"{centre.strength:>6.0%} at {position(centre.position)}" for centre in found]
    return Result(_facts(found), [counted(len(found), "centre"), *lines, f"Wrote {output}"])


def centres_beside(study: Study, image: Image, output: Path, inputs: Sequence[Path]) -> Result:
    """If the study has `[centres]`, write their table beside the image file ``output``."""
    if study.centres is None:
        return Result({}, [])
    found, table = study.centres.pick(image), output.with_name(f"{output.stem}-centres.csv")
    with whole_file(table, inputs) as path:
        write_centres(path, found)
    return Result(_facts(found), [f"Wrote {counted(len(found), 'centre')} to {table}"])


def report_centres(report: Report, study: Study, image: Image) -> dict[str, Any]:
    """A section and centres.csv, for an image of scattered waves or a study with `[centres]`."""
    if not (study.centres or isinstance(study.image, ScatteredMethod)):
        return {}
    picking = study.centres or Centres()
    write_centres(report.folder / "centres.csv", found := picking.pick(image))
    section = report.section("Scattering centres")
    section.text(
        f"Peaks above {picking.threshold:.0%} of the strongest. The size is that of the image "
        f"above {picking.saddle:.0%} of the peak, not of the body: a long one is poorly located."
    )
    section.table(
        ["Position", "Strength", "Size in x, y, z (m)"],
        (
            [
                position(centre.position) + ", on the edge of the image" * centre.on_edge,
                f"{centre.strength:.0%}",
                ", ".join(f"{side:.4g}" for side in centre.size),
            ]
            for centre in found
        ),
    )
    return _facts(found)


def write_centres(path: Path, found: Sequence[Centre]) -> None:
    columns: dict[str, Any] = {
        f"{axis} (m)": [round(centre.position[i], 3) for centre in found]
        for i, axis in enumerate("xyz")
    }
    columns["value"] = [centre.value for centre in found]
    columns["strength"] = [round(centre.strength, 4) for centre in found]
    columns |= {f"size_{a} (m)": [centre.size[i] for centre in found] for i, a in enumerate("xyz")}
    write_table(path, columns | {"on_edge": [int(centre.on_edge) for centre in found]})


def _facts(found: Sequence[Centre]) -> dict[str, Any]:
    return {"centres": [asdict(centre) for centre in found]}
