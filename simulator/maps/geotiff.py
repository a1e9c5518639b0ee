"""GeoTIFF, through rasterio."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.files.output import whole_file
from simulator.files.units import LENGTH, unit_named
from simulator.maps.gis import gis_library
from simulator.maps.raster import Raster, Reader
from simulator.maps.system import CoordinateSystem, beside, declared

MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CACHE = 32 * 2**20  # bytes; GDAL would keep what it reads in up to 5 % of the machine's memory
# Nulls that a file may hold without saying so. A window is too small to judge others by.
_NULLS = (-9999, -32767, -32768, -99999)


@contextmanager
def _dataset(path: Path) -> Iterator[Any]:
    rasterio = gis_library("rasterio", path)
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE, GTIFF_REPORT_COMPD_CS=True):
            with warnings.catch_warnings(action="ignore"):  # of a missing position, named later
                dataset = rasterio.open(path.resolve(), driver="GTiff")
            with dataset:
                yield dataset
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is a damaged TIFF file: {error.__cause__ or error}") from None


@contextmanager
def _reader(path: Path) -> Iterator[Reader]:
    with _dataset(path) as dataset:

        def read(ranges: tuple[slice, slice]) -> np.ndarray:
            i, j = ranges
            stored = dataset.read(1, window=((j.start, j.stop), (i.start, i.stop)), masked=True).T
            values = stored.data.astype(float)
            values[np.ma.getmaskarray(stored)] = np.nan
            values[np.isin(values, _NULLS) | ~(np.abs(values) < 1e20)] = np.nan
            return values * dataset.scales[0] + dataset.offsets[0]

        yield read


def open_geotiff(path: Path) -> Raster:
    """Its one band. Nothing but the header is read yet."""
    with _dataset(path) as dataset:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(
                f"{path} is a TIFF image with no position on the map; export it as a GeoTIFF or "
                "an ESRI ASCII grid, or put its world file (.tfw) beside it"
            )
        colours = {band.name for band in dataset.colorinterp}
        if colours & {"red", "palette"}:
            raise InputError(f"{path} is a picture in colours, not heights; export the raw values")
        a, b, c, d, e, f = dataset.transform[:6]
        steps, wkt = np.array([[a, d], [b, e]]), dataset.crs.to_wkt() if dataset.crs else ""
        return Raster(
            path,
            (dataset.width, dataset.height),
            np.array([c, f]) + steps.sum(axis=0) / 2,
            steps,
            partial(_reader, path),
            declared(wkt, path) or beside(path),
            LENGTH.get(unit_named(dataset.units[0] or "", LENGTH) or ""),
            "down" if re.search(r"VERT.*AXIS\[[^\]]*DOWN", wkt, re.IGNORECASE) else "up",
        )


def write_geotiff(
    path: Path,
    values: np.ndarray,
    corner: np.ndarray,
    steps: np.ndarray,
    system: CoordinateSystem,
    name: str,
    unit: str,
) -> None:
    """Cells [i, j] whose first outer corner is ``corner`` (m), and whose sides are ``steps``.

    NaN is no data. A turned grid stays turned, so that each pixel is one cell.
    """
    rasterio = gis_library("rasterio", path)
    (a, d), (b, e) = steps / system.unit
    c, f = (corner + values.shape[1] * steps[1]) / system.unit  # an image starts at the top
    profile = {
        "driver": "GTiff",
        "width": values.shape[0],
        "height": values.shape[1],
        "count": 1,
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
        "crs": system.definition,
        "transform": rasterio.Affine(a, -b, c, d, -e, f),
    }
    with whole_file(path) as scratch, rasterio.open(scratch, "w", **profile) as file:
        file.write(values.T[::-1].astype(np.float32), 1)
        file.descriptions, file.units = (name,), (unit,)
