"""Picking scattering centres from an image."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from simulator import Image, InputError
from simulator.spec import Count, Spec

_Share = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True)
class Centre:
    """Lengths are in metres, along x, y and z."""

    position: tuple[float, ...]
    """Of the peak, between the voxels."""
    value: float
    """The image there, or its envelope if it has a sign."""
    strength: float
    """As a share of the strongest centre's."""
    size: tuple[float, ...]
    """Of the voxels that join it above the `saddle` level. A ring or a reflector is long."""
    on_edge: bool
    """Whether it lies on a face of the image, so that the true peak may lie outside."""


class Centres(Spec):
    """Which peaks of an image count as scattering centres."""

    threshold: _Share = 0.5
    """The weakest, as a share of the strongest."""
    saddle: _Share = 0.7
    """A peak stands alone if every way to a higher one falls below this share of it."""
    count: Count = 10
    """The most to pick."""

    def pick(self, image: Image) -> list[Centre]:
        """Strongest first."""
        if list(image.axes) != ["x", "y", "z"]:
            raise InputError(f"centres need an image in x, y and z, not {', '.join(image.axes)}")
        values = _envelope(np.nan_to_num(image.values))
        strongest, axes = float(values.max()), list(image.axes.values())
        peaks = values == scipy.ndimage.maximum_filter(values, 3, mode="nearest")
        peaks &= (values >= self.threshold * strongest) & (values > 0)
        claimed, centres = np.zeros(values.shape, bool), list[Centre]()
        for index in map(tuple, np.argwhere(peaks)[np.argsort(-values[peaks], kind="stable")]):
            if claimed[index]:
                continue
            value = float(values[index])
            labels = scipy.ndimage.label(values >= self.saddle * value, np.ones((3, 3, 3)))[0]
            region = labels == labels[index]
            if not claimed[region].any():
                lines = [(*index[:d], slice(None), *index[d + 1 :]) for d in range(3)]
                position = tuple(map(_summit, (values[line] for line in lines), axes, index))
                size = tuple(map(_length, np.nonzero(region), axes))
                edge = any(
                    n > 1 and i in (0, n - 1) for i, n in zip(index, values.shape, strict=True)
                )
                centres.append(Centre(position, value, value / strongest, size, edge))
            if len(centres) == self.count:
                break
            claimed |= region
        return centres


def _envelope(values: np.ndarray) -> np.ndarray:
    """Along depth, for an image that oscillates; its side lobes would count as centres."""
    depths = values.shape[2]
    if values.min() >= -0.2 * values.max() or depths < 3:
        return np.abs(values)
    return np.abs(scipy.signal.hilbert(values, 2 * depths)[..., :depths])


def _summit(profile: np.ndarray, axis: np.ndarray, peak: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    shift = 0.0
    if 0 < peak < len(axis) - 1:
        before, top, after = profile[peak - 1 : peak + 2].astype(float)
        shift = (before - after) / (2 * (before - 2 * top + after) or np.inf)
    return float(np.interp(peak + shift, np.arange(len(axis)), axis))


def _length(indices: np.ndarray, axis: np.ndarray) -> float:
    return float((np.ptp(indices) + 1) * np.ptp(axis) / max(len(axis) - 1, 1))
