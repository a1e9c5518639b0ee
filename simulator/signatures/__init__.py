"""Sources and their wavelets."""

from typing import Annotated

from simulator.signatures.mechanisms import Force, MomentTensor
from simulator.signatures.sources import Explosion, Source
from simulator.signatures.wavelet import Ricker, Wavelet
from simulator.spec import one_of

SOURCES: list[type[Source]] = [Explosion, Force, MomentTensor]
AnySource = Annotated[Source, one_of("type", SOURCES, default="explosion")]

__all__ = ["Explosion", "Force", "MomentTensor", "Ricker", "Source", "Wavelet"]
