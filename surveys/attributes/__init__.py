"""What a layout covers: bins, offsets, azimuths and scattering angles."""

from surveys.attributes.angles import scattering_angle_counts
from surveys.attributes.bins import Bins
from surveys.attributes.coverage import Coverage, measure_coverage

__all__ = ["Bins", "Coverage", "measure_coverage", "scattering_angle_counts"]
