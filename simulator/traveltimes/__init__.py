"""Traveltimes and rays, behind one interface."""

from simulator.earth import EarthModel, UniformModel
from simulator.errors import InputError
from simulator.traveltimes.base import Rays, Traveltimes, Wave
from simulator.traveltimes.eikonal import TimeField, solve_eikonal
from simulator.traveltimes.straight import StraightRays

__all__ = ["Rays", "TimeField", "Traveltimes", "Wave", "solve_eikonal", "traveltimes_in"]


def traveltimes_in(model: EarthModel, wave: Wave = "P") -> Traveltimes:
    """First arrivals of ``wave`` in the background of ``model``."""
    if not isinstance(model, UniformModel):
        raise InputError(f"traveltimes need a uniform model, not a {type(model).__name__}")
    if wave == "S" and model.vs == 0:
        raise InputError("a fluid carries no S waves; give the model a vs")
    return StraightRays(model.vp if wave == "P" else model.vs, model.density)
