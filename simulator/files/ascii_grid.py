"""ESRI ASCII grids, in which terrain models come."""

import re
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.nulls import null_numbers
from simulator.files.text import first_text, read_text

_KEY = re.compile(r"n(cols|rows)|[xy]llc(orner|ent(er|re))|cellsize|[xy]cellsize|d[xy]|nodata\w*")


def is_ascii_grid(path: Path) -> bool:
    """By its content: other tables are named .asc too, and grids .txt."""
    return bool(re.match(rf"\s*({_KEY.pattern})\s+[-+\d]", first_text(path).lower()))


def read_ascii_grid(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eastings and northings of the cells' centres, and the values [x, y] with NaN for nulls."""
    words = read_text(path).lower().replace(",", ".").split()
    header: dict[str, float] = {}
    try:
        while _KEY.fullmatch(words[0]):
            header[words[0].replace("centre", "center")] = float(words[1])
            del words[:2]
        values = np.array(words, dtype=float)
        counts, axes = {"x": int(header["ncols"]), "y": int(header["nrows"])}, []
        for axis, count in counts.items():
            step = header.get(f"d{axis}") or header.get(f"{axis}cellsize") or header["cellsize"]
            if values.size != counts["x"] * counts["y"] or count < 2 or not step > 0:
                raise ValueError(
                    f"it has {values.size:,} values for {counts['x']} x {counts['y']} cells of "
                    f"{step:g} m, and needs one for each of at least 2 x 2"
                )
            centered = f"{axis}llcenter" in header
            start = header[f"{axis}llcenter" if centered else f"{axis}llcorner"]
            axes.append(start + step * (np.arange(count) + 0.5 * (not centered)))
    except (ValueError, LookupError, OverflowError) as error:
        fault = f"its header lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not an ESRI ASCII grid: {fault}") from None
    values[values == header.get("nodata_value", header.get("nodata", -9999))] = np.nan
    values[null_numbers(values)] = np.nan
    return axes[0], axes[1], values.reshape(counts["y"], counts["x"])[::-1].T
