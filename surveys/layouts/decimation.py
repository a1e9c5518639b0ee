"""Leaving stations out: evenly, at random, or with jitter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator import Geometry, InputError, Stations
from simulator.spec import Seed, Spec
from surveys.layouts.zones import ROLES, Role


@dataclass(frozen=True, eq=False)
class KeptStations:
    """Which of a survey's sources, or of its receivers, are kept."""

    stations: Stations
    kept: np.ndarray
    lines: list[np.ndarray]
    """The stations of each line."""

    def gaps(self) -> np.ndarray:
        """Distances (m) between the neighbours that are left on each line."""
        left = (self.stations.positions[rows[self.kept[rows]]] for rows in self.lines)
        return np.concatenate([np.linalg.norm(np.diff(xyz, axis=0), axis=1) for xyz in left])

    @property
    def spacing(self) -> float:
        """The usual gap (m) before any were left out."""
        return float(np.median(replace(self, kept=np.ones_like(self.kept)).gaps()))

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Wavenumbers (1/m), and the RMS over the lines of the copy that each adds to a wave.

        The wave itself, at 0, has size 1. A copy of size 1 is an alias.
        """
        size = 8 * max(map(len, self.lines))
        spectra = np.array([np.abs(np.fft.rfft(self.kept[rows], size)) for rows in self.lines])
        sizes = np.sqrt(np.sum(spectra**2, axis=0))
        return np.fft.rfftfreq(size, self.spacing), sizes / sizes[0]

    @property
    def strongest_alias(self) -> float:
        """The greatest value of the spectrum beyond the lobes that the line's ends give."""
        return float(self.spectrum()[1][min(8 * 3, 4 * max(map(len, self.lines))) :].max())


class Decimation(Spec):
    """Use only some stations of each line. Both its ends are kept."""

    method: Literal["regular", "random", "jittered"] = "jittered"
    """Jitter keeps one station, at random, from each run of 1 / `keep`. That limits the gaps, as
    regular decimation does, and spreads the aliases into noise, as random decimation does."""
    keep: Annotated[float, Field(gt=0, le=1)] = 0.5
    """Share of the stations that are kept."""
    stations: Literal["receivers", "sources", "both"] = "receivers"
    """Those that are thinned out."""
    seed: Seed = 0
    """Each line draws afresh from this seed."""

    def choose(self, count: int, random: np.random.Generator) -> np.ndarray:
        """The places, from 0, that are kept of a line of ``count``.

        >>> Decimation(method="regular").choose(7, np.random.default_rng()).tolist()
        [0, 2, 4, 6]
        """
        runs = np.arange(math.ceil(count * self.keep - 1e-9))
        starts = np.minimum(np.floor(runs / self.keep + 1e-9).astype(int), count - 1)
        if len(runs) <= 2:
            inner = runs[:0]
        elif self.method == "random":
            inner = 1 + random.choice(count - 2, len(runs) - 2, replace=False)
        elif self.method == "jittered":
            inner = random.integers(starts[1:-1], starts[2:])
        else:
            inner = starts[1:-1]
        return np.unique(np.r_[0, inner, count - 1])

    def samplings(
        self, geometry: Geometry, roles: Sequence[Role] = ROLES
    ) -> dict[Role, KeptStations]:
        """What is kept of each kind of station that is thinned out."""
        found = {}
        for number, role in enumerate(ROLES):
            if role in roles and self.stations in (role, "both"):
                stations: Stations = getattr(geometry, role)
                labels = np.unique(stations.lines, return_inverse=True)[1]
                order = np.argsort(labels, kind="stable")
                lines = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
                if (most := max(map(len, lines))) < 3:
                    raise InputError(
                        f"survey.decimation needs lines of 3 or more {role}, but the longest has "
                        f"{most}"
                    )
                random = np.random.default_rng([self.seed, number])
                kept = np.zeros(len(stations), bool)
                for rows in lines:
                    kept[rows[self.choose(len(rows), random)]] = True
                found[role] = KeptStations(stations, kept, lines)
        return found


def thinned(geometry: Geometry, samplings: Mapping[Role, KeptStations]) -> Geometry:
    """What is left of a survey."""
    if not samplings:
        return geometry
    kept = {role: np.ones(len(getattr(geometry, role)), bool) for role in ROLES}
    kept |= {role: sampling.kept for role, sampling in samplings.items()}
    return geometry._subset(kept["sources"], kept["receivers"])
