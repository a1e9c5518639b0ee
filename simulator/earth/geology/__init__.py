"""Random earths, built as geology builds them, with their labels."""

from simulator.earth.geology.model import Labels, RandomModel
from simulator.earth.geology.recipe import RandomEarth
