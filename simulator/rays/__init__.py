"""Synthetic records from rays, Rayleigh modes and the convolutional model."""

from simulator.rays.dispersion import RayleighModes
from simulator.rays.engine import RayEngine
from simulator.rays.horizons import Reflector

__all__ = ["RayEngine", "RayleighModes", "Reflector"]
