"""Imaging methods."""

from typing import Annotated

from inversion.imaging.diffraction import Coherency, DiffractionStack
from inversion.imaging.method import ImagingMethod
from inversion.imaging.polarization import Polarization
from simulator.spec import one_of

METHODS: list[type[ImagingMethod]] = [DiffractionStack, Coherency, Polarization]
AnyMethod = Annotated[ImagingMethod, one_of("method", METHODS, default="coherency")]

__all__ = ["Coherency", "DiffractionStack", "ImagingMethod", "Polarization"]
