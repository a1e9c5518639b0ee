"""The names that an editor can complete. At run time `_names` finds them, and any others."""

from typing import Any

from inversion.classification import *
from inversion.imaging import *
from inversion.processing import *
from inversion.refraction import *
from inversion.velocity import *
from inversion.waveform import *
from simulator import *
from simulator import instruments as instruments
from simulator.earth import *
from simulator.exploding import *
from simulator.files import *
from simulator.finite_difference import *
from simulator.instruments import *  # type: ignore[assignment]
from simulator.maps import *
from simulator.rays import *
from simulator.reflectivity import *
from simulator.scattering import *
from simulator.signatures import *
from simulator.traveltimes import *
from surveys import *
from surveys.advice import *
from surveys.ambiguity import *
from surveys.attributes import *
from surveys.geometry_files import *
from surveys.illumination import *
from surveys.information import *
from surveys.layouts import *  # type: ignore[assignment]
from surveys.scoring import *

__version__: str

def __getattr__(name: str) -> Any: ...
