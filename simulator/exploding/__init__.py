"""Zero-offset sections as if the reflectors exploded, in an earth of half its velocities."""

from simulator.exploding.engine import ExplodingEngine
from simulator.exploding.one_way import OneWay

__all__ = [
    "ExplodingEngine",
]
