"""The unknown reflectivity of an area, as a sum of overlapping Gaussian patches.

With patches exp(-r² / 2s²) on a close lattice, and independent weights of unit variance, the
reflectivity has the covariance exp(-r² / 2L²) with L = s √2. Each patch is small, so a trace
sees only those near its reflection point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from simulator import InputError
from simulator.runtime import require_memory
from surveys.illumination.area import TargetArea, shape_of, weights_at

_SPACING, _REACH = 1.4, 3.4  # of the patches, in their standard deviations
_PIXEL = 0.26  # wavelengths, at most: no isochron is then aliased
_MARGIN = 2.5  # correlation lengths round the area whose echoes are mixed up with its own
_SURROUNDINGS = 6.0  # correlation lengths beyond that, whose echoes count as noise
_MOST_PATCHES = 1800
_SAMPLES = 250_000  # places at which the area's weight is taken


@dataclass(frozen=True, eq=False)
class Patches:
    """Pixel [i, j] lies at ``corner + step * [i, j]`` on the map (m)."""

    corner: np.ndarray
    step: float
    correlation: float
    """L (m)."""
    weights: np.ndarray
    """[i, j]: how much each pixel matters. They add up to 1."""
    centers: np.ndarray
    """[patch, 2]: the pixel of each."""
    stencil: np.ndarray
    """[n, 2]: the pixels that a patch covers, from its centre."""
    profile: np.ndarray
    """[n]: its values there."""

    @classmethod
    def over(
        cls, areas: Sequence[TargetArea], wavelength: float, correlation: float | None
    ) -> "Patches":
        """By default L is two thirds of a wavelength, or more for an area that is too large."""
        import shapely

        shape, length = shape_of(areas), correlation or 2 / 3 * wavelength
        while shape.buffer(_MARGIN * length).area > _MOST_PATCHES * (_SPACING * length) ** 2 / 2:
            if correlation:
                raise InputError(
                    f"illumination.correlation = {correlation:g} m is too fine for an area of "
                    f"{shape.area / 1e6:.3g} km²; lengthen it, or leave it out"
                )
            length *= 1.05
        deviation = length / math.sqrt(2)
        stride = max(3, math.ceil(_SPACING * deviation / (_PIXEL * wavelength)))
        step = _SPACING * deviation / stride
        reach = int(_REACH * deviation / step)
        low, high = np.reshape(shape.bounds, (2, 2))
        half = np.ceil(((high - low) / 2 + _MARGIN * length) / (stride * step)).astype(int)
        size = 2 * (half * stride + reach) + 1
        require_memory(
            400.0 * size.prod(), "the pixels of illumination.area", "score its parts one by one"
        )
        corner = (low + high) / 2 - step * (size - 1) / 2
        centers = reach + stride * np.indices(2 * half + 1).reshape(2, -1).T
        near = shapely.dwithin(shape, shapely.points(corner + step * centers), _MARGIN * length)
        stencil = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
        radii = np.hypot(*stencil.T) * step / deviation
        stencil, profile = stencil[radii <= _REACH], np.exp(-(radii[radii <= _REACH] ** 2) / 2)
        profile *= stride / np.linalg.norm(profile)
        weights = _pixel_weights(areas, corner, step, tuple(size))
        return cls(corner, step, length, weights, centers[near], stencil, profile)

    def __len__(self) -> int:
        return len(self.centers)

    @property
    def deviation(self) -> float:
        return self.correlation / math.sqrt(2)

    def on_map(self, pixels: np.ndarray) -> np.ndarray:
        return self.corner + self.step * pixels

    @cached_property
    def middle(self) -> np.ndarray:
        """[x, y] (m) of the area's centre of weight."""
        return self.on_map(np.array(scipy.ndimage.center_of_mass(self.weights)))

    @property
    def corners(self) -> np.ndarray:
        """The least and the greatest [x, y] (m) of the area's surroundings."""
        return self.on_map(np.array([(0, 0), self.weights.shape])) + np.c_[[-1, 1]] * self.rim

    @property
    def rim(self) -> float:
        """How far (m) the surroundings reach beyond the pixels."""
        return _SURROUNDINGS * self.correlation

    def surroundings(self) -> tuple[np.ndarray, float]:
        """[x, y] (m) on a coarser lattice round the patches, and the patches that each stands
        for."""
        low, high = self.corners
        spacing, coarser = _SPACING * self.deviation, 2
        axes = map(np.arange, low, high, [coarser * spacing] * 2)
        places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        gaps = scipy.spatial.KDTree(self.on_map(self.centers)).query(places)[0]
        return places[(gaps > 0.75 * spacing) & (gaps < self.rim + 2 * spacing)], coarser**2

    @cached_property
    def basis(self) -> "scipy.sparse.csr_array":
        """[patch, pixel]: the reflectivity that a unit weight of each patch gives."""
        pixels = (self.centers[:, None] + self.stencil) @ [self.weights.shape[1], 1]
        starts = len(self.profile) * np.arange(len(self) + 1)
        rows = np.tile(self.profile, len(self)), pixels.ravel(), starts
        return scipy.sparse.csr_array(rows, shape=(len(self), self.weights.size))

    @cached_property
    def importance(self) -> np.ndarray:
        """W [patch, patch], of unit trace: an error e of the weights leaves eᵀ W e unexplained."""
        matrix = (self.basis * self.weights.ravel() @ self.basis.T).toarray()
        return matrix / np.trace(matrix)


def _pixel_weights(
    areas: Sequence[TargetArea], corner: np.ndarray, step: float, size: tuple[int, ...]
) -> np.ndarray:
    """Each pixel is sampled at many places, so that edges count by the share that they cover."""
    each = int(np.clip(math.sqrt(_SAMPLES / math.prod(size)), 2, 15))
    places = np.indices(each * np.array(size)).reshape(2, -1).T
    weights = weights_at(areas, corner + step * ((places + 0.5) / each - 0.5))
    weights = weights.reshape(size[0], each, size[1], each).mean(axis=(1, 3))
    if not weights.any():
        raise InputError(
            f"illumination.area has no weight, or is much narrower than its pixels of {step:.3g} "
            "m; for a point, use entropy.targets"
        )
    return weights / weights.sum()
