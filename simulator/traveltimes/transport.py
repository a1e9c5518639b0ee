"""What rays carry across a lattice: their take-off direction, and with it their spreading.

Directions are kept as bends, their differences from the straight line, which are smooth at the
source and vanish in a uniform medium.
"""

import numpy as np

from simulator.runtime import kernel
from simulator.traveltimes.bundle import dot, unit
from simulator.traveltimes.eikonal import Lattice, TimeField

_STRONGEST_FOCUS = 3.0  # at the kinks of first arrivals, rays seem to diverge without bound


def _straight(lattice: Lattice, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distances of the nodes, and unit vectors to them [x, y, z, axis]."""
    offsets = np.stack(np.broadcast_arrays(*lattice.offsets(source)), axis=-1)
    return np.sqrt(dot(offsets, offsets)), unit(offsets)


def _derivative(values: np.ndarray, lattice: Lattice, axis: int) -> np.ndarray:
    if lattice.shape[axis] == 1:
        return np.zeros_like(values)
    order = min(2, lattice.shape[axis] - 1)
    return np.gradient(values, lattice.spacing[axis], axis=axis, edge_order=order)  # type: ignore[call-overload]


def bends_along_rays(field: TimeField, speeds: np.ndarray) -> np.ndarray:
    """[node, 7]: the bend at the source, that at the node, and the ray's integral of speed over
    length, per metre of straight distance."""
    lattice, mean = field.lattice, field.mean_slowness
    distances, straight = _straight(lattice, field.source)
    slopes = np.stack([_derivative(mean, lattice, axis) for axis in range(3)], axis=-1)
    arrival = unit(mean[..., None] * straight + distances[..., None] * slopes)
    out = np.zeros((mean.size, 7), np.float32)
    out[:, 3:6], out[:, 6] = (arrival - straight).reshape(-1, 3), 1 / mean.ravel()
    # Near the source the ray is an arc, which bends equally at both ends.
    out[:, :3] = -out[:, 3:6]
    near = distances.ravel() < 1.8 * lattice.spacing[np.array(lattice.shape) > 1].max()
    order = field.order[~near[field.order]]
    straight, slowness = straight.reshape(-1, 3), (arrival / speeds[..., None]).reshape(-1, 3)
    times = (mean * distances).ravel()
    _carry(
        out,
        order,
        times,
        distances.ravel(),
        straight,
        slowness,
        np.array(lattice.shape),
        lattice.spacing,
    )
    return out


def spreading_per_metre(
    lattice: Lattice, source: np.ndarray, speeds: np.ndarray, bends: np.ndarray
) -> np.ndarray:
    """[node, 1]: relative geometrical spreading per metre of straight distance (m/s).

    It is the source's speed over the root of the solid angle per unit area of wavefront.
    """
    distances, straight = _straight(lattice, source)
    bend, unfocused = bends[:, :3].reshape(straight.shape), bends[:, 6].reshape(lattice.shape)
    departure = unit(straight + bend)
    x, y, z = (
        np.eye(3)[axis]
        - straight * straight[..., axis, None]
        + distances[..., None] * _derivative(bend, lattice, axis)
        for axis in range(3)
    )
    speed = lattice.interpolate(speeds, source[None])[0]
    if lattice.shape[1] == 1:
        y = y * (speed / unfocused)[..., None]
    areas = np.stack([dot(departure, np.cross(*pair)) for pair in ((y, z), (z, x), (x, y))], -1)
    spreading = speed / np.maximum(dot(areas, areas), 1e-30) ** 0.25
    focus = np.where(distances > 0, spreading / unfocused, 1)
    return (unfocused * np.clip(focus, 1 / _STRONGEST_FOCUS, _STRONGEST_FOCUS)).reshape(-1, 1)


@kernel
def _carry(
    out: np.ndarray,
    order: np.ndarray,
    times: np.ndarray,
    distances: np.ndarray,
    straight: np.ndarray,
    slowness: np.ndarray,
    shape: np.ndarray,
    spacing: np.ndarray,
) -> None:
    """Upwind transport in order of arrival: the take-off direction is constant along a ray."""
    strides = (shape[1] * shape[2], shape[2], 1)
    weights, steps = np.empty(3), np.empty(3, np.int64)
    for node in order:
        total = outward = 0.0
        main = -1
        for axis in range(3):
            along, place = slowness[node, axis], node // strides[axis] % shape[axis]
            inside = place > 0 if along > 0 else place < shape[axis] - 1
            steps[axis] = inside * (-strides[axis] if along > 0 else strides[axis])
            weights[axis] = distances[node] * abs(along) / spacing[axis]
            outward += along * straight[node, axis]
            if times[node + steps[axis]] < times[node]:
                total += weights[axis]
                main = axis if main < 0 or weights[axis] > weights[main] else main
        if not total > 0.3 * weights.sum():
            continue  # at a kink: the arc's values stay
        before = node + steps[main]
        for c in (0, 1, 2, 6):
            value = 0.0
            for axis in range(3):
                if times[node + steps[axis]] < times[node]:
                    value += weights[axis] * out[node + steps[axis], c]
                else:  # that neighbour is yet to come, so take the slope one node back
                    value += weights[axis] * (out[before + steps[axis], c] - out[before, c])
            if c == 6:
                out[node, c] = (value + 1) / (total + max(outward, 0.0))
            else:
                out[node, c] = (value - slowness[node, c] + outward * straight[node, c]) / total
