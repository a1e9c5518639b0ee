"""The engines that a study can name."""

from typing import Annotated

from simulator.engine import Engine
from simulator.scattering import ScatteringEngine
from simulator.spec import one_of

ENGINES: list[type[Engine]] = [ScatteringEngine]
AnyEngine = Annotated[Engine, one_of("engine", ENGINES)]
