"""The wavelets that a study can name."""

from typing import Annotated

from simulator.signatures.wavelet import Ricker, Wavelet
from simulator.spec import one_of

WAVELETS: list[type[Wavelet]] = [Ricker]
AnyWavelet = Annotated[Wavelet, one_of("type", WAVELETS)]
