"""The engines that a study can name."""

from typing import Annotated

from simulator.engine import Engine
from simulator.exploding import ExplodingEngine
from simulator.finite_difference import AcousticEngine, ElasticEngine
from simulator.rays import ConvolutionEngine, RayEngine
from simulator.reflectivity import ReflectivityEngine
from simulator.scattering import ScatteringEngine
from simulator.spec import one_of

ENGINES: list[type[Engine]] = [
    RayEngine,
    ConvolutionEngine,
    ScatteringEngine,
    ReflectivityEngine,
    ElasticEngine,
    AcousticEngine,
    ExplodingEngine,
]
AnyEngine = Annotated[Engine, one_of("engine", ENGINES)]
