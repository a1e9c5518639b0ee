"""What a layout covers and costs: bins, offsets, azimuths and scattering angles."""

from surveys.attributes.angles import scattering_angle_counts
from surveys.attributes.bins import Bins
from surveys.attributes.cost import Cost
from surveys.attributes.coverage import Coverage, count_fold, measure_coverage
from surveys.attributes.options import Attributes

__all__ = [
    "Attributes",
    "Bins",
    "Cost",
    "Coverage",
    "count_fold",
    "measure_coverage",
    "scattering_angle_counts",
]
