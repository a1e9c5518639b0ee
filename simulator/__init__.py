"""Earth and geometry in, traces out.

The classes that everything shares are here. Their kinds are in subpackages, such as ``earth``,
``signatures``, ``instruments``, ``scattering``, ``traveltimes`` and ``files``.
"""

from simulator.engine import Engine, Experiment
from simulator.errors import InputError, ShotpointWarning
from simulator.geometry import Geometry, Shot, Stations
from simulator.grid import Axis, Grid
from simulator.image import Image
from simulator.recording import Recording
from simulator.runtime import showing_progress, using_cluster, using_threads
from simulator.section_line import SectionLine
from simulator.simulation import Simulation
from simulator.traces import Traces, TraceSource

__all__ = [
    "Axis",
    "Engine",
    "Experiment",
    "Geometry",
    "Grid",
    "Image",
    "InputError",
    "Recording",
    "SectionLine",
    "Shot",
    "ShotpointWarning",
    "Simulation",
    "Stations",
    "TraceSource",
    "Traces",
    "showing_progress",
    "using_cluster",
    "using_threads",
]
