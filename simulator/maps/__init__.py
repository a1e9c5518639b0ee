"""Coordinate systems, and the grids that GIS and mapping programs write."""

from simulator.maps.inputs import MapInput
from simulator.maps.system import CoordinateSystem

__all__ = ["CoordinateSystem"]
