"""Where sources and receivers may stand on a planned grid."""

import numpy as np

from simulator.errors import InputError, warn
from simulator.finite_difference.plan import GridPlan
from simulator.finite_difference.scheme import AXES
from simulator.signatures import Force


def on_grid(plan: GridPlan, positions: np.ndarray) -> np.ndarray:
    """Stations beside a section, or a little above a free surface, are moved onto it."""
    x, y, z = positions.T
    if plan.scheme.dimensions == 2:
        y = np.full_like(y, plan.grid.axes[1].start)
    if plan.free_surface:
        z = np.maximum(z, plan.experiment.model.surface_depth(x, y))
    return np.column_stack([x, y, z])


def check_stations(plan: GridPlan, kind: str, positions: np.ndarray) -> None:
    """``kind`` is "source" or "receiver"."""
    moved = on_grid(plan, positions)
    if (aloft := moved[:, 2] - positions[:, 2] > plan.grid.z.step / 2).any():
        x, y, z = positions[aloft][0]
        raise InputError(
            f"the {kind} at ({x:.10g}, {y:.10g}, {z:.10g}) m is above the ground, which is at "
            f"z = {moved[aloft][0, 2]:.6g} m there; make survey.elevation and model.topography "
            "agree, or set simulation.free_surface = false"
        )
    for name, axis, values in zip(AXES, plan.grid.axes, moved.T, strict=True):
        if (outside := (values < axis.start - 1e-6) | (values > axis.stop + 1e-6)).any():
            raise InputError(
                f"a {kind} at {name} = {values[outside][0]:.10g} m lies outside the grid: "
                f"simulation.{name} covers {axis.start:.10g} to {axis.stop:.10g} m"
            )
    model, source = plan.experiment.model, plan.experiment.source
    components = plan.experiment.recording.components
    is_pressure = "p" in components if kind == "receiver" else not isinstance(source, Force)
    if plan.free_surface and is_pressure:
        on_ground = moved[moved[:, 2] <= model.surface_depth(moved[:, 0], moved[:, 1])]
        if len(on_ground) and not (plan.scheme.elastic and model.sample(on_ground).vs.all()):
            warn(
                f"a pressure {kind} on the free surface of a fluid is silent; put it deeper, "
                "or set simulation.free_surface = false"
            )
