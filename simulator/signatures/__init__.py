"""Sources and their wavelets."""

from typing import Annotated

from simulator.signatures.land import Baseplate, Dynamite, Hammer, Vibroseis
from simulator.signatures.marine import AirGuns, Boomer, Gun
from simulator.signatures.mechanisms import Force, MomentTensor
from simulator.signatures.sources import Explosion, Source
from simulator.signatures.sweep import Sweep
from simulator.signatures.variation import Variation, repeatability_index
from simulator.signatures.wavelet import Ricker, Wavelet
from simulator.signatures.wavelets import Berlage, FileWavelet, Klauder, MinimumPhase, Ormsby
from simulator.spec import one_of

SOURCES: list[type[Source]] = [
    Explosion,
    Force,
    MomentTensor,
    Dynamite,
    Hammer,
    Vibroseis,
    AirGuns,
    Boomer,
]
AnySource = Annotated[Source, one_of("type", SOURCES, default="explosion")]

__all__ = [
    "AirGuns",
    "Baseplate",
    "Berlage",
    "Boomer",
    "Dynamite",
    "Explosion",
    "FileWavelet",
    "Force",
    "Gun",
    "Hammer",
    "Klauder",
    "MinimumPhase",
    "MomentTensor",
    "Ormsby",
    "Ricker",
    "Source",
    "Sweep",
    "Variation",
    "Vibroseis",
    "Wavelet",
    "repeatability_index",
]
