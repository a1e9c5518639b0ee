"""Filming one shot."""

from pathlib import Path

from simulator import Experiment, InputError
from simulator.files import write_image
from simulator.finite_difference.engine import FiniteDifferenceEngine
from simulator.finite_difference.plots import plot_snapshots, save_animation
from simulator.finite_difference.snapshots import Movie
from simulator.runtime import note
from surveys.report import reporting
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result, position


@takes_study
def snapshots(study: Study, output: Path | str) -> Result[Movie]:
    """Write pictures, an animation and the frames of one shot's wavefield into a folder."""
    with reporting(output, study.title or study.name, study.input_files()) as report:
        with study.named_in_errors():
            engine, source = need(study.simulation, "simulation"), need(study.source, "source")
            if not isinstance(engine, FiniteDifferenceEngine):
                raise InputError('snapshots need simulation.engine = "elastic" or "acoustic"')
            model, recording = need(study.model, "model"), need(study.recording, "recording")
            point = source.firing(source.wavelet)  # an array is filmed as one point
            solver = engine.prepare(
                Experiment(model, point, recording._time_axis, study.geometry())
            )
            for line in solver.describe()[:2]:
                note(line)
            movie = study.snapshots.film(solver)
        shot = study.geometry().shot(movie.shot.index)
        field = "scattered field" if engine.scattered else "wavefield"
        report.answer.append(
            f"The {field} of shot {study.snapshots.shot} at {position(shot.source)}, in "
            f"{len(movie.times)} frames to {solver.clock.end:g} s."
        )
        meaning = (
            "The divergence of particle velocity shows P waves, and its curl S waves. Grey is the "
            "P velocity, the star the source and the triangles receivers."
        )
        section = report.section("Snapshots")
        save_animation(movie, report.folder / "snapshots.gif")
        section.picture(report.folder / "snapshots.gif", meaning)
        stills = plot_snapshots(movie, study.snapshots.still_times(solver.clock.end))
        section.figure("snapshots", stills, "Each wave keeps one colour scale at all times.")
        report.section("Grid").text(". ".join(solver.describe()[:2]) + ".")
        for wave, image in movie.waves.items():
            write_image(report.folder / f"{wave.lower()}-wave.h5", image, study.provenance())
    facts = {"times": movie.times.tolist(), "waves": list(movie.waves), "output": str(output)}
    return Result(facts, [*report.answer, f"Report: {Path(output) / 'report.html'}"], movie)
