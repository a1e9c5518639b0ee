"""The physics: one half step of the velocity-stress equations, in any number of dimensions.

These functions run once, while a kernel is compiled: their loops unroll, and their arithmetic
becomes vector instructions on a ``Cell``. Derivatives come multiplied by the time step, and
already allow for the absorbing layer and the free surface.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from simulator.finite_difference.cell import Cell, Vector
from simulator.finite_difference.scheme import Scheme


def update_velocity(cell: Cell, scheme: Scheme) -> None:
    """Newton's law: density dv_i/dt = d(stress_ij)/dx_j, or -dp/dx_i."""
    axes = scheme.axes
    if scheme.elastic:
        slopes = [cell.derivatives([scheme.stress(i, j) for i in axes], j) for j in axes]
        forces = [sum(others, first) for first, *others in zip(*slopes, strict=True)]
    else:
        forces = [-cell.derivatives(["p"], axis)[0] for axis in axes]
    for axis, force in zip(axes, forces, strict=True):
        cell.add(f"v{axis}", cell.coefficient(f"buoyancy_{axis}") * force)


def update_stress(cell: Cell, scheme: Scheme) -> None:
    """Hooke's law, less what the standard linear solids relax."""
    strain = _strain(cell, scheme)
    changes = hooke(scheme, cell.coefficient, strain)
    if scheme.mechanisms:
        losses = hooke(scheme, lambda name: cell.coefficient(f"{name}_loss"), strain)
        for stress, loss in losses.items():
            for n in range(scheme.mechanisms):
                decay, gain = cell.relaxation(n)
                before = cell[f"{stress}_memory{n}"]
                cell[f"{stress}_memory{n}"] = after = decay * before + gain * loss
                changes[stress] -= before + after
    if scheme.elastic:
        changes["zz"] = cell.buried(changes["zz"])
    for stress, change in changes.items():
        cell.add(stress, change)


def _strain(cell: Cell, scheme: Scheme) -> dict[str, Vector]:
    axes = scheme.axes
    if not scheme.elastic:
        return {axis + axis: cell.derivatives([f"v{axis}"], axis)[0] for axis in axes}
    slope = {j: dict(zip(axes, cell.derivatives(scheme.velocities, j), strict=True)) for j in axes}
    strain = {i + i: slope[i][i] for i in axes}
    # On a free surface the moduli already hold the vertical strain that keeps it free.
    strain["zz"] = cell.buried(strain["zz"])
    return strain | {ij: slope[ij[0]][ij[1]] + slope[ij[1]][ij[0]] for ij in scheme.shear_stresses}


def hooke(
    scheme: Scheme,
    modulus: Callable[[str], Any],
    strain: Mapping[str, Any],
    stresses: Iterable[str] | None = None,
) -> dict[str, Any]:
    """Some or all stresses from strains, the shear ones doubled. It works on arrays too."""
    dilatation = sum(strain[axis + axis] for axis in scheme.axes)

    def stress(ij: str) -> Any:
        if ij == "p":
            return -(modulus("bulk") * dilatation)
        if ij in scheme.shear_stresses:
            return modulus(f"mu_{ij}") * strain[ij]
        if scheme.dimensions == 3:
            return modulus("lambda") * dilatation + modulus("2mu") * strain[ij]
        other = "zz" if ij == "xx" else "xx"
        return modulus(f"c_{ij}") * strain[ij] + modulus("c_xz") * strain[other]

    return {ij: stress(ij) for ij in stresses or scheme.stresses}
