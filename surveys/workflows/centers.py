"""Scattering centres as a table."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from inversion.imaging.centers import Center, Centers
from simulator import Image, InputError
from simulator.files import read_image
from simulator.files.formats import existing
from simulator.files.output import whole_file
from simulator.files.table import write_table
from surveys.report import Report
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted, position


@dataclass(frozen=True)
class PickedCenters:
    settings: Centers
    centers: list[Center]
    """Strongest first."""

    @classmethod
    def of(cls, study: Study, image: Image) -> "PickedCenters":
        settings = study.centers or Centers()
        return cls(settings, settings.pick(image))

    def facts(self) -> dict[str, Any]:
        return {"centers": [asdict(center) for center in self.centers]}


@takes_study
def centers(study: Study, image: Path | str, output: Path | str) -> Result[PickedCenters]:
    """Pick the peaks of an image file by the study's `[centers]`, into a CSV file."""
    if Path(output).suffix.lower() != ".csv":
        raise InputError(f"cannot write centres to {output}: end its name in .csv")
    with whole_file(output, [existing(Path(image)), *study.input_files()]) as path:
        found = PickedCenters.of(study, read_image(Path(image)))
        write_centers(path, found.centers)
    lines = [f"{center.strength:>6.0%} at {position(center.position)}" for center in found.centers]
    return Result(found.facts(), [counted(len(lines), "centre"), *lines, f"Wrote {output}"], found)


def report_centers(report: Report, picked: PickedCenters) -> None:
    picking, found = picked.settings, picked.centers
    write_centers(report.folder / "centers.csv", found)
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


def write_centers(path: Path, found: Sequence[Center]) -> None:
    columns: dict[str, Any] = {
        f"{axis} (m)": [round(center.position[i], 3) for center in found]
        for i, axis in enumerate("xyz")
    }
    columns["value"] = [center.value for center in found]
    columns["strength"] = [round(center.strength, 4) for center in found]
    columns |= {f"size_{a} (m)": [center.size[i] for center in found] for i, a in enumerate("xyz")}
    write_table(path, columns | {"on_edge": [int(center.on_edge) for center in found]})
