"""What modelling and migration both need to know of a zero-offset section."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simulator.earth import EarthModel, Material
from simulator.errors import InputError
from simulator.grid import Axis
from simulator.rays.arrivals import Mechanism

_LINE = 0.1  # greatest width over length of traces that count as a line along x
_STRAY = 0.3  # of a step, by which a trace may miss its node
_EMPTIEST = 8  # nodes for each trace


@dataclass(frozen=True)
class SurfaceGrid:
    """Evenly spaced places along x and y, at one depth."""

    x: Axis
    y: Axis
    datum: float

    @classmethod
    def of(cls, places: np.ndarray, advice: str) -> "SurfaceGrid":
        """Those on which ``places`` [n, 3] (m) lie. Some may stay empty."""
        east, north, down = places.T
        if np.ptp(north) <= _LINE * np.ptp(east):
            north = np.full(1, np.median(north))
        x, y = _even(east), _even(north)
        if x is None or y is None or x.size * y.size > _EMPTIEST * len(places) or x.size < 2:
            raise InputError(
                "the traces must be evenly spaced along x, or on a grid along x and y, but "
                f"{len(places):,} of them lie at {len(np.unique(east.round(3))):,} x and "
                f"{len(np.unique(north.round(3))):,} y that are not; {advice}"
            )
        if np.ptp(down) > x.step / 2:
            raise InputError(
                f"the traces must share one depth, not {down.min():g} to {down.max():g} m; {advice}"
            )
        return cls(x, y, float(down.mean()))

    def index(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        i, j = (
            np.rint((along - axis.start) / axis.step).astype(int).clip(0, axis.size - 1)
            for along, axis in zip(places.T, (self.x, self.y), strict=False)
        )
        return i, j

    def padded(self, margin: float, finer: int = 1) -> "SurfaceGrid":
        """With at least ``margin`` (m) more at both ends of each axis of several nodes."""

        def pad(axis: Axis) -> Axis:
            if axis.size == 1:
                return axis
            step = axis.step / finer
            before = math.ceil(margin / step)
            count = scipy.fft.next_fast_len((axis.size - 1) * finer + 1 + 2 * before)
            start = axis.start - before * step
            return Axis(start=start, stop=start + (count - 1) * step, step=step)

        return SurfaceGrid(pad(self.x), pad(self.y), self.datum)

    def velocities(self, model: EarthModel, depths: np.ndarray) -> np.ndarray:
        """[x, y, level] mean vp (m/s) from the datum to the first of ``depths``, and on."""
        tops = np.append(self.datum, depths[:-1])
        points = np.empty((self.y.size, len(depths), 4, 3))
        points[..., 1] = self.y.values[:, None, None]
        points[..., 2] = np.linspace(tops, depths, 9, axis=-1)[:, 1::2]
        velocities = np.empty((self.x.size, self.y.size, len(depths)), np.float32)
        for row, east in enumerate(self.x.values):
            points[..., 0] = east
            velocities[row] = 1 / np.mean(1 / model.background(points).vp, axis=-1)
        return velocities


def _even(values: np.ndarray) -> Axis | None:
    places = np.unique(values.round(3))
    if len(places) == 1:
        return Axis(start=places[0], stop=places[0], step=1.0)
    steps = np.rint(np.diff(places) / np.median(np.diff(places))).sum()
    step = np.ptp(places) / steps
    nodes = (places - places[0]) / step
    if np.abs(nodes - np.rint(nodes)).max() > _STRAY:
        return None
    return Axis(start=places[0], stop=places[-1], step=step)


def echo_size(mechanism: Mechanism | None, rock: Material, component: str) -> float:
    """A level reflector's echo at zero offset, times its spreading (m2/s) over its coefficient.

    Without a ``mechanism`` the source is an explosion, and an unnamed component is pressure.
    """
    pull = 4 * np.pi * rock.vp
    if mechanism:
        pull = mechanism.force[2] + mechanism.moment(rock.vp)[2, 2] / rock.vp
    if component in ("x", "y") or (mechanism and abs(pull) < 1e-6 * mechanism.strength(rock)):
        raise InputError(
            "a zero-offset section needs z or p, and a source that sends P straight down"
        )
    upward = pull / (4 * np.pi * rock.density * rock.vp)
    return float(-upward if component == "z" else upward * rock.bulk_modulus / rock.vp)
