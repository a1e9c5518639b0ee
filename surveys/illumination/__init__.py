"""What a layout lights up through the velocity model: a horizon, and a point."""

from surveys.illumination.area import TargetArea
from surveys.illumination.horizon import Hits, Illumination
from surveys.illumination.point_spread import PointSpread

__all__ = ["Illumination", "PointSpread", "TargetArea"]
