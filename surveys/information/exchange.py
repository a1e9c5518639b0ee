"""Improving a layout by moving one station at a time to its best site."""

from collections.abc import Iterable

import numpy as np

from surveys.ambiguity.sites import Choice, with_site
from surveys.information.measure import Measure

_LEAST_GAIN = 1e-3  # of a whole pass, for another to follow
_KICKED = 12  # stations, beyond which minima differ so little that kicks are thinned out


def _best_to_add(
    measure: Measure, kept: Choice, total: np.ndarray, pool: np.ndarray, count: int
) -> tuple[int, float]:
    """The site and the loss; the loss is infinite if none may join."""
    if not len(pool := measure.pairing.sites.may_join(kept, pool, count)):
        return -1, np.inf
    losses = measure.losses(total, pool)
    return int(pool[np.argmin(losses)]), float(losses.min())


def resized(measure: Measure, choice: Choice, count: int) -> Choice | None:
    """``choice`` with its least useful stations dropped, or the most useful added."""
    total, everyone = measure.total(choice), np.arange(len(measure.pairing.sites.candidates))
    while len(choice) > count:
        site = min(choice, key=lambda site: measure.loss(total - measure.share(site)))
        choice, total = tuple(s for s in choice if s != site), total - measure.share(site)
    while len(choice) < count:
        site, loss = _best_to_add(measure, choice, total, measure.pool(total, None), count)
        if loss == np.inf:
            site, loss = _best_to_add(measure, choice, total, everyone, count)
        if loss == np.inf:
            return None
        choice, total = with_site(choice, site), total + measure.share(site)
    return choice


def descend(
    measure: Measure, choice: Choice, passes: int = 8, pools: dict[int, np.ndarray] | None = None
) -> Choice:
    """With ``pools``, each station may move once, to one of its own."""
    sites, settled = measure.pairing.sites, 0
    for _ in range(passes):
        total = measure.total(choice)
        before = least = measure.loss(total)
        for site in choice:
            if (settled := settled + 1) > len(choice):
                return choice
            kept, rest = tuple(s for s in choice if s != site), total - measure.share(site)
            pool = pools[site] if pools else measure.pool(rest, site)
            other, loss = _best_to_add(measure, kept, rest, pool, len(choice))
            if loss == np.inf and not pools:  # the promising sites are too dear, or too close
                other, loss = _best_to_add(measure, kept, rest, sites.around(site), len(choice))
            if loss < least - 1e-6:
                choice, total, least = with_site(kept, other), rest + measure.share(other), loss
                settled = 0
        if pools or before - least < _LEAST_GAIN:
            break
    return choice


def improve(measure: Measure, starts: Iterable[Choice], kicks: int = 0, seed: int = 0) -> Choice:
    """The best that descents reach from ``starts``, and from random changes to that."""
    sites, random = measure.pairing.sites, np.random.default_rng(seed)
    best = min((descend(measure, start) for start in dict.fromkeys(starts)), key=measure.of)
    count = len(best)
    for _ in range(min(kicks, kicks * _KICKED**2 // count**2)):
        kept = tuple(sorted(random.permutation(best)[max(2, count // 4) :].tolist()))
        if len(kicked := sites.at_random(kept, count, random)) == count:
            best = min(best, descend(measure, kicked), key=measure.of)
    return best


def refine(measure: Measure, choice: Choice) -> Choice:
    """Move the stations off the candidates, in ever shorter steps."""
    for share in (1 / 2, 1 / 4, 1 / 8):
        pools = {site: measure.pairing.sites.between(site, share) for site in choice}
        measure.meet_new_sites()
        choice = descend(measure, choice, pools=pools)
    return choice
