"""Earth models: a background and the bodies in it."""

from collections.abc import Mapping
from typing import Annotated, Any

from simulator.earth.bodies import Body, Cylinder, Dike, Ellipsoid, Lens, Sphere, VoxelMask
from simulator.earth.geology import Labels, RandomEarth, RandomModel
from simulator.earth.gridded import GridModel, PropertyGrid
from simulator.earth.layers import Layer, LayeredModel
from simulator.earth.logs import BlockedLog, WellLog, read_log
from simulator.earth.materials import Material, Medium, named_material
from simulator.earth.model import EarthModel, Speeds, UniformModel
from simulator.earth.surfaces import Surface
from simulator.errors import InputError, suggest
from simulator.spec import Choice

MODELS: list[type[EarthModel]] = [UniformModel, LayeredModel, GridModel, RandomModel]
_KEYS: dict[str, type[EarthModel]] = {
    "vp": UniformModel,
    "layers": LayeredModel,
    "log": LayeredModel,
    "grid": GridModel,
    "random": RandomModel,
}


def _kind(table: Mapping[str, Any]) -> type[EarthModel]:
    known = dict.fromkeys(key for kind in MODELS for key in kind.model_fields)
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggest(key, known)}")
    given = [key for key in _KEYS if key in table]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise InputError(f"give one of {', '.join(_KEYS)}{found}")
    return _KEYS[given[0]]


AnyModel = Annotated[EarthModel, Choice(MODELS, _kind)]

__all__ = [
    "BlockedLog",
    "Body",
    "Cylinder",
    "Dike",
    "EarthModel",
    "Ellipsoid",
    "GridModel",
    "Labels",
    "Layer",
    "LayeredModel",
    "Lens",
    "Material",
    "Medium",
    "PropertyGrid",
    "RandomEarth",
    "RandomModel",
    "Speeds",
    "Sphere",
    "Surface",
    "UniformModel",
    "VoxelMask",
    "WellLog",
    "named_material",
    "read_log",
]
