"""Doubts about where a model lies: slips of origin and of sign that leave it valid."""

import numpy as np

from simulator.earth.layers import LayeredModel
from simulator.earth.model import EarthModel
from simulator.errors import warn

_FAR = 20_000.0  # m; a slip between local and field coordinates is far more


def warn_if_misplaced(model: EarthModel, stations: np.ndarray) -> None:
    """``stations`` is the [least, greatest] of their [x, y, z] (m)."""
    x, y, _ = stations.mean(axis=0)
    survey = f"the survey, which lies around ({x:.0f}, {y:.0f}) m"
    if (gap := _gap(model.without_bodies().extent, stations)) > _FAR:
        warn(
            f"the model's grid or surfaces end {gap / 1e3:,.0f} km from {survey}, so only their "
            "edge is seen; give both the same coordinates"
        )
    for number, body in enumerate(model.scatterers):
        if body.extent[1, 2] < min(model.surface_depth(*body.position[:2]), stations[0, 2]):
            warn(
                f"model.scatterers[{number}] lies above the ground, at z = {body.position[2]:g} m; "
                "z is depth, positive down"
            )
    if not isinstance(model, LayeredModel):
        return
    gap = _gap(np.array([model.pivot] * 2), stations)
    if gap > _FAR and any(layer.dip for layer in model.layers):
        warn(
            f"the dipping layers have their thicknesses at model.pivot, {gap / 1e3:,.0f} km from "
            f"{survey}; put the pivot inside it"
        )
    if model.topography and (thickness := model.layers[0].thickness):
        highest, lowest = model.topography.extent[:, 2]
        if -lowest > thickness:
            warn(
                f"thicknesses count from z = 0, so under this topography the first layer is "
                f"{thickness - lowest:g} m thick or more, not {thickness:g} m; give it a base"
            )
        elif highest > thickness:
            warn(
                f"model.topography lies at z = {highest:g} m or deeper, wholly below the first "
                "layer; it is a depth, so heights are negative"
            )


def _gap(one: np.ndarray, other: np.ndarray) -> float:
    """Distance (m) on the map between two boxes. A side that is NaN has no end."""
    apart = np.fmax(np.maximum(one[0, :2] - other[1, :2], other[0, :2] - one[1, :2]), 0)
    return float(np.hypot(*apart))
