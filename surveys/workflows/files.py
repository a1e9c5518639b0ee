"""Looking at files."""

from pathlib import Path
from typing import Any

import numpy as np

from simulator import InputError, TraceSource
from simulator.earth.plots import plot_model
from simulator.files import open_traces, read_image
from simulator.files.formats import existing
from simulator.files.hdf5 import kind_of
from simulator.files.output import refuse_to_overwrite
from simulator.geometry_plot import plot_layout
from simulator.image_plot import plot_images
from simulator.plotting import save_figure
from simulator.traces_plot import plot_traces
from surveys.examples import example_path
from surveys.study import load_study
from surveys.workflows.result import Result, position


def _kind(path: Path) -> str:
    if path.suffix.lower() == ".toml" or (not path.is_file() and example_path(str(path))):
        return "study"
    return kind_of(existing(path)) or "traces"


def info(path: Path | str) -> Result:
    """Facts about a trace file, an image or a study."""
    path = Path(path)
    kind = _kind(path)
    facts = {"kind": kind} | _FACTS[kind](path)
    return Result(facts, [f"{key:<12}{_shown(key, value)}" for key, value in facts.items()])


def _shown(key: str, value: Any) -> str:
    if key == "peak":
        return position(value)
    if isinstance(value, list):
        return ", ".join(_shown("", item) for item in value)
    text = f"{value:.9g}" if isinstance(value, float) else str(value)
    return f"{text} s" if key in ("dt", "delay") else text


def _trace_facts(path: Path) -> dict[str, Any]:
    with open_traces(path) as file:
        squares, largest, shots, components = 0.0, 0.0, set(), set()
        for block in file.blocks():
            squares += float(np.einsum("ij,ij->", block.samples, block.samples, dtype=float))
            if not np.isfinite(squares):
                raise InputError(f"{path} holds NaN or infinite samples")
            largest = max(largest, float(np.abs(block.samples).max()))
            shots |= set(np.unique(block.headers.get("shot", 0)).tolist())
            components |= set(np.unique(block.components).tolist())
        traces, samples = file.shape
        return {
            "format": file.format,
            "traces": traces,
            "samples": samples,
            "dt": file.dt,
            "delay": file.delay,
            "rms": (squares / (traces * samples)) ** 0.5,
            "largest": largest,
            "shots": len(shots),
            "components": sorted(components - {""}),
        }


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


_FACTS = {"traces": _trace_facts, "image": _image_facts, "study": _study_facts}


def plot(path: Path | str, output: Path | str, shot: int | None = None) -> Result:
    """Draw one shot of a trace file (by default the first), an image, or a study's model."""
    path = Path(path)
    refuse_to_overwrite(Path(output), [path])
    kind = _kind(path)
    if kind == "image":
        figure = plot_images({path.name: read_image(path)})
    elif kind == "study":
        study = load_study(path)
        with study.named_in_errors():
            if study.model and not np.isnan(study.model.extent).all():
                shot_over = study.survey and study.survey.has_sources
                figure = plot_model(study.model, study.geometry() if shot_over else None)
            else:
                figure = plot_layout(study.geometry(), study.target)
    else:
        with open_traces(path) as file:
            start, stop, shot = _find_shot(file, shot, path)
            figure = plot_traces(file.read(start, stop), f"{path.name}, shot {shot}")
    save_figure(figure, output)
    return Result({"output": str(output)}, [f"Wrote {output}"])


def _find_shot(file: TraceSource, shot: int | None, path: Path) -> tuple[int, int, int]:
    shots = file.header("shot")
    shot = int(shots[0]) if shot is None else shot
    if not len(rows := np.flatnonzero(shots == shot)):
        raise InputError(f"{path} has shots {shots.min()} to {shots.max()}, but no shot {shot}")
    return int(rows[0]), int(rows[-1]) + 1, shot
