"""The events of one shot as a user reads them: one time-distance curve for each name."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simulator.engine import Experiment
from simulator.geometry import Geometry, Shot, Stations
from simulator.rays.engine import RayEngine, RaySolver
from simulator.signatures import Explosion
from simulator.traveltimes import Bundle

_MOST_BODIES = 12


@dataclass(frozen=True, eq=False)
class Branch:
    family: str
    name: str
    ghost: bool
    receivers: np.ndarray
    """Index in the shot of each ray's receiver."""
    times: np.ndarray
    paths: Callable[[np.ndarray], list[np.ndarray]]
    """From some of the receivers to their rays, as rows of [x, y, z]."""


def branches_of(solver: RaySolver, shot: Shot) -> list[Branch]:
    """What arrives within the records. A well's routes to each of its layers are joined."""
    end, named = solver.experiment.recording.times[-1], defaultdict(list)
    for event, bundle in solver.waves.bundles(shot):
        if len(heard := bundle[bundle.times <= end]):
            named[event.family, event.name, event.ghost].append(heard)
    return [
        Branch(
            *label,
            np.concatenate([bundle.receivers for bundle in bundles]),
            np.concatenate([bundle.times for bundle in bundles]),
            partial(_paths, solver, bundles),
        )
        for label, bundles in named.items()
    ]


def _paths(solver: RaySolver, bundles: list[Bundle], receivers: np.ndarray) -> list[np.ndarray]:
    chosen = (bundle[np.isin(bundle.receivers, receivers)] for bundle in bundles)
    return [path for bundle in chosen if len(bundle) for path in solver.waves.paths(bundle)]


def scattered_branches(experiment: Experiment, shot: Shot) -> list[Branch]:
    """The P waves by way of the centres of the first bodies."""
    found, stations = [], Stations.at(np.vstack([shot.source, shot.receivers]))
    source, model = Explosion(wavelet=experiment.source.wavelet), experiment.model.without_bodies()
    for number, body in enumerate(experiment.model.scatterers[:_MOST_BODIES], 1):
        outward = Geometry(Stations.at(body.position), stations)
        legs = replace(experiment, model=model, source=source, geometry=outward)
        direct = branches_of(RayEngine(events=("direct",)).prepare(legs), outward.shot(0))
        down = min(
            (leg.times[leg.receivers == 0].min(initial=np.inf) for leg in direct), default=np.inf
        )
        for leg in direct:
            heard = (leg.receivers > 0) & (down + leg.times <= experiment.recording.times[-1])
            if heard.any():
                rays = leg.receivers[heard] - 1, down + leg.times[heard], partial(_both_legs, leg)
                found.append(Branch("scattered", f"P body {number}", False, *rays))
    return found


def _both_legs(leg: Branch, receivers: np.ndarray) -> list[np.ndarray]:
    return leg.paths(np.append(0, receivers + 1))
