"""From sums over traces to an expected image, and from that to its entropy and ghost ratio."""

from typing import Any, NamedTuple

import numpy as np

from simulator.runtime import inline, kernel


class Score(NamedTuple):
    """How ambiguous a target's image is. Lower is better in both."""

    entropy: float
    ghost_ratio: float


class Weights(NamedTuple):
    """The constants of ``expected_value`` for one number of traces."""

    noise: np.float32
    slope: np.float32
    offset: np.float32


@inline
def expected_value(power: Any, energy: Any, weights: Weights) -> Any:
    """A voxel's value from the energy of its stack and that of its traces; or several voxels'."""
    return (power + weights.noise) / (energy * weights.slope + weights.offset)


@kernel
def fill_image(gates: np.ndarray, weights: Weights, image: np.ndarray) -> None:
    """The image from stacked ``gates`` [sample, voxel], whose last row is the traces' energy."""
    image[:] = 0
    for j in range(len(gates) - 1):
        for v in range(len(image)):
            image[v] += gates[j, v] * gates[j, v]
    for v in range(len(image)):
        image[v] = expected_value(image[v], gates[-1, v], weights)


@kernel
def score_rows(images: np.ndarray, far: np.ndarray, classes: int) -> np.ndarray:
    """[entropy, ghost ratio] of each row of non-negative values; ``far`` is 1 or 0 per voxel."""
    scores = np.zeros((len(images), 2))
    voxels = images.shape[1]
    # Neighbours mostly share a class; four tallies keep their increments from queueing.
    counts = np.empty((4, classes), np.int32)
    levels = np.empty(voxels, np.uint32)
    for row in range(len(images)):
        image = images[row]
        # Non-negative floats order like their bits, and integer maxima vectorise.
        bits, tops = image.view(np.int32), np.zeros(2, np.int32)
        largest = ghost_bits = np.int32(0)
        for v in range(voxels):
            largest = max(largest, bits[v])
            ghost_bits = max(ghost_bits, bits[v] if far[v] else np.int32(0))
        tops[0], tops[1] = largest, ghost_bits
        peak, ghost = tops.view(np.float32)[0], tops.view(np.float32)[1]
        last = np.float32(classes - 1)
        scale = last / peak
        for v in range(voxels):
            levels[v] = np.int32(min(last, image[v] * scale + np.float32(0.5)))
        counts[:] = 0
        for v in range(voxels):
            counts[v & 3, levels[v]] += 1
        for level in range(classes):
            count = counts[0, level] + counts[1, level] + counts[2, level] + counts[3, level]
            if count:
                scores[row, 0] -= count / voxels * np.log(count / voxels)
        scores[row, 1] = ghost / peak
    return scores
