"""Velocity-stress finite differences on a staggered grid.

``equations`` holds the physics, ``cell`` turns it into vector code, and ``sweep`` schedules it.
The engines plan a grid and run shots; a ``Propagator`` steps one wavefield by hand.
"""

from simulator.finite_difference.absorbing import Absorber
from simulator.finite_difference.clock import Clock
from simulator.finite_difference.engine import AcousticEngine, ElasticEngine
from simulator.finite_difference.plan import GridPlan
from simulator.finite_difference.propagator import Propagator
from simulator.finite_difference.settings import GridSettings
from simulator.finite_difference.snapshots import Snapshots, separate
from simulator.finite_difference.staggered import StaggeredModel

Plan = GridPlan  # its released name

__all__ = [
    "AcousticEngine",
    "Clock",
    "ElasticEngine",
    "GridSettings",
    "Plan",
    "Propagator",
    "Snapshots",
    "separate",
]
