"""Kirchhoff migration in depth and in time, its gathers, and its least-squares inverse."""

from inversion.imaging.kirchhoff.gathers import Gathers
from inversion.imaging.kirchhoff.least_squares import LeastSquares
from inversion.imaging.kirchhoff.migration import Kirchhoff, KirchhoffTime
