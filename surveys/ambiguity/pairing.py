"""The sites of the end of a survey that moves, and the traces that each would make."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from simulator import Geometry, InputError, Stations
from surveys.ambiguity.options import Optimize
from surveys.ambiguity.sites import Choice, Sites
from surveys.layouts.site import Site


@dataclass(frozen=True, eq=False)
class Pairing:
    """Sites for the sources (``end`` 0) or for the receivers (1)."""

    sites: Sites
    survey: Geometry
    """It gives the other end, and the offset limits."""
    end: int
    fired: Stations | None = None

    @classmethod
    def first(cls, options: Optimize, survey: Geometry, site: Site | None) -> "Pairing":
        """The end to place first. If both move, it is the shots, for evenly spread receivers."""
        limits = survey.min_offset, survey.max_offset
        survey = Geometry(survey.sources, survey.receivers, None, *limits)
        if options.receivers and options.receivers > len(survey.receivers):
            raise InputError(
                f"optimize.receivers = {options.receivers}, but the survey has only "
                f"{len(survey.receivers)} to choose from"
            )
        if options.candidates is None:
            return cls.of_receivers(survey)
        if options.receivers:
            survey = replace(survey, receivers=every_nth(survey.receivers, options.receivers))

        def heard(positions: np.ndarray) -> np.ndarray:
            """A shot that no receiver hears leaves a blank image, which has no entropy at all."""
            receivers = survey.receivers.positions
            return np.array(
                [_within(survey, at, receivers).any() for at in positions[:, None]], bool
            )

        sites = options.sites(site, heard if survey.limits_offsets else None)
        return cls(sites, survey, 0, options.fired_on(site))

    @classmethod
    def of_receivers(cls, survey: Geometry) -> "Pairing":
        live = survey.receivers[np.unique(np.concatenate([shot.stations for shot in survey]))]
        return cls(Sites(live, np.zeros(len(live))), survey, 1)

    @classmethod
    def second(cls, survey: Geometry, shots: Stations) -> "Pairing":
        """The receivers of ``survey``, for the shots that were placed first."""
        return cls.of_receivers(replace(survey, sources=shots, relations=None))

    @property
    def noun(self) -> str:
        return ("shot", "receiver")[self.end]

    @property
    def fixed(self) -> np.ndarray:
        return (self.survey.receivers, self.survey.sources)[self.end].positions

    def hearing(self, stations: np.ndarray) -> np.ndarray:
        """[station, fixed station]: whether the two make a trace."""
        return _within(self.survey, stations, self.fixed)

    def alone(self, stations: Stations) -> Geometry:
        """The survey with only these stations at the moving end."""
        if self.end:
            return replace(self.survey, receivers=stations)
        return replace(self.survey, sources=stations)

    def joined(self, chosen: Stations) -> Geometry:
        """The same with any shots already fired."""
        if self.fired is not None:
            both = np.vstack([self.fired.positions, chosen.positions])
            chosen = Stations.at(both, ground=np.r_[self.fired.ground, chosen.ground])
        return self.alone(chosen)

    def geometry(self, choice: Choice) -> Geometry:
        return self.joined(self.sites.stations(choice))

    @property
    def widest(self) -> Geometry:
        """With every candidate."""
        return self.joined(self.sites.candidates)


def _within(survey: Geometry, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    offsets = scipy.spatial.distance.cdist(one[:, :2], other[:, :2])
    return (offsets >= survey.min_offset - 1e-6) & (offsets <= survey.max_offset + 1e-6)


def every_nth(stations: Stations, count: int) -> Stations:
    return stations[np.linspace(0, len(stations) - 1, count).round().astype(int)]
