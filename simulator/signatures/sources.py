"""Sources: the ideal points that engines fire, and the base of real ones made from them."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simulator.geometry import Geometry
from simulator.signatures.carrier import Carrier
from simulator.signatures.variation import Element, Variation
from simulator.signatures.waveform import Waveform
from simulator.signatures.wavelet import Sampled, Wavelet
from simulator.signatures.wavelets import AnyWavelet
from simulator.spec import Positive, Spec


class Source(Spec):
    """What is fired at each shot position: the `[source]` table."""

    variation: Variation | None = None
    """Random changes from shot to shot."""

    if TYPE_CHECKING:

        @property
        def wavelet(self) -> Wavelet:
            """The effective pulse, as it leaves straight down."""

    @abstractmethod
    def firing(self, wavelet: Wavelet) -> "PointSource":
        """The point source that acts on the earth as this one does, with another pulse."""

    @abstractmethod
    def elements(self) -> list[Element]:
        """The points whose waves add up to this source's."""

    @property
    def unit(self) -> str:
        """The wavelet's unit."""
        return self.firing(self.wavelet).unit

    def pulses(self, shots: int) -> np.ndarray:
        """The strong part of the wavelet [shot, time], as it varies over the first shots."""
        pulse, variation = self.wavelet.waveform.trimmed(0.02), self.variation or Variation()
        step = 1 / (8 * self.wavelet.highest_frequency)
        varied = (partial(self._varied, variation, shot) for shot in range(shots))
        return np.array(
            [Waveform.from_spectrum(f, pulse.start, pulse.stop, step).values for f in varied]
        )

    def _varied(self, variation: Variation, shot: int, frequencies: np.ndarray) -> np.ndarray:
        return variation.fire([Element(self.wavelet.waveform)], frequencies, shot)

    @property
    def extra_time(self) -> float:
        """How much longer (s) the records are than `recording.duration`."""
        return 0.0

    def check(self, geometry: Geometry) -> None:
        """Refuse or warn of stations that do not suit this source."""

    def facts(self) -> dict[str, Any]:
        """Figures that describe this kind of source, as JSON values."""
        return {}

    def _remarks(self) -> list[str]:
        """Any of them that deserve a sentence."""
        return []


class PointSource(Source):
    """A source that an engine can fire."""

    wavelet: AnyWavelet
    """The pulse."""

    @property
    def unit(self) -> str:
        return {"force": "N", "moment-tensor": "N m"}.get(getattr(self, "type", ""), "Pa m")

    def firing(self, wavelet: Wavelet) -> "PointSource":
        return self.replace(wavelet=wavelet, variation=None)

    def elements(self) -> list[Element]:
        return [Element(self.wavelet.waveform)]


class Explosion(PointSource):
    """An isotropic source. The wavelet w is its far-field P pulse at 1 m, in Pa m.

    In a fluid the pressure is w(t - r/c) / r. In a solid the radial velocity is
    [w + (vp / r) * integral of w] / (density vp r).
    """

    type: Literal["explosion"] = "explosion"


class FieldSource(Source):
    """A real source, whose signature follows from a model of how it works."""

    max_frequency: Positive | None = None
    """Leave out what lies above this frequency (Hz), with a taper from half of it. It sets the
    cost of finite differences."""

    @abstractmethod
    def _far_field(self) -> Waveform:
        """The pulse straight down, at its full bandwidth."""

    def firing(self, wavelet: Wavelet) -> PointSource:
        return Explosion(wavelet=wavelet)

    def elements(self) -> list[Element]:
        return [Element(self._far_field())]

    @cached_property
    def wavelet(self) -> Wavelet:
        pulse, top = self._far_field(), self.max_frequency
        if top is None:
            return Sampled.of(pulse)
        limit = Carrier(flat=top / 2, top=top, dominant=top)

        def spectrum(frequencies: np.ndarray) -> np.ndarray:
            return pulse.spectrum(frequencies) * limit.spectrum(frequencies)

        start, stop = np.add((pulse.start, pulse.stop), limit.span)
        return Sampled.of(Waveform.from_spectrum(spectrum, start, stop, 1 / (16 * top)))
