"""Weights that read a field between its nodes, or spread a point source over them."""

from itertools import product

import numpy as np

from simulator.finite_difference.scheme import AXES, offset_of
from simulator.finite_difference.staggered import StaggeredModel
from simulator.finite_difference.surface import FlatSurface, Nodes, Topography
from simulator.signal.sinc import windowed_sinc

RADIUS = 4
_KAISER = 6.31  # best up to half the Nyquist wavenumber (Hicks 2002)


def weights_at(medium: StaggeredModel, field: str, points: np.ndarray) -> tuple[Nodes, np.ndarray]:
    """The nodes of a field around each of the ``points`` (m), and weights [point, x, y, z]."""
    nodes, distances, factors = [], [], []
    for n, (name, axis) in enumerate(zip(AXES, medium.grid.axes, strict=True)):
        place = (points[:, n] - axis.start) / axis.step - offset_of(field)[n]
        if name in medium.scheme.axes:
            near = np.floor(place + 1e-9).astype(int)[:, None] + np.arange(1 - RADIUS, 1 + RADIUS)
            factor = _along_axis(medium, field, name, near, place)
        else:
            place, near = np.zeros_like(place), np.zeros((len(place), 1), int)
            factor = np.ones(near.shape)
        shape = [len(points), *(near.shape[1] if m == n else 1 for m in range(3))]
        nodes.append(near.reshape(shape))
        distances.append((near - place[:, None]).reshape(shape))
        factors.append(factor.reshape(shape))
    weights, (i, j, k) = factors[0] * factors[1] * factors[2], nodes
    if isinstance(medium.surface, Topography):
        share = medium.surface.share(field, (i, j, k))
        cut = np.flatnonzero((share < 1).any(axis=(1, 2, 3)))
        spans = [distances[AXES.index(axis)][cut] for axis in medium.scheme.axes]
        weights[cut] = _refit(weights[cut], spans, share[cut], 2)
    return (i, j, k), weights


def _along_axis(
    medium: StaggeredModel, field: str, axis: str, nodes: np.ndarray, place: np.ndarray
) -> np.ndarray:
    distances = nodes - place[:, None]
    weights, live = windowed_sinc(distances, RADIUS, _KAISER), np.ones(nodes.shape)
    if axis == "z" and isinstance(medium.surface, FlatSurface):
        live = (nodes >= 0).astype(float)
        if medium.surface.fluid:  # only the vertical velocity is even about the surface
            shift = 2 * offset_of(field)[2]
            image = windowed_sinc(nodes + shift + place[:, None], RADIUS, _KAISER)
            return live * (weights + image if shift else weights - image)
    weights = _refit(weights, [distances], live, 3)
    return np.where(np.abs(weights) < 1e-7, 0.0, weights)


def _refit(
    weights: np.ndarray, distances: list[np.ndarray], share: np.ndarray, degree: int
) -> np.ndarray:
    """Keep what lies in the ground, and change it least to be exact for polynomials again."""
    powers = [p for p in product(range(degree + 1), repeat=len(distances)) if sum(p) <= degree]
    spans = np.array(np.broadcast_arrays(*distances, weights)[:-1])
    spans = spans.reshape(len(distances), len(weights), np.prod(weights.shape[1:]))
    terms = np.stack([np.prod(spans ** np.reshape(p, (-1, 1, 1)), axis=0) for p in powers], axis=1)
    share = share.reshape(spans.shape[1:])
    kept = share * weights.reshape(share.shape)
    freedom = terms * (share * np.exp(-np.sum(spans**2, axis=0) / 4))[:, None]
    missing = np.eye(len(powers))[0] - np.einsum("ptn,pn->pt", terms, kept)
    amounts = np.linalg.solve(freedom @ terms.transpose(0, 2, 1), missing[..., None])
    return (kept + np.sum(amounts * freedom, axis=1)).reshape(weights.shape)
