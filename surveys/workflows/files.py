"""Looking at, converting and drawing any file that the library reads."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simulator.files.formats import Paths
from simulator.files.output import refuse_to_overwrite
from simulator.plotting import save_figure
from surveys.views import TraceOptions, view_of
from surveys.workflows.result import Result, counted, position
from surveys.workflows.trace_input import TraceInput


def info(files: TraceInput | Paths) -> Result:
    """Facts about traces, an image, a study, a geometry, a log or a table."""
    view = view_of(TraceInput.of(files))
    facts = {"kind": view.kind} | view.facts()
    shown = {key: _shown(key, value) for key, value in facts.items()}
    return Result(facts, [f"{key:<12}{text}" for key, text in shown.items() if text])


def _shown(key: str, value: Any) -> str:
    if key == "peak":
        return position(value)
    if isinstance(value, dict):
        width = max(map(len, value), default=0)
        lines = (f"{name:<{width}}  {_span(*ends)}" for name, ends in value.items())
        return f"\n{'':12}".join(lines)
    if isinstance(value, list):
        return ", ".join(_shown("", item) for item in value)
    text = f"{value:.9g}" if isinstance(value, float) else str(value)
    return f"{text} s" if key in ("dt", "delay") else text


def _span(least: float, greatest: float) -> str:
    return " to ".join(dict.fromkeys(f"{round(end, 4) + 0:.12g}" for end in (least, greatest)))


def plot(
    files: TraceInput | Paths,
    output: Path | str,
    shot: int | None = None,
    cmp: int | None = None,
    normalize: bool = False,
) -> Result:
    """Draw a file. Of traces: a ``shot``, a ``cmp``, or else the first gather or the section."""
    files = TraceInput.of(files)
    view = view_of(files, TraceOptions(shot, cmp, normalize))
    refuse_to_overwrite(Path(output), [*files.paths, *view.input_files()])
    save_figure(view.figure(), output)
    return Result({"output": str(output)}, [f"Wrote {output}"])


def convert(files: TraceInput | Paths, output: Path | str, sort: Sequence[str] = ()) -> Result:
    """Write a file in the format that the output's suffix names; traces ``sort`` by headers."""
    files = TraceInput.of(files)
    view = view_of(files, TraceOptions(sort=tuple(sort)))
    refuse_to_overwrite(Path(output), [*files.paths, *view.input_files()])
    facts: dict[str, Any] = {"outputs": [str(output)]} | view.write(Path(output))
    what = f"{counted(facts['traces'], 'trace')} to " if "traces" in facts else ""
    return Result(facts, [f"Wrote {what}{', '.join(facts['outputs'])}"])
