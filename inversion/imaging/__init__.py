"""Imaging methods."""

from typing import Annotated

from inversion.imaging.background import MigrationVelocity
from inversion.imaging.centers import Center, Centers
from inversion.imaging.diffraction import Coherency, DiffractionStack
from inversion.imaging.kirchhoff import Gathers, Kirchhoff, KirchhoffTime, LeastSquares
from inversion.imaging.method import ImagingMethod
from inversion.imaging.polarization import Polarization
from inversion.imaging.poststack import DepthConversion, PhaseShift, Stolt
from inversion.imaging.rtm import ReverseTime
from inversion.imaging.vertical import to_depth, to_time
from simulator.spec import one_of

METHODS: list[type[ImagingMethod]] = [
    DiffractionStack,
    Coherency,
    Polarization,
    Kirchhoff,
    KirchhoffTime,
    LeastSquares,
    ReverseTime,
    Stolt,
    PhaseShift,
    DepthConversion,
]
AnyMethod = Annotated[ImagingMethod, one_of("method", METHODS, default="coherency")]

__all__ = [
    "Center",
    "Centers",
    "Coherency",
    "DepthConversion",
    "DiffractionStack",
    "Gathers",
    "ImagingMethod",
    "Kirchhoff",
    "KirchhoffTime",
    "LeastSquares",
    "MigrationVelocity",
    "PhaseShift",
    "Polarization",
    "ReverseTime",
    "Stolt",
    "to_depth",
    "to_time",
]
