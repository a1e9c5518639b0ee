"""The section that a line cuts from an earth model."""

import math
from typing import Any

import numpy as np

from simulator.earth import EarthModel, GridModel, LayeredModel, Surface
from simulator.errors import InputError, warn
from simulator.image import Image
from simulator.runtime import require_memory
from simulator.section_line import SectionLine

_SQUARE = 1e-6  # cosine of the angle to an axis, below which a line is square to it


def model_along(model: EarthModel, line: SectionLine, span: np.ndarray) -> EarthModel:
    """``model`` on the axes of the section along ``line``, between the two x of ``span`` (m).

    Planes, sheets and bodies are turned. Profiles and grids are cut, and go on square to the line.
    """
    turn, ends = 90 - line.azimuth, line.to_map(np.outer(span, [1, 0, 0]))
    common: dict[str, Any] = {
        "scatterers": tuple(
            body.replace(
                position=line.to_section(body.position), dip_azimuth=body.dip_azimuth + turn
            )
            for body in model.scatterers
        ),
        "topography": _surface_along(model.topography, line, ends),
    }
    if isinstance(model, GridModel):
        return GridModel.from_arrays(**_nodes_along(model, line, span, ends), **common)
    if isinstance(model, LayeredModel):
        common["pivot"] = tuple(line.to_section([*model.pivot, 0])[:2].tolist())
        layers = tuple(
            layer.model_copy(
                update={
                    "dip_azimuth": layer.dip_azimuth + turn,
                    "base": _surface_along(layer.base, line, ends),
                }
            )
            for layer in model.layers
        )
        return LayeredModel(layers=layers, **common)
    return model.replace(**common)


def model_under(image: Image, model: EarthModel) -> EarthModel:
    """``model`` on the axes of ``image``."""
    return model_along(model, image.line, image.axes["x"][[0, -1]]) if image.line else model


def _surface_along(surface: Surface | None, line: SectionLine, ends: np.ndarray) -> Surface | None:
    if surface is None or len(surface.nodes) == 1:
        return surface
    if surface.varies_in_y:
        return Surface(points=line.to_section(surface.nodes).tolist(), smooth=surface.smooth)
    (x, z), east = surface.nodes.T, line.frame[0, 0]
    if np.ptp(z) and (x.min() > ends[:, 0].max() or x.max() < ends[:, 0].min()):
        warn(
            f"a profile of the model covers the eastings {x.min():.10g} to {x.max():.10g} m, so it "
            f"is level under the line {line.describe()}; the model's x is not the distance along it"
        )
    if abs(east) < _SQUARE:
        return Surface(points=[(along, float(surface.depth(*line.origin))) for along in (0, 1)])
    points = np.column_stack([(x - line.origin[0]) / east, z])
    return Surface(points=points.tolist(), smooth=surface.smooth)


def _nodes_along(
    model: GridModel, line: SectionLine, span: np.ndarray, ends: np.ndarray
) -> dict[str, Any]:
    """The keys of a grid with a node wherever the line crosses a row of the model's."""
    z, direction = model.axes[2], line.frame[0]
    low, high = span[0] - np.ptp(z), span[1] + np.ptp(z)  # echoes also come from beyond the ends
    rulers = []
    for n, (name, nodes, step) in enumerate(zip("xy", model.axes, model.steps, strict=False)):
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
    _, step, anchor = min(rulers, default=(0, model.steps[0], 0.0))
    first = math.floor((low - anchor) / step + 1e-6)
    x = anchor + step * np.arange(
        first, max(first + 1, math.ceil((high - anchor) / step - 1e-6)) + 1
    )
    require_memory(200 * len(x) * len(z), "the section of the model", "shorten the line")
    points = line.to_map(np.stack(np.broadcast_arrays(x[:, None], 0.0, z), axis=-1))
    return grid_keys(model.background(points).properties()) | {
        "spacing": {"x": step, "y": step, "z": model.steps[2]},
        "origin": (x[0], 0.0, z[0]),
        "interpolation": model.grid.interpolation,
    }


def grid_keys(nodes: dict[str, Any]) -> dict[str, Any]:
    """Properties that are the same everywhere become numbers, or go if they play no part."""
    keys = {}
    for key, values in nodes.items():
        if key == "vp" or np.any(values != np.ravel(values)[0]):
            keys[key] = np.minimum(values, 1e9)  # a grid holds no infinite Q
        elif 0 < abs(value := float(np.ravel(values)[0])) < np.inf:
            keys[key] = value
    return keys
