"""Looking at the rays of one shot, and at the 1-D synthetic below one place."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator import Experiment, InputError, Recording, Traces
from simulator.earth import EarthModel, LayeredModel
from simulator.earth.placing import warn_if_misplaced
from simulator.files import write_traces
from simulator.files.formats import check_trace_output
from simulator.files.output import refuse_to_overwrite
from simulator.instruments.acquisition import check_sampling
from simulator.pictures.figures import save_figure
from simulator.rays import ConvolutionEngine, RayEngine
from simulator.rays.branches import Branch, branches_of, scattered_branches
from simulator.rays.convolution import CellColumn
from simulator.rays.plots import plot_rays, plot_synthetic
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result, counted

_MULTIPLES = {
    "none": "Primaries",
    "internal": "With internal multiples",
    "all": "With all multiples",
}


@takes_study
def rays(
    study: Study, output: Path | str | None = None, *, shot: int | None = None
) -> Result[list[Branch]]:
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
        recording = need(study.recording, "recording")._time_axis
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
    facts = {"shot": shot, "events": listed, "output": str(output)}
    return Result(facts, [summary, f"Wrote {output}"], branches)


class Reflection(NamedTuple):
    time: float
    depth: float
    coefficient: float


@dataclass(frozen=True, eq=False)
class Synthetic:
    """What `synthetic` finds."""

    position: tuple[float, float]
    recording: Recording
    column: CellColumn
    traces: dict[str, np.ndarray]
    """The primaries, then with each further kind of multiple that the engine makes."""
    interfaces: np.ndarray
    """Depths (m) of those within the record."""
    strongest: Reflection | None

    def facts(self) -> dict[str, Any]:
        axis = {"samples": self.recording.samples, "dt": self.recording.dt}
        facts = {"position": list(self.position), **axis, "interfaces": len(self.interfaces)}
        return facts | ({"strongest": self.strongest._asdict()} if self.strongest else {})

    def record(self) -> Traces:
        """The last of the traces, with its headers."""
        place = dict(zip("xyz", (*self.position, self.column.tops[0]), strict=True))
        values = {f"{end}_{axis}": place[axis] for end in ("source", "receiver") for axis in place}
        values |= {"shot": 1, "channel": 1, "component": "p"}
        headers = {name: np.array([value]) for name, value in values.items()}
        samples = [*self.traces.values()][-1][None]
        return Traces(samples, self.recording.dt, self.recording.delay, headers)


@takes_study
def synthetic(
    study: Study,
    output: Path | str | None = None,
    *,
    traces: Path | str | None = None,
    at: tuple[float, float] | None = None,
) -> Result[Synthetic]:
    """Draw the convolutional synthetic below a map position, and write it to ``traces``.

    By default that is the middle of the survey, or else of the model.
    """
    output = Path(output or f"{study.name}-synthetic.png")
    for path in filter(None, [output, traces]):
        refuse_to_overwrite(Path(path), study.input_files())
    if at and not np.isfinite(at).all():
        raise InputError(f"the map position must be finite, not ({at[0]:g}, {at[1]:g})")
    with study.named_in_errors():
        found = _synthetic(study, at)
    axis, (x, y) = found.recording, found.position
    if traces:
        check_trace_output(Path(traces), (1, axis.samples), axis.dt, axis.delay)
    place = f"({x:.10g}, {y:.10g}) m"
    unit, title = need(study.source, "source").unit, f"{study.title}: below {place}"
    figure = plot_synthetic(found.column, axis.times, found.traces, unit, title.removeprefix(": "))
    save_figure(figure, output)
    if traces:
        write_traces(traces, [found.record()], study.provenance())
    words = f"Below {place}: {counted(len(found.interfaces), 'interface')} within the record"
    if found.strongest:
        time, depth, coefficient = found.strongest
        words += f"; the strongest, {coefficient:+.3f}, is at {depth:.1f} m and {time:.3f} s"
    written = [f"Wrote {path}" for path in (output, traces) if path]
    return Result(found.facts() | {"output": str(output)}, [words, *written], found)


def _synthetic(study: Study, at: tuple[float, float] | None) -> Synthetic:
    model = need(study.model, "model")
    x, y = at or _middle(study, model)
    warn_if_misplaced(model, np.array([[x, y, 0.0]] * 2))
    wavelet, recording = need(study.source, "source").wavelet, need(study.recording, "recording")
    check_sampling(wavelet, recording.dt)
    engine = study.simulation
    engine = engine if isinstance(engine, ConvolutionEngine) else ConvolutionEngine()
    column = engine.column(model, wavelet, recording.times[-1] - wavelet.span[0], x, y)
    kinds = list(_MULTIPLES)[: list(_MULTIPLES).index(engine.multiples) + 1]
    traces = {
        _MULTIPLES[kind]: engine.replace(multiples=kind).trace(column, wavelet, recording)
        for kind in kinds
    }
    within = column.times[1:] <= recording.times[-1]
    sizes, strongest = column.reflectivity[within], None
    depths = column.tops[1:][within][sizes != 0]
    if isinstance(model, LayeredModel) and not model.log:  # a gradient is cut into many cells
        depths = np.intersect1d(depths, model.interface_depths(x, y))
    if sizes.any():
        k = int(np.argmax(np.abs(sizes)))
        strongest = Reflection(*map(float, (column.times[k + 1], column.tops[k + 1], sizes[k])))
    return Synthetic((x, y), recording, column, traces, depths, strongest)


def _middle(study: Study, model: EarthModel) -> tuple[float, float]:
    box = study.geometry().bounds if study.survey and study.survey.has_sources else model.extent
    middle = box.mean(axis=0)[:2]
    x, y = np.where(np.isnan(middle), getattr(model, "pivot", 0.0), middle).round(3).tolist()
    return x, y
