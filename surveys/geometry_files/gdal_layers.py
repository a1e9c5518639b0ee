"""Shapefiles and GeoPackages, through pyogrio."""

import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator import InputError
from simulator.files.output import whole_file
from simulator.maps import CoordinateSystem
from simulator.maps.gis import gis_library
from simulator.maps.system import declared
from surveys.geometry_files.features import Feature, Features, choose_layer

SHAPEFILE, GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3\0"


def zipped_shapefiles(archive: zipfile.ZipFile) -> list[str]:
    """Without the shadows that macOS adds."""
    names = (name for name in archive.namelist() if name.lower().endswith(".shp"))
    return [name for name in names if not Path(name).name.startswith("._")]


def read_layers(path: Path, layer: str | None, layers_of: str | None) -> Features:
    """One layer, which needs its name if there are several; or all ``layers_of`` a type."""
    pyogrio = gis_library("pyogrio", path)
    try:
        with warnings.catch_warnings(action="ignore"):  # of measures and other extras
            layers = _layers(path, pyogrio, "" if layer else layers_of or "")
            if layer is not None:
                layers = {(name := choose_layer(layers, layer, path)): layers[name]}
            if len(layers) > 1 and layers_of is None:
                raise InputError(f"{path} has the layers {', '.join(layers)}; name one as layer")
            found = [_read(path, pyogrio, name, *place) for name, place in layers.items()]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        fault = "its .shx file should lie beside it" if ".shx" in str(error) else error
        raise InputError(f"cannot read {path}: {fault}") from None
    if len(systems := {each.system for each in found}) > 1:
        raise InputError(f"the layers of {path} are in different systems; name one as layer")
    return Features([one for each in found for one in each.features], next(iter(systems), None))


def _layers(path: Path, pyogrio: Any, wanted: str) -> dict[str, tuple[str, str]]:
    """The data source of each layer, and its name there."""
    sources = [str(path.resolve())]
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            sources = [f"/vsizip/{{{sources[0]}}}/{name}" for name in zipped_shapefiles(archive)]
            for name in zipped_shapefiles(archive):  # GDAL would open whatever it finds
                if archive.open(name).read(4) != SHAPEFILE:
                    raise InputError(f"{name} in {path} is not a shapefile")
    layers: dict[str, tuple[str, str]] = {}
    for source in sources:
        for name, kind in pyogrio.list_layers(source):
            if kind and (wanted in kind or kind == "Unknown"):
                layers[source.partition("}/")[2] if name in layers else name] = source, name
    return layers


def _read(path: Path, pyogrio: Any, called: str, source: str, name: str) -> Features:
    import shapely

    about, _, shapes, columns = pyogrio.raw.read(source, layer=name, datetime_as_string=True)
    try:
        shapes = shapely.from_wkb(shapes)
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{path} holds a faulty shape: {error}") from None
    rows = zip(shapes, *(column.tolist() for column in columns), strict=True)
    features = [
        Feature.of(shape, dict(zip(about["fields"], row, strict=True)), (called,))
        for shape, *row in rows
        if shape is not None
    ]
    return Features(features, declared(about["crs"], path))


def write_geopackage(
    path: Path,
    layers: Mapping[str, tuple[np.ndarray, Mapping[str, np.ndarray]]],
    system: CoordinateSystem,
) -> None:
    """Each layer is shapes in the system's unit, and columns of their attributes."""
    import shapely

    pyogrio = gis_library("pyogrio", path)
    with whole_file(path) as scratch:
        for name, (shapes, columns) in layers.items():
            pyogrio.raw.write(
                str(scratch),
                shapely.to_wkb(shapes),
                [c.astype(object) if c.dtype.kind == "U" else c.copy() for c in columns.values()],
                list(columns),
                layer=name,
                driver="GPKG",
                geometry_type=shapes[0].geom_type,
                crs=system.definition,
                dataset_options={"VERSION": "1.2"},  # older GIS programs warn of later versions
            )
