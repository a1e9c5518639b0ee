"""Picking scattering centres from an image."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from simulator import Image, InputError
from simulator.signal.phase import envelope
from simulator.spec import Count, Spec

_Share = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True)
class Center:
    """A peak of an image. Lengths are in metres, along the image's x, y and z."""

    position: tuple[float, ...]
    """Of the peak on the map, between the voxels."""
    value: float
    """The image there, or its envelope if it has a sign."""
    strength: float
    """As a share of the strongest centre's."""
    size: tuple[float, ...]
    """Of the voxels that join it above the `saddle` level. A ring or a reflector is long."""
    on_edge: bool
    """Whether it lies on a face of the image, so that the true peak may lie outside."""


class Centers(Spec):
    """Which peaks of an image count as scattering centres."""

    threshold: _Share = 0.5
    """The weakest, as a share of the strongest."""
    saddle: _Share = 0.7
    """A peak stands alone if every way to a higher one falls below this share of it."""
    count: Count = 10
    """The most to pick."""

    def pick(self, image: Image) -> list[Center]:
        """Strongest first."""
        if list(image.axes) != ["x", "y", "z"]:
            raise InputError(f"centres need an image in x, y and z, not {', '.join(image.axes)}")
        values = _strength(np.nan_to_num(image.values))
        strongest, axes = float(values.max()), list(image.axes.values())
        peaks = values == scipy.ndimage.maximum_filter(values, 3, mode="nearest")
        peaks &= (values >= self.threshold * strongest) & (values > 0)
        claimed, centers = np.zeros(values.shape, bool), list[Center]()
        for index in map(tuple, np.argwhere(peaks)[np.argsort(-values[peaks], kind="stable")]):
            if claimed[index]:
                continue
            value = float(values[index])
            labels = scipy.ndimage.label(values >= self.saddle * value, np.ones((3, 3, 3)))[0]
            region = labels == labels[index]
            if not claimed[region].any():
                places = zip(_summit(values, index), axes, strict=True)
                position = image.on_map(
                    [np.interp(i, range(len(axis)), axis) for i, axis in places]
                )
                size = tuple(map(_length, np.nonzero(region), axes))
                edge = any(
                    n > 1 and i in (0, n - 1) for i, n in zip(index, values.shape, strict=True)
                )
                centers.append(Center(position, value, value / strongest, size, edge))
            if len(centers) == self.count:
                break
            claimed |= region
        return centers


def _strength(values: np.ndarray) -> np.ndarray:
    """The envelope along depth of an image that oscillates, lest side lobes count as centres."""
    is_signed = values.min() < -0.2 * values.max() and values.shape[2] > 2
    return envelope(values) if is_signed else np.abs(values)


def _summit(values: np.ndarray, peak: tuple[int, ...]) -> np.ndarray:
    """The fractional index of the top of the quadratic through a peak and its neighbours."""
    top = np.array(peak)
    steps = np.eye(3, dtype=int)[(top > 0) & (top < np.array(values.shape) - 1)]

    def at(step: np.ndarray) -> float:
        return float(values[*(top + step)])

    def bend(a: np.ndarray, b: np.ndarray) -> float:
        if a @ b:
            return at(a) - 2 * at(0 * a) + at(-a)
        return (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / 4

    slope = np.array([(at(step) - at(-step)) / 2 for step in steps])
    curvature = np.reshape([bend(a, b) for a in steps for b in steps], (len(steps), len(steps)))
    # On a ridge, the top is found across it and left alone along it.
    bends, directions = np.linalg.eigh(curvature)
    moves = -(slope @ directions) / np.where(bends < 0, bends, np.inf)
    return top + directions @ np.where(np.abs(moves) <= 1, moves, 0) @ steps


def _length(indices: np.ndarray, axis: np.ndarray) -> float:
    return float((np.ptp(indices) + 1) * np.ptp(axis) / max(len(axis) - 1, 1))
