"""Synthetic records from rays, Rayleigh modes and the convolutional model."""

from simulator.rays.convolution import ConvolutionEngine
from simulator.rays.dispersion import RayleighModes
from simulator.rays.engine import RayEngine
from simulator.rays.first_arrivals import first_arrivals
from simulator.rays.horizons import Reflector

__all__ = ["ConvolutionEngine", "RayEngine", "RayleighModes", "Reflector", "first_arrivals"]
