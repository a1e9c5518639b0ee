"""Gauss rules for integrals of waves over a body."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simulator.runtime import require_memory

Quadrature = tuple[np.ndarray, np.ndarray]
"""Points [n, 3] and their weights."""

BYTES_PER_POINT = 400  # with the rays and sources that are kept for each


def _count(phase: float) -> int:
    """Gauss points for a wave that turns by ``phase`` radians: about pi / 2 for each wavelength."""
    return max(1, math.ceil(phase / 4 + phase ** (1 / 3)))


def _require(points: int) -> None:
    require_memory(
        points * BYTES_PER_POINT,
        f"a scatterer of {points:,} points",
        "make it smaller, lower the frequency or record only the mode PP",
    )


def box_rule(centres: np.ndarray, sides: ArrayLike, wavenumber: float) -> Quadrature:
    """For equal boxes, one after the other. A side of zero is not integrated over."""
    halves = np.divide(sides, 2)
    counts = [_count(2 * half * wavenumber) for half in halves]
    _require(len(centres) * math.prod(counts))
    nodes, weights = zip(*map(scipy.special.roots_legendre, counts), strict=True)
    offsets = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, 3) * halves
    volumes = np.einsum("i,j,k->ijk", *weights).ravel() * np.prod(np.where(halves, halves, 0.5))
    return (centres[:, None] + offsets).reshape(-1, 3), np.tile(volumes, len(centres))


def round_rule(
    half_sizes: tuple[float, float, float],
    profile: Callable[[np.ndarray], np.ndarray],
    wavenumber: float,
) -> Quadrature:
    """For a body of elliptical plan, whose thickness is ``profile`` of the radius, both 0 to 1."""
    across, along = wavenumber * max(half_sizes[:2]), wavenumber * half_sizes[2]
    rings, levels = _count(np.pi / 2 * max(across, along)) + 4, _count(2 * along) + 1
    _require(rings * levels * _count(3 * across))
    heights, height_weights = scipy.special.roots_legendre(levels)
    points, volumes = [], []
    # The radius is the sine of the variable, which takes the root out of an ellipsoid's rim.
    for node, weight in zip(*scipy.special.roots_legendre(rings), strict=True):
        radius, slope = np.sin(np.pi / 4 * (node + 1)), np.cos(np.pi / 4 * (node + 1)) * np.pi / 4
        spokes, height = 2 * _count(2 * across * radius) + 4, profile(np.array(radius))
        turn, z = np.meshgrid(2 * np.pi * (np.arange(spokes) + 0.5) / spokes, height * heights)
        points.append(
            np.stack([radius * np.cos(turn), radius * np.sin(turn), z], -1).reshape(-1, 3)
        )
        area = 2 * np.pi * radius * slope * weight / spokes
        volumes.append(np.repeat(area * height * height_weights, spokes))
    return np.vstack(points) * half_sizes, np.concatenate(volumes) * math.prod(half_sizes)
