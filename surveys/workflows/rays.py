"""Looking at the rays of one shot, and at the 1-D synthetic below one place."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator import Experiment, InputError, Traces
from simulator.earth import EarthModel, LayeredModel
from simulator.earth.placing import warn_if_misplaced
from simulator.files import write_traces
from simulator.files.formats import check_trace_output
from simulator.files.output import refuse_to_overwrite
from simulator.instruments.acquisition import check_sampling
from simulator.pictures.figures import save_figure
from simulator.rays import ConvolutionEngine, RayEngine
from simulator.rays.branches import branches_of, scattered_branches
from simulator.rays.plots import plot_rays, plot_synthetic
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result, counted


@takes_study
def rays(study: Study, output: Path | str | None = None, *, shot: int | None = None) -> Result:
    """Draw the rays and times of a shot, counted from 1; by default the middle one."""
    output = Path(output or f"{study.name}-rays.png")
    refuse_to_overwrite(output, study.input_files())
    with study.named_in_errors():
        model, source, geometry = (
            need(study.model, "model"),
            need(study.source, "source"),
            study.geometry(),
        )
        shot = (len(geometry) + 1) // 2 if shot is None else shot
        if not 1 <= shot <= len(geometry):
            raise InputError(f"there is no shot {shot}; the survey has 1 to {len(geometry)}")
        if not len((fired := geometry.shot(shot - 1)).stations):
            raise InputError(f"no receiver hears shot {shot}; choose another with --shot")
        warn_if_misplaced(model, geometry.bounds)
        engine = getattr(study.simulation, "rays", study.simulation)
        if not isinstance(engine, RayEngine):
            engine = RayEngine(events=("direct",)) if model._node_grid else RayEngine()
        recording = need(study.recording, "recording")
        experiment = Experiment(model, source.firing(source.wavelet), recording, geometry)
        scatters = not isinstance(study.simulation, RayEngine)
        bare = replace(experiment, model=model.without_bodies())
        solver = engine.prepare(bare if scatters else experiment)
        branches = branches_of(solver, fired)
        branches += scattered_branches(experiment, fired) if scatters else []
        figure = plot_rays(solver, model, fired, branches, study.title)
    save_figure(figure, output)

    listed = [
        {
            "family": branch.family,
            "name": branch.name,
            "ghost": branch.ghost,
            "channels": (branch.receivers + 1).tolist(),
            "times": branch.times.tolist(),
        }
        for branch in branches
    ]
    counts = Counter("ghosts" if branch.ghost else branch.family for branch in branches)
    routes = ", ".join(f"{family} {count}" for family, count in counts.items()) or "none"
    summary = f"Shot {shot}, {counted(len(fired.stations), 'receiver')}. Events: {routes}"
    return Result(
        {"shot": shot, "events": listed, "output": str(output)}, [summary, f"Wrote {output}"]
    )


@takes_study
def synthetic(
    study: Study,
    output: Path | str | None = None,
    *,
    traces: Path | str | None = None,
    at: tuple[float, float] | None = None,
) -> Result:
    """Draw the convolutional synthetic below a map position, and write it to ``traces``.

    By default that is the middle of the survey, or else of the model.
    """
    output = Path(output or f"{study.name}-synthetic.png")
    for path in filter(None, [output, traces]):
        refuse_to_overwrite(Path(path), study.input_files())
    if at and not np.isfinite(at).all():
        raise InputError(f"the map position must be finite, not ({at[0]:g}, {at[1]:g})")
    with study.named_in_errors():
        model = need(study.model, "model")
        x, y = at or _middle(study, model)
        warn_if_misplaced(model, np.array([[x, y, 0.0]] * 2))
        wavelet, recording = (
            need(study.source, "source").wavelet,
            need(study.recording, "recording"),
        )
        check_sampling(wavelet, recording.dt)
        engine = study.simulation
        engine = engine if isinstance(engine, ConvolutionEngine) else ConvolutionEngine()
        latest = recording.times[-1] - wavelet.span[0]
        column = engine.column(model, wavelet, latest, x, y)
    if traces:
        check_trace_output(Path(traces), (1, recording.samples), recording.dt, recording.delay)
    place = f"({x:.10g}, {y:.10g}) m"
    names = {
        "none": "Primaries",
        "internal": "With internal multiples",
        "all": "With all multiples",
    }
    kinds = list(names)[: list(names).index(engine.multiples) + 1]
    found = {names[k]: engine.replace(multiples=k).trace(column, wavelet, recording) for k in kinds}
    unit, title = need(study.source, "source").unit, f"{study.title}: below {place}"
    figure = plot_synthetic(column, recording.times, found, unit, title.removeprefix(": "))
    save_figure(figure, output)
    if traces:
        headers = {
            f"{end}_{axis}": np.array([value])
            for end in ("source", "receiver")
            for axis, value in zip("xyz", (x, y, column.tops[0]), strict=True)
        }
        headers |= {"shot": np.array([1]), "channel": np.array([1]), "component": np.array(["p"])}
        record = Traces(
            found[names[engine.multiples]][None], recording.dt, recording.delay, headers
        )
        write_traces(traces, [record], study.provenance())

    within = column.times[1:] <= recording.times[-1]
    sizes = column.reflectivity[within]
    depths = column.tops[1:][within][sizes != 0]
    if isinstance(model, LayeredModel) and not model.log:  # a gradient is cut into many cells
        depths = np.intersect1d(depths, model.interface_depths(x, y))
    facts: dict[str, Any] = {"position": [x, y], "samples": recording.samples, "dt": recording.dt}
    summary = [f"Below {place}: {counted(len(depths), 'interface')} within the record"]
    if sizes.any():
        k = int(np.argmax(np.abs(sizes)))
        time, depth = column.times[k + 1], column.tops[k + 1]
        facts["strongest"] = {
            "time": float(time),
            "depth": float(depth),
            "coefficient": float(sizes[k]),
        }
        summary[0] += f"; the strongest, {sizes[k]:+.3f}, is at {depth:.1f} m and {time:.3f} s"
    written = [f"Wrote {path}" for path in (output, traces) if path]
    return Result(facts | {"interfaces": len(depths), "output": str(output)}, summary + written)


def _middle(study: Study, model: EarthModel) -> tuple[float, float]:
    box = study.geometry().bounds if study.survey and study.survey.has_sources else model.extent
    middle = box.mean(axis=0)[:2]
    x, y = np.where(np.isnan(middle), getattr(model, "pivot", 0.0), middle).round(3).tolist()
    return x, y
