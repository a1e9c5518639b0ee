"""Scattering from bodies in the background."""

from simulator.scattering.engine import ScatteringEngine
from simulator.scattering.rayleigh import RayleighPattern

__all__ = ["RayleighPattern", "ScatteringEngine"]
