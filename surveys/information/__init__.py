"""How much a layout will tell of a target, and the stations that tell the most."""

from surveys.information.problem import Recommendation
from surveys.information.recommending import recommend

__all__ = ["Recommendation", "recommend"]
