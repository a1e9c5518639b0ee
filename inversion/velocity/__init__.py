"""Stacking velocities: spectra, picks and the layers that they imply."""

from inversion.velocity.analysis import Spectrum, VelocityAnalysis
from inversion.velocity.binning import CmpBins
from inversion.velocity.hyperbola import Hyperbola, fit_hyperbola
from inversion.velocity.spectra import Scan, constant_velocity_stacks, scan
from inversion.velocity.table import Layers, VelocityTable, dix

__all__ = [
    "Hyperbola",
    "Layers",
    "Scan",
    "Spectrum",
    "VelocityAnalysis",
    "VelocityTable",
    "constant_velocity_stacks",
    "dix",
    "fit_hyperbola",
    "scan",
]
