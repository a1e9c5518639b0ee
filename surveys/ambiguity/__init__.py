"""How ambiguous a layout leaves the image of a point, and shots that make it least so."""

from surveys.ambiguity.entropy import Ambiguity, Entropy, Score
from surveys.ambiguity.placement import Optimize, Placement
from surveys.ambiguity.scorer import ShotScorer

__all__ = ["Ambiguity", "Entropy", "Optimize", "Placement", "Score", "ShotScorer"]
