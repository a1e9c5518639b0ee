"""Stacking velocities: spectra, picks and the layers that they imply."""

from inversion.velocity.binning import CmpBins
from inversion.velocity.table import Layers, VelocityTable, dix

__all__ = ["CmpBins", "Layers", "VelocityTable", "dix"]
