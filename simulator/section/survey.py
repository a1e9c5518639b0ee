"""A survey on the axes of a section."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.engine import Experiment
from simulator.geometry import Geometry, Shot
from simulator.section.earth import model_along
from simulator.section_line import SectionLine
from simulator.signatures import MomentTensor, Source

_IN_PLANE = np.array([1.0, 0.0, 1.0])


def places_of(geometry: Geometry) -> np.ndarray:
    """Rows of [x, y, z] (m) that outline a survey: its stations, and the ends of towed cables."""
    stations = geometry.sources.positions, geometry.receivers.positions
    return np.vstack([*stations, *geometry._cable_ends()])


def shot_along(shot: Shot, line: SectionLine | None) -> Shot:
    """Moved square onto the section along ``line``, if there is one."""
    if line is None:
        return shot
    source, receivers = (line.to_section(end) * _IN_PLANE for end in (shot.source, shot.receivers))
    return replace(shot, source=source, receivers=receivers)


def source_along(source: Source, line: SectionLine) -> Source:
    """With any direction of its mechanism on the section's axes."""
    if isinstance(source, MomentTensor):
        tensor = (line.frame @ source.tensor @ line.frame.T).tolist()
        names = "xx", "yy", "zz", "xy", "xz", "yz"
        turned = {name: tensor["xyz".index(name[0])]["xyz".index(name[1])] for name in names}
        return source.replace(**turned, strike=None, dip=None, rake=None)
    if direction := getattr(source, "direction", None):
        return source.replace(direction=line.frame @ direction)
    return source


def experiment_along(experiment: Experiment, line: SectionLine) -> Experiment:
    """The same experiment along x, with its stations moved square onto ``line``."""
    given = experiment.geometry
    sources, receivers = (
        replace(end, positions=line.to_section(end.positions) * _IN_PLANE)
        for end in (given.sources, given.receivers)
    )
    geometry = _Straightened(sources, receivers, max_offset=given.max_offset, of=given, line=line)
    model = model_along(experiment.model, line, geometry.bounds[:, 0])
    return Experiment(model, source_along(experiment.source, line), experiment.recording, geometry)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Straightened(Geometry):
    """Its live receivers are those of the survey on the map."""

    of: Geometry
    line: SectionLine

    def shot(self, index: int) -> Shot:
        return shot_along(self.of.shot(index), self.line)

    @cached_property
    def bounds(self) -> np.ndarray:
        points = np.vstack([np.vstack([shot.source, shot.receivers]) for shot in self])
        return np.array([points.min(axis=0), points.max(axis=0)])
