"""Looking at, converting and drawing any file that the library reads."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simulator import InputError
from simulator.files.formats import Paths
from simulator.files.output import refuse_to_overwrite
from simulator.pictures.figures import save_figure
from surveys.views import TraceOptions, view_of
from surveys.views.model import GRID_SUFFIXES, ExportedModel, export_model
from surveys.views.survey import StudyView
from surveys.views.view import View
from surveys.workflows.result import Result, counted
from surveys.workflows.trace_input import TraceInput


def info(files: TraceInput | Paths, *, overrides: Sequence[str] = ()) -> Result[View]:
    """Facts about any file that the library reads. ``overrides`` change the keys of a study."""
    view = view_of(TraceInput.of(files), TraceOptions(), overrides)
    facts = {"kind": view.kind} | view.facts()
    shown = {key: _shown(key, value) for key, value in facts.items() if value is not None}
    width = 2 + max(map(len, shown))
    lines = (key.ljust(width) + text for key, text in shown.items() if text)
    return Result(facts, [line.replace("\n", "\n".ljust(width + 1)) for line in lines], view)


def _shown(key: str, value: Any) -> str:
    if key == "range":
        return _span(*value)
    if isinstance(value, dict):
        width = max(map(len, value), default=0)
        lines = (f"{name:<{width}}  {_span(*ends)}" for name, ends in value.items())
        return "\n".join(lines)
    if isinstance(value, list):
        return ", ".join(_shown("", item) for item in value)
    text = _figure(value) if isinstance(value, float) else str(value)
    return f"{text} s" if key in ("dt", "delay") else text


def _span(least: float, greatest: float) -> str:
    return " to ".join(dict.fromkeys(map(_figure, (least, greatest))))


def _figure(value: float) -> str:
    """To six digits, or to the centimetre for a coordinate that needs more."""
    return f"{round(value, 2):.12g}" if abs(value) > 1e4 else f"{value + 0:.6g}"


def plot(
    files: TraceInput | Paths,
    output: Path | str,
    *,
    shot: int | None = None,
    cmp: int | None = None,
    select: Sequence[str] = (),
    normalize: bool = False,
    overrides: Sequence[str] = (),
) -> Result[View]:
    """Draw a file. Of traces: the first gather or the section, unless others are asked for.

    ``select`` names them by any headers, as in ``["channel=12", "component=z"]``.
    """
    named = (f"{key}={n}" for key, n in (("shot", shot), ("cmp", cmp)) if n is not None)
    files = TraceInput.of(files)
    view = view_of(files, TraceOptions((*named, *select), normalize), overrides)
    refuse_to_overwrite(Path(output), [*files.paths, *view.input_files()])
    save_figure(view.figure(), output)
    return Result({"output": str(output)}, [f"Wrote {output}"], view)


def convert(
    files: TraceInput | Paths,
    output: Path | str,
    *,
    sort: Sequence[str] = (),
    overrides: Sequence[str] = (),
    quantity: str | None = None,
    spacing: float | None = None,
) -> Result[View | ExportedModel]:
    """Write a file in the format that the output's suffix names; traces ``sort`` by headers.

    Traces to .csv give their headers. A study to .h5, .npy, .sgy or .su gives a ``quantity`` of its
    model, by default vp, on a grid of that ``spacing`` (m).
    """
    files = TraceInput.of(files)
    view = view_of(files, TraceOptions(sort=tuple(sort)), overrides)
    refuse_to_overwrite(Path(output), [*files.paths, *view.input_files()])
    _refuse_next_in_series(Path(output), files.paths[-1])
    if isinstance(view, StudyView) and Path(output).suffix.lower() in GRID_SUFFIXES:
        exported = export_model(view.study, Path(output), quantity or "vp", spacing)
        return Result(exported.facts(), [f"Wrote {exported.describe()}"], exported)
    if quantity or spacing is not None:
        raise InputError(
            "--quantity and --spacing are for a study's model, written to "
            f"{', '.join(GRID_SUFFIXES)}"
        )
    facts: dict[str, Any] = {"outputs": [str(output)]} | view.write(Path(output))
    what = f"{counted(facts['traces'], 'trace')} to " if "traces" in facts else ""
    return Result(facts, [f"Wrote {what}{', '.join(facts['outputs'])}"], view)


def _refuse_next_in_series(output: Path, last: Path) -> None:
    """`convert shot*.sgy` without an output would replace the last shot."""
    if output.exists() and re.sub(r"\d+", "0", str(output)) == re.sub(r"\d+", "0", str(last)):
        raise InputError(
            f"{output} exists, and looks like one more input; name an output after the inputs, or "
            "delete this file first"
        )
