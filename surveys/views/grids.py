"""Looking at grids of bare values, whose meaning and spacing only a study can give."""

from pathlib import Path

import numpy as np

from simulator import Image
from simulator.earth.grid_files import read_values
from simulator.errors import warn
from simulator.files import npy
from surveys.views.image import ImageView

_LEAST_SIDE = 8  # nodes
_TESTED = 200_000  # values


def binary_grid(path: Path) -> ImageView | None:
    """Raw float32 or a NumPy array, if its values could be those of rock; traces' never are."""
    with path.open("rb") as file:
        head = file.read(2**16)
    if head.startswith(npy.MAGIC):
        array = npy.mapped(path)
        some = [array.flat[:_TESTED]] if array.dtype.kind in "fiu" and array.ndim > 1 else []
    else:
        some = [np.frombuffer(head, f"{order}f4", len(head) // 4) for order in "<>"]
    with np.errstate(invalid="ignore"):
        sound = [v.any() and ((v == 0) | ((v > 1e-2) & (v < 1e5))).all() for v in some]
    return grid_view(path, read_values(path)) if any(sound) else None


def grid_view(path: Path, values: np.ndarray) -> ImageView:
    """Nodes [x, z] or [x, y, z], counted from 0. A flat list is folded where it repeats."""
    if values.ndim == 1 and (period := repeat_length(values)):
        warn(f"{path} does not state its shape; its values seem to repeat every {period:,}")
        values = values.reshape(-1, period)
    names = {1: ["row"], 2: "xz"}.get(values.ndim, "xyz")
    axes = {name: np.arange(float(size)) for name, size in zip(names, values.shape, strict=True)}
    return ImageView(path, Image(values, axes, "value", "", dict.fromkeys(axes, "nodes")), "grid")


def repeat_length(values: np.ndarray) -> int | None:
    """The row length at which a flat list folds most smoothly, if any stands out.

    >>> repeat_length(np.tile(np.arange(12.0), 20)), repeat_length(np.arange(240.0))
    (12, None)
    """
    some = values[max(0, (len(values) - _TESTED) // 2) :][:_TESTED].astype(float)

    def roughness(lag: int) -> float:
        return float(np.abs(some[lag:] - some[:-lag]).mean())

    lengths = range(_LEAST_SIDE, min(len(values) // _LEAST_SIDE, len(some) // 4) + 1)
    best = min((n for n in lengths if not len(values) % n), key=roughness, default=None)
    if best and roughness(best) < 0.9 * min(roughness(best - 1), roughness(best + 1)):
        return best
    return None
