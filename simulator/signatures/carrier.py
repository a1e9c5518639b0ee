"""The short pulse that an engine fires in place of a long or sharp signature."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simulator.signatures.wavelet import Wavelet
from simulator.spec import Positive

# In widths of the spectrum's edge: from its middle down to 1 %, and up to 99.9 %.
_TO_TOP, _TO_FLAT = 1.645, 2.185


class Carrier(Wavelet):
    """A band-limited spike: a sinc under a Gaussian, with a spectrum of 1 from 0 Hz to ``flat``.

    Its records become those of any signature by one convolution. Nothing is divided, so an
    engine's errors are never magnified.
    """

    flat: Positive
    """The spectrum is within 0.1 % of 1 up to this frequency (Hz)."""
    top: Positive
    """It is down to 1 % at this frequency (Hz)."""
    dominant: Positive
    """Dominant frequency (Hz) of the signature that it stands for."""

    @property
    def _edge(self) -> tuple[float, float]:
        """The middle and the width (Hz) of the spectrum's edge."""
        width = (self.top - self.flat) / (_TO_TOP + _TO_FLAT)
        return self.top - _TO_TOP * width, width

    def __call__(self, times: ArrayLike) -> np.ndarray:
        (middle, width), times = self._edge, np.asarray(times, dtype=float)
        return 2 * middle * np.sinc(2 * middle * times) * np.exp(-((np.pi * width * times) ** 2))

    def spectrum(self, frequencies: ArrayLike) -> np.ndarray:
        middle, width = self._edge
        return 0.5 * scipy.special.erfc((np.asarray(frequencies) - middle) / width)

    @property
    def span(self) -> tuple[float, float]:
        # Engines size the tails of phase-shifted arrivals by the span.
        reach = max(0.85 / self._edge[1], 1.5 / self.dominant)
        return -reach, reach

    @property
    def dominant_frequency(self) -> float:
        return self.dominant

    @property
    def highest_frequency(self) -> float:
        return self.top
