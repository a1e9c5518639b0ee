"""Two-by-two matrices of lanes, as tuples (xx, xz, zx, zz), and their vectors (x, z)."""

import numpy as np

from simulator.reflectivity.lanes import Lanes, every, load, store
from simulator.runtime import inline

Vector = tuple[Lanes, Lanes]
Matrix = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def diagonal(xx: Lanes, zz: Lanes) -> Matrix:
    return xx, every(0.0), every(0.0), zz


@inline
def mirrored(a: Matrix) -> Matrix:
    """The same matrix with the z axis turned over."""
    return a[0], 0.0 - a[1], 0.0 - a[2], a[3]


@inline
def plus(a: Matrix, b: Matrix) -> Matrix:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inline
def times(a: Matrix, b: Matrix) -> Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inline
def inverse(a: Matrix) -> Matrix:
    scale = 1.0 / (a[0] * a[3] - a[1] * a[2])
    return scale * a[3], 0.0 - scale * a[1], 0.0 - scale * a[2], scale * a[0]


@inline
def apply(a: Matrix, v: Vector) -> Vector:
    return a[0] * v[0] + a[1] * v[1], a[2] * v[0] + a[3] * v[1]


@inline
def get(table: np.ndarray, row: int, column: int) -> Matrix:
    """The matrix that starts at ``table[row, column]``."""
    return (
        load(table, (row, column)),
        load(table, (row, column + 1)),
        load(table, (row, column + 2)),
        load(table, (row, column + 3)),
    )


@inline
def put(table: np.ndarray, row: int, column: int, a: Matrix) -> None:
    store(table, (row, column), a[0])
    store(table, (row, column + 1), a[1])
    store(table, (row, column + 2), a[2])
    store(table, (row, column + 3), a[3])
