"""First arrivals, and the layers and sections that explain them."""

from inversion.refraction.analysis import Refraction
from inversion.refraction.delays import DelayTimes, delay_times
from inversion.refraction.layers import FlatLayers, Refractor, intercept_layers, plus_minus
from inversion.refraction.picker import first_breaks
from inversion.refraction.picks import Picks
from inversion.refraction.tomography import Tomogram, Tomography

__all__ = [
    "DelayTimes",
    "FlatLayers",
    "Picks",
    "Refraction",
    "Refractor",
    "Tomogram",
    "Tomography",
    "delay_times",
    "first_breaks",
    "intercept_layers",
    "plus_minus",
]
