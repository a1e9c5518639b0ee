"""The folder of answers that goes with simulated records."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inversion.processing.skeleton import Skeleton
from inversion.processing.statics import SurfaceStations
from inversion.refraction import Picks
from simulator import Image, Simulation, Traces
from simulator.files import write_image
from simulator.files.table import write_table
from simulator.rays import ConvolutionEngine, RayEngine
from simulator.runtime import parallel_map, track
from surveys.study import Study, need
from surveys.truth.first_breaks import FirstBreaks, has_first_breaks
from surveys.truth.grids import LABELS, UNITS, in_time, model_grid, names_in, sampled
from surveys.truth.velocities import true_velocities

FIRST_BREAKS, VELOCITIES, STATICS = "first-breaks.csv", "velocities.csv", "statics.csv"
_LAYERS, _FAULTS = "layers.csv", "faulty-channels.csv"
_IN_DEPTH = (*UNITS, "reflectivity", *LABELS)
FILES = (FIRST_BREAKS, VELOCITIES, _LAYERS, STATICS, _FAULTS, *(f"{name}.h5" for name in _IN_DEPTH))
"""Those that the folder may hold, besides traces and grids in time."""


def of_primaries(study: Study) -> Study | None:
    """The study that records this one's primaries alone, if its engine can tell them apart.

    They keep any ghosts and losses, so that the clean records less these are the other events.
    """
    engine = study.simulation
    if isinstance(engine, RayEngine) and "primaries" in engine.events:
        events = tuple(name for name in engine.events if name in ("primaries", "ghosts"))
        engine = engine.replace(events=events)
    elif isinstance(engine, ConvolutionEngine):
        loses = engine.transmission_loss or engine.multiples != "none"
        engine = engine.replace(multiples="none", transmission_loss=loses)
    else:
        return None
    return None if study.ambient else study.replace(simulation=engine, noise=None)


class Answers:
    """The truth of a study's ``records``."""

    def __init__(self, study: Study, records: Simulation) -> None:
        self.study, self.records, self._line = study, records, Skeleton.of_simulation(records)
        primaries = of_primaries(study)
        self._primaries = primaries and primaries.records(records.experiment.geometry)
        self.gather_names = ["clean", *(["primaries"] if primaries else [])]

    def gathers(self, first: int) -> Iterator[tuple[Traces, ...]]:
        """For each shot from ``first`` on: its record, and then those of ``gather_names``."""
        pairs = self.records._with_clean(first)
        if not self._primaries:
            return pairs
        return ((*pair, own) for pair, own in zip(pairs, self._primaries.shots(first), strict=True))

    def write(self, folder: Path) -> None:
        """Each table and grid that applies."""
        for name, image in self._images():
            write_image(folder / f"{name}.h5", image, self.study.provenance())
        if has_first_breaks(need(self.study.simulation, "simulation"), self.records):
            self._write_first_breaks(folder / FIRST_BREAKS)
        if "source_x" in self._line.names:
            self._write_velocities(folder)
        if "source_delay" in self._line.names:
            self._write_statics(folder / STATICS)
        if self.records.noise and self.records.noise._has_faults:
            self._write_faults(folder / _FAULTS)

    def _images(self) -> Iterator[tuple[str, Image]]:
        model, grid = self.records.experiment.model, model_grid(self.study)
        names = [name for name in names_in(model) if name in _IN_DEPTH]
        yield from sampled(model, grid, names).items()
        for name, image in in_time(model, grid, self.records.experiment.recording.times).items():
            yield f"{name.replace(' ', '-')}-time", image

    def _write_first_breaks(self, path: Path) -> None:
        records, line = self.records, self._line
        breaks = FirstBreaks(need(self.study.simulation, "simulation"), records)
        shots = parallel_map(breaks.of_shot, range(records.count))
        times = np.concatenate(list(track(shots, "First breaks", records.count)))
        rows = np.flatnonzero(line.header("component") == records.recording.components[0])
        rows, times = rows[heard := np.isfinite(times)], times[heard]
        picks = Picks(line.positions("source")[rows], line.positions("receiver")[rows], times)
        write_table(path, {n: line.header(n)[rows] for n in ("shot", "channel")} | picks.columns())

    def _write_velocities(self, folder: Path) -> None:
        model, spacing = self.records.experiment.model, self.study.velocity.spacing
        if found := true_velocities(model, self._line, spacing):
            found.picks.write(folder / VELOCITIES)
            columns = {
                "CMP": found.picks.cmp,
                "Time (s)": found.picks.time.round(6),
                "RMS velocity (m/s)": found.picks.velocity.round(2),
                "Interval velocity (m/s)": found.interval.round(2),
                "Depth (m)": found.depth.round(3),
            }
            write_table(folder / _LAYERS, columns)

    def _write_statics(self, path: Path) -> None:
        stations = SurfaceStations.of_line(self._line)
        delays = np.array([self._line.header(f"{end}_delay") for end in ("source", "receiver")])
        statics = -stations.totals(delays) / stations.totals(np.ones(1))
        write_table(path, stations.table | {"static (ms)": (1e3 * statics).round(4)})

    def _write_faults(self, path: Path) -> None:
        signs = np.concatenate([self.records._polarities(i) for i in range(self.records.count)])
        rows, line = np.flatnonzero(signs < 1), self._line
        columns = {name: line.header(name)[rows] for name in ("shot", "channel", "component")}
        columns |= {f"receiver_{a} (m)": line.header(f"receiver_{a}")[rows] for a in "xyz"}
        write_table(path, columns | {"fault": np.where(signs[rows], "reversed", "dead")})
