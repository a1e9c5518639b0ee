"""Making a set of earths with their records and answers."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simulator import InputError
from simulator.files.output import require_disk
from simulator.files.resume import work_folder
from simulator.files.table import write_table
from simulator.manual import key_notes
from simulator.pictures.figures import with_unit
from simulator.runtime import format_bytes, note, using_cluster
from simulator.spec import Spec
from surveys.datasets.building import StoppedError, build, finished_count, series_of
from surveys.datasets.example import Slot
from surveys.datasets.examples import Examples
from surveys.datasets.openfwi import openfwi_bytes, write_openfwi
from surveys.datasets.plots import plot_contact_sheet, plot_example, plot_spreads
from surveys.datasets.store import FILE_NAME, Dataset
from surveys.report import Report, reporting
from surveys.study import Study, takes_study
from surveys.workflows.result import Result, counted, reported
from surveys.workflows.trades.trade import in_words


@dataclass(frozen=True, eq=False)
class MadeSet:
    """The set that `dataset` wrote, or would write."""

    path: Path
    count: int
    made: int
    """How many of its examples this run simulated."""
    slots: dict[str, Slot]
    bytes: int
    """On the disk, with any files in OpenFWI's layout."""

    @property
    def examples(self) -> Dataset:
        return Dataset(self.path)

    def facts(self) -> dict[str, Any]:
        arrays = {name: [self.count, *slot.shape] for name, slot in self.slots.items()}
        facts = {"examples": self.count, "made": self.made, "bytes": self.bytes, "arrays": arrays}
        return facts | {"output": str(self.path)}


@takes_study
def dataset(
    study: Study,
    output: Path | str,
    count: int,
    *,
    first: int = 0,
    openfwi: bool = False,
    dry_run: bool = False,
    scheduler: str | None = None,
) -> Result[MadeSet]:
    """Write ``count`` examples, from number ``first`` on, into the folder ``output``.

    It goes on from a run that was stopped, and grows a set that is there. ``openfwi`` adds files
    in that layout, ``dry_run`` only checks and plans, and ``scheduler`` names a dask cluster.
    """
    path, examples = Path(output) / FILE_NAME, Examples(study, count, first)
    series = series_of(examples)
    if (held := finished_count(path, series)) > count:
        raise InputError(
            f"{path} already holds {held:,} examples, and the first {count:,} are those asked for; "
            "raise --count, or choose another folder"
        )
    spare = count * openfwi_bytes(examples._slots) if openfwi else 0
    size = count * examples._bytes + spare
    plan = [
        f"{format_bytes(size)} for {counted(count, 'example')} of {format_bytes(examples._bytes)}",
        *(f"Example 0: {line}" for line in examples._plan),
    ]
    if examples._seconds and count > held:
        seconds = (count - held) * examples._seconds
        plan.append(f"At that rate the set takes roughly {in_words(seconds)} on this machine")
    if dry_run:
        require_disk(path, size)
        examples._check_draws()
        found = MadeSet(path, count, 0, examples._slots, size)
        return Result(found.facts(), [*plan, f"Would write {path}"], found)
    for line in plan:
        note(line)
    try:
        with reporting(output, study.title or study.name, study.input_files()) as report:
            scratch, made, whole = report.folder / FILE_NAME, 0, path
            if held < count:
                with using_cluster(scheduler):
                    whole, made = build(examples, work_folder(scratch, series), path, spare)
            found = MadeSet(path, count, made, examples._slots, size)
            _report(report, study, found, whole)
            _publish(whole, scratch)
    except StoppedError as error:
        raise InputError(str(error)) from None
    if openfwi:
        require_disk(path, spare)
        report.answer.append(
            f"Wrote {counted(len(write_openfwi(path.parent)), 'file')} for OpenFWI."
        )
    return reported(found, report, output)


def _publish(whole: Path, scratch: Path) -> None:
    """By a second name if the disk allows, so that no moment's kill loses the work."""
    try:
        os.link(whole, scratch)
    except OSError:
        if whole.name != FILE_NAME:
            whole.replace(scratch)


def _report(report: Report, study: Study, found: MadeSet, path: Path) -> None:
    earlier = found.count - found.made
    report.answer.append(
        f"{found.path} holds {counted(found.count, 'example')}"
        + f", {earlier:,} of them from earlier runs" * bool(earlier)
        + f": {', '.join(found.slots)}."
    )
    report.numbers |= {"Examples": f"{found.count:,}", "Size": format_bytes(found.bytes)}
    examples = Dataset(path)
    cut = " Each is the section through the middle of its volume." * ("y" in found.slots["vp"].axes)
    report.section("Earths").figure(
        "contact-sheet",
        plot_contact_sheet(examples),
        f"Earths from all through the set. Faults are shaded, and bodies outlined.{cut}",
    )
    report.section("One example").figure(
        "example",
        plot_example(examples[0], examples.axes),
        "The first, with its first breaks in red."
        if "first_breaks" in found.slots
        else "The first.",
    )
    _report_draws(report, study, examples)
    rows = [
        (
            name,
            f"{' x '.join(map(str, s.shape))} [{', '.join(s.axes)}]",
            s.unit,
            s.meaning,
        )
        for name, s in found.slots.items()
    ]
    report.section(f"In {FILE_NAME}").table(["Array", "For each example", "Unit", "Holds"], rows)


def _report_draws(report: Report, study: Study, examples: Dataset) -> None:
    drawn, first = examples.drawn, examples[0]["index"]
    seeds = {
        key: [f"{seed:.0f}" for seed in drawn.pop(key)] for key in [*drawn] if key.endswith(".seed")
    }
    numbers = {"example": range(first, first + len(examples))}
    write_table(report.folder / "drawn.csv", {**numbers, **seeds, **drawn})
    taken = {_labelled(study, key): values[np.isfinite(values)] for key, values in drawn.items()}
    if spreads := {key: v for key, v in taken.items() if len(v) and np.ptp(v)}:
        report.section("What was drawn").figure(
            "drawn",
            plot_spreads(spreads),
            "Where each fault or body of an earth draws its own value, their mean.",
        )


def _labelled(study: Study, key: str) -> str:
    """A key with the unit that its entry in the manual gives."""
    *tables, name = key.split(".")
    holder: Any = study
    for step in tables:
        holder = holder[int(step)] if isinstance(holder, tuple) else getattr(holder, step, None)
    notes = key_notes(type(holder)) if isinstance(holder, Spec) else {}
    unit = re.search(r"\(([\w/]+)\)", notes.get(name, ""))
    return with_unit(key.removeprefix("model.random."), unit[1] if unit else "")
