"""A grid from a cube's own geometry and the keys that a study adds to it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.earth.cubes import Cube, read_cube
from simulator.earth.grid_files import Shape, Steps, fit_shape
from simulator.errors import InputError, warn
from simulator.spec import Point

_USUAL_INTERVALS = (1, 2, 4, 8)  # ms
_FINEST = 0.1  # m


class Placed(NamedTuple):
    values: np.ndarray
    """[x, y, z]."""
    spacing: Steps
    origin: Point

    def has_nodes_of(self, other: "Placed") -> bool:
        apart = np.subtract(self.spacing.steps + self.origin, other.spacing.steps + other.origin)
        return self.values.shape == other.values.shape and np.abs(apart).max() < 0.1


def place_cube(
    path: Path, name: str, shape: Shape | None, spacing: Steps | None, origin: Point | None
) -> Placed:
    """The property ``name``. A key that is given holds, with a warning if the file disagrees.

    With ``spacing``, a line is a section from ``origin``, by default [0, 0, 0]; so is a cube with
    ``shape`` too. Otherwise the traces keep their places on the map.
    """
    cube, where = read_cube(path), f"{name} ({path.name})"
    by_hand = spacing and (shape or cube.is_line or cube.strides is None)
    if spacing and by_hand:
        values = _by_hand(cube, where, name, shape, spacing, origin)
        return Placed(values, spacing, origin or (0.0, 0.0, 0.0))
    if cube.strides is None:
        raise InputError(f"{where} has no evenly spaced coordinates in its headers; give spacing")
    values, corner, steps = cube.on_map(np.array(spacing.steps[:2]) if spacing else None)
    if shape and shape.counts != values.shape:
        raise _other_shape(where, shape, values.shape)
    if spacing:
        _compare_steps(where, spacing.steps[:2], steps)
    spacing = spacing or Steps(x=steps[0], y=steps[1], z=_depth_step(cube, where))
    return Placed(values, spacing, origin or (float(corner[0]), float(corner[1]), cube.top))


def _by_hand(
    cube: Cube, where: str, name: str, shape: Shape | None, spacing: Steps, origin: Point | None
) -> np.ndarray:
    if cube.is_line:
        if cube.strides is not None:
            _compare_steps(where, spacing.steps[:1], np.hypot(*cube.strides[:1].T))
        return fit_shape(cube.values[:, 0], shape, where, upright=name == "vp")
    values = cube.values
    if cube.is_turned:
        warn(
            f"{where} is turned on the map, but shape lays its rows along the axes; leave out "
            "shape, spacing and origin to keep it where its headers put it"
        )
    elif cube.strides is not None:
        values, corner, steps = cube.on_map(None)
        _compare_steps(where, spacing.steps[:2], steps)
        if origin is None and np.abs(corner).max() > steps.min():
            warn(
                f"{where} starts at [{corner[0]:.10g}, {corner[1]:.10g}] m by its headers, but is "
                "put at [0, 0]; give origin, or leave out shape"
            )
    if shape and shape.counts != values.shape:
        raise _other_shape(where, shape, values.shape)
    return values


def _other_shape(where: str, shape: Shape, counts: tuple[int, ...]) -> InputError:
    own = Shape(x=counts[0], y=counts[1], z=counts[2])
    return InputError(f"{where} has {own} by its trace headers, not {shape}; leave out shape")


def _compare_steps(where: str, given: tuple[float, ...], own: np.ndarray) -> None:
    if not np.allclose(given, own, rtol=0.02):
        apart, used = (" by ".join(f"{step:.4g}" for step in steps) for steps in (own, given))
        warn(f"the traces of {where} are {apart} m apart by their headers; spacing says {used}")


def _depth_step(cube: Cube, where: str) -> float:
    if not cube.step or cube.step < _FINEST:
        raise InputError(f"{where} states no usable step in depth; give spacing = {{ x, y, z }}")
    if cube.step in _USUAL_INTERVALS:
        warn(
            f"{where} is taken to be in depth, with a sample every {cube.step:g} m; if it is in "
            "time, convert it to depth first. Give spacing to confirm the step"
        )
    return cube.step
