"""Choosing the depths of the nodes so that flat interfaces fall midway between them."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.earth import EarthModel
from simulator.finite_difference.seams import THINNEST
from simulator.grid import Axis

_STRONG = 0.25  # contrast from which an interface is worth placing
_ASIDE = 0.1  # steps by which a welded interface may miss its seam
_TOP_STEPS = 7  # in the top layer, whose ground roll feels both of its ends
_FINEST = 0.7  # of the step, down to which a better fit is sought
_PRICE = 0.3  # of a shorter step: a tenth less must bring a full contrast 0.03 steps nearer


@dataclass(frozen=True, eq=False)
class Interfaces:
    """The strong ones among a model's flat interfaces, the strongest first."""

    depths: np.ndarray
    contrasts: np.ndarray
    """The difference of the shear moduli over their sum: 1 between a fluid and a solid."""

    @classmethod
    def of(cls, model: EarthModel, top: float, bottom: float) -> "Interfaces":
        """Those between two depths (m)."""
        depths = model.interface_depths() if model._is_layer_cake else np.empty(0)
        depths = depths[(depths > top) & (depths < bottom)]
        above, below = (
            model.background(np.outer(depths + side, [0, 0, 1])).shear_modulus
            for side in (-1e-6, 1e-6)
        )
        contrasts = np.abs(above - below) / np.maximum(above + below, 1e-9)
        order = np.argsort(-contrasts, kind="stable")[: np.sum(contrasts > _STRONG)]
        return cls(depths[order], contrasts[order])

    @property
    def slipping(self) -> np.ndarray:
        """Whether each parts a fluid from a solid."""
        return self.contrasts == 1

    def nodes(self, step: float, ground: float | None) -> tuple[float, float]:
        """A node's depth and a step (m), no longer than ``step``, that put the strongest midway
        and the others as near to that as pays. A free surface at ``ground`` stays on a node."""
        if not len(self.depths):
            return 0.0, step
        if ground is None:
            spans, extra = np.abs(self.depths[1:2] - self.depths[0]), 0.0
        else:
            spans, extra = self.depths[:1] - ground, 0.5
            step = float(np.clip((self.depths.min() - ground) / _TOP_STEPS, step / 2, step))
        steps = np.array([step])
        if len(spans) and spans[0] > step:
            fewest = math.ceil(spans[0] / step - extra - 1e-9)
            if self.slipping[0] or spans[0] > 2 * step:
                fewest = max(fewest, THINNEST - int(2 * extra))
            steps = spans[0] / (np.arange(fewest, fewest / _FINEST) + extra)
        elif ground is not None:
            return ground, step
        places = (self.depths - self.depths[0]) / steps[:, None]
        weights = self.contrasts * np.where(self.slipping, 10, 1)
        misses = np.abs(places - np.round(places)) @ weights / math.sqrt(len(weights))
        best = float(steps[np.argmin(misses + _PRICE * step / steps)])
        return float(self.depths[0]) - best / 2, best

    def seams(self, z: Axis) -> dict[float, int]:
        """The node above each depth (m) that lies midway between two, with room on both sides."""
        found: dict[float, int] = {}
        for depth, slips in zip(self.depths.tolist(), self.slipping, strict=True):
            place = (depth - z.start) / z.step - 0.5
            node = round(place)
            has_room = all(abs(node - n) >= THINNEST for n in (-1, z.size - 1, *found.values()))
            if has_room and 0 < node < z.size and abs(place - node) < (1e-3 if slips else _ASIDE):
                found[depth] = node
        return found
