"""The optional libraries that wrap GDAL."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from simulator.errors import InputError

INSTALL = 'run pip install ".[gis]" in Shotpoint\'s folder'


def has_gis() -> bool:
    return all(find_spec(name) for name in ("pyogrio", "rasterio"))


def gis_library(name: str, path: Path) -> Any:
    """The module ``name``, which the file ``path`` needs."""
    try:
        return import_module(name)
    except ImportError:
        library = name.partition(".")[0]
        raise InputError(f"{path.name} needs {library}; {INSTALL}") from None
