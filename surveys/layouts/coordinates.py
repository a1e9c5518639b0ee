"""Warnings for parts of a survey that seem to be in other coordinates than the rest."""

from collections.abc import Sequence

import numpy as np

from simulator import Geometry, InputError
from simulator.errors import warn
from simulator.maps import CoordinateSystem
from simulator.maps.area import fault_of_stations, warn_of_distortion
from simulator.maps.source import seems_geographic
from simulator.runtime import note
from surveys.layouts.zones import Zone

_FAR = 50e3  # m, and ten times the size of the survey


def warn_of_coordinates(design: Geometry, exclusions: Sequence[Sequence[Zone]]) -> None:
    """``exclusions`` holds the zones of each."""
    sources, receivers = (_box(s.positions) for s in (design.sources, design.receivers))
    both = _box(np.vstack([sources, receivers]))
    if seems_geographic(both) and np.abs(both).min() > 1:
        warn(
            f"the stations span under a metre, near {_middle(both)}; if those are longitude and "
            "latitude, list them as points with crs = 4326"
        )
    if _far_apart(sources, receivers):
        warn(
            f"the sources lie near {_middle(sources)} and the receivers near "
            f"{_middle(receivers)}; are they in the same coordinates?"
        )
    for zones in exclusions:
        boxes = [np.reshape(zone.shape.bounds, (2, 2)) for zone in zones]
        if all(_far_apart(box, both) for box in boxes):
            warn(
                f"the exclusion {zones[0].name!r} lies near {_middle(boxes[0])} and the survey "
                f"near {_middle(both)}; are they in the same coordinates?"
            )


def check_on_map(design: Geometry, system: CoordinateSystem) -> None:
    """Say which system was chosen, and whether the stations lie where it is meant to be used."""
    box = _box(np.vstack([design.sources.positions, design.receivers.positions]))
    fault = fault_of_stations(system, box)
    if system.taken_from:
        chosen = f"{system} is used as {system.taken_from}"
        if fault and system.taken_from.endswith("latitude"):
            raise InputError(f"{chosen}, but {fault}; set survey.epsg to the stations' system")
        note(f"{chosen}; survey.epsg sets another.")
    if fault:
        warn(f"{fault}; check survey.epsg")
    else:
        warn_of_distortion(system, box)


def _box(positions: np.ndarray) -> np.ndarray:
    return np.array([positions[:, :2].min(axis=0), positions[:, :2].max(axis=0)])


def _far_apart(one: np.ndarray, other: np.ndarray) -> bool:
    gap = np.maximum(one[0] - other[1], other[0] - one[1]).max()
    return bool(gap > max(_FAR, 10 * np.ptp([one, other], axis=1).max()))


def _middle(box: np.ndarray) -> str:
    return "({:.7g}, {:.7g})".format(*box.mean(axis=0))
