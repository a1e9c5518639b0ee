"""The part of a horizon that matters: a reservoir, a plume, a fault block."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import scipy
from pydantic import BeforeValidator

from simulator import InputError
from simulator.files.columns import EASTING, NORTHING, Column
from simulator.pictures.layout import Outline
from simulator.spec import InputFile, NonNegative, Positive
from surveys.layouts.site import Site
from surveys.layouts.zones import Area, Zone

_WEIGHT_COLUMNS = {"x": EASTING, "y": NORTHING, "weight": Column(("weight", "value"))}


class TargetArea(Area):
    """Polygons on the horizon whose reflectivity the survey is to image."""

    weight: Positive = 1.0
    """How much a square metre of it matters, against those of other areas in a list."""
    weights: tuple[NonNegative, ...] = ()
    """The same for each polygon of the file, in its order."""
    weight_file: InputFile | None = None
    """A CSV file with columns x, y and weight. Each place is weighted as the nearest row."""

    def _polygons(self) -> list[Any]:
        features = self._shapes("polygon") if self.file and self.weights else []
        polygons = [feature.shape for feature in features if feature.shape.area]
        polygons = polygons or [self.shape("illumination.area")]
        if self.weights and len(self.weights) != len(polygons):
            raise InputError(
                f"illumination.area has {len(self.weights)} weights for {len(polygons)} "
                "polygon(s); give one for each, or a weight_file for weights that vary within one"
            )
        return polygons

    def _weights_at(self, places: np.ndarray) -> np.ndarray:
        import shapely

        polygons, weights = self._polygons(), np.zeros(len(places))
        for shape, weight in zip(polygons, self.weights or [1.0] * len(polygons), strict=True):
            weights = np.maximum(weights, weight * shapely.intersects_xy(shape, places))
        if self.weight_file:
            table = self._read_table(self.weight_file, _WEIGHT_COLUMNS)
            if (table["weight"] < 0).any():
                raise InputError(f"{self.weight_file} has negative weights")
            rows = scipy.spatial.KDTree(np.column_stack([table["x"], table["y"]]))
            weights *= table["weight"][rows.query(places)[1]]
        return self.weight * weights


Areas = Annotated[
    tuple[TargetArea, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, Mapping | TargetArea) else given),
]


def shape_of(areas: Sequence[TargetArea]) -> Any:
    """All their polygons as one shapely geometry."""
    import shapely

    return shapely.union_all([shape for area in areas for shape in area._polygons()])


def weights_at(areas: Sequence[TargetArea], places: np.ndarray) -> np.ndarray:
    """The weight of each row of [x, y]: 0 outside, and the greater where areas overlap."""
    return np.max([area._weights_at(places) for area in areas], axis=0)


def outline_of(areas: Sequence[TargetArea]) -> Outline:
    return Site((Zone("Target area", shape_of(areas), 0.0, (), is_boundary=True),)).outlines()[0]
