"""Second-order fast marching on the factored eikonal equation.

The unknown is the mean slowness, time / distance from the source, which is smooth where the time
has its cone. Grids are [x, y, z]; an axis of one node is absent.
"""

import numpy as np

from simulator.runtime import inline, kernel

_PAD = 2  # nodes round the grid that are never reached, so that no stencil needs a bounds check
_FAR, _CLOSED = -1, -2  # otherwise a node's state is its place in the heap
_TIME, _MEAN, _SLOWNESS = range(3)
_LOW_BITS = 2**32 - 1
BYTES_PER_NODE = 48


def march(
    slowness: np.ndarray, spacing: np.ndarray, source: np.ndarray, source_slowness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mean slowness at each node, and the nodes' flat indices in order of arrival.

    ``source`` (m) counts from the first node.
    """
    pads = np.array([_PAD if size > 1 else 0 for size in slowness.shape])
    inner = tuple(slice(pad, pad + size) for pad, size in zip(pads, slowness.shape, strict=True))
    shape = tuple(slowness.shape + 2 * pads)
    nodes = np.full((*shape, 3), np.inf)
    nodes[(*inner, _SLOWNESS)] = slowness
    state = np.full(shape, _CLOSED, np.int32)
    state[inner] = _FAR

    cell = source / spacing
    corners = np.meshgrid(*([np.floor(c), np.ceil(c)] for c in cell), indexing="ij")
    seeds = np.stack(corners, axis=-1).reshape(-1, 3).astype(int)
    seeds = np.unique(np.clip(seeds, 0, np.array(slowness.shape) - 1), axis=0)
    at = tuple((seeds + pads).T)
    nodes[(*at, _MEAN)] = (slowness[tuple(seeds.T)] + source_slowness) / 2
    nodes[(*at, _TIME)] = nodes[(*at, _MEAN)] * np.linalg.norm(seeds * spacing - source, axis=1)
    state[at] = _CLOSED
    first = np.ravel_multi_index(at, shape)[np.argsort(nodes[(*at, _TIME)], kind="stable")]

    strides = np.array([shape[1] * shape[2], shape[2], 1]) * (pads > 0)
    order = np.empty(slowness.size, np.int64)
    order[: len(first)] = first
    origin = source + pads * spacing
    flat = nodes.reshape(-1, 3), state.ravel()
    _march(*flat, order, len(first), shape, tuple(strides), tuple(spacing), tuple(origin))
    unpadded = np.empty(shape, np.int32)
    unpadded[inner] = np.arange(slowness.size, dtype=np.int32).reshape(slowness.shape)
    return np.ascontiguousarray(nodes[(*inner, _MEAN)]), unpadded.ravel()[order]


@kernel
def _march(
    nodes: np.ndarray,
    state: np.ndarray,
    order: np.ndarray,
    seeds: int,
    shape: tuple[int, ...],
    strides: tuple[int, ...],
    spacing: tuple[float, ...],
    source: tuple[float, ...],
) -> None:
    # A heap entry is a float32 time above a node's index, so one integer comparison orders both.
    heap, size = np.empty(len(order) + 1, np.int64), 0
    key = np.empty(1, np.float32)
    bits = key.view(np.int32)
    for rank in range(len(order)):
        if rank >= seeds:
            order[rank] = heap[0] & _LOW_BITS
            size -= 1
            _pop(heap, state, size)
        node = order[rank]
        state[node] = _CLOSED
        nodes[node, _TIME] = abs(nodes[node, _TIME])
        row = node // shape[2]
        column = row // shape[1]
        x = column * spacing[0] - source[0]
        y = (row - column * shape[1]) * spacing[1] - source[1]
        z = (node - row * shape[2]) * spacing[2] - source[2]
        for side in range(6):
            axis, sign = side >> 1, 2 * (side & 1) - 1
            other = node + sign * strides[axis]
            place = state[other]
            if place == _CLOSED:
                continue
            step = sign * spacing[axis]
            offset = (x + step * (axis == 0), y + step * (axis == 1), z + step * (axis == 2))
            mean, distance = _update(nodes, other, offset, strides, spacing)
            mean = max(mean, nodes[node, _TIME] / distance)
            if mean < nodes[other, _MEAN]:
                # A negative time marks a node that may still change.
                nodes[other, _MEAN], nodes[other, _TIME] = mean, -mean * distance
                key[0] = mean * distance
                if place == _FAR:
                    place, size = size, size + 1
                _rise(heap, state, place, (np.int64(bits[0]) << 32) | other)


@inline
def _rise(heap: np.ndarray, state: np.ndarray, place: int, entry: int) -> None:
    while place > 0:
        parent = (place - 1) >> 1
        above = heap[parent]
        if above <= entry:
            break
        heap[place] = above
        state[above & _LOW_BITS] = place
        place = parent
    heap[place] = entry
    state[entry & _LOW_BITS] = place


@inline
def _pop(heap: np.ndarray, state: np.ndarray, size: int) -> None:
    """Sink the hole at the root to a leaf without branching, and fill it with the last entry."""
    place, child = 0, 1
    while child < size:
        child += heap[child + 1] < heap[child]
        below = heap[child]
        heap[place] = below
        state[below & _LOW_BITS] = place
        place, child = child, 2 * child + 1
    if place < size:
        _rise(heap, state, place, heap[size])


@inline
def _upwind(
    nodes: np.ndarray, node: int, stride: int, step: float, offset: float, distance: float
) -> tuple[float, float, float]:
    """One axis's term of the equation, as weight (mean - level)^2 + free mean^2."""
    before, after = nodes[node - stride, _TIME], nodes[node + stride, _TIME]
    before, after = (before if before >= 0 else np.inf), (after if after >= 0 else np.inf)
    time, cosine = min(before, after), offset / distance
    # Beside the source's own plane no neighbour is earlier, though the time has a slope.
    free = cosine * cosine if 2 * abs(offset) <= step else 0.0
    if time == np.inf:
        return 0.0, np.inf, free
    back = -stride if before <= after else stride
    scale, level = distance / step, nodes[node + back, _MEAN]
    if 0 <= nodes[node + 2 * back, _TIME] <= time:
        scale, level = 1.5 * scale, (4 * level - nodes[node + 2 * back, _MEAN]) * (1 / 3)
    slope = scale + (cosine if back < 0 else -cosine)
    if slope <= 0:
        return 0.0, np.inf, free
    return slope * slope, level * scale / slope, 0.0


@inline
def _update(
    nodes: np.ndarray,
    node: int,
    offset: tuple[float, float, float],
    strides: tuple[int, ...],
    spacing: tuple[float, ...],
) -> tuple[float, float]:
    """The mean slowness that a node's settled neighbours give it, and its distance."""
    distance = np.sqrt(offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2)
    wx, lx, fx = _upwind(nodes, node, strides[0], spacing[0], offset[0], distance)
    wy, ly, fy = _upwind(nodes, node, strides[1], spacing[1], offset[1], distance)
    wz, lz, fz = _upwind(nodes, node, strides[2], spacing[2], offset[2], distance)
    slowness = nodes[node, _SLOWNESS]
    for _ in range(3):
        bx, by, bz = (lx if wx else 0.0), (ly if wy else 0.0), (lz if wz else 0.0)
        a, b = wx + wy + wz + fx + fy + fz, wx * bx + wy * by + wz * bz
        c = wx * bx * bx + wy * by * by + wz * bz * bz - slowness * slowness
        latest, square = max(bx, by, bz), b * b - a * c
        if b == 0:
            break
        mean = (b + np.sqrt(max(square, 0.0))) / a
        if square >= 0 and mean >= latest * (1 - 1e-12):
            return mean, distance
        if bx == latest:  # that neighbour is not upwind after all
            wx = 0.0
        elif by == latest:
            wy = 0.0
        else:
            wz = 0.0
    return _plain_update(nodes, node, strides, spacing) / distance, distance


@inline
def _plain_update(
    nodes: np.ndarray, node: int, strides: tuple[int, ...], spacing: tuple[float, ...]
) -> float:
    """The time along the best grid line, for where a strong contrast defeats the factored form."""
    best = np.inf
    for side in range(6):
        time = nodes[node + (2 * (side & 1) - 1) * strides[side >> 1], _TIME]
        if time >= 0:
            best = min(best, time + spacing[side >> 1] * nodes[node, _SLOWNESS])
    return best
