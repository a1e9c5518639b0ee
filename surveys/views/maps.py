"""Looking at the files of a GIS and of mapping programs, each in its own coordinates."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simulator import Image, InputError
from simulator.errors import warn
from simulator.maps import CoordinateSystem
from simulator.maps.grids import open_grid
from simulator.maps.raster import Raster
from surveys.geometry_files.features import Features
from surveys.geometry_files.map_files import read_features
from surveys.geometry_files.map_shapes import single_parts
from surveys.views.image import ImageView
from surveys.views.tables import TableView
from surveys.views.view import View

_MOST_NODES = 4_000_000


def map_view(path: Path) -> View | None:
    if content := read_features(path, layers_of=""):
        return _shapes(path, content)
    return GridView(grid) if (grid := open_grid(path)) else None


def _unit(system: CoordinateSystem | None) -> str:
    return "m" if system is None else "degrees" if system.is_geographic else system.unit_name


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapesView(TableView):
    """The vertices of each shape."""

    content: Features

    def facts(self) -> dict[str, Any]:
        features, system = self.content
        return super().facts() | {
            "crs": system and str(system),
            "features": len(features),
            "layers": list(dict.fromkeys(name for each in features for name in each.layers[:2])),
            "attributes": list(dict.fromkeys(key for each in features for key in each.attributes)),
        }


def _shapes(path: Path, content: Features) -> ShapesView:
    import shapely

    parts = [
        (feature.text("name"), line)
        for feature in content.features
        for part in single_parts(feature.shape)
        for line in (shapely.get_rings(part) if part.geom_type == "Polygon" else [part])
    ]
    if not parts:
        raise InputError(f"{path} holds no polygon, line or point")
    places, groups = shapely.get_coordinates([line for _, line in parts], return_index=True)
    content = content._replace(system=content.source(path, None).system)
    unit = _unit(content.system)
    x, y = ("longitude", "latitude") if unit == "degrees" else (f"x ({unit})", f"y ({unit})")
    columns = {
        "name": np.array([name for name, _ in parts])[groups],
        x: places[:, 0],
        y: places[:, 1],
    }
    return ShapesView(path, "shapes", columns, [(x, y)], groups, content=content)


class GridView(ImageView):
    """A grid that is turned, or very large, is shown on new nodes along x and y."""

    def __init__(self, grid: Raster) -> None:
        self.grid, corners = grid, grid.source.places
        is_upright = not (grid.steps[0, 1] or grid.steps[1, 0])
        self.is_resampled = not is_upright or math.prod(grid.shape) > _MOST_NODES
        low, high = corners.min(axis=0), corners.max(axis=0)
        step = max(np.hypot(*grid.steps.T).min(), math.sqrt(np.prod(high - low) / _MOST_NODES))
        counts = ((high - low) // step).astype(int) + 2 if self.is_resampled else grid.shape
        x, y = map(np.linspace, low, high, counts)
        values = grid.at(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2))
        name = {"up": "elevation", "down": "depth", None: "value"}[grid.positive]
        unit = _unit(grid.source.system)
        known = "m" if grid.unit or (grid.positive and unit in ("m", "degrees")) else ""
        values = values.reshape(len(x), len(y)) * (grid.unit or 1.0)
        image = Image(values, {"x": x, "y": y}, name, known, dict.fromkeys("xy", unit))
        super().__init__(grid.path, image, "grid")

    def facts(self) -> dict[str, Any]:
        system, (east, north) = self.grid.source.system, self.grid.steps[0]
        return super().facts() | {
            "shape": list(self.grid.shape),
            "spacing": np.hypot(*self.grid.steps.T).tolist(),
            "rotation": math.degrees(math.atan2(north, east)) or None,
            "crs": system and str(system),
        }

    def write(self, output: Path) -> dict[str, Any]:
        if self.is_resampled:
            warn(f"{output} holds {self.path.name} resampled to nodes along x and y")
        return super().write(output)
