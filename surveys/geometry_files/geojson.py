"""Stations as GeoJSON."""

import json
from collections.abc import Mapping
from pathlib import Path

from simulator import Stations
from simulator.files.output import whole_file


def write_geojson(
    path: Path | str, layers: Mapping[str, Stations], epsg: int | None = None
) -> None:
    """One point [x, y, height] for each station, in the survey's own coordinates, to 1 mm.

    The name of its layer is a station's ``kind``. A GIS places the points by their ``epsg`` code.
    """
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": position},
            "properties": {"kind": kind, "line": line, "point": number},
        }
        for kind, stations in layers.items()
        for position, line, number in zip(
            ((stations.positions * [1, 1, -1]).round(3) + 0.0).tolist(),
            stations.lines.tolist(),
            stations.numbers.tolist(),
            strict=True,
        )
    ]
    crs = {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{epsg}"}}}
    collection = {"type": "FeatureCollection", **(crs if epsg else {}), "features": features}
    with whole_file(path) as scratch:
        scratch.write_text(json.dumps(collection, separators=(",", ":")), "utf-8")
