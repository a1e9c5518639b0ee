"""Looking at, converting and drawing any file that the library reads."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import InputError
from simulator.earth.plots import plot_model
from simulator.files import read_image
from simulator.files.formats import Paths, existing
from simulator.files.hdf5 import kind_of
from simulator.files.output import refuse_to_overwrite
from simulator.geometry_plot import plot_layout
from simulator.image_plot import plot_images
from simulator.plotting import save_figure
from surveys.study import load_study
from surveys.workflows.result import Result, counted, position
from surveys.workflows.trace_files import convert_traces, trace_facts, trace_figure
from surveys.workflows.trace_input import TraceInput, is_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _kind(path: Path) -> str:
    return "study" if is_study(path) else kind_of(existing(path)) or "traces"


def info(files: TraceInput | Paths) -> Result:
    """Facts about traces, an image or a study."""
    files = TraceInput.of(files)
    kind = _kind(files.paths[0])
    facts = {"kind": kind} | (
        trace_facts(files) if kind == "traces" else _FACTS[kind](files.paths[0])
    )
    lines = [
        f"{key:<12}{_shown(key, value)}"
        for key, value in facts.items()
        if value not in ("", [], {})
    ]
    return Result(facts, lines)


def _shown(key: str, value: Any) -> str:
    if key == "peak":
        return position(value)
    if isinstance(value, dict):
        ranges = (
            " to ".join(dict.fromkeys(f"{end:.10g}" for end in ends)) for ends in value.values()
        )
        return f"\n{'':12}".join(f"{n:<15} {ends}" for n, ends in zip(value, ranges, strict=True))
    if isinstance(value, list):
        return ", ".join(_shown("", item) for item in value)
    text = f"{value:.9g}" if isinstance(value, float) else str(value)
    return f"{text} s" if key in ("dt", "delay") else text


def _image_facts(path: Path) -> dict[str, Any]:
    image = read_image(path)
    return {
        "name": image.name,
        "unit": image.unit,
        "shape": list(image.values.shape),
        **{name: [float(axis[0]), float(axis[-1])] for name, axis in image.axes.items()},
        "peak": list(image.peak),
        "largest": float(np.abs(image.values).max()),
    }


def _study_facts(path: Path) -> dict[str, Any]:
    study = load_study(path)
    facts = {"title": study.title, "tables": sorted(study.model_fields_set - {"title"})}
    if not (study.survey and study.survey.has_sources):
        return facts
    with study.named_in_errors():
        geometry = study.geometry()
    counts = len(geometry), len(geometry.receivers), geometry.trace_count
    return facts | dict(zip(("sources", "receivers", "traces"), counts, strict=True))


_FACTS = {"image": _image_facts, "study": _study_facts}


def plot(
    files: TraceInput | Paths,
    output: Path | str,
    shot: int | None = None,
    cmp: int | None = None,
    normalize: bool = False,
) -> Result:
    """Draw a gather of traces (by default the first) or a section, an image, or a study's model."""
    files = TraceInput.of(files)
    path, kind = files.paths[0], _kind(files.paths[0])
    refuse_to_overwrite(Path(output), files.input_files())
    if kind == "traces":
        gather = {key: n for key, n in (("shot", shot), ("cmp", cmp)) if n is not None}
        figure = trace_figure(files, gather, normalize)
    else:
        figure = (
            plot_images({path.name: read_image(path)}) if kind == "image" else _study_figure(path)
        )
    save_figure(figure, output)
    return Result({"output": str(output)}, [f"Wrote {output}"])


def _study_figure(path: Path) -> Figure:
    study = load_study(path)
    with study.named_in_errors():
        if study.model and not np.isnan(study.model.extent).all():
            shot_over = study.survey and study.survey.has_sources
            return plot_model(study.model, study.geometry() if shot_over else None)
        return plot_layout(study.geometry(), study.target)


def convert(files: TraceInput | Paths, output: Path | str, sort: Sequence[str] = ()) -> Result:
    """Write traces in the format that the output's suffix names, sorted by headers if asked."""
    files = TraceInput.of(files)
    refuse_to_overwrite(Path(output), files.input_files())
    if _kind(files.paths[0]) != "traces":
        raise InputError(f"{files.name} does not hold traces")
    facts = convert_traces(files, Path(output), sort)
    return Result(facts, [f"Wrote {counted(facts['traces'], 'trace')} to {output}"])
