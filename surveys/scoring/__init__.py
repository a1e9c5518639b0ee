"""Scoring an image against the earth that made it."""

from surveys.scoring.quality import ImageQuality, score_image
from surveys.scoring.reflectors import ReflectorScore
from surveys.scoring.scatterers import ScattererScore
from surveys.scoring.truth import true_reflectivity

__all__ = ["ImageQuality", "ReflectorScore", "ScattererScore", "score_image", "true_reflectivity"]
