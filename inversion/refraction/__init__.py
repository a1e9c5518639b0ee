"""First arrivals, and the layers and sections that explain them."""

from inversion.refraction.delays import DelayTimes, delay_times
from inversion.refraction.layers import FlatLayers, Refractor, intercept_layers, plus_minus
from inversion.refraction.picker import first_breaks
from inversion.refraction.picks import Picks

__all__ = [
    "DelayTimes",
    "FlatLayers",
    "Picks",
    "Refractor",
    "delay_times",
    "first_breaks",
    "intercept_layers",
    "plus_minus",
]
