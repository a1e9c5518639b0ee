"""Acoustic full-waveform inversion of a 2-D line for its P velocities."""

from inversion.waveform.inversion import Band, Inverted, WaveformInversion
from inversion.waveform.misfit import Misfit

__all__ = ["Band", "Inverted", "Misfit", "WaveformInversion"]
