"""ESRI ASCII grids, in which terrain models come."""

from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.text import read_text


def read_ascii_grid(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eastings and northings of the cells' centres, and the values [x, y]."""
    words = read_text(path).lower().split()
    header: dict[str, float] = {}
    try:
        while words[2 * len(header)] not in header and words[2 * len(header)][0].isalpha():
            key, value = words[2 * len(header) : 2 * len(header) + 2]
            header[key] = float(value)
        values = np.array(words[2 * len(header) :], dtype=float)
        shape, axes = (int(header["nrows"]), int(header["ncols"])), []
        if values.size != shape[0] * shape[1] or min(shape) < 2 or header["cellsize"] <= 0:
            raise ValueError(
                f"it has {values.size:,} values for {shape[1]} x {shape[0]} cells of "
                f"{header['cellsize']:g} m, and needs one for each of at least 2 x 2"
            )
        for axis, count in zip("xy", shape[::-1], strict=True):
            centered = f"{axis}llcenter" in header
            start = header[f"{axis}llcenter" if centered else f"{axis}llcorner"]
            axes.append(start + header["cellsize"] * (np.arange(count) + 0.5 * (not centered)))
    except (ValueError, LookupError, OverflowError) as error:
        fault = f"its header lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not an ESRI ASCII grid: {fault}") from None
    values[values == header.get("nodata_value", -9999)] = np.nan
    return axes[0], axes[1], values.reshape(shape)[::-1].T
