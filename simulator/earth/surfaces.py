"""Surfaces through points: interfaces and topography."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, model_validator

from simulator.earth.surface_files import SurfaceFile, SurfaceInput
from simulator.errors import InputError, warn
from simulator.maps.lattice import AffineGrid
from simulator.maps.raster import Direction


class Surface(SurfaceInput):
    """A surface through points. Beyond them it keeps the depth of its edge.

    A bare list stands for `points`, a bare name for `file`, and a number for one level depth.

    >>> Surface(points=[[0, 100], [200, 140]]).depth([50, 900], 0).tolist()
    [110.0, 140.0]
    """

    points: tuple[tuple[float, ...], ...] = ()
    """[x, z] (m) along a profile, where a repeated x is a vertical fault; or [x, y, z]."""
    positive: Direction | None = None
    """Whether the values are depths (`down`) or elevations (`up`). By default a heading says;
    GeoTIFF and ESRI grids hold elevations, and all else depths."""
    smooth: bool = False
    """Join the points by cubics, not by straight lines."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.points) == bool(self.file):
            raise InputError("give either points or file")
        self.depth(0.0, 0.0)
        return self

    @cached_property
    def _given(self) -> SurfaceFile:
        if self.file:
            return self._read()
        if {len(point) for point in self.points} not in ({2}, {3}):
            raise InputError("points should be all [x, z] or all [x, y, z]")
        if self.crs and len(self.points[0]) == 2:
            raise InputError("a profile has no y, so it cannot take a crs; give [x, y, z]")
        return SurfaceFile(self._inline(self.points, "points"), "down")

    def _listed(self) -> Any:
        return self.points

    def _is_stale(self) -> bool:
        """A window of a grid suits only the survey for which it was read."""
        lattice = self._given.lattice
        return super()._is_stale() or bool(lattice and lattice.is_part)

    @cached_property
    def _shape(self) -> "_Profile | _Raster | _Sheet":
        nodes, lattice = self._given.rows.copy(), self._given.lattice
        sign = -1 if (self.positive or self._given.positive) == "up" else 1
        nodes[:, -1] *= sign
        if lattice:
            return _Raster.on(lattice._replace(values=sign * lattice.values), nodes, self.smooth)
        if nodes.shape[1] == 3 and np.ptp(nodes[:, 1]) > 0:
            return _Raster.of(nodes, self.smooth) or _Sheet(nodes, self.smooth)
        return _Profile(nodes[:, [0, -1]], self.smooth)

    @property
    def nodes(self) -> np.ndarray:
        """The points as rows of [x, z] or [x, y, z] (m)."""
        return self._shape.nodes

    @property
    def varies_in_y(self) -> bool:
        return self.nodes.shape[1] == 3

    @cached_property
    def extent(self) -> np.ndarray:
        """[least, greatest] of [x, y, z] (m); y is NaN for a profile, and x too for one point."""
        corners = np.array([self.nodes.min(axis=0), self.nodes.max(axis=0)])
        if len(self.nodes) == 1:
            corners[:, 0] = np.nan
        return corners if self.varies_in_y else np.insert(corners, 1, np.nan, axis=1)

    def depth(self, x: ArrayLike, y: ArrayLike = 0.0) -> np.ndarray:
        """Depths (m) at map positions, which broadcast together."""
        return self._shape.depth(*np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)))


def check_ground(ground: Surface, key: str) -> None:
    """Warn of terrain below z = 0 from a file that does not say which way it counts."""
    depth = float(np.median(ground.nodes[:, -1]))
    if depth > 0 and not (ground.positive or ground._given.positive):
        warn(
            f"{key}: the values of {ground.file} are taken as depths, so the ground lies "
            f"{depth:,.0f} m below z = 0. {_say_which(ground, key, 'up')}"
        )


def check_buried(horizon: Surface, ground: Surface | None, key: str) -> None:
    """Warn of a horizon from a file that lies wholly in the air, as it does if upside down."""
    if not horizon.file or horizon.positive:
        return
    nodes = horizon.nodes[:: 1 + len(horizon.nodes) // 10_000]
    heights = (ground.depth(*nodes.T[:-1]) if ground else 0.0) - nodes[:, -1]
    if heights.min() >= 0 and heights.max() > 0:
        taken, other = (
            ("elevations", "down") if horizon._given.positive == "up" else ("depths", "up")
        )
        warn(
            f"{key}: the values of {horizon.file} are taken as {taken}, so all of it lies above "
            f"the surface, by up to {heights.max():,.0f} m. {_say_which(horizon, key, other)}"
        )


def _say_which(surface: Surface, key: str, likely: str) -> str:
    name = surface.file.name if surface.file else ""
    return (
        f'If that is upside down, give {key} = {{ file = "{name}", positive = "{likely}" }}; if '
        f'not, "{"up" if likely == "down" else "down"}"'
    )


class _Profile:
    def __init__(self, nodes: np.ndarray, smooth: bool) -> None:
        self.nodes = nodes[::-1] if nodes[0, 0] > nodes[-1, 0] else nodes
        x, z = self.nodes.T
        if (steps := np.diff(x)).min(initial=0) < 0:
            raise InputError(
                f"the profile turns back at x = {x[np.argmax(steps < 0)]:.10g} m; list its points "
                "in order of x, and model an overhang as a body"
            )
        if smooth and (len(x) < 2 or steps.min() == 0):
            raise InputError("a smooth profile needs two points or more, and no repeated x")
        self.spline = scipy.interpolate.CubicSpline(x, z, bc_type="natural") if smooth else None

    def depth(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if self.spline is None:
            return np.asarray(np.interp(x, *self.nodes.T))
        return self.spline(np.clip(x, self.nodes[0, 0], self.nodes[-1, 0]))


@dataclass(frozen=True, eq=False)
class _Raster:
    """Points on every crossing of some rows and columns, which need no triangles."""

    nodes: np.ndarray
    spline: Any
    lattice: AffineGrid | None = None
    """If the spline is over its indices, and not over x and y."""

    @classmethod
    def on(cls, lattice: AffineGrid, nodes: np.ndarray, smooth: bool) -> Self:
        """A grid at any angle. Its gaps are filled from the nodes around them."""
        depths, gaps = lattice.values.copy(), np.isnan(lattice.values)
        if gaps.any():
            inner = scipy.ndimage.binary_erosion(~gaps, np.ones((3, 3)))
            rim = lattice._replace(values=np.where(inner, np.nan, depths)).rows()
            depths[gaps] = _Sheet(rim, False).depth(*lattice.places(np.argwhere(gaps)).T)
        i, j = map(np.arange, depths.shape)
        kx, ky = (min(3 if smooth else 1, count - 1) for count in depths.shape)
        return cls(
            nodes, scipy.interpolate.RectBivariateSpline(i, j, depths, kx=kx, ky=ky), lattice
        )

    @classmethod
    def of(cls, nodes: np.ndarray, smooth: bool) -> Self | None:
        (x, i), (y, j) = (np.unique(along, return_inverse=True) for along in nodes.T[:2])
        if min(len(x), len(y)) < 4 or len(x) * len(y) != len(nodes):
            return None
        depths, order = np.full((len(x), len(y)), np.nan), 3 if smooth else 1
        depths[i, j] = nodes[:, 2]
        if np.isnan(depths).any():
            return None
        return cls(nodes, scipy.interpolate.RectBivariateSpline(x, y, depths, kx=order, ky=order))

    def depth(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if self.lattice:
            x, y = np.moveaxis(self.lattice.indices(np.stack([x, y], axis=-1)), -1, 0)
        return np.asarray(self.spline.ev(x, y))  # beyond its edges it keeps their values


class _Sheet:
    def __init__(self, nodes: np.ndarray, smooth: bool) -> None:
        self.nodes, self.centre = nodes, nodes[:, :2].mean(axis=0)
        local = nodes[:, :2] - self.centre
        if len(np.unique(local, axis=0)) < len(np.unique(nodes, axis=0)):
            raise InputError("two points give different depths at one map position")
        try:
            mesh = scipy.spatial.Delaunay(local)
        except scipy.spatial.QhullError:
            raise InputError(
                "the points lie along one line on the map; give a profile as [x, z], or add a "
                "point off the line"
            ) from None
        self.edges = local[scipy.spatial.ConvexHull(local).vertices]
        kinds = scipy.interpolate.LinearNDInterpolator, scipy.interpolate.CloughTocher2DInterpolator
        self.interpolate: Callable[[np.ndarray], np.ndarray] = kinds[smooth](mesh, nodes[:, 2])

    def depth(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        places = np.column_stack([x.ravel(), y.ravel()]) - self.centre
        depths = self.interpolate(places)
        if (outside := np.isnan(depths)).any():
            depths[outside] = self.interpolate(self._onto_edge(places[outside]) * (1 - 1e-9))
        return depths.reshape(x.shape)

    def _onto_edge(self, places: np.ndarray) -> np.ndarray:
        nearest, least = np.empty_like(places), np.full(len(places), np.inf)
        for start, stop in zip(self.edges, np.roll(self.edges, 1, axis=0), strict=True):
            side = stop - start
            foot = start + np.clip((places - start) @ side / (side @ side), 0, 1)[:, None] * side
            closer = (distance := np.hypot(*(places - foot).T)) < least
            nearest[closer], least[closer] = foot[closer], distance[closer]
        return nearest


def _table(value: Any) -> Any:
    if isinstance(value, str | Path):
        return {"file": value}
    if isinstance(value, int | float) and not isinstance(value, bool):
        return {"points": [[0.0, value]]}
    if isinstance(value, list | tuple | np.ndarray):
        return {"points": value.tolist() if isinstance(value, np.ndarray) else value}
    return value


SurfaceOrPoints = Annotated[Surface, BeforeValidator(_table)]
