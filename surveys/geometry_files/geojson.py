"""Reading and writing GeoJSON."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator import InputError, Stations
from simulator.files.output import whole_file
from simulator.files.text import read_text
from simulator.maps import CoordinateSystem
from simulator.maps.system import declared
from surveys.geometry_files.features import Feature, Features


def read_geojson(path: Path) -> Features:
    """With the system that its ``crs`` member names, if it has one."""
    import shapely
    import shapely.geometry

    try:
        whole = json.loads(read_text(path))
        with np.errstate(invalid="ignore"):  # NaN is refused later, by name
            features = [
                Feature.of(shapely.geometry.shape(geometry), properties)
                for geometry, properties in _geometries(whole, {})
            ]
        return Features(features, _system(whole.get("crs"), path))
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be GeoJSON") from None
    except (
        *(ValueError, TypeError, LookupError, AttributeError, OverflowError),
        shapely.errors.ShapelyError,
    ) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path} is not valid GeoJSON: {fault}") from None


def _geometries(item: Any, properties: Any) -> Iterator[tuple[Any, Any]]:
    if item["type"] == "Feature":
        if item["geometry"] is not None:
            yield from _geometries(item["geometry"], item.get("properties") or {})
    elif item["type"] in ("FeatureCollection", "GeometryCollection"):
        for member in item["features" if item["type"] == "FeatureCollection" else "geometries"]:
            yield from _geometries(member, properties)
    else:
        yield item, properties


def _system(member: Any, path: Path) -> CoordinateSystem | None:
    if not member:
        return None
    about = {"name": member} if isinstance(member, str) else member["properties"]
    if "href" in about:
        raise InputError(f"{path} links to its coordinate system; name it there by its EPSG code")
    return declared(str(about.get("code") or about["name"]), path)


def write_wgs84(path: Path, stations: Mapping[str, np.ndarray]) -> None:
    """Points in longitude, latitude and height, as RFC 7946 asks, with the other columns."""
    others = {key: column for key, column in stations.items() if not key.endswith("itude")}
    heights = (stations["elevation"] - stations["depth"]).round(3) + 0.0
    places = np.column_stack([stations["longitude"], stations["latitude"], heights]).tolist()
    rows = zip(places, *(column.tolist() for column in others.values()), strict=True)
    _write(path, {}, [_point(place, dict(zip(others, row, strict=True))) for place, *row in rows])


def write_geojson(
    path: Path | str, layers: Mapping[str, Stations], epsg: int | None = None
) -> None:
    """One point [x, y, height] for each station, in the survey's own coordinates, to 1 mm.

    The name of its layer is a station's ``kind``. A GIS places the points by their ``epsg`` code.
    """
    features = [
        _point(position, {"kind": kind, "line": line, "point": number})
        for kind, stations in layers.items()
        for position, line, number in zip(
            ((stations.positions * [1, 1, -1]).round(3) + 0.0).tolist(),
            stations.lines.tolist(),
            stations.numbers.tolist(),
            strict=True,
        )
    ]
    crs = {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{epsg}"}}}
    _write(path, crs if epsg else {}, features)


def _point(position: list[float], properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": "Point", "coordinates": position}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _write(path: Path | str, members: dict[str, Any], features: list[dict[str, Any]]) -> None:
    collection = {"type": "FeatureCollection", **members, "features": features}
    with whole_file(path) as scratch:
        scratch.write_text(json.dumps(collection, separators=(",", ":")), "utf-8")
