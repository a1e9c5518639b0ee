"""Arrangements of stations, standard designs, their site, and the survey that they make."""

from surveys.layouts.decimation import Decimation
from surveys.layouts.edits import Edits
from surveys.layouts.elevation import Elevation
from surveys.layouts.group import Group
from surveys.layouts.infill import Infill
from surveys.layouts.layout import Layout
from surveys.layouts.marine import Nodes, Streamers
from surveys.layouts.plan import Plan
from surveys.layouts.roads import Roads
from surveys.layouts.roll_along import Broadside, EndOn, SplitSpread
from surveys.layouts.shapes import Crooked, Disc, Line, Points, Rectangle, Ring
from surveys.layouts.site import Site
from surveys.layouts.survey import Survey
from surveys.layouts.swaths import Brick, Orthogonal, Slanted, Zigzag
from surveys.layouts.template import Template
from surveys.layouts.wells import Well
from surveys.layouts.zones import Boundary, Exclusion

__all__ = [
    "Boundary",
    "Brick",
    "Broadside",
    "Crooked",
    "Decimation",
    "Disc",
    "Edits",
    "Elevation",
    "EndOn",
    "Exclusion",
    "Group",
    "Infill",
    "Layout",
    "Line",
    "Nodes",
    "Orthogonal",
    "Plan",
    "Points",
    "Rectangle",
    "Ring",
    "Roads",
    "Site",
    "Slanted",
    "SplitSpread",
    "Streamers",
    "Survey",
    "Template",
    "Well",
    "Zigzag",
]
