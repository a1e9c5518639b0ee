"""Surfaces and grids on the axes of a section. A ``span`` is the two x (m) of its ends."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.earth.surfaces import Surface
from simulator.errors import InputError, warn
from simulator.runtime import require_memory
from simulator.section_line import SectionLine

_SQUARE = 1e-6  # cosine of the angle to an axis, below which a line is square to it


def surface_along(surface: Surface | None, line: SectionLine, span: np.ndarray) -> Surface | None:
    """A sheet is turned. A profile is cut, and goes on square to the line."""
    if surface is None or len(surface.nodes) == 1:
        return surface
    if surface.varies_in_y:
        return Surface(points=line.to_section(surface.nodes).tolist(), smooth=surface.smooth)
    (x, z), east, ends = surface.nodes.T, line.frame[0, 0], line.to_map(np.outer(span, [1, 0, 0]))
    if np.ptp(z) and (x.min() > ends[:, 0].max() or x.max() < ends[:, 0].min()):
        warn(
            f"a profile of the model covers the eastings {x.min():.10g} to {x.max():.10g} m, so it "
            f"is level under the line {line.describe()}; the model's x is not the distance along it"
        )
    if abs(east) < _SQUARE:
        return Surface(points=[(along, float(surface.depth(*line.origin))) for along in (0, 1)])
    points = np.column_stack([(x - line.origin[0]) / east, z])
    return Surface(points=points.tolist(), smooth=surface.smooth)


def nodes_along(
    axes: Sequence[np.ndarray], steps: Sequence[float], line: SectionLine, span: np.ndarray
) -> tuple[np.ndarray, float]:
    """The x (m) of a node wherever the line crosses a row of a grid's, and their step."""
    z, direction, ends = axes[2], line.frame[0], line.to_map(np.outer(span, [1, 0, 0]))
    low, high = span[0] - np.ptp(z), span[1] + np.ptp(z)  # echoes also come from beyond the ends
    rulers = []
    for n, (name, nodes, step) in enumerate(zip("xy", axes, steps, strict=False)):
        if len(nodes) == 1:
            continue
        if nodes[0] > ends[:, n].max() + step or nodes[-1] < ends[:, n].min() - step:
            raise InputError(
                f"the line {line.describe()} misses the model, whose grid covers {name} = "
                f"{nodes[0]:.10g} to {nodes[-1]:.10g} m on the map; check the grid's origin, or "
                "give a grid along the line as image.velocity.model or inversion.start.model"
            )
        if (share := abs(direction[n])) > _SQUARE:
            crossings = (nodes[[0, -1]] - line.origin[n]) / direction[n]
            low, high = max(low, crossings.min()), min(high, crossings.max())
            rulers.append((-share / step, step / share / math.floor(1 / share), crossings[0]))
    _, step, anchor = min(rulers, default=(0, steps[0], 0.0))
    first = math.floor((low - anchor) / step + 1e-6)
    x = anchor + step * np.arange(
        first, max(first + 1, math.ceil((high - anchor) / step - 1e-6)) + 1
    )
    require_memory(200 * len(x) * len(z), "the section of the model", "shorten the line")
    return x, step
