"""Earth models: a background and the bodies in it."""

from typing import Annotated

from simulator.earth.bodies import Body, Sphere
from simulator.earth.materials import Material, Medium, named_material
from simulator.earth.model import EarthModel, UniformModel
from simulator.spec import Choice

MODELS: list[type[EarthModel]] = [UniformModel]
AnyModel = Annotated[EarthModel, Choice(MODELS, lambda table: UniformModel)]

__all__ = [
    "Body",
    "EarthModel",
    "Material",
    "Medium",
    "Sphere",
    "UniformModel",
    "named_material",
]
