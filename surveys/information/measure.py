"""What the search minimises: a function of sums to which each station adds its own share."""

import math
from abc import ABC, abstractmethod

import numpy as np

from simulator.runtime import parallel_map, thread_count
from surveys.ambiguity.pairing import Pairing
from surveys.ambiguity.sites import Choice


class Measure(ABC):
    """A loss is the logarithm of what is left unknown, so its differences are relative gains."""

    def __init__(self, pairing: Pairing) -> None:
        self.pairing = pairing

    @abstractmethod
    def standing(self) -> np.ndarray:
        """The sums of the stations that every layout has."""

    @abstractmethod
    def share(self, site: int) -> np.ndarray:
        """What one site adds to them."""

    @abstractmethod
    def loss(self, total: np.ndarray) -> float: ...

    @abstractmethod
    def meet_new_sites(self) -> None:
        """Make ready for the sites that were added between the candidates."""

    @abstractmethod
    def pool(self, total: np.ndarray, site: int | None) -> np.ndarray:
        """The sites worth trying beside ``total``: as one more, or in place of ``site``."""

    def losses(self, total: np.ndarray, pool: np.ndarray) -> np.ndarray:
        """With each site of ``pool`` added."""

        def some(sites: np.ndarray) -> list[float]:
            return [self.loss(total + self.share(site)) for site in sites.tolist()]

        return np.concatenate(list(parallel_map(some, np.array_split(pool, thread_count()))))

    def total(self, choice: Choice) -> np.ndarray:
        total = self.standing().copy()
        for site in choice:
            total += self.share(site)
        return total

    def of(self, choice: Choice) -> float:
        return self.loss(self.total(choice))

    def quality(self, choice: Choice) -> float:
        """The share that is left unexplained, or missed."""
        return math.exp(self.of(choice))

    def gains(self, total: np.ndarray) -> np.ndarray:
        """The share of what is unknown that each candidate would remove."""
        everyone = np.arange(len(self.pairing.sites.candidates))
        return -np.expm1(self.losses(total, everyone) - self.loss(total))
