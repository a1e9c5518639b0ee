"""Earth and geometry in, traces out.

The classes that everything shares are here. Their kinds are in subpackages, such as ``earth``,
``signatures``, ``instruments``, ``scattering``, ``traveltimes`` and ``files``.
"""

from simulator.engine import Engine, Experiment
from simulator.errors import InputError, ShotpointWarning
from simulator.geometry import Geometry, Shot, Stations
from simulator.grid import Axis, Grid
from simulator.history import History
from simulator.image import Image
from simulator.recording import Recording
from simulator.runtime import showing_progress, using_cluster, using_threads
from simulator.runtime.moved import keep_importable
from simulator.section_line import SectionLine
from simulator.shooting.from_array import traces_from
from simulator.shooting.simulation import Simulation
from simulator.traces import Traces, TraceSource

__all__ = [
    "Axis",
    "Engine",
    "Experiment",
    "Geometry",
    "Grid",
    "History",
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
    "traces_from",
    "using_cluster",
    "using_threads",
]

keep_importable(
    {
        "simulator.ambient": "simulator.shooting.ambient",
        "simulator.blending": "simulator.shooting.blending",
        "simulator.displaced": "simulator.shooting.displaced",
        "simulator.geometry_plot": "simulator.pictures.layout",
        "simulator.image_plot": "simulator.pictures.images",
        "simulator.isosurface": "simulator.pictures.isosurface",
        "simulator.moving_spread": "simulator.shooting.moving_spread",
        "simulator.plotting": "simulator.pictures.figures",
        "simulator.simulation": "simulator.shooting.simulation",
        "simulator.traces_plot": "simulator.pictures.traces",
    }
)
