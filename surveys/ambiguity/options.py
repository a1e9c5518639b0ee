"""The `[optimize]` table."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator import InputError, Stations
from simulator.spec import Count, NonNegative, Positive, Seed, Spec
from surveys.ambiguity.sites import Legal, SiteCost, Sites
from surveys.ambiguity.trials import Trials
from surveys.layouts import Layout
from surveys.layouts.site import Site
from surveys.layouts.survey import AnyLayout

Ratio = Annotated[float, Field(gt=0, le=1)]


class Goal(Spec):
    """An image that is good enough."""

    entropy: Positive | None = None
    """Greatest entropy, for the objective `entropy`."""
    ghost_ratio: Ratio = 0.5
    """Greatest ghost ratio that goes with it. At 1, a low entropy may hide a mirror image."""
    unexplained: Ratio | None = None
    """Greatest share of an area's reflectivity to stay unknown, for the objective `information`."""
    miss_rate: Ratio | None = None
    """Greatest chance of missing a body, for the objective `information`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.entropy, self.unexplained, self.miss_rate].count(None) != 2:
            raise InputError("give one of entropy, unexplained and miss_rate")
        if "ghost_ratio" in self.model_fields_set and not self.entropy:
            raise InputError("ghost_ratio goes with entropy")
        return self


class Optimize(Spec):
    """Choose shots, receivers or both for the best image; or choose the cheapest template."""

    shots: Count | None = None
    """Number of new shots. With a `goal`, the most to try; with a `budget`, it may be left out."""
    candidates: AnyLayout | None = None
    """Layout of the sites to choose shots from. Those in exclusion zones are dropped."""
    objective: Literal["entropy", "detection", "information"] = "entropy"
    """`information` leaves the least unknown of an area or a body, given the noise. `entropy`
    gives the sharpest image of a point in clean records, and `detection` the strongest signal
    that no ghost shares; both keep the ghost limit."""
    goal: Goal | None = None
    """Find the fewest shots that reach this, such as `{ unexplained = 0.2 }`."""
    ghost_limit: Ratio | None = None
    """Largest ghost ratio allowed; by default the least of any evenly spread layout. 1 lifts it."""
    fired: AnyLayout | None = None
    """Layout of shots already fired, which every layout includes."""
    min_spacing: NonNegative = 0.0
    """Least distance between two shots (m)."""
    cost: SiteCost | None = None
    """The price of each site."""
    budget: Positive | None = None
    """The most that the new shots may cost together."""
    refine: bool = False
    """Let the shots move off the candidates, to points between them."""
    receivers: Count | None = None
    """Choose this many of the survey's receivers too. Without `candidates`, the shots stay."""
    restarts: Annotated[int, Field(ge=0)] = 10
    """Times that the search is kicked out of its minimum. More take longer and may find better."""
    seed: Seed = 0
    """Of the kicks and of the random layouts."""
    trials: Trials = Trials()
    """The check of the answer by noisy migrations."""
    template: dict[str, Any] | None = None
    """In place of all the above: keys of `survey.template`, each with a list or a
    `{ start, stop, step }` of values. The cheapest combination that meets `[advice]` is chosen."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.template is not None:
            if others := sorted(self.model_fields_set - {"template"}):
                raise InputError(
                    f"{others[0]} places single stations, so it cannot go with template"
                )
            if not self.template:
                raise InputError(
                    "template is empty; list values to try, as in live_lines = [8, 12]"
                )
        elif self.candidates is None:
            if self.model_fields_set & {"shots", "goal", "fired", "budget"} or not self.receivers:
                raise InputError("candidates is missing")
        elif not (self.shots or self.goal or self.budget):
            raise InputError("give the number of shots, a goal or a budget")
        if self.budget and not self.cost:
            raise InputError("a budget needs a cost, such as cost = { per_shot = 5000.0 }")
        if self.goal and self.goal.entropy and self.objective == "detection":
            raise InputError('this goal is an entropy, so it needs objective = "entropy"')
        if self.goal and not self.goal.entropy and self.objective != "information":
            raise InputError('this goal is a share, so it needs objective = "information"')
        if self.goal and self.ghost_limit:
            raise InputError("with a goal, give goal.ghost_ratio instead of ghost_limit")
        return self

    def fired_on(self, site: Site | None) -> Stations | None:
        return _on_the_ground(self.fired, site) if self.fired else None

    def sites(self, site: Site | None = None, usable: Legal | None = None) -> Sites:
        """The candidates that ``site`` and ``usable`` allow, each once, with the rules for them."""
        assert self.candidates is not None

        def legal(positions: np.ndarray) -> np.ndarray:
            allowed = site.allows(positions, "sources") if site else np.ones(len(positions), bool)
            return allowed & usable(positions) if usable else allowed

        listed = _on_the_ground(self.candidates, site)
        stations = listed[np.sort(np.unique(listed.positions, axis=0, return_index=True)[1])]
        stations = stations[legal(stations.positions)]
        if not len(stations):
            raise InputError(
                f"no legal candidate: all {len(listed)} of optimize.candidates lie in exclusion "
                "zones, outside the boundary, or beyond the offset limits"
            )
        prices = (self.cost or SiteCost()).at(stations.positions)
        fired = shot.positions if (shot := self.fired_on(site)) else np.empty((0, 3))
        heights = site.heights if site and "sources" in site.grounded else None
        budget = self.budget or math.inf
        sites = Sites(stations, prices, fired, self.min_spacing, budget, legal, heights)
        fewest = 1 if self.goal else self.shots or 1
        if fewest > len(stations):
            raise InputError(
                f"optimize.shots = {fewest}, but there are only {len(stations)} candidates"
            )
        if (least := np.sort(prices)[:fewest].sum()) > sites.budget + 1e-9:
            what = "the cheapest shot costs" if fewest == 1 else f"the {fewest} cheapest shots cost"
            raise InputError(f"optimize.budget is {self.budget:,.10g}, but {what} {least:,.0f}")
        return sites


def _on_the_ground(layout: Layout, site: Site | None) -> Stations:
    stations = layout.stations()
    return site.drape(stations, "sources", layout.collars(stations)) if site else stations
