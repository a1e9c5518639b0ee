"""The engines that a study can name."""

from typing import Annotated

from simulator.engine import Engine
from simulator.rays import RayEngine
from simulator.scattering import ScatteringEngine
from simulator.spec import one_of

ENGINES: list[type[Engine]] = [RayEngine, ScatteringEngine]
AnyEngine = Annotated[Engine, one_of("engine", ENGINES)]
