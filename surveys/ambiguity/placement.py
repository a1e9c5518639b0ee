"""Setting the optimiser up for a survey: its sites, its scorer and its evenly spread rivals."""

import math
from dataclasses import replace

import numpy as np

from simulator import Geometry, InputError, Recording, Stations
from surveys.ambiguity.entropy import Ambiguity
from surveys.ambiguity.objective import Detection
from surveys.ambiguity.options import Optimize
from surveys.ambiguity.placer import Placement, Placer
from surveys.ambiguity.scorer import Scorer
from surveys.ambiguity.search import Search
from surveys.ambiguity.sites import Sites, farthest_apart
from surveys.layouts import Disc, Ring
from surveys.layouts.site import Site

_RINGS = 5


def place(
    options: Optimize,
    ambiguity: Ambiguity,
    survey: Geometry,
    recording: Recording,
    site: Site | None = None,
) -> Placement:
    """Optimise for the receivers and offset limits of ``survey``, where ``site`` allows shots.

    For both ends, shots are placed for evenly spread receivers, and then receivers for them.
    """
    survey = Geometry(survey.sources, survey.receivers, None, survey.min_offset, survey.max_offset)
    count = options.receivers
    if count is None:
        return _shot_placer(options, ambiguity, survey, recording, site).place(options.shots)
    if count > len(survey.receivers):
        raise InputError(
            f"optimize.receivers = {count}, but the survey has only {len(survey.receivers)} to "
            "choose from"
        )
    if options.candidates is None:
        return _receiver_placer(options, ambiguity, survey, recording).place(count)
    thinned = replace(survey, receivers=_every_nth(survey.receivers, count))
    shots = _shot_placer(options, ambiguity, thinned, recording, site).place(options.shots)
    survey = replace(survey, sources=shots.best.geometry.sources)
    placer = _receiver_placer(options, ambiguity, survey, recording)
    best, _ = placer.best(count, placer.objective(count, shots.ghost_limit))
    return replace(shots, best=best)


def _every_nth(stations: Stations, count: int) -> Stations:
    return stations[np.linspace(0, len(stations) - 1, count).round().astype(int)]


def _offset_limits(every: Geometry) -> tuple[float, float]:
    """The limits, if they silence any pair."""
    bites = every.trace_count < len(every) * len(every.receivers)
    return (every.min_offset, every.max_offset) if bites else (0.0, math.inf)


def _shot_placer(
    options: Optimize,
    ambiguity: Ambiguity,
    survey: Geometry,
    recording: Recording,
    site: Site | None,
) -> Placer:
    def heard(positions: np.ndarray) -> np.ndarray:
        """A shot that no receiver hears leaves a blank image, and that has no entropy at all."""
        gaps = (survey.receivers.positions[:, :2] - position[:2] for position in positions)
        offsets = (np.linalg.norm(gap, axis=1) for gap in gaps)
        return np.array(
            [any((o >= survey.min_offset) & (o <= survey.max_offset)) for o in offsets], bool
        )

    def shooting(sources: Stations) -> Geometry:
        return replace(survey, sources=sources)

    sites = options.sites(site, heard if survey.limits_offsets else None)
    every = shooting(Stations.at(np.vstack([sites.standing, sites.positions])))
    scorer = Scorer(ambiguity, survey.receivers.positions, "shots", _offset_limits(every))
    fired = options.fired_on(site)

    def geometry(new: Stations) -> Geometry:
        if fired is None:
            return shooting(new)
        both = np.vstack([fired.positions, new.positions])
        return shooting(Stations.at(both, ground=np.r_[fired.ground, new.ground]))

    disc = options.candidates if isinstance(options.candidates, Disc) else None
    return Placer(
        options,
        "shot",
        Search(scorer, sites, options.seed),
        Detection(ambiguity, recording, shooting, 0),
        geometry,
        lambda count: _spread(sites, count, disc),
    )


def _receiver_placer(
    options: Optimize, ambiguity: Ambiguity, survey: Geometry, recording: Recording
) -> Placer:
    def geometry(chosen: Stations) -> Geometry:
        return replace(survey, receivers=chosen)

    scorer = Scorer(ambiguity, survey.sources.positions, "receivers", _offset_limits(survey))
    live = survey.receivers[np.unique(np.concatenate([shot.stations for shot in survey]))]
    return Placer(
        options,
        "receiver",
        Search(scorer, Sites(live, np.zeros(len(live))), options.seed),
        Detection(ambiguity, recording, geometry, 1),
        geometry,
        lambda count: {"equal steps": _every_nth(live, count)},
    )


def _spread(sites: Sites, count: int, disc: Disc | None) -> dict[str, Stations]:
    """Rings out to the edge of the candidates; on the candidates, unless those fill a disc."""
    positions = sites.candidates.positions
    center = np.array(disc.center) if disc else positions.mean(axis=0)
    edge = disc.radius if disc else np.linalg.norm(positions - center, axis=1).max() or 1.0
    rings = {
        f"ring of {radius:.4g} m": Ring(center=tuple(center), radius=radius, count=count).stations()
        for radius in edge * np.arange(1, _RINGS + 1) / _RINGS
    }
    # Rings may stand between the candidates only where nothing restricts a site.
    free = not sites.spacing and sites.budget == math.inf
    if disc and free and np.array_equal(positions, disc.stations().positions):
        return rings
    wanted = {f"sites nearest a {name}": ring.positions for name, ring in rings.items()}
    wanted["sites farthest apart"] = positions[farthest_apart(positions, count)]
    choices = {sites.nearest_to(places): name for name, places in reversed(wanted.items())}
    return {name: sites.stations(c) for c, name in choices.items() if len(c) == count}
