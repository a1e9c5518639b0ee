"""The complete wavefield of flat layers, by integration over horizontal wavenumber."""

from simulator.reflectivity.engine import ReflectivityEngine

__all__ = ["ReflectivityEngine"]
