"""Weights that read a field between its nodes, or spread a point source over them."""

from itertools import product

import numpy as np

from simulator.finite_difference.scheme import AXES, offset_of
from simulator.finite_difference.staggered import StaggeredModel
from simulator.finite_difference.surface import FlatSurface, Nodes, Topography
from simulator.signal.sinc import windowed_sinc

RADIUS = 4
_KAISER = 6.31  # best up to half the Nyquist wavenumber (Hicks 2002)
_TOUCHING = 1e-3  # m, within which a station is on an interface


def weights_at(medium: StaggeredModel, field: str, points: np.ndarray) -> tuple[Nodes, np.ndarray]:
    """The nodes of a field around each of the ``points`` (m), and weights [point, x, y, z]."""
    nodes, distances, factors = [], [], []
    for n, (name, axis) in enumerate(zip(AXES, medium.grid.axes, strict=True)):
        place = (points[:, n] - axis.start) / axis.step - offset_of(field)[n]
        if name in medium.scheme.axes:
            near = np.floor(place + 1e-9).astype(int)[:, None] + np.arange(1 - RADIUS, 1 + RADIUS)
            factor = _along_axis(medium, field, name, near, place, points[:, n])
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
    medium: StaggeredModel,
    field: str,
    axis: str,
    nodes: np.ndarray,
    place: np.ndarray,
    coordinates: np.ndarray,
) -> np.ndarray:
    distances = nodes - place[:, None]
    weights, live = windowed_sinc(distances, RADIUS, _KAISER), np.ones(nodes.shape)
    if axis == "z":
        live = _on_own_side(medium, field, nodes, coordinates)
    is_cut, mirrored = ~live.all(axis=1, keepdims=True), None
    if axis == "z" and isinstance(medium.surface, FlatSurface):
        live = live * (nodes >= 0)
        if medium.surface.fluid:  # only the vertical velocity is even about the surface
            shift = 2 * offset_of(field)[2]
            image = windowed_sinc(nodes + shift + place[:, None], RADIUS, _KAISER)
            mirrored = live * (weights + image if shift else weights - image)
            if not is_cut.any():
                return mirrored
    weights = _refit(weights, [distances], live, 3)
    if mirrored is not None:
        weights = np.where(is_cut, weights, mirrored)
    return np.where(np.abs(weights) < 1e-7, 0.0, weights)


def _on_own_side(
    medium: StaggeredModel, field: str, nodes: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """1 for the nodes [point, z] that no seam parts from their point."""
    live, places = np.ones(nodes.shape), nodes + offset_of(field)[2]
    for depth, node in medium._seam_nodes.items():
        live *= np.where(depths[:, None] >= depth, places >= node + 0.5, places <= node + 0.5)
    return live


def beside_contacts(medium: StaggeredModel, points: np.ndarray, in_fluid: bool) -> np.ndarray:
    """The points (m), with those on a seam moved just off it.

    Between a fluid and a solid they go into the one that is asked for, and elsewhere upwards.
    """
    points, near = points.copy(), min(_TOUCHING, medium.grid.z.step / 100)
    for depth in medium._seam_nodes:
        sides = depth + np.array([-near, near])
        suits = (medium.model.background(np.outer(sides, [0, 0, 1])).vs == 0) == in_fluid
        points[np.abs(points[:, 2] - depth) < near, 2] = sides[suits.argmax()]
    return points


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
