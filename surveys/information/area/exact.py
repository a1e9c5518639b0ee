"""The unexplained share itself, as the measure of a search on a small area."""

import math
from functools import lru_cache

import numpy as np

from simulator.runtime import available_memory
from surveys.information.area.image import AreaImage
from surveys.information.area.remembering import rows_from
from surveys.information.area.sketch import AreaSketch
from surveys.information.measure import Measure

_MOST_PATCHES = 420  # a loss costs the cube of their number
_MOST_WORK = 3e6  # patches times traces, for the sites that one pass of the search will try
_PROMISING, _NEIGHBORS = 16, 9


class AreaMeasure(Measure):
    """A share is a site's normal matrix, and then its share in the ``sketch``, which proposes
    the sites to try."""

    def __init__(self, area: AreaImage, sketch: AreaSketch) -> None:
        super().__init__(pairing := sketch.pairing)
        self.area, self.sketch, self._size = area, sketch, len(area.patches) ** 2
        self._fixed = area.end(1 - pairing.end, pairing.fixed)
        room = min(2**29, available_memory() // 4) // (4 * self._size)
        self._share = lru_cache(room)(self._make_share)
        standing = sum(map(self._normal, pairing.sites.standing), np.zeros(self._size, "f4"))
        self._standing = np.r_[standing, sketch.standing()]

    @staticmethod
    def suits(area: AreaImage, sketch: AreaSketch) -> bool:
        """Whether it is quick enough to search with."""
        patches, pairing = len(area.patches), sketch.pairing
        heard = pairing.hearing(pairing.sites.positions[pairing.sites.cover]).sum(axis=1).mean()
        return patches <= _MOST_PATCHES and 40 * patches * heard * len(area.levels) <= _MOST_WORK

    def _normal(self, station: np.ndarray) -> np.ndarray:
        area, end = self.area, self.pairing.end
        moving, (heard,) = area.end(end, station[None]), self.pairing.hearing(station[None])
        normal, others = np.zeros((len(area.patches),) * 2, np.float32), np.flatnonzero(heard)
        for part in area.batches(len(others)):
            ends = moving, rows_from(self._fixed, others[part])
            rows = area.rows(ends[end], ends[1 - end], self.sketch.shift)
            normal[np.ix_(rows.patches, rows.patches)] += rows.values @ rows.values.T
        return normal.ravel()

    def _make_share(self, site: int) -> np.ndarray:
        return np.r_[self._normal(self.pairing.sites.positions[site]), self.sketch.share(site)]

    def meet_new_sites(self) -> None:
        self.sketch.meet_new_sites()

    def standing(self) -> np.ndarray:
        return self._standing

    def share(self, site: int) -> np.ndarray:
        return self._share(site)

    def loss(self, total: np.ndarray) -> float:
        normal = total[: self._size].reshape(len(self.area.patches), -1)
        return math.log(self.area.unexplained(self.area.factor(normal)))

    def pool(self, total: np.ndarray, site: int | None) -> np.ndarray:
        sketched = total[self._size :].astype(np.float32)
        pool = self.sketch.pool(sketched, site)
        best = pool[np.argsort(self.sketch.losses(sketched, pool), stable=True)[:_PROMISING]]
        nearby = best if site is None else self.pairing.sites.around(site)[:_NEIGHBORS]
        return np.union1d(best, nearby)
