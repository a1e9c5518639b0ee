"""Arrangements of stations, and the survey that they make."""

from surveys.layouts.layout import Layout
from surveys.layouts.shapes import Disc, Line, Points, Ring
from surveys.layouts.survey import Survey
from surveys.layouts.wells import Well

__all__ = ["Disc", "Layout", "Line", "Points", "Ring", "Survey", "Well"]
