"""The keys with which a study takes shapes or stations from a GIS file."""

from __future__ import annotations

import re
import zipfile
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from simulator import InputError
from simulator.files.table import Column, read_other_columns
from simulator.files.text import first_text
from simulator.maps import MapInput
from simulator.maps.source import Source
from simulator.maps.tables import PLACES
from simulator.spec import InputFile
from surveys.geometry_files.features import Feature, Features, Wanted, in_layer, matching
from surveys.geometry_files.gdal_layers import (
    GEOPACKAGE,
    SHAPEFILE,
    read_layers,
    zipped_shapefiles,
)
from surveys.geometry_files.geojson import read_geojson
from surveys.geometry_files.kml import read_xml

_NAME = Column(("name", "id", "zone"), required=False, text=True)


def read_features(
    path: Path, layer: str | None = None, layers_of: str | None = None
) -> Features | None:
    """What a GIS file holds, told by its content; None for a file of any other kind.

    Of a GeoPackage or of zipped shapefiles it reads the one ``layer``, or else all the
    ``layers_of`` a type of shape, such as "Point"; "" is any type.
    """
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith((SHAPEFILE, GEOPACKAGE)):
        return read_layers(path, layer, layers_of)
    if head.startswith(b"PK\3\4") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if zipped_shapefiles(archive):
                return read_layers(path, layer, layers_of)
            has_kml = any(name.lower().endswith(".kml") for name in archive.namelist())
        return read_xml(path) if has_kml else None
    text, suffix = first_text(path), path.suffix.lower()
    if suffix in (".geojson", ".json") or re.match(r'\s*\{\s*"', text):
        return read_geojson(path)
    is_xml = text.lstrip().startswith("<") and re.search(r"<(\w+:)?(kml|gpx)\b", text)
    return read_xml(path) if is_xml else None


class MapFile(MapInput):
    """A table whose places may come from a GIS file, or from a table of x and y."""

    file: InputFile | None = None
    """GeoJSON, a shapefile (zipped too), GeoPackage, KML, KMZ, GPX, or a table with columns x and
    y, or longitude and latitude."""
    layer: str | None = None
    """The layer of a GeoPackage, the shapefile in a zip, or a folder of KML."""
    where: dict[str, Wanted | tuple[Wanted, ...]] | None = None
    """Takes only features with these attributes, each a value, a list of values, or a comparison:
    { type = ["oil", "gas"], status = "!= plugged", depth = "> 500" }."""

    _layers_of: ClassVar[str | None] = None

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.layer or self.where) and not self.file:
            raise InputError("layer and where choose from a file; give one, or leave them out")
        if self.file and self.file.suffix.lower() in (".dbf", ".shx", ".prj"):
            raise InputError(f"name the shapefile by its .shp file, not by {self.file.name}")
        return self

    def __hash__(self) -> int:  # `where` is a dictionary
        return hash((self.file, self.layer, self.crs))

    def _listed(self) -> tuple[str, object]:
        """The key and the rows that the study gives in place of a file."""
        raise NotImplementedError

    @cached_property
    def _content(self) -> Features | None:
        """What a GIS file holds, in its own system; None for a table."""
        assert self.file is not None
        return read_features(self.file, self.layer, self._layers_of)

    def _chosen(self, features: list[Feature]) -> list[Feature]:
        assert self.file is not None
        features = [feature for feature in features if not feature.shape.is_empty]
        if not features:
            raise InputError(f"{self.file} holds no polygon, line or point")
        if self.layer:
            features = in_layer(features, self.layer, self.file)
        return matching(features, self.where or {}, self.file)

    def _source(self) -> Source | None:
        if self.file is None:
            key, rows = self._listed()
            return self._inline_source(rows, key)
        if self._content is None:
            return self._table_source(self.file)
        chosen = self._content._replace(features=self._chosen(self._content.features))
        return chosen.source(self.file, self._system)

    def _vertices(self) -> np.ndarray:
        """The rows that the study lists, on the survey's map."""
        key, rows = self._listed()
        return self._inline(rows, key)

    def _features(self) -> list[Feature]:
        """The chosen features on the survey's map. Each row of a table is a point."""
        import shapely

        assert self.file is not None
        if self._content is None:
            return self._chosen(self._rows())
        features, source = self._chosen(self._content.features), self._source()
        assert source is not None
        shapes = shapely.transform(
            [feature.shape for feature in features],
            lambda places: self._on_map(places, source),
            include_z=True,
        )
        return [each._replace(shape=shape) for each, shape in zip(features, shapes, strict=True)]

    def _rows(self) -> list[Feature]:
        import shapely

        assert self.file is not None
        table = self._read_table(self.file, PLACES | {"name": _NAME}, unnamed=("x", "y"))
        points = shapely.points(table.pop("x"), table.pop("y"))
        table = self._attributes(len(points)) | table
        rows = zip(points, *(column.tolist() for column in table.values()), strict=True)
        return [Feature.of(point, dict(zip(table, row, strict=True))) for point, *row in rows]

    def _attributes(self, rows: int) -> dict[str, np.ndarray]:
        """Every column of a table, under its own heading."""
        assert self.file is not None
        columns = read_other_columns(self.file, {})
        return {name: column for name, column in columns.items() if len(column) == rows}
