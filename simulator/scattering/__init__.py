"""Scattering from bodies in the background."""

from simulator.scattering.amplitudes import cross_sections, far_field, scattering_amplitudes
from simulator.scattering.engine import ScatteringEngine
from simulator.scattering.rayleigh import RayleighPattern, scattering_angles
from simulator.scattering.shapes import shape_factor
from simulator.scattering.theory import Regime

__all__ = [
    "RayleighPattern",
    "Regime",
    "ScatteringEngine",
    "cross_sections",
    "far_field",
    "scattering_amplitudes",
    "scattering_angles",
    "shape_factor",
]
