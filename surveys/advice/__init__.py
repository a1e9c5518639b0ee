"""What a target asks of a survey, and where a layout falls short of it."""

from surveys.advice.needs import Needs
from surveys.advice.options import Advice
from surveys.advice.rules import Rule, check_rules
from surveys.advice.window import OptimumWindow, Window

__all__ = [
    "Advice",
    "OptimumWindow",
]
