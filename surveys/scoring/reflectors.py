"""Where an image puts each interface, and how evenly it lights it."""

from dataclasses import dataclass

import numpy as np

from simulator import Image
from simulator.earth import EarthModel

_MOST_INTERFACES = 30  # more, as from a log, cannot be told apart in an image
_LINED_UP = 0.1  # of the window: the most that the picks of a real event spread
_WEAKEST = 0.005  # reflection coefficient worth looking for


@dataclass(frozen=True)
class ReflectorScore:
    """Medians over the columns that the survey covers. Lengths are in metres."""

    interface: int
    """Counted from 1."""
    depth: float
    depth_error: float
    """Imaged depth less true depth."""
    depth_spread: float
    """Median deviation of that error from its median."""
    found: bool
    """Whether the picks line up inside their windows. If not, the errors are those of noise."""


def vertex(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The fractional place of each row's maximum near ``index``, from a parabola."""
    inner = np.clip(index, 1, values.shape[1] - 2)
    before, at, after = (values[np.arange(len(values)), inner + shift] for shift in (-1, 0, 1))
    bend = before - 2 * at + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros(len(values)), where=bend < 0)
    return np.where(inner == index, index + np.clip(shift, -0.5, 0.5), index)


def score_reflectors(
    image: Image, model: EarthModel, covered: np.ndarray, frequency: float
) -> list[ReflectorScore]:
    """Pick each interface as the strongest lobe of its polarity near its true depth.

    The window is a wavelength or a tenth of the depth, and ends halfway to the next interface.
    """
    if len(model.interface_depths()) > _MOST_INTERFACES:
        return []
    x, y = (axis[covered] for axis in np.meshgrid(image.axes["x"], image.axes["y"], indexing="ij"))
    z, columns = image.axes["z"], image.values[covered]
    signed = columns.min() < 0
    depths = model.interface_depths(x, y)
    edge = np.full((1, len(x)), np.inf)
    gaps = np.diff(np.vstack([-edge, depths, edge]), axis=0)
    scores = []
    for number, depth in enumerate(depths):
        above, below = (model.background(np.column_stack([x, y, depth + d])) for d in (-0.01, 0.01))
        upper, lower = above.vp * above.density, below.vp * below.density
        coefficient = (lower - upper) / (lower + upper)
        reach = np.maximum(above.vp / frequency, depth / 10)
        top = depth - np.minimum(reach, gaps[number] / 2)
        bottom = depth + np.minimum(reach, gaps[number + 1] / 2)
        window = (z >= top[:, None]) & (z <= bottom[:, None])
        seen = (depth > z[0]) & (depth < z[-1]) & (abs(coefficient) > _WEAKEST) & window.any(axis=1)
        if not (seen := seen & np.any(window & (columns != 0), axis=1)).any():
            continue
        lobes = columns[seen] * (np.sign(coefficient[seen, None]) if signed else 1)
        best = np.argmax(np.where(window[seen], lobes, -np.inf), axis=1)
        picks = vertex(lobes, best)
        errors = z[0] + picks * (z[1] - z[0]) - depth[seen]
        error = float(np.median(errors))
        spread = float(np.median(np.abs(errors - error)))
        # Picks of noise spread over a quarter of the window, and those of a miss lie on its edge.
        height, middle = np.median((bottom - top)[seen]), float(np.median(depth[seen]))
        rows, nodes = np.arange(len(picks)), np.clip(best[:, None] + [-1, 1], 0, len(z) - 1)
        crests = lobes[rows, best] >= lobes[rows[:, None], nodes].max(axis=1)
        found = bool(spread < _LINED_UP * height and crests.mean() > 0.5)
        scores.append(ReflectorScore(number + 1, middle, error, spread, found))
    return scores
