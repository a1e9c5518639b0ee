"""How ambiguous a layout leaves the image of a point, and stations that make it least so."""

from surveys.ambiguity.entropy import Ambiguity, Entropy, Target
from surveys.ambiguity.measures import Score
from surveys.ambiguity.options import Goal, Optimize
from surveys.ambiguity.placement import place
from surveys.ambiguity.placer import Placement
from surveys.ambiguity.scorer import Scorer
from surveys.ambiguity.sites import SiteCost
from surveys.ambiguity.trials import Outcome, Trials

__all__ = [
    "Ambiguity",
    "Entropy",
    "Goal",
    "Optimize",
    "Outcome",
    "Placement",
    "Score",
    "SiteCost",
    "Target",
    "Trials",
    "place",
]
